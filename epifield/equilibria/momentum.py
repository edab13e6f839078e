"""Iteration with momentum, which away from a threshold beats Newton's method to a fixed point.

It suits a Jacobian with real eigenvalues. Nothing rests on it: Newton's method goes on from where
it stops, and alone decides whether a point has converged.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from epifield.equilibria.krylov import lane_max

_ROUND, _FEWEST_ROUNDS, _MOST_ROUNDS = 4, 7, 24
_HIGHEST = 0.95  # the eigenvalue to tune for; a higher one would overshoot towards zero
_TOO_SLOW = 0.9  # a change that falls by less in a step is left to Newton's method


def accelerate(
    response: Callable[[jax.Array], jax.Array], point: jax.Array, tolerance: Any
) -> jax.Array:
    """Bring (signals, rows, lanes) down towards the fixed point. Each lane stops on its own."""

    def one_round(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        rounds, now, before, eigenvalue, last_change, going = carry
        boost = 2 / (1 + jnp.sqrt(1 - eigenvalue**2))

        def advanced(now: jax.Array, before: jax.Array) -> jax.Array:
            image = response(now)
            pushed = jnp.clip(before + boost * (image - before), image / 2, 1)
            return lax.optimization_barrier(jnp.where(going, pushed, now))

        def two_steps(_: int, pair: tuple[Any, Any]) -> tuple[Any, Any]:
            # Each of the two arrays overwrites the older one, so the loop copies neither.
            middle = advanced(*pair)
            return advanced(middle, pair[0]), middle

        now, before = lax.fori_loop(0, _ROUND // 2, two_steps, (now, before))
        change = lane_max(now - before)
        rate = (change / last_change) ** (1 / _ROUND)
        # The eigenvalue that would decay at this rate. A rate below the best possible says nothing.
        seen = jnp.where(rate**2 > boost - 1, (rate**2 + boost - 1) / (boost * rate), eigenvalue)
        # The first rounds are far from linear, so their rate says little of what is to come.
        going &= (rate < _TOO_SLOW) | (rounds < _FEWEST_ROUNDS)
        going &= change > 0.1 * tolerance * lane_max(now)
        return rounds + 1, now, before, jnp.minimum(seen, _HIGHEST), change, going

    lanes = point.shape[-1]
    start = (0, point, point, jnp.zeros(lanes), jnp.full(lanes, jnp.inf), jnp.ones(lanes, bool))
    return lax.while_loop(lambda at: (at[0] < _MOST_ROUNDS) & at[-1].any(), one_round, start)[1]
