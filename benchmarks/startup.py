"""The whole command, from start to figure, against merely importing the libraries that it needs."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import epifield as ef

_REPEATS = 3
_IMPORTS = "import jax, xarray, matplotlib.pyplot"
_EMAIL = "out.arenas-email"


def run() -> list[dict]:
    """`epifield phase` with theory alone. The target is at most 3 times the imports."""
    with tempfile.TemporaryDirectory() as folder:
        network, name = _network(Path(folder))
        # A cache of its own makes the first run cold, as it is after an install.
        environment = {key: v for key, v in os.environ.items() if not key.startswith("JAX_")}
        environment["JAX_COMPILATION_CACHE_DIR"] = str(Path(folder, "cache"))
        phase = ["-m", "comparisons", "phase", str(network), "--methods", "markov"]
        phase += ["--out", folder, "--overwrite"]
        cold = _seconds(phase, environment)
        pairs = [
            (_seconds(phase, environment), _seconds(["-c", _IMPORTS], environment))
            for _ in range(_REPEATS)
        ]
        threshold = ef.load(Path(folder, "phase.nc"))["threshold"].item()
        if not math.isclose(threshold, 0.5 / ef.spectral_radius(ef.read_network(network))):
            raise RuntimeError(f"The command gave a wrong threshold, {threshold}.")
    ours, theirs = map(min, zip(*pairs, strict=True))
    return [
        {
            "case": f"epifield phase, theory alone, {name}",
            "peer": f'python -c "{_IMPORTS}"',
            "ours": ours,
            "theirs": theirs,
            "cold": cold,
            "agree": None,
            "note": f"{ours / theirs:.2f} times the bare imports; the target is at most 3",
        }
    ]


def _network(folder: Path) -> tuple[Path, str]:
    """The e-mail network from the folder EPIFIELD_TEST_DATA, or else a stand-in of its size."""
    published = Path(os.environ.get("EPIFIELD_TEST_DATA", folder), _EMAIL)
    if published.is_file():
        return published, _EMAIL
    path = folder / "network.csv"
    ef.networks.write_edge_list(ef.networks.barabasi_albert(1133, 5, seed=0), path)
    return path, "a generated network of 1,133 nodes"


def _seconds(arguments: list[str], environment: dict[str, str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - start
