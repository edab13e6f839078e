"""The times at which a continuous-time result is reported."""

from __future__ import annotations

from typing import Any

import numpy as np

from epifield.errors import InputError


def checked_times(times: Any) -> np.ndarray:
    """Rising, finite times from 0 on. The process always starts at time 0."""
    try:
        grid = np.array(times, dtype=float)
    except (TypeError, ValueError):
        grid = np.array(np.nan)
    if grid.ndim != 1 or not len(grid):
        raise InputError(f"times must be a list such as np.linspace(0, 50, 101), not {times!r}.")
    if not (np.isfinite(grid).all() and grid[0] >= 0 and (np.diff(grid) > 0).all()):
        raise InputError("times must be finite, rising and not negative.")
    return grid
