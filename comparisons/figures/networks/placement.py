"""Where each node is drawn."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from epifield import networks
from epifield.errors import InputError
from epifield.networks.network import Network

MOST_NODES_TO_LAY_OUT = 2500
_MOST_NODES_BY_DISTANCE = 300


def lattice_shape(net: Network) -> tuple[int, int] | None:
    """The rows and columns, if the links and labels are those of `epifield.networks.lattice`."""
    if (ordered := _by_number(net)) is None or ordered.degrees.max() > 8:
        return None
    # The node below the corner has the number of columns as its label.
    widths = ordered.adjacency.indices[: ordered.degrees[0]].tolist()
    for columns, neighbours, torus in itertools.product(widths, (4, 8), (False, True)):
        rows, rest = divmod(net.n_nodes, columns)
        if not rest and min(rows, columns) >= 3:
            grid = networks.lattice(rows, columns, neighbours=neighbours, torus=torus)
            if _same_links(ordered, grid):
                return rows, columns
    return None


def places_of(net: Network, positions: Any) -> np.ndarray:
    """Each node's (x, y): the user's, a circle for a ring, or else a layout by forces."""
    if positions is not None:
        return _given(net, positions)
    ordered, k = _by_number(net), int(net.degrees[0])
    if ordered and k and k % 2 == 0 and _same_links(ordered, networks.ring(net.n_nodes, k)):
        angles = 2 * np.pi * net.labels / net.n_nodes
        return np.stack([np.sin(angles), np.cos(angles)], axis=1)
    if net.n_nodes > MOST_NODES_TO_LAY_OUT:
        raise InputError(
            f"A layout is found for at most {MOST_NODES_TO_LAY_OUT:,} nodes, and this network has "
            f"{net.n_nodes:,}. Give positions={{label: (x, y)}}."
        )
    import networkx as nx

    graph = nx.from_scipy_sparse_array(net.adjacency)
    if net.n_nodes <= _MOST_NODES_BY_DISTANCE and nx.is_connected(graph):
        found = nx.kamada_kawai_layout(graph)
    else:
        found = nx.spring_layout(graph, seed=0)
    return np.array([found[row] for row in range(net.n_nodes)], dtype=float)


def _given(net: Network, positions: Any) -> np.ndarray:
    advice = "positions must map each node's label to two finite numbers, (x, y)."
    if not isinstance(positions, Mapping):
        raise InputError(advice)
    labels = net.labels.tolist()
    for label in labels:
        if label not in positions:
            raise InputError(f"positions has no place for node {label!r}.")
    try:
        places = np.array([positions[label] for label in labels], dtype=float)
    except (TypeError, ValueError):
        raise InputError(advice) from None
    if places.shape != (net.n_nodes, 2) or not np.isfinite(places).all():
        raise InputError(advice)
    return places


def _by_number(net: Network) -> Network | None:
    """The network in the order of its labels, if it is undirected and they are 0..N-1."""
    numbers = np.arange(net.n_nodes)
    plain = not net.directed and net.labels.dtype.kind == "i"
    return net._on_nodes(numbers) if plain and (np.sort(net.labels) == numbers).all() else None


def _same_links(first: Network, second: Network) -> bool:
    return first.n_edges == second.n_edges and not (first.adjacency != second.adjacency).nnz
