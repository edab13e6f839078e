"""How a network holds together: components, triangles and cores."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp
import xarray as xr

from epifield.networks.measures.labelled import by_node, label_order, single_layer
from epifield.networks.network import Network

# The entries of a matrix product that are held at once while counting triangles.
_BLOCK_ENTRIES = 1 << 23


def components(network: Any, *, strong: bool = False) -> xr.DataArray:
    """The number of each node's connected component, over ``node``; 0 is the largest.

    Components of equal size are numbered in the order of their first labels.

    Args:
        network: A network.
        strong: Whether nodes must reach each other along the arcs' direction, both ways.
    """
    net = single_layer(network)
    return by_node("component", _component_numbers(net, strong), net, strong=strong)


def largest_component(network: Any, *, strong: bool = False) -> Network:
    """The network on the nodes of component 0 of `components`, with labels and weights kept."""
    net = single_layer(network)
    return net._on_nodes(net.labels[_component_numbers(net, strong) == 0])


def clustering(network: Any) -> xr.DataArray:
    """The share of the pairs of each node's neighbours that are linked, over ``node``.

    ``C = 2 T / (k (k - 1))`` for a node in T triangles, and 0 below degree 2. Its ``mean()`` is
    the network's clustering coefficient. With arcs, it is the share of the possible directed
    triangles, of any orientation, that are present.

    Examples:
        >>> from epifield.networks import ring
        >>> float(clustering(ring(100, 4)).mean())
        0.5
    """
    net = single_layer(network)
    arcs = (net.adjacency + net.adjacency.T).tocsr()
    total, neighbours = arcs.sum(axis=1), np.diff(arcs.indptr)
    mutual = total - neighbours
    possible = total * (total - 1) - 2 * mutual
    return by_node("clustering", _triangles(arcs) / np.maximum(possible, 1), net)


def k_shell(network: Any) -> xr.DataArray:
    """Each node's k-shell, or core number, over ``node``.

    It is the largest k for which the node lies in a subnetwork whose degrees are all k or more.
    With arcs, a degree counts those that enter and those that leave.
    """
    from epifield.networks.measures.traversals import peel

    net = single_layer(network)
    links = net.adjacency
    if net.directed:
        # Side by side, so that a mutual neighbour is listed twice.
        links = sp.hstack([links, links.T.tocsr()], format="csr")
    neighbours = links.indices % net.n_nodes
    return by_node("k_shell", peel(links.indptr, neighbours).astype(np.int64), net)


def _component_numbers(net: Network, strong: bool) -> np.ndarray:
    from scipy.sparse.csgraph import connected_components

    count, found = connected_components(net.adjacency, connection="strong" if strong else "weak")
    if count == 1:
        return found.astype(np.int64)
    # Ties go by label, so that the order of the nodes changes nothing.
    _, first_label = np.unique(found[label_order(net.labels)], return_index=True)
    return np.argsort(np.lexsort((first_label, -np.bincount(found))))[found]


def _triangles(links: sp.csr_array) -> np.ndarray:
    """For each node, the sum over its triangles of the product of their three entries."""
    n = links.shape[0]
    rank = np.empty(n, dtype=np.int32)
    rank[np.argsort(np.diff(links.indptr), kind="stable")] = np.arange(n)
    # With links pointing up in degree, no pair of a hub's many neighbours is ever listed.
    up = links.copy()
    up.data *= np.repeat(rank, np.diff(up.indptr)) < rank[up.indices]
    up.eliminate_zeros()
    counts = np.zeros(n)
    for first_step in (up, up.T.tocsr()):
        entries = np.cumsum(first_step @ np.diff(up.indptr))
        cuts = np.flatnonzero(np.diff(entries // _BLOCK_ENTRIES)) + 1
        for start, stop in pairwise([0, *cuts, n]):
            closed = (first_step[start:stop] @ up).multiply(up[start:stop])
            # Rows are a triangle's lowest node, then its middle one; columns are its highest.
            counts[start:stop] += closed.sum(axis=1)
            if first_step is up:
                counts += closed.sum(axis=0)
    return counts
