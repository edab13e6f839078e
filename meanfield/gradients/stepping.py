"""Dormand and Prince's method in two passes: one chooses the steps, and one is differentiated.

The first pass also follows a small infection, the probe, through the linearised equations. A
state that stands still would otherwise allow steps of any size, which its derivative does not.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from epifield.gradients.replay import MOST_STEPS

# (time, the middle of the step, flat state) gives the derivative.
Slope = Callable[[Any, Any, jax.Array], jax.Array]

_STAGES = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_PROBE_SLACK = 100  # derivatives need fewer digits than values


class March(NamedTuple):
    """The first pass. Step i went from ``grid[i]`` to ``grid[i + 1]``."""

    state: jax.Array
    probe: jax.Array
    size: jax.Array
    taken: jax.Array
    attempts: jax.Array
    grid: jax.Array

    @classmethod
    def begin(cls, state: jax.Array, probe: jax.Array) -> March:
        """Before the first step, at time 0."""
        none = jnp.zeros((), int)
        return cls(state, probe, jnp.array(1e-3, float), none, none, jnp.zeros(MOST_STEPS + 1))

    @property
    def time(self) -> jax.Array:
        """Where it stands."""
        return self.grid[self.taken]

    @property
    def able(self) -> jax.Array:
        """Whether another step may be tried."""
        return (self.attempts < MOST_STEPS) & (self.size > 1e-200)


def step(slope: Slope, state: jax.Array, start: Any, end: Any) -> tuple[jax.Array, jax.Array]:
    """The state at ``end``, and an estimate of its error."""
    size, middle = end - start, (start + end) / 2

    def stage(slopes: jax.Array, row: tuple[Any, Any]) -> tuple[jax.Array, None]:
        index, weights = row
        found = slope(start + size * weights.sum(), middle, state + size * (weights @ slopes))
        return slopes.at[index].set(found), None

    slopes = lax.scan(stage, jnp.zeros((7, len(state))), (np.arange(7), _STAGES))[0]
    return state + size * (_STAGES[-1] @ slopes), size * (_ERROR @ slopes)


def march(slope: Slope, scale: Callable[[Any], Any], at: March, end: Any, tolerance: Any) -> March:
    """Go on to ``end``, with errors in each step of at most ``tolerance * scale(state)``."""

    def attempt(at: March) -> March:
        arriving = at.time + at.size >= end
        later = jnp.where(arriving, end, at.time + at.size)
        (state, error), (probe, probe_error) = jax.jvp(
            lambda state: step(slope, state, at.time, later), (at.state,), (at.probe,)
        )
        own = jnp.max(jnp.abs(error) / scale(jnp.maximum(at.state, state)))
        probed = jnp.max(jnp.abs(probe_error)) / jnp.max(jnp.abs(at.probe), initial=1e-3)
        excess = jnp.maximum(own, probed / _PROBE_SLACK) / tolerance
        excess = jnp.where(jnp.isfinite(excess + state.sum()), excess, 1e9)
        accepted = excess <= 1
        proposed = (later - at.time) * jnp.clip(0.85 * excess**-0.2, 0.1, 5)
        return March(
            jnp.where(accepted, state, at.state),
            jnp.where(accepted, probe, at.probe),
            # A step that was cut short by the end says nothing against the size proposed before.
            jnp.where(accepted & arriving, at.size, proposed),
            at.taken + accepted,
            at.attempts + 1,
            at.grid.at[at.taken + 1].set(later),
        )

    return lax.while_loop(lambda at: (at.time < end) & at.able, attempt, at)
