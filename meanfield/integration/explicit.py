"""Diffrax's Tsit5 steps, with a time and a step size for each lane.

Lanes stay on the last axis, as the neighbour kernel needs, yet none affects another's steps.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from epifield.equilibria.krylov import lane_max
from epifield.kernel.compilation import compiled
from epifield.models.program import Values
from meanfield.closures.equations import Equations, State, Structure, shares
from meanfield.integration.schedule import Span

# Where each step is sampled. Five samples hold the solver's quartic interpolant exactly.
SAMPLED = np.linspace(0, 1, 5)


class Field(NamedTuple):
    """The arrays that fix the right-hand side within a span."""

    structure: Structure
    values: Values
    span: Span


class Position(NamedTuple):
    """Where each lane stands. ``state`` ends with the infections so far, as (1, 1, lanes)."""

    state: State
    time: Any
    step: Any
    attempts: Any


class Steps(NamedTuple):
    """Steps as (steps, lanes); a rejected one ends where it starts."""

    starts: Any
    ends: Any
    samples: Any  # (steps, samples, outputs, lanes)


def slope(equations: Equations, field: Field, time: Any, state: State) -> State:
    """The derivative of a position's state."""
    values = field.span.values_at(field.values, time)
    incidence = equations.incidence(field.structure, state[:-1], values)
    return *equations.derivative(field.structure, state[:-1], values), incidence[None, None]


def outputs(structure: Structure, state: State, detailed: bool) -> jax.Array:
    """The infections so far, the shares, and if ``detailed`` the law, as (outputs, lanes)."""
    parts = [state[-1], shares(structure, state), *([state[0]] if detailed else [])]
    return jnp.concatenate([part.reshape(-1, part.shape[-1]) for part in parts])


def seeding(equations: Equations) -> tuple[np.ndarray, ...]:
    """The components from whose smallest trace an outbreak can grow."""
    program = equations.program
    return equations.involving((*program.infected, *(s for each in program.signals for s in each)))


def scales(equations: Equations, state: State) -> State:
    """What errors are measured against.

    The trough between two outbreaks can be 1e-50 deep, and its depth sets the time of the second.
    So whatever can seed one is held to a relative error however small it gets.
    """
    masks = [mask[:, None, None] for mask in (*seeding(equations), np.zeros(1, bool))]
    (infected, *_) = equations.involving(equations.program.infected)
    trace = 1e-9 * lane_max(state[0] * infected[:, None, None]) + 1e-250
    return tuple(
        jnp.abs(part) + 0.01 * jnp.abs(part).max(axis=1, keepdims=True) + jnp.where(m, trace, 1e-4)
        for part, m in zip(state, masks, strict=True)
    )


@compiled("equations", "detailed", "count")
def take_steps(
    equations: Equations,
    field: Field,
    at: Position,
    end: jax.Array,
    tolerance: float,
    detailed: bool,
    count: int,
) -> tuple[Position, Steps, jax.Array]:
    """Up to ``count`` attempts at a step towards each lane's ``end``, and how many were made."""
    import diffrax

    solver = diffrax.Tsit5()

    def attempt(carry: tuple[Position, Steps, jax.Array]) -> tuple[Position, Steps, jax.Array]:
        at, steps, index = carry
        going, arriving = at.time < end, at.time + at.step >= end
        later = jnp.where(going, jnp.where(arriving, end, at.time + at.step), at.time)
        size = later - at.time

        def over_unit_step(share: Any, state: State, _: None) -> State:
            return tuple(size * d for d in slope(equations, field, at.time + share * size, state))

        term = diffrax.ODETerm(over_unit_step)
        memory = solver.init(term, 0.0, 1.0, at.state, None)
        state, errors, dense, _, _ = solver.step(term, 0.0, 1.0, at.state, None, memory, True)
        larger = tuple(map(jnp.maximum, at.state, state))
        relative = [lane_max(e / s) for e, s in zip(errors, scales(equations, larger), strict=True)]
        error = jnp.max(jnp.stack(relative), axis=0) / tolerance
        error = jnp.where(jnp.isfinite(error + sum(part.sum((0, 1)) for part in state)), error, 1e9)
        accepted = going & (error <= 1)
        proposed = size * jnp.clip(0.85 * error**-0.2, 0.1, 5)
        kept = tuple(
            jnp.where(accepted, jnp.maximum(new, 0), old)
            for new, old in zip(state, at.state, strict=True)
        )
        after = Position(
            kept,
            jnp.where(accepted, later, at.time),
            # A step that was cut short by the end says nothing against the size proposed before.
            jnp.where(~going | (accepted & arriving), at.step, proposed),
            at.attempts + going,
        )
        curve = solver.interpolation_cls(t0=0.0, t1=1.0, **dense)
        samples = jax.vmap(lambda s: outputs(field.structure, curve.evaluate(s), detailed))(SAMPLED)
        taken = Steps(at.time, after.time, samples)
        steps = jax.tree.map(lambda log, new: log.at[index].set(new), steps, taken)
        return after, steps, index + 1

    shape = jax.eval_shape(lambda: outputs(field.structure, at.state, detailed)).shape
    times = jnp.zeros((count, len(end)))
    empty = Steps(times, times, jnp.zeros((count, len(SAMPLED), *shape)))
    return lax.while_loop(
        lambda carry: (carry[2] < count) & (carry[0].time < end).any(),
        attempt,
        (at, empty, jnp.int32(0)),
    )


@compiled("equations")
def fastest_mode(equations: Equations, field: Field, at: Position) -> jax.Array:
    """About the largest magnitude among the Jacobian's eigenvalues, by power iteration."""

    def apply(_: int, carry: tuple[State, jax.Array]) -> tuple[State, jax.Array]:
        image = jax.jvp(lambda y: slope(equations, field, at.time, y), (at.state,), (carry[0],))[1]
        size = jnp.max(jnp.stack([lane_max(part) for part in image]), axis=0) + 1e-300
        return tuple(part / size for part in image), carry[1] + jnp.log(size)

    def uneven(part: jax.Array) -> jax.Array:
        pattern = jnp.cos(jnp.arange(part[..., 0].size)).reshape(*part.shape[:2], 1)
        return jnp.where(part > 0, pattern, 0)

    start = (tuple(map(uneven, at.state)), jnp.zeros_like(at.time))
    return jnp.exp(lax.fori_loop(0, 24, apply, start)[1] / 24)
