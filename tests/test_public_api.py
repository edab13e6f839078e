"""What is public is promised for ever, so any change to it must be a deliberate one."""

import importlib
import runpy
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def test_public_names_and_signatures_are_pinned():
    api = runpy.run_path(str(HERE.parent / "docs" / "build_api.py"))
    found = [
        name + api["signature"](value)
        for package in api["PACKAGES"]
        for name, value in api["public_objects"](package)
    ]
    assert found == (HERE / "public_api.txt").read_text("utf-8").splitlines()
    assert {"__version__", "networks"} <= set(importlib.import_module("epifield").__all__)


def test_importing_loads_nothing_heavy_and_leaves_jax_alone():
    script = """
import sys, comparisons, epifield as ef, markov, meanfield, montecarlo, jax
markov.evolve(ef.si(0.5), ef.networks.ring(10, 2), initial=[0], steps=1)
assert not jax.config.jax_enable_x64
heavy = {"diffrax", "optax", "matplotlib", "networkx", "numba", "distributed"} & set(sys.modules)
assert not heavy, heavy
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=HERE.parent)
