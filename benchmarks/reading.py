"""Reading large edge lists, against networkx, and how time and memory grow with size."""

from __future__ import annotations

import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import epifield as ef

LINKS = 3_000_000


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", ef.Notice)
        large, small = (_write_edge_list(Path(folder), links) for links in (LINKS, LINKS // 10))
        cold, network = _timed(ef.read_network, large)
        ours, tenth = (
            min(_timed(ef.read_network, path)[0] for _ in range(2)) for path in (large, small)
        )
        memory, tenth_memory = _peak_megabytes(large), _peak_megabytes(small)
        theirs, graph = _timed(nx.read_edgelist, large, nodetype=int)
    return [
        {
            "case": f"read an edge list of {LINKS:,} links",
            "peer": "networkx",
            "ours": ours,
            "theirs": theirs,
            "cold": cold,
            "agree": _same_links(network, graph),
            "note": f"{ours / tenth:.1f}x the time and {memory / tenth_memory:.1f}x the memory "
            f"({memory:.0f} MB at peak) of a list a tenth the size",
        }
    ]


def _write_edge_list(folder: Path, links: int) -> Path:
    """Random links in no order, ten to a node, under a SNAP header."""
    ends = np.random.default_rng(0).integers(0, links // 5, (links, 2))
    path = folder / f"{links}.txt"
    path.write_text("# Undirected graph\n# FromNodeId\tToNodeId\n")
    pd.DataFrame(ends).to_csv(path, sep="\t", header=False, index=False, mode="a")
    return path


def _timed(call: Callable[..., Any], *args: Any, **options: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call(*args, **options)
    return time.perf_counter() - start, result


def _peak_megabytes(path: Path) -> float:
    tracemalloc.start()
    try:
        ef.read_network(path)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _same_links(network: ef.Network, graph: nx.Graph) -> bool:
    size = int(network.labels.max()) + 1
    tails, heads = (network.labels[rows] for rows in network.adjacency.nonzero())
    theirs = [u * size + v for u, near in graph.adjacency() for v in near if u != v]
    same_nodes = network.labels.tolist() == sorted(graph)
    return same_nodes and np.array_equal(tails * size + heads, np.sort(theirs))
