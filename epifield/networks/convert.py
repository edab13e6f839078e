"""Networks from the objects that users already hold."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from epifield.errors import InputError
from epifield.networks.labels import as_labels
from epifield.networks.layers import Multiplex
from epifield.networks.network import Network, announce, from_links


def as_network(source: Any) -> Network | Multiplex:
    """A network from a networkx graph, a SciPy or NumPy matrix, or a pandas edge table."""
    if isinstance(source, Network | Multiplex):
        return source
    networkx = sys.modules.get("networkx")
    if networkx and isinstance(source, networkx.Graph):
        row = {label: i for i, label in enumerate(source)}
        edges = list(source.edges(data="weight", default=1.0))
        network, dropped = from_links(
            np.array([row[edge[0]] for edge in edges], dtype=int),
            np.array([row[edge[1]] for edge in edges], dtype=int),
            list(source),
            directed=source.is_directed(),
            weights=np.array([edge[2] for edge in edges], dtype=float),
        )
    elif sp.issparse(source) or isinstance(source, np.ndarray):
        arcs = sp.coo_array(source)
        directed = bool((arcs != arcs.T).nnz)
        arcs = arcs if directed else sp.triu(arcs)
        labels = np.arange(arcs.shape[0])
        network, dropped = from_links(arcs.row, arcs.col, labels, directed=directed, weights=arcs.data)
    else:
        hint = " Open a file with read_network." if isinstance(source, str | os.PathLike) else ""
        raise InputError(f"Cannot make a network from a {type(source).__name__}.{hint}")
    announce(dropped, network.weights is not None)
    return network


def multiplex(layers: Mapping[str, Any]) -> Multiplex:
    """A multiplex from named layers, aligned by label. A node absent from one is isolated there."""
    networks = {str(name): as_network(layer) for name, layer in layers.items()}
    labels = as_labels(pd.unique(np.concatenate([each.labels for each in networks.values()])))
    return Multiplex({name: each._on_nodes(labels) for name, each in networks.items()})
