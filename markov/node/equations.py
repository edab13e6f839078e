"""The node closure's equations, as pure functions. A law is a tuple of (rows, lanes) arrays."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp

from epifield.equilibria.balance import stationary_law
from epifield.kernel.influence import chances, signals_of
from epifield.kernel.layout import Graph, totals
from epifield.models.program import Program, Values, push, step_matrix

Law = tuple[jax.Array, ...]


def step(program: Program, graph: Graph, law: Law, values: Values) -> Law:
    """The law one step later."""
    influence = chances(program, graph, signals_of(program, law), values)
    return tuple(push(program, law, values, influence))


def settled_law(program: Program, graph: Graph, signals: Any, values: Values) -> Law:
    """The law at which each site would settle if its neighbours' signals held still."""
    flows = step_matrix(program, values, chances(program, graph, signals, values))
    shape = signals[0].shape
    return tuple(jnp.broadcast_to(p * graph.present, shape) for p in stationary_law(flows))


def response(program: Program, graph: Graph, signals: jax.Array, values: Values) -> jax.Array:
    """The signals of `settled_law`. Its fixed points are those of `step`, but easier to find."""
    return jnp.stack(signals_of(program, settled_law(program, graph, signals, values)))


def counts(graph: Graph, law: Law) -> jax.Array:
    """The expected number of sites in each state, as (lanes, replicas, joint states)."""
    return jnp.stack([totals(graph, each) for each in law]).transpose(2, 1, 0)
