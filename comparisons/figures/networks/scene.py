"""A network on an axes, whose colours can be changed from frame to frame."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from comparisons.figures import style
from comparisons.figures.networks.colouring import Colouring
from comparisons.figures.networks.placement import lattice_shape, places_of
from comparisons.figures.scales import shown
from epifield.networks.network import Network

_HEALTHY, _INFECTIOUS, _LINK = "#DDDDDD", style.PALETTE[1], "#999999"
_MOST_NAMED = 40


class Scene:
    """A lattice is drawn as an image, and any other network as dots and lines."""

    def __init__(self, net: Network, colouring: Colouring, positions: Any) -> None:
        self._net, self._colouring = net, colouring
        self._shape = lattice_shape(net) if positions is None else None
        self._places = np.zeros((0, 2)) if self._shape else places_of(net, positions)
        self._order = np.argsort(net.labels) if self._shape else np.arange(net.n_nodes)

    def draw(self, ax: Axes, frame: int) -> None:
        """Draw the network with its key, in the colours of one frame."""
        colouring, scale = self._colouring, self._scale()
        self._ax = ax
        self._nodes: Any
        if self._shape:
            self._nodes = ax.imshow(np.zeros(self._shape), interpolation="nearest", **scale)
        else:
            self._nodes = self._dots_and_lines(ax, scale)
        ax.set_axis_off()
        if colouring.categories:
            named = [(i, name) for i, name in enumerate(colouring.categories) if name]
            key = [(Patch(color=scale["cmap"](i)), name) for i, name in named]
            style.legend(ax, key, loc="upper left", bbox_to_anchor=(1.01, 1))
        else:
            ax.figure.colorbar(self._nodes, ax=ax, label=style.plain(colouring.label))
        self.show(frame)

    def show(self, frame: int) -> None:
        """Give the nodes the colours of a frame."""
        values, times = self._colouring.values[frame, self._order], self._colouring.times
        self._nodes.set_array(values.reshape(self._shape or -1))
        if times is not None:
            self._ax.set_title(style.plain(f"time {shown(times[frame])}"), fontsize="medium")

    def _scale(self) -> dict[str, Any]:
        categories, values = self._colouring.categories, self._colouring.values
        if not categories:
            finite = values[np.isfinite(values)]
            low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
            ramp = mpl.colormaps[style.COLOUR_MAP].with_extremes(bad=_HEALTHY)
            return {"cmap": ramp, "vmin": low, "vmax": high if high > low else low + 1}
        ill = self._colouring.infectious[:1]
        spare = [colour for colour in style.PALETTE if not (ill and colour == _INFECTIOUS)]
        # From the last state back, so that R has one colour in SIR and in SEIR.
        rest = [name for name in categories[:0:-1] if name not in ill]
        others = spare if len(rest) <= len(spare) else style.colours(len(rest), ordered=True)
        colours = dict(zip(rest, others, strict=False)) | dict.fromkeys(ill, _INFECTIOUS)
        listed = mpl.colors.ListedColormap([colours.get(name, _HEALTHY) for name in categories])
        return {"cmap": listed, "vmin": -0.5, "vmax": len(categories) - 0.5}

    def _dots_and_lines(self, ax: Axes, scale: dict[str, Any]) -> Any:
        net, places = self._net, self._places
        tails, heads = net.adjacency.nonzero()
        faint = float(np.clip(25 / np.sqrt(len(tails) + 1), 0.1, 0.8))
        once = net.directed | (tails < heads)
        ends = np.stack([places[tails[once]], places[heads[once]]], axis=1)
        lines = LineCollection(list(ends), colors=_LINK, linewidths=0.6, alpha=faint, zorder=1)
        ax.add_collection(lines)
        if net.directed and len(tails):
            arrows: Any = (*places[tails].T, *(0.7 * (places[heads] - places[tails])).T)
            geometry: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
            head: dict[str, Any] = {"headwidth": 12, "headlength": 14, "headaxislength": 12}
            ax.quiver(*arrows, color=_LINK, alpha=faint, width=0.001, **geometry, **head)
        area = float(np.clip(9000 / net.n_nodes, 4, 200))
        dots = ax.scatter(
            places[:, 0],
            places[:, 1],
            s=area,
            c=np.zeros(net.n_nodes),
            edgecolors=style.GREY,
            linewidths=min(0.5, area / 60),
            zorder=2,
            **scale,
        )
        if net.n_nodes <= _MOST_NAMED:
            for label, place in zip(net.labels.tolist(), places, strict=True):
                beside: dict[str, Any] = {"xytext": (7, 5), "textcoords": "offset points"}
                ax.annotate(style.plain(label, 16), tuple(place), fontsize="x-small", **beside)
        ax.set_aspect("equal")
        return dots
