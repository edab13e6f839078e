"""Each generator at a million nodes, and how its time and memory grow at ten million."""

from __future__ import annotations

import math
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from epifield import Network, networks

NODES = 1_000_000
CASES: dict[str, Callable[[int], Network]] = {
    "ring, k 4": lambda n: networks.ring(n, 4),
    "lattice, 4 neighbours": lambda n: networks.lattice(math.isqrt(n)),
    "erdos_renyi, mean degree 6": lambda n: networks.erdos_renyi(n, mean_degree=6, seed=0),
    "random_regular, k 4": lambda n: networks.random_regular(n, 4, seed=0),
    "watts_strogatz, k 4, p 0.1": lambda n: networks.watts_strogatz(n, 4, 0.1, seed=0),
    "kleinberg, alpha 2": lambda n: networks.kleinberg(math.isqrt(n), 2, seed=0),
    "barabasi_albert, m 3": lambda n: networks.barabasi_albert(n, 3, seed=0),
    "configuration, degrees 1 to 7": lambda n: networks.configuration(
        np.tile([1, 3, 5, 7], n // 4), seed=0
    ),
    "scale_free, exponent 2.7": lambda n: networks.scale_free(n, 2.7, seed=0),
}


def measure(generate: Callable[[int], Network], n: int) -> tuple[float, int, int]:
    """The seconds, the peak of the bytes allocated, and the links made."""
    tracemalloc.start()
    try:
        started = time.perf_counter()
        links = generate(n).n_edges
        return time.perf_counter() - started, tracemalloc.get_traced_memory()[1], links
    finally:
        tracemalloc.stop()


def run() -> list[dict]:
    rows = []
    for name, generate in CASES.items():
        cold, _, _ = measure(generate, NODES)
        warm, peak, links = measure(generate, NODES)
        large_seconds, large_peak, _ = measure(generate, 10 * NODES)
        rows.append(
            {
                "case": f"{name}, 1,000,000 nodes",
                "peer": None,
                "ours": warm,
                "theirs": None,
                "cold": cold,
                "agree": None,
                "note": f"{links:,} links, peak {peak / 1e6:.0f} MB; ten times the nodes: "
                f"{large_seconds:.1f} s ({large_seconds / warm:.1f}x), "
                f"{large_peak / 1e6:.0f} MB ({large_peak / peak:.1f}x)",
            }
        )
    return rows
