"""Figures of results.

To add a kind, set ``result.attrs["study"]`` in the study, write ``draw(result, ax)`` in a module
of this folder with the pieces of `comparisons.figures.style`, and add one line to `FIGURES`.
``draw`` gets an axes and returns it. Further keywords of `plot` are passed on to it.
"""

from __future__ import annotations

import inspect
from importlib import import_module
from typing import TYPE_CHECKING, Any

import xarray as xr

from epifield.errors import InputError, unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From a result's "study" attribute to the module that draws it. Engines' results have none.
FIGURES: dict[str | None, str] = {}


def plot(result: xr.Dataset | xr.DataArray, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw a result of any engine or study."""
    if not isinstance(result, xr.Dataset | xr.DataArray):
        raise InputError(f"plot draws a Dataset or a DataArray, not a {type(result).__name__}.")
    study = result.attrs.get("study")
    if study not in FIGURES:
        raise unknown("study", study, filter(None, FIGURES))
    draw = import_module(f"{__name__}.{FIGURES[study]}").draw
    known = list(inspect.signature(draw).parameters)[2:]
    for name in options.keys() - set(known):
        raise unknown("option for this figure", name, known)
    if ax is not None:
        return draw(result, ax, **options)

    import matplotlib.pyplot as plt

    from comparisons.figures.style import FIGURE

    figure, ax = plt.subplots(**FIGURE)
    try:
        return draw(result, ax, **options)
    except Exception:
        plt.close(figure)
        raise
