"""Running any closure's equations forward until they come to rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from epifield.equilibria.krylov import lane_max
from epifield.execution import interrupted

ROUND = 32  # steps between two looks
_ROUNDING = 4 * np.finfo(float).eps


class Rest(NamedTuple):
    """Where the equations ended. All but ``state`` are by lane."""

    state: Any
    residual: np.ndarray
    converged: np.ndarray
    extinct: np.ndarray


def one_round(
    step: Callable[[Any], Any], infected: Callable[[Any], jax.Array], state: Any, done: jax.Array
) -> tuple[Any, jax.Array, jax.Array]:
    """`ROUND` steps, to be jitted. ``state`` is a tree of arrays with lanes last.

    Returns the state, the largest change in any one step, and the largest chance of infection.
    """

    def advance(_: jax.Array, carry: tuple[Any, jax.Array]) -> tuple[Any, jax.Array]:
        after = step(carry[0])
        changes = jax.tree.map(lambda a, b: lane_max(a - b), after, carry[0])
        return after, jnp.max(jnp.stack([carry[1], *jax.tree.leaves(changes)]), axis=0)

    after, change = lax.fori_loop(0, ROUND, advance, (state, jnp.zeros(done.shape)))
    after = jax.tree.map(lambda old, new: jnp.where(done, old, new), state, after)
    return after, change, lane_max(infected(after))


def run_to_rest(
    advance: Callable[[Any, np.ndarray], tuple[Any, Any, Any]],
    state: Any,
    done: np.ndarray,
    tolerance: float,
    max_steps: int,
) -> Rest:
    """Repeat a jitted `one_round` until what is still to come is within the tolerance.

    A small step is no proof: a slow decay takes many. The changes still to come are summed as a
    geometric series, whose ratio is the worse of the last two rounds'. Lanes that are ``done``
    from the start are left alone.
    """
    extinct, residual = np.zeros(len(done), bool), np.full(len(done), np.inf)
    last_change, last_ratio, last_level = np.full((3, len(done)), np.nan)
    for _ in range(-(-max_steps // ROUND)):
        interrupted()
        state, *measured = advance(state, done)
        change, level = map(np.asarray, measured)
        with np.errstate(all="ignore"):
            ratio = change / last_change
            worse = np.maximum(ratio, last_ratio)
            to_come = np.where(worse < 1, ROUND * change / (1 - worse), np.inf)
        growing = ~(level <= last_level * (1 + 1e-12)) & (level < 1e6 * tolerance)
        resting = ((to_come <= tolerance) | (change <= _ROUNDING)) & ~growing
        residual = np.where(done, residual, change)
        extinct |= resting & ~done & (level <= tolerance) & (level < last_level * (1 - 1e-12))
        done = done | resting
        if done.all():
            break
        last_change, last_ratio, last_level = change, ratio, level
    return Rest(state, residual, done, extinct)
