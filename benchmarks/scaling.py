"""Cost per link, and peak memory, from ten thousand to ten million nodes.

Each size runs in its own process. Times are cold: they include compiling and laying out.
"""

import json
import resource
import subprocess
import sys

import numpy as np

import epifield as ef
import markov
import montecarlo
from benchmarks.timing import timed

MU = 0.5


def run() -> list[dict]:
    sizes = ([sys.executable, "-m", "benchmarks.scaling", str(10**power)] for power in range(4, 8))
    return [row for command in sizes for row in json.loads(subprocess.check_output(command))]


def _measure(n: int) -> list[dict]:
    network, model = ef.networks.scale_free(n, 2.7, seed=1), ef.sis(0.2, MU)
    diagram = ef.sis(np.linspace(0, 0.3, 50), MU)
    work = {
        "threshold": (1, lambda: markov.threshold(model, network)),
        "stationary state": (1, lambda: markov.stationary(model, network)),
        "50-value diagram": (50, lambda: markov.stationary(diagram, network)),
        "100 runs of 100 steps": (
            100 * 100,
            lambda: montecarlo.evolve(model, network, initial=0.1, steps=100, seed=0),
        ),
    }
    rows = []
    for case, (units, call) in list(work.items())[: 4 if n < 10**7 else 2]:
        seconds, _ = timed(call)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
        each = {1: "", 50: " and value"}.get(units, ", run and step")
        cost = seconds / units / network.n_edges * 1e9
        note = f"{cost:,.3g} ns a link{each}" if cost < 100 else f"{cost:,.0f} ns a link{each}"
        note += f"; peak so far {gigabytes:.2f} GB"
        rows.append({"case": f"{case}, {n:,} nodes", "ours": seconds, "note": note})
    return rows


if __name__ == "__main__":
    print(json.dumps(_measure(int(sys.argv[1]))))
