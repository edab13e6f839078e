"""A linear solver in which every lane has its own system and stops on its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax


class _Iterate(NamedTuple):
    solution: jax.Array
    residual: jax.Array
    direction: jax.Array
    rho: jax.Array
    size: jax.Array
    iterations: jax.Array


def lane_sum(array: jax.Array) -> jax.Array:
    """The sum over all axes but the last."""
    return _by_lane(array, jnp.sum)


def lane_max(array: jax.Array) -> jax.Array:
    """The largest magnitude over all axes but the last."""
    return _by_lane(jnp.abs(array), jnp.max)


def _by_lane(array: jax.Array, reduce: Callable[..., jax.Array]) -> jax.Array:
    rows = array.reshape(-1, array.shape[-1])
    if len(rows) >= 512 and len(rows) % 8 == 0:
        # XLA fuses a short reduction with its input, and would store every term of a long one.
        rows = lax.optimization_barrier(reduce(rows.reshape(8, -1, rows.shape[-1]), axis=0))
    return reduce(rows, axis=0)


def bicgstab(
    apply: Callable[[jax.Array], jax.Array],
    right: jax.Array,
    weight: jax.Array,
    target: jax.Array,
    max_iterations: int,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Solve ``apply(x) = right`` until ``max |weight * residual|`` is at most ``target``.

    Returns the solution, the size of the residual that each lane reached, and the iterations.
    """
    shadow = right * weight

    def ratio(top: jax.Array, bottom: jax.Array, going: jax.Array) -> jax.Array:
        usable = going & (bottom != 0)
        return jnp.where(usable, top / jnp.where(usable, bottom, 1), 0)

    def unfinished(at: _Iterate) -> jax.Array:
        return (at.size > target) & (at.rho != 0)

    def iterate(at: _Iterate) -> _Iterate:
        going = unfinished(at)
        moved = apply(at.direction)
        alpha = ratio(at.rho, lane_sum(shadow * moved), going)
        half = at.residual - alpha * moved
        turned = apply(half)
        omega = ratio(lane_sum(turned * half * weight), lane_sum(turned * turned * weight), going)
        solution = at.solution + alpha * at.direction + omega * half
        residual = half - omega * turned
        rho = lane_sum(shadow * residual)
        beta = ratio(rho * alpha, at.rho * omega, going)
        direction = residual + beta * (at.direction - omega * moved)
        size = lane_max(residual * weight)
        return _Iterate(solution, residual, direction, rho, size, at.iterations + 1)

    start = _Iterate(
        jnp.zeros_like(right),
        right,
        right,
        lane_sum(shadow * right),
        lane_max(shadow),
        jnp.int32(0),
    )
    end = lax.while_loop(
        lambda at: unfinished(at).any() & (at.iterations < max_iterations), iterate, start
    )
    return end.solution, end.size, end.iterations
