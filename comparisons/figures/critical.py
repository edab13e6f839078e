"""Where on a figure's axes beta meets a threshold."""

from __future__ import annotations

import numpy as np
import xarray as xr

from comparisons.figures.scales import Scale


def excess(result: xr.Dataset, name: str = "threshold") -> xr.DataArray | None:
    """Beta minus the threshold at each point, or None if the result lacks either."""
    if name not in result or "threshold" not in result:
        return None
    beta = result.coords.get("beta", result.attrs.get("parameters", {}).get("beta"))
    if result["threshold"].attrs.get("relative"):
        beta = 1.0
    return beta - result[name] if isinstance(beta, float | xr.DataArray) else None


def crossings(excess: xr.DataArray | None, scale: Scale, index: dict[str, int]) -> list[float]:
    """The places along an axis at which the excess, taken at ``index``, changes sign.

    Along beta the excess is linear, so the place is exact. Otherwise it is interpolated.
    """
    if excess is None or scale.ticks is not None:
        return []
    line = excess.variable.isel(index, missing_dims="ignore")
    if line.dims != (scale.dim,):
        return []
    x, y = scale.places[scale.order], line.values[scale.order]
    known = np.isfinite(y[:-1]) & np.isfinite(y[1:])
    changes = np.flatnonzero(known & ((y[:-1] > 0) != (y[1:] > 0)))
    return [float(x[i] + (x[i + 1] - x[i]) * y[i] / (y[i] - y[i + 1])) for i in changes]
