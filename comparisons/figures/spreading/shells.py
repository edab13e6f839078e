"""The table M(k-shell, degree) as a heat map."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from comparisons.figures import style
from comparisons.figures.quantity import title_of
from comparisons.figures.spreading.measures import measure_of, members

_LINEAR_UP_TO = 30
_CELLS_ACROSS = 90


def draw(result: xr.Dataset | xr.DataArray, ax: Axes, *, variable: str | None = None) -> Axes:
    """A cell for each pair of k-shell and degree that some node has."""
    result, values, label = measure_of(result, variable)
    ((at, _),) = members(values, ["k_shell", "degree"], 1)
    table = values[at].transpose("degree", "k_shell")
    heights = table.where(table > 0).values if values.name == "n_nodes" else table.values
    rows, columns = np.nonzero(np.isfinite(heights))
    degrees, shells = table["degree"].values, table["k_shell"].values
    # Markers, because on a logarithmic axis the hubs' cells would be too thin to see.
    side = np.clip(
        230 / max(np.ptp(shells) + 1, min(np.ptp(degrees) + 1, _CELLS_ACROSS) / 2), 4, 14
    )
    cells = ax.scatter(
        shells[columns],
        degrees[rows],
        c=heights[rows, columns],
        s=side**2,
        marker="s",
        linewidths=0,
        cmap=style.COLOUR_MAP,
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if degrees.max() > _LINEAR_UP_TO:
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
        ax.set_ylim(degrees.min() - 0.4, degrees.max() * 1.25)
        ticks = np.append(0, np.outer(10 ** np.arange(8), [1, 2, 5]))
        ticks = ticks[(ticks >= degrees.min()) & (ticks <= degrees.max() * 1.25)]
        ax.set_yticks(ticks, [str(tick) for tick in ticks])
    else:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.figure.colorbar(cells, ax=ax, label=label)
    return style.label_axes(ax, "k-shell", "degree", title_of(result))
