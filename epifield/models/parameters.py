"""Parameter values: numbers, sweeps, values by node or layer, and values that change in time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from epifield.errors import InputError

Parameter = xr.DataArray | Callable[[Any], Any]

# Results use these names, so no parameter or swept dimension may.
RESULT_NAMES = {"time", "node", "layer", "state", "joint_state", "run", "method", "threshold"}
RESULT_NAMES |= {"prevalence", "fraction", "probability", "survival", "converged", "residual"}
RESULT_NAMES |= {"burn_in", "averaged_over", "prevalence_sem", "fraction_sem", "final_state"}
RESULT_NAMES |= {
    "cumulative_incidence",
    "peak_prevalence",
    "peak_time",
    "prevalence_variance",
    "clock",
}


def piecewise(values: Mapping[float, Any]) -> xr.DataArray:
    """A parameter that takes each value from its time on, such as beta under a lockdown.

    >>> piecewise({0: 0.3, 20: 0.1, 50: 0.2}).sel(time=30, method="pad").item()
    0.1
    """
    if not isinstance(values, Mapping) or not values:
        raise InputError("piecewise takes a mapping from time to value, like {0: 0.3, 20: 0.1}.")
    pieces = [xr.DataArray(value) for value in values.values()]
    if any("dim_0" in piece.dims for piece in pieces):
        raise InputError("To sweep a piece, give it as a DataArray with a named dimension.")
    try:
        joined = xr.concat(xr.broadcast(*xr.align(*pieces, join="exact")), "time")
    except ValueError:
        raise InputError("Pieces that share a dimension need the same values along it.") from None
    return joined.assign_coords(time=list(values)).sortby("time")


def as_parameter(name: str, value: Any) -> Parameter:
    """A checked copy of a value, as a DataArray of floats unless it is a function of time."""
    if not (isinstance(name, str) and name.isidentifier()) or name in RESULT_NAMES:
        raise InputError(f"{name!r} cannot name a parameter: results use it, or it is not a name.")
    if callable(value):
        return value
    if hasattr(value, "to_xarray") or isinstance(value, Mapping):
        raise InputError(
            f"{name} is a {type(value).__name__}, which could be a sweep or values by label. Give "
            "an array to sweep, or a DataArray with the dimension 'node' or 'layer'."
        )
    try:
        numbers = np.array(value)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r}.")
    numbers = widened(numbers)
    if numbers.size == 0:
        raise InputError(f"{name} has no values.")
    if not (numbers >= 0).all():
        raise InputError(
            f"{name} must be a number of 0 or more, not {numbers[~(numbers >= 0)][0]}."
        )
    if isinstance(value, xr.DataArray):
        return _checked_dimensions(name, value.reset_coords(drop=True).copy(data=numbers))
    if numbers.ndim > 1:
        raise InputError(f"{name} has {numbers.ndim} axes. Name them by giving a DataArray.")
    return xr.DataArray(numbers, coords={name: numbers} if numbers.ndim else None)


def widened(numbers: np.ndarray) -> np.ndarray:
    """As float64. A float32 0.2 becomes 0.2, so that it is still exactly a fifth of 25 nodes."""
    narrow = numbers.dtype.kind == "f" and numbers.dtype.itemsize < 8
    return (numbers.astype(str) if narrow else numbers).astype(float)


def _checked_dimensions(name: str, array: xr.DataArray) -> xr.DataArray:
    for dim in array.dims:
        if dim in RESULT_NAMES - {"node", "layer", "time"}:
            raise InputError(f"{name} has the dimension {dim!r}, a name that results use.")
    if "time" in array.dims:
        times = array["time"].values
        usable = "time" in array.coords and times.dtype.kind in "iuf"
        if not (usable and times[0] <= 0 and (np.diff(times) > 0).all()):
            raise InputError(f"{name} changes in time, so it needs rising times that start at 0.")
    if array.dims == (name,) and name not in array.coords:
        return array.assign_coords({name: array.values})
    return array
