"""The figure of run summaries."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from comparisons.figures import style, sweeps
from comparisons.figures.quantity import title_of
from epifield.errors import unknown


def draw(
    result: xr.Dataset | xr.DataArray,
    ax: Axes,
    *,
    variable: str | None = None,
    x: str | None = None,
) -> Axes:
    """One variable's mean over the runs, along a sweep; with no sweep, each run's peak in time."""
    if isinstance(result, xr.DataArray):
        result = result.to_dataset().assign_attrs(result.attrs)
    variable = variable or str(next(iter(result.data_vars)))
    if variable not in result.data_vars:
        raise unknown("variable", variable, result.data_vars)
    values = result[variable]
    if set(values.squeeze().dims) <= {"run"} and variable == "peak" and "peak_time" in result:
        style.sample(ax, np.ravel(result["peak_time"]), np.ravel(values), color=style.PALETTE[0])
        return style.label_axes(ax, "time of the peak", "peak prevalence", title_of(result))
    shown = xr.Dataset({variable: values}, attrs=result.attrs)
    if runs := values.sizes.get("run"):
        # A mean over only the runs that ended, or cycled, would mislead: such a point stays empty.
        shown = shown.mean("run", skipna=False, keep_attrs=True)
        if runs > 1:
            shown[f"{variable}_sem"] = values.std("run", ddof=1, skipna=False) / np.sqrt(runs)
    return sweeps.draw(shown, ax, x=x, variable=variable)
