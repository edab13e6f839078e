"""Placing a dimension's values along an axis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axis import Axis

from comparisons.figures.style import plain

_SPAN_FOR_LOGARITHM = 30


@dataclass(frozen=True)
class Scale:
    """Where each value goes. Text and infinite values are spaced evenly, under ``ticks``."""

    dim: str
    places: np.ndarray
    logarithmic: bool = False
    ticks: list[str] | None = None

    @property
    def order(self) -> np.ndarray:
        """The positions that put the places in rising order."""
        return np.argsort(self.places, kind="stable")

    def apply(self, axis: Axis) -> None:
        """Give an axis this scale."""
        if self.logarithmic:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        if self.ticks is not None:
            axis.set_ticks(self.places, [plain(tick, 24) for tick in self.ticks])


def scale_of(array: xr.DataArray, dim: str) -> Scale:
    """The scale of a dimension, logarithmic if its values are evenly spaced that way."""
    values = array[dim].values
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        return Scale(dim, np.arange(len(values), dtype=float), ticks=list(map(shown, values)))
    rising = np.sort(values.astype(float))
    wide = rising[0] > 0 and len(rising) > 2 and rising[-1] >= _SPAN_FOR_LOGARITHM * rising[0]
    # Evenly spaced numbers have their median near the middle, and geometric ones far below it.
    skewed = dim != "time" and wide and np.median(rising) < 0.25 * rising[-1]
    return Scale(dim, values.astype(float), bool(skewed))


def shown(value: Any) -> str:
    """A coordinate's value as a label."""
    return f"{value:.4g}" if isinstance(value, float | np.floating) else str(value)
