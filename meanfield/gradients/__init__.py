"""The continuous-time equations as pure functions."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from epifield.errors import checked_tolerance
from epifield.gradients.seeds import live_sites
from epifield.gradients.system import Differentiable
from epifield.models.model import Model
from meanfield.closures.lumping import BlockPopulation
from meanfield.closures.system import System, system_of
from meanfield.endemic import signals_above
from meanfield.gradients.closure import ClosureEquations


def differentiable(
    model: Model,
    network: Any = None,
    *,
    closure: str | None = None,
    excess: bool | None = None,
    correlated: bool = False,
    tolerance: float = 1e-10,
) -> Differentiable:
    """``evolve``, ``stationary`` and ``threshold`` as functions for `jax.grad`, `jit` and `vmap`.

    They need JAX's 64-bit mode, and say so if it is off. The model has no sweep, and its values
    stand for the parameters that a call leaves out. The arguments are those of `evolve`.

    >>> import jax, epifield as ef, meanfield
    >>> system = meanfield.differentiable(ef.sis(beta=2, mu=1))
    >>> with jax.enable_x64(True):
    ...     slope = jax.grad(lambda beta: system.stationary({"beta": beta})["prevalence"])(2.0)
    >>> round(float(slope), 9)  # of 1 - mu / beta
    0.25
    """
    system = system_of(model, network, closure, excess=excess, correlated=correlated)
    equations = ClosureEquations.of(system, checked_tolerance(tolerance))
    by_node = system.closure == "node"
    return Differentiable(system.problem, equations, None if by_node else partial(_outline, system))


def _outline(system: System, support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    blocks = system.sites.population
    assert isinstance(blocks, BlockPopulation)
    support = blocks.lumped(support)
    live = live_sites(system.problem.program, blocks, support)
    return signals_above(system, support), system.layout.place(live)
