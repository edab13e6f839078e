"""Newton's method from above for y = G(y), where y holds probabilities as (signals, rows, lanes).

Zero is always a fixed point, so an inexact step must never overshoot towards it. For a rising,
concave G with Jacobian J, the margin m = y - J y is positive above the solution, and a residual
of at most e * m, row by row, means an error of at most e * y. The margin therefore scales both
the linear solves and the test of convergence, and the tolerance bounds the relative error.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from epifield.equilibria.krylov import bicgstab, lane_max
from epifield.execution import interrupted

_ROUNDING = 64 * np.finfo(float).eps
_EXTINCT = 1e-13  # a signal below this everywhere is on its way to exactly zero
_LOOSEST_SOLVE = 0.1
_KRYLOV_ITERATIONS = 1000
_NEWTON_STEPS = 120


class Descent(NamedTuple):
    """Where the method stands. All but ``point`` are by lane."""

    point: jax.Array
    residual: jax.Array
    progress: jax.Array  # the relative size of the last step
    converged: jax.Array


def begin(point: np.ndarray) -> Descent:
    """The method before its first step."""
    lanes = point.shape[-1]
    return jax.device_put(Descent(point, np.ones(lanes), np.ones(lanes), np.zeros(lanes, bool)))  # type: ignore[arg-type]


def newton_step(
    response: Callable[[jax.Array], jax.Array], at: Descent, tolerance: jax.Array | float
) -> Descent:
    """One step, to be jitted. A lane that has converged stays as it is."""
    point = at.point
    image, slope = jax.linearize(response, point)
    excess = image - point
    largest = point.max(axis=1, keepdims=True)
    # The floors keep the margin positive where G is not concave, and where y is about zero.
    floor = largest * (1e-3 * point + 1e-6 * largest) + 1e-150
    weight = 1 / (jnp.abs(image - slope(point)) + jnp.abs(excess) + floor)
    error = lane_max(jnp.maximum(jnp.abs(excess) - _ROUNDING * point, 0) * weight)
    converged = at.converged | (error <= tolerance)

    forcing = jnp.clip(at.progress, 1e-4, _LOOSEST_SOLVE)
    target = jnp.where(converged, jnp.inf, jnp.maximum(forcing * error, 0.3 * tolerance))
    step, reached, _ = bicgstab(lambda v: v - slope(v), excess, weight, target, _KRYLOV_ITERATIONS)
    # The solve is only good to ``reached * point``, so a fall below that is not to be trusted.
    trusted = jnp.clip(point + step, jnp.maximum(reached, 1e-6) * point, 1)
    moved = jnp.where(reached <= 0.5 * error, trusted, image)
    moved = jnp.where(moved.max(axis=1, keepdims=True) < _EXTINCT, 0, moved)
    moved = jnp.where(converged, point, moved)
    progress = lane_max((moved - point) / (largest + 1e-150))
    return Descent(moved, lane_max(excess), progress, converged)


def descend(step: Callable[[Descent], Descent], point: np.ndarray) -> Descent:
    """Repeat a jitted `newton_step` from ``point`` until every lane has converged or failed."""
    at = begin(point)
    for _ in range(_NEWTON_STEPS):
        interrupted()
        at = step(at)
        if (np.asarray(at.converged) | ~np.isfinite(np.asarray(at.residual))).all():
            break
    return at
