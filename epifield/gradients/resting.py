"""Where equations end when some change is for good.

Every state with nobody infected is then a fixed point, so the end is no isolated root and its
derivative depends on the path. The path is found first, and replayed for the derivative.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from epifield.gradients.replay import MOST_STEPS, replay

Step = Callable[[Any, Any], Any]

ROUND = 16  # steps between two looks
_ROUNDING = 1e-15


class Watch(NamedTuple):
    """The largest change in a step of the last round, and its ratio to that of the one before."""

    change: jax.Array
    ratio: jax.Array
    resting: jax.Array

    @classmethod
    def begin(cls) -> Watch:
        return cls(jnp.array(jnp.nan), jnp.array(jnp.nan), jnp.array(False))

    def after(self, change: jax.Array, tolerance: Any) -> Watch:
        """A small step is no proof, so the changes to come are summed as a geometric series."""
        ratio = change / self.change
        worse = jnp.maximum(ratio, self.ratio)
        summable = (worse < 1) & (ROUND * change <= tolerance * (1 - worse))
        still = (change == 0) | ((change <= _ROUNDING) & (ratio <= 1))
        return Watch(change, ratio, summable | still)


def distance(one: Any, other: Any) -> jax.Array:
    """The largest difference between two trees of arrays."""
    gaps = jax.tree.map(lambda a, b: jnp.max(jnp.abs(a - b)), one, other)
    return jnp.max(jnp.stack(jax.tree.leaves(gaps)))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def at_rest(step: Step, constants: Any, state: Any, probe: Any, tolerance: Any) -> tuple[Any, Any]:
    """The state at which ``step(constants, state)`` comes to rest, and 1.0 if it does.

    ``probe`` is a small infection everywhere. With no seeds the state rests at once while its
    derivative still moves, so derivatives are followed until the probe's own effect is over.
    """
    end, _, rested = _run(step, constants, state, None, tolerance)
    return end, rested.astype(float)


@at_rest.defjvp
def _replayed(step: Step, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    _, count, rested = _run(step, *lax.stop_gradient(primals))

    def path(constants: Any, state: Any) -> Any:
        return replay(lambda _, state: step(constants, state), state, count)

    end, slope = jax.jvp(path, primals[:2], tangents[:2])
    return (end, rested.astype(float)), (slope, jnp.zeros(()))


def _run(step: Step, constants: Any, state: Any, probe: Any, tolerance: Any) -> tuple[Any, ...]:
    def advance(_: Any, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        state, probe, change, swing = carry
        if probe is None:
            after, moved = step(constants, state), None
        else:
            after, moved = jax.jvp(partial(step, constants), (state,), (probe,))
            swing = jnp.maximum(swing, distance(moved, probe))
        return after, moved, jnp.maximum(change, distance(after, state)), swing

    def one_round(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        count, state, probe, own, probed = carry
        state, probe, change, swing = lax.fori_loop(0, ROUND, advance, (state, probe, 0.0, 0.0))
        own, probed = own.after(change, tolerance), probed.after(swing, tolerance)
        return count + ROUND, state, probe, own, probed

    def rested(own: Watch, probed: Watch) -> jax.Array:
        # A probe that grows marks a jump, at which no number of steps would give a derivative.
        followed = probed.resting | (probed.ratio >= 1) | ~jnp.isfinite(probed.change)
        return own.resting & followed

    def unfinished(carry: tuple[Any, ...]) -> jax.Array:
        count, _, _, own, probed = carry
        broken = (count > 0) & ~jnp.isfinite(own.change)
        return (count < MOST_STEPS) & ~rested(own, probed) & ~broken

    start = (0, state, probe, Watch.begin(), Watch.begin())
    count, end, _, own, probed = lax.while_loop(unfinished, one_round, start)
    return end, count, rested(own, probed)
