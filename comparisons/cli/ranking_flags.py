"""What `spreaders` and `immunize` share: rankings, the cutoff, and tables on the terminal."""

from __future__ import annotations

import argparse
import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from comparisons.cli.values import number
from comparisons.cli.wording import printable
from epifield.errors import InputError

_MOST_ROWS = 40


def add_ranking_flags(parser: argparse.ArgumentParser, flag: str, names: Iterable[str]) -> Any:
    """Add ``flag`` for rankings by name, ``--scores`` and ``--cutoff``. Returns their group."""
    group, usual = parser.add_argument_group("study"), ",".join(names)
    group.add_argument(flag, default=usual, metavar="A,B", help=f"(default {usual})")
    group.add_argument(
        "--scores",
        action="append",
        default=[],
        metavar="FILE",
        help="your own ranking, highest first: a CSV file with a node and a score on each line. "
        "Repeat it for several",
    )
    group.add_argument(
        "--cutoff",
        type=float,
        default=0.05,
        metavar="SHARE",
        help="the share of the nodes that makes an outbreak an epidemic (default 0.05)",
    )
    return group


def rankings_from(text: str, files: Iterable[str], network: Any) -> dict[str, Any]:
    """The rankings named in ``text``, then each file's scores under the file's name."""
    names = [name.strip().lower().replace("-", "_") for name in text.split(",") if name.strip()]
    rankings: dict[str, Any] = {name: name for name in names}
    for path in map(Path, files):
        if path.stem in rankings:
            raise InputError(f"Two rankings are called {path.stem!r}. Rename {path}.")
        rankings[path.stem] = _scores_in(path, network)
    return rankings


def labels_from(flag: str, words: Iterable[str], network: Any) -> list[Any]:
    """The network's labels that are written like these words."""
    label_of = {str(label): label for label in network.labels.tolist()}
    labels = []
    for word in words:
        if word not in label_of and word.strip() not in label_of:
            raise InputError(f"{flag} names the node {word!r}, which the network lacks.")
        labels.append(label_of[word if word in label_of else word.strip()])
    return labels


def show_table(heading: str, table: pd.DataFrame) -> None:
    """Print a table, or its first rows if it is long."""
    print(f"\n{heading}")
    safe = table.head(_MOST_ROWS).rename(columns=printable)
    safe = safe.map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
    print(safe.to_string(index=False, float_format="{:.4g}".format, na_rep="-"))
    if len(table) > _MOST_ROWS:
        print(f"... and {len(table) - _MOST_ROWS:,} more rows")


def _scores_in(path: Path, network: Any) -> dict[Any, float]:
    try:
        with path.expanduser().open(encoding="utf-8-sig", newline="") as file:
            lines = file.readlines()
        for delimiter in ";\t,":
            rows = [row for row in csv.reader(lines, delimiter=delimiter) if row]
            if all(len(row) == 2 for row in rows):
                break
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"Cannot read the scores in {path}: {error}.") from None
    if not rows or any(len(row) != 2 for row in rows):
        raise InputError(f"Each line of {path} must hold a node, a comma and a score.")
    if delimiter != ",":
        rows = [[node, score.replace(",", ".")] for node, score in rows]
    try:
        float(rows[0][1])
    except ValueError:
        rows = rows[1:]  # a heading
    labels = labels_from(str(path), (row[0] for row in rows), network)
    if (repeated := pd.Index(labels, tupleize_cols=False).duplicated()).any():
        raise InputError(f"{path} lists the node {labels[repeated.argmax()]!r} twice.")
    return {
        label: number(f"A score in {path}", row[1]) for label, row in zip(labels, rows, strict=True)
    }
