"""Differentiable paths of a flat system of equations: through given times, or to rest."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from epifield.gradients.replay import replay
from meanfield.gradients.stepping import March, march, step

_WINDOW = 1.5  # each look for rest comes this many times later than the last
_MOST_WINDOWS = 200


class Flow(NamedTuple):
    """``slope(constants, time, middle, state)`` from ``state`` at time 0.

    Attributes:
        probe: A small infection everywhere, whose fate must be followed closely too.
        seeding: Which entries can start an outbreak, and so need a relative error however small.
    """

    slope: Callable[..., jax.Array]
    constants: Any
    state: jax.Array
    probe: jax.Array
    seeding: jax.Array
    tolerance: Any

    def begin(self) -> March:
        """The first pass before its first step."""
        return March.begin(*lax.stop_gradient((self.state, self.probe)))

    def march(self, at: March, end: Any) -> March:
        """The first pass, up to ``end``."""

        def scale(state: jax.Array) -> jax.Array:
            trace = 0.01 * jnp.max(jnp.abs(state) * self.seeding) + 1e-250
            return jnp.abs(state) + jnp.where(self.seeding, trace, 0.01)

        constants, tolerance = lax.stop_gradient((self.constants, self.tolerance))
        return march(partial(self.slope, constants), scale, at, end, tolerance)

    def retrace(self, grid: jax.Array, index: jax.Array, state: jax.Array) -> jax.Array:
        """One step of the second pass."""
        return step(partial(self.slope, self.constants), state, grid[index], grid[index + 1])[0]


def through(
    flow: Flow, times: jax.Array, switches: jax.Array, seen: Callable[[Any], Any], large: bool
) -> tuple[Any, jax.Array]:
    """``seen(state)`` at each of ``times``, and whether the last was reached.

    No step crosses one of ``switches``. ``large`` says that what is seen is as large as a state.
    """
    stops = jnp.sort(jnp.concatenate([times, jnp.minimum(switches, times[-1])]))

    def reach(at: March, stop: jax.Array) -> tuple[March, jax.Array]:
        at = flow.march(at, stop)
        return at, at.taken

    end, taken = lax.scan(reach, flow.begin(), stops)
    taken, reached = taken[jnp.searchsorted(stops, times)], end.time == times[-1]
    if large:

        @jax.checkpoint
        def leg(state: jax.Array, span: tuple[Any, Any]) -> tuple[jax.Array, Any]:
            state = replay(lambda i, y: flow.retrace(end.grid, span[0] + i, y), state, span[1])
            return state, seen(state)

        counts = jnp.diff(taken, prepend=0)
        return lax.scan(leg, flow.state, (taken - counts, counts))[1], reached

    # One loop that carries its own log spares small systems the cost of starting many.
    def logged(index: jax.Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        state, slot = flow.retrace(end.grid, index, carry[0]), jnp.sum(taken <= index)
        return state, jax.tree.map(lambda log, new: log.at[slot].set(new), carry[1], seen(state))

    log = jax.tree.map(lambda a: jnp.broadcast_to(a, (len(times), *a.shape)), seen(flow.state))
    return replay(logged, (flow.state, log), end.taken)[1], reached


def to_rest(flow: Flow, slowest: Any, fastest: Any, tolerance: Any) -> tuple[jax.Array, jax.Array]:
    """The state in which the flow ends, and whether it does, given the range of its rates.

    A small change proves nothing while the slowest rate has had no time to act, or while a trace
    of infection grows. A probe that grows marks a jump, where no derivative is worth waiting for.
    """

    def look(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        count, before, _ = carry
        at = flow.march(before, jnp.maximum(4 / fastest, _WINDOW * before.time))
        allowed = tolerance * jnp.minimum(1, slowest * (at.time - before.time))

        def trend(old: jax.Array, new: jax.Array, slack: float) -> tuple[jax.Array, jax.Array]:
            earlier, level = (jnp.max(jnp.abs(each) * flow.seeding) for each in (old, new))
            return jnp.max(jnp.abs(new - old)) <= slack * allowed, level > earlier * (1 + 1e-6)

        still, growing = trend(before.state, at.state, 1)
        followed, jumping = trend(before.probe, at.probe, 100)
        return count + 1, at, still & ~growing & (followed | jumping) & at.able

    _, end, rested = lax.while_loop(
        lambda carry: (carry[0] < _MOST_WINDOWS) & carry[1].able & ~carry[2],
        look,
        (0, flow.begin(), jnp.array(False)),
    )
    return replay(partial(flow.retrace, end.grid), flow.state, end.taken), rested
