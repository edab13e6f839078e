"""Numbers, lists and ranges as they are typed after a flag."""

from __future__ import annotations

import csv
import math

import numpy as np
import xarray as xr

from epifield.errors import InputError
from epifield.models.parameters import piecewise

MAX_COUNT = 10**6


def number(flag: str, text: str) -> float:
    """One number, which may be infinite."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise InputError(f"{flag} needs a number, not {text!r}.")
    return value


def numbers(flag: str, text: str) -> float | np.ndarray:
    """A number, a list ``a,b,c``, or a range ``start:stop:count`` with ``:log`` if wanted.

    >>> numbers("--beta", "0:0.3:4").tolist()
    [0.0, 0.1, 0.2, 0.3]
    """
    if ":" in text:
        return _range(flag, text)
    values = [number(flag, part) for part in text.split(",")]
    if len(set(values)) < len(values):
        raise InputError(f"{flag} {text} has the same value twice.")
    return np.array(values) if len(values) > 1 else values[0]


def parameter(flag: str, text: str) -> float | np.ndarray | xr.DataArray:
    """`numbers`, values by layer (``work=0.1,home=0.2``) or from times on (``0.3@0,0.1@20``)."""
    if "=" in text:
        pairs = [part.rpartition("=") for part in text.split(",")]
        by_layer = [number(flag, value) for _, _, value in pairs]
        return xr.DataArray(by_layer, {"layer": [name.strip() for name, _, _ in pairs]})
    if "@" in text:
        pairs = [part.partition("@") for part in text.split(",")]
        pieces = {number(flag, time or "0"): number(flag, value) for value, _, time in pairs}
        if len(pieces) < len(pairs):
            raise InputError(f"{flag} {text} has two values for one time.")
        return piecewise(pieces)
    return numbers(flag, text)


def tidy(values: np.ndarray) -> np.ndarray:
    """A grid without its rounding noise, so that 0.1 in a table can be selected as 0.1."""
    return np.array([float(f"{value:.14g}") for value in values])


def _range(flag: str, text: str) -> np.ndarray:
    parts = text.split(":")
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(f"{flag} {text} is not start:stop:count, as in 0:0.3:40.")
    start, stop, count = (number(flag, part) for part in parts[:3])
    if not (count.is_integer() and 1 <= count <= MAX_COUNT):
        raise InputError(
            f"In {flag} {text}, the last number counts the values: a whole number from 1 to "
            f"{MAX_COUNT:,}, not a step."
        )
    if not math.isfinite(stop - start) or (start == stop and count > 1):
        raise InputError(f"{flag} {text} needs two different, finite ends.")
    if parts[3:] and min(start, stop) <= 0:
        raise InputError(f"{flag} {text} is logarithmic, so both ends must be above 0.")
    return tidy((np.geomspace if parts[3:] else np.linspace)(start, stop, int(count)))


def listed(text: str) -> list[str]:
    """The labels between commas. Double quotes keep one that holds a comma whole.

    >>> listed('ana, "Li, Bo"')
    ['ana', 'Li, Bo']
    """
    return next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), [""]) or [""]
