"""100 outbreaks from every origin of a Barabasi-Albert network of 48,000 nodes."""

from __future__ import annotations

import resource
import subprocess
import sys
import time

import numpy as np
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.csgraph import connected_components

import comparisons
import epifield as ef

NODES, LINKS_PER_NODE, BETA, RUNS, CUTOFF = 48_000, 23, 0.04, 100, 0.05
SAMPLED_ORIGINS = 16
CASE = f"{RUNS} outbreaks from each of {NODES:,} origins, beta {BETA}, mu 1"


def network() -> ef.Network:
    return ef.networks.barabasi_albert(NODES, LINKS_PER_NODE, seed=0)


def ours(net: ef.Network) -> tuple[float, xr.Dataset]:
    started = time.perf_counter()
    power = comparisons.spreading_power(ef.sir(BETA, mu=1), net, runs=RUNS, seed=0, cutoff=CUTOFF)
    return time.perf_counter() - started, power


def peak_bytes() -> int:
    """The peak resident memory of a fresh process that builds the network and runs the study."""
    found = subprocess.run([sys.executable, __file__], capture_output=True, text=True, check=True)
    return int(found.stdout)


def against_eon(net: ef.Network, power: xr.Dataset) -> tuple[float, bool]:
    """EoN's seconds for all outbreaks, extrapolated from a sample, and whether that agrees."""
    import EoN

    graph, rng = ef.networks.to_networkx(net), np.random.default_rng(0)
    origins = rng.choice(NODES, SAMPLED_ORIGINS, replace=False).tolist()
    started = time.perf_counter()
    ends = [EoN.basic_discrete_SIR(graph, BETA, initial_infecteds=[v], rng=rng) for v in origins]
    seconds = (time.perf_counter() - started) / SAMPLED_ORIGINS * NODES * RUNS
    sizes = np.array([recovered[-1] - 1 for *_, recovered in ends]) / NODES
    large, own = sizes[sizes >= CUTOFF], power.sel(node=origins)
    chances = own["epidemic_probability"].values
    as_often = abs(len(large) - chances.sum()) < 4 * np.sqrt(chances @ (1 - chances))
    error = np.hypot(large.std(ddof=1) / np.sqrt(len(large)), own["epidemic_size_sem"].mean())
    return seconds, bool(as_often and abs(large.mean() - own["epidemic_size"].mean()) < 4 * error)


def against_clusters(net: ef.Network, power: xr.Dataset) -> tuple[float, bool]:
    """The same for bond percolation in SciPy, which holds only for mu 1 on undirected links."""
    started, rng = time.perf_counter(), np.random.default_rng(0)
    links, sizes = sp.triu(net.adjacency, format="coo"), np.empty((RUNS, NODES))
    for row in sizes:
        kept = np.flatnonzero(rng.random(links.nnz) < BETA)
        graph = sp.csr_array((links.data[kept], (links.row[kept], links.col[kept])), links.shape)
        cluster = connected_components(graph, directed=False)[1]
        row[:] = (np.bincount(cluster)[cluster] - 1) / NODES
    seconds, by_run = time.perf_counter() - started, sizes.mean(axis=1)
    # Errors by origin do not give that of their mean, so ours is taken to equal theirs.
    error = by_run.std(ddof=1) * np.sqrt(2 / RUNS)
    return seconds, bool(abs(by_run.mean() - power["mean_size"].mean()) < 4 * error)


def run() -> list[dict]:
    net = network()
    cold, _ = ours(net)
    warm, power = min((ours(net) for _ in range(3)), key=lambda timed: timed[0])
    sampled = (
        f"EoN extrapolated from one outbreak at each of {SAMPLED_ORIGINS} random origins; "
        f"our whole process peaks at {peak_bytes() / 1e6:.0f} MB"
    )
    rows = []
    for peer, measure, note in (
        ("EoN basic_discrete_SIR", against_eon, sampled),
        ("SciPy bond percolation", against_clusters, "the peer is right only for mu 1, undirected"),
    ):
        theirs, agree = measure(net, power)
        times = {"ours": warm, "theirs": theirs, "cold": cold}
        rows.append({"case": CASE, "peer": peer, **times, "agree": agree, "note": note})
    return rows


if __name__ == "__main__":
    ours(network())
    print(
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        * (1 if sys.platform == "darwin" else 1024)
    )
