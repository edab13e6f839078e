"""The two errors and the one warning that the project raises."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any

import numpy as np

_PACKAGES = {"epifield", "markov", "meanfield", "montecarlo", "comparisons"}


class InputError(ValueError):
    """A request that cannot be carried out as given. It is raised before any work starts."""


class ConvergenceError(RuntimeError):
    """A solver missed its tolerance. ``result`` holds what it reached, with ``converged``."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class Notice(UserWarning):
    """Something that may change how a result should be read, such as dropped self-loops."""


def notify(message: str) -> None:
    """Warn with a `Notice` that points at the caller's line, however deep we are."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, Notice, stacklevel=level)


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among ``known``, with the nearest one as a hint."""
    names = [str(each) for each in known]
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(names[:15]) + (", ..." if len(names) > 15 else "")
    return InputError(f"Unknown {kind} {name!r}.{hint} The choices are: {listed or 'none'}.")


def whole_number(name: str, value: Any, minimum: int = 0) -> int:
    """``value`` as an int, or an `InputError` that names the argument."""
    is_whole = isinstance(value, int | np.integer) or (
        isinstance(value, float | np.floating) and float(value).is_integer()
    )
    if isinstance(value, bool) or not is_whole or value < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def checked_tolerance(tolerance: Any) -> float:
    """A solver's tolerance as a float, or an `InputError`."""
    if not isinstance(tolerance, float | np.floating) or not 1e-14 <= tolerance <= 0.1:
        raise InputError(f"tolerance must be between 1e-14 and 0.1, not {tolerance!r}.")
    return float(tolerance)
