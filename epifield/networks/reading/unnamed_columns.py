"""The roles of columns that have no names, as far as their values settle them.

Three integers may be ``u v weight``, ``t u v`` or ``layer u v``. The two columns that hold nodes
share many values, are seldom equal within a row, and in an edge list seldom repeat as a pair.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from epifield.errors import InputError
from epifield.networks.reading.cells import is_number
from epifield.networks.reading.tables import Table

_SAMPLE = 50_000
# Seconds since 1970 pass this in 1973; weights and small ids do not come near it.
_EPOCH = 10**8
_CLOCK = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{2,4}|\d\d?:\d\d")


def infer_roles(table: Table, columns: list[int]) -> dict[str, int]:
    """The column of each role, or an error that lists the readings that the values allow."""
    order = _infer_order(table, columns) if len(columns) > 2 else ["source", "target"]
    roles = dict(zip(order, columns, strict=False))
    if len(columns) > len(order) and order[0] == "source":
        table.document.notice(
            "ignored",
            f"Ignored the unnamed columns from column {columns[len(order)] + 1} on. If one holds "
            "layers, times or weights, say so, as in columns='source,target,layer'.",
        )
    return roles


def _infer_order(table: Table, columns: list[int]) -> list[str]:
    weighted = ["source", "target", "weight"]
    if table.holds_fractions(columns[2]) and not table.holds_fractions(columns[1]):
        if len(columns) > 4:
            raise _ambiguity(table, columns)
        return weighted
    first, second, third, *rest = (table.values(column) for column in columns[:5])
    kinds = [_kind(values) for values in (first, second, third, *rest)]
    if kinds[0] == "clock":
        return ["time", "source", "target"]
    if kinds[2] == "clock":
        return ["source", "target", "time"]
    front, back = _overlap(first, second), _overlap(second, third)
    with_weight = ["weight"] if kinds[3:] == ["number"] else []
    if kinds[2] == "text":
        if kinds[1] == "number" or (kinds[0] == "text" and not back):
            return ["source", "target"]
        if kinds[0] == "text" and not front and not _overlap(first, third):
            return ["layer", "source", "target", *with_weight]
        if kinds[0] == "number" and back and _is_clock(first, second, third):
            return ["time", "source", "target"]
        if kinds[0] == "number" and _is_layer_file(table, first):
            return ["layer", "source", "target", *with_weight]
        raise _ambiguity(table, columns)
    if (
        kinds[:2] == ["text", "number"]
        and back
        and _share_equal(second, third) == 0
        and (rest or (2 * len(pd.unique(first)) <= len(first) and back > 0.3))
    ):
        if rest and not with_weight:
            raise _ambiguity(table, columns)
        return ["layer", "source", "target", *with_weight]
    if kinds[1] == "text" or (kinds[0] == "text" and not rest):
        return weighted
    loops = _share_equal(second, third)
    if back > front and loops < 0.01 and _is_clock(first, second, third):
        return ["time", "source", "target"]
    if rest:
        if len(rest) == 1 and _is_epoch(rest[0]):
            return [*weighted, "time"]
        if with_weight and back and loops < 0.1 and _is_layer_file(table, first):
            return ["layer", "source", "target", "weight"]
        if "number" in kinds[3:] or (back >= front and loops == 0):
            raise _ambiguity(table, columns)
        return weighted
    if _is_epoch(third) and not _is_epoch(second):
        return ["source", "target", "time"]
    odd_as_links = _share_repeated(first, second) + _share_equal(first, second) > 0.05
    many = len(first) >= 20
    if (back > front and (loops == 0 or (many and loops < 0.01))) and (
        odd_as_links or (many and back > 2 * front and back > 0.3)
    ):
        raise _ambiguity(table, columns)
    if many and loops == 0 and back > 0.5 and odd_as_links:
        raise _ambiguity(table, columns)
    return weighted


def _kind(values: np.ndarray) -> str:
    if values.dtype.kind == "i":
        return "number"
    cells = [cell for cell in values[:200] if cell]
    if cells and all(_CLOCK.match(cell) for cell in cells):
        return "clock"
    # A few bad cells leave a column one of numbers, so that they are reported.
    return "number" if 2 * sum(map(is_number, cells)) >= len(cells) else "text"


def _overlap(one: np.ndarray, other: np.ndarray) -> float:
    """The share of all the values in two columns that are in both."""
    step = len(one) // _SAMPLE + 1
    left, right = (set(map(str, pd.unique(values[::step]).tolist())) for values in (one, other))
    return len(left & right) / len(left | right)


def _share_equal(one: np.ndarray, other: np.ndarray) -> float:
    if one.dtype != other.dtype:
        one, other = one.astype(str), other.astype(str)
    return float(np.mean(one == other))


def _share_repeated(one: np.ndarray, other: np.ndarray) -> float:
    return float(pd.DataFrame({0: one[:_SAMPLE], 1: other[:_SAMPLE]}).duplicated().mean())


def _is_epoch(values: np.ndarray) -> bool:
    return values.dtype.kind == "i" and bool(values.min() >= _EPOCH)


def _is_clock(times: np.ndarray, tails: np.ndarray, heads: np.ndarray) -> bool:
    """Whether values can only be times: they tick in steps, or lie far from the nodes' ids."""
    if times.dtype.kind != "i":
        return False
    if _is_epoch(times) and not _is_epoch(tails):
        return True
    ticks = np.unique(times)
    if len(ticks) < 2 or _overlap(times, tails) > 0.25:
        return False
    step = np.gcd.reduce(np.diff(ticks))
    if step >= 5 and (len(ticks) > 2 or step % 10 == 0):
        return True
    in_order = bool((times[1:] >= times[:-1]).all())
    beyond = tails.dtype.kind == heads.dtype.kind == "i" and ticks[-1] > 10 * heads.max()
    return in_order and bool(beyond) and len(ticks) > 20 and _share_repeated(tails, heads) > 0.2


def _is_layer_file(table: Table, layers: np.ndarray) -> bool:
    """Whether this is an ``.edges`` file whose first column counts up from 0 or 1."""
    if layers.dtype.kind != "i" or not table.document.name.endswith(".edges"):
        return False
    return bool(layers.min() in (0, 1) and len(np.unique(layers)) == np.ptp(layers) + 1)


def _ambiguity(table: Table, columns: list[int]) -> InputError:
    def reading(*roles: str) -> str:
        order = ["-"] * columns[0] + [*roles, "-"][: len(columns)]
        return f"columns='{','.join(order)}'"

    row = " ".join(str(table.values(column)[0])[:20] for column in columns[:6])
    matrix = (
        f" It is no adjacency matrix, with {len(table)} rows and {table.width} columns."
        if len(columns) > 4
        else ""
    )
    return InputError(
        f"The columns are ambiguous: a row such as {row!r} may be a timed contact "
        f"({reading('time', 'source', 'target')}), a multiplex link "
        f"({reading('layer', 'source', 'target', 'weight')}) or a weighted link "
        f"({reading('source', 'target', 'weight')}). Choose with columns= or format=.{matrix}"
    )
