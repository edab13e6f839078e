"""Whether a fixed point of discrete-time equations attracts, or the equations swing around it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from epifield.equilibria.krylov import lane_max

_HALF = 256


def attracts(step: Callable[[Any], Any], state: Any, nudge: Any) -> jax.Array:
    """For each lane, whether the swings of a small ``nudge`` die down. To be jitted.

    A swing is the change in one step, which hides the slow, steady modes near a threshold. One
    that has not vanished must at least be smaller in the second half of the test than in the first.
    """
    slope = jax.linearize(step, state)[1]
    lanes = jax.tree.leaves(state)[0].shape[-1]

    def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        count, before, early, late, vanished = carry
        after = slope(before)
        swings = jax.tree.leaves(jax.tree.map(lambda a, b: lane_max(a - b), after, before))
        swing = jnp.max(jnp.stack(swings), axis=0)
        early = jnp.where((count >= _HALF // 2) & (count < _HALF), jnp.maximum(early, swing), early)
        late = jnp.where(count >= 3 * _HALF // 2, jnp.maximum(late, swing), late)
        return count + 1, after, early, late, vanished | (swing < 1e-4)

    start = (0, nudge, jnp.zeros(lanes), jnp.zeros(lanes), jnp.zeros(lanes, bool))
    _, _, early, late, vanished = lax.while_loop(
        lambda carry: (carry[0] < 2 * _HALF) & ~carry[-1].all(), advance, start
    )
    return vanished | (late < early * (1 - 1e-9))
