"""Degrees, their distribution and its moments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from epifield.errors import whole_number
from epifield.networks.measures.labelled import by_node, origin, single_layer


def degree(network: Any) -> xr.DataArray:
    """How many nodes each node can infect, over ``node``: the out-degree if links are arcs."""
    net = single_layer(network)
    return by_node("degree", net.degrees, net)


def degree_distribution(network: Any) -> xr.DataArray:
    """The share ``P(k)`` of nodes with each `degree`, over ``degree`` from 0 to the largest."""
    net = single_layer(network)
    shares = np.bincount(net.degrees) / net.n_nodes
    coords = {"degree": np.arange(len(shares))}
    return xr.DataArray(shares, coords, "degree", "degree_distribution", origin(net))


def degree_moments(network: Any, *, orders: int | Sequence[int] = (1, 2)) -> xr.DataArray:
    """The moments ``<k^order>`` of the `degree`, over ``order``.

    Examples:
        >>> from epifield.networks import ring
        >>> degree_moments(ring(10, 4)).values.tolist()
        [4.0, 16.0]
    """
    net = single_layer(network)
    powers = [whole_number("An order", each) for each in np.ravel(orders).tolist()]
    degrees = net.degrees.astype(float)
    moments = [np.mean(degrees**power) for power in powers]
    return xr.DataArray(moments, {"order": powers}, "order", "degree_moment", origin(net))
