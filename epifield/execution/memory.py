"""Reading, printing and checking amounts of memory."""

from __future__ import annotations

import math
import numbers
import re
from decimal import Decimal

from epifield.errors import InputError
from epifield.execution.machine import usable_memory

_PREFIXES = "kMGTPE"
_SIZE = re.compile(r"(\d+\.?\d*|\.\d+)(e\d{1,2})?\s*(?:([kmgt])(i?))?b?", re.IGNORECASE | re.ASCII)


def parse_bytes(size: object) -> int:
    """A number of bytes from a number, or from text such as "2GB" or "512 MiB"."""
    n_bytes = 0
    if isinstance(size, str):
        if match := _SIZE.fullmatch(size.strip()):
            digits, exponent, prefix, binary = match.groups("")
            power = _PREFIXES.lower().index(prefix.lower()) + 1 if prefix else 0
            n_bytes = int(Decimal(digits + exponent) * (1024 if binary else 1000) ** power)
    elif isinstance(size, numbers.Real) and not isinstance(size, bool) and math.isfinite(size):
        n_bytes = math.floor(size) if isinstance(size, int) else int(float(size))
    if n_bytes < 1:
        raise InputError(
            f"memory must be a positive number of bytes or text such as '2GB', not {size!r}."
        )
    return n_bytes


def format_bytes(n_bytes: float) -> str:
    """An amount of memory to three digits, in decimal units."""
    # Decimal, because the size of an impossible request may overflow a float.
    size = Decimal(int(n_bytes) if n_bytes < math.inf else "Infinity")
    unit = "bytes"
    for prefix in _PREFIXES:
        if size < 999.5:
            break
        size, unit = size / 1000, f"{prefix}B"
    return f"{float(size) if size < 1000 else size:.3g} {unit}"


def require_memory(n_bytes: float, what: str, advice: str) -> None:
    """Refuse at once what cannot fit in memory, whatever the budget.

    Args:
        n_bytes: The memory needed.
        what: What needs it, as the subject of a sentence.
        advice: What the user can do instead.

    Raises:
        InputError: If ``n_bytes`` is more than this process may use.
    """
    limit = usable_memory()
    if limit is not None and n_bytes > limit:
        raise InputError(
            f"{_sentence_case(what)} would need {format_bytes(n_bytes)} of memory, but this "
            f"process may use only {format_bytes(limit)}. {_sentence_case(advice).rstrip('.')}."
        )


def _sentence_case(text: str) -> str:
    """Capitalise a leading plain word, but not an argument such as ``per_node=True``."""
    return text[0].upper() + text[1:] if text.partition(" ")[0].isalpha() else text
