"""Spreading power from the best origin to the worst, and histograms of outbreak sizes."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from comparisons.figures import style
from comparisons.figures.quantity import title_of
from comparisons.figures.spreading.measures import measure_of, members

_MOST_CURVES = 16
_MOST_POINTS = 60
_MOST_BINS = 60


def draw(result: xr.Dataset | xr.DataArray, ax: Axes, *, variable: str | None = None) -> Axes:
    """A measure by the origin's rank; by default the histograms, if origins were chosen."""
    if variable is None and isinstance(result, xr.Dataset) and "size_distribution" in result:
        variable = "size_distribution"
    result, values, label = measure_of(result, variable)
    if values.name == "size_distribution":
        style.legend(ax, _histograms(ax, result))
        return style.label_axes(ax, "nodes reached, without the origin", label, title_of(result))
    errors = result.get(f"{values.name}_sem")
    curves, entries = members(values, ["node"], _MOST_CURVES), []
    for (at, name), colour in zip(curves, style.colours(len(curves)), strict=True):
        heights = values[at].values
        order = np.argsort(-heights, kind="stable")
        ax.plot(np.arange(1, len(order) + 1), heights[order], color=colour, linewidth=0.8)
        ranks = np.unique(np.linspace(0, len(order) - 1, _MOST_POINTS).round().astype(int))
        bars = None if errors is None else errors[at].values[order[ranks]]
        entries.append(
            (style.sample(ax, ranks + 1, heights[order[ranks]], bars, color=colour), name)
        )
    style.legend(ax, [entry for entry in entries if entry[1]])
    return style.label_axes(ax, "origins, from the highest to the lowest", label, title_of(result))


def _histograms(ax: Axes, result: xr.Dataset) -> list[tuple[Any, object]]:
    shares, sizes = result["size_distribution"], result["size"].values
    curves = members(shares, ["size"], _MOST_CURVES)
    width = -(-len(sizes) // _MOST_BINS)
    edges = np.arange(sizes.min(), sizes.max() + width + 1, width) - 0.5
    entries: list[tuple[Any, object]] = []
    for (at, name), colour in zip(curves, style.colours(len(curves)), strict=True):
        heights, _ = np.histogram(sizes, edges, weights=shares[at].values)
        ax.stairs(heights, edges, color=colour, fill=True, alpha=0.15)
        outline = ax.stairs(heights, edges, color=colour, linewidth=1.4)
        entries.append((outline, name or f"origin = {shares[at]['origin'].item()}"))
    least = result.attrs.get("cutoff", np.inf) * result.attrs.get("n_nodes", np.inf)
    if least <= edges[-1]:
        entries.append((ax.axvline(least, color=style.GREY, linestyle=":"), "epidemic from here"))
    return entries
