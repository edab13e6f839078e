"""Fixed points whose derivatives come from one linear system, and not from the iterations.

If y = G(y, theta), then (1 - dG/dy) dy = dG/dtheta dtheta. Reverse mode solves the transposed
system, so no iterate of either solver is ever stored.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from epifield.equilibria.krylov import bicgstab
from epifield.equilibria.newton import Descent, newton_step

Response = Callable[[Any, jax.Array], jax.Array]

_NEWTON_STEPS = 120
_RELAXATIONS = 40
_RESTARTS = 12
_KRYLOV_ITERATIONS = 500


def fixed_point(
    response: Response, constants: Any, top: jax.Array, tolerance: Any
) -> tuple[jax.Array, jax.Array]:
    """The highest y = response(constants, y) below ``top``, and whether it was found.

    Signals are (signals, rows, 1).
    """
    frozen = partial(response, lax.stop_gradient(constants))
    top, tolerance = lax.stop_gradient((top, tolerance))
    if len(top) > 1:
        # Signals can work against each other, so Newton's method needs a start that is close.
        top = lax.fori_loop(0, _RELAXATIONS, lambda _, y: (y + frozen(y)) / 2, top)

    def unfinished(carry: tuple[Any, Descent]) -> jax.Array:
        count, at = carry
        return (count < _NEWTON_STEPS) & ~at.converged[0] & jnp.isfinite(at.residual[0])

    _, at = lax.while_loop(
        unfinished,
        lambda carry: (carry[0] + 1, newton_step(frozen, carry[1], tolerance)),
        (0, Descent(top, jnp.ones(1), jnp.ones(1), jnp.zeros(1, bool))),
    )
    return with_slope(lambda y: y - response(constants, y), at.point, tolerance), at.converged[0]


def with_slope(excess: Callable[[Any], Any], root: jax.Array, tolerance: Any) -> jax.Array:
    """A ``root`` of ``excess`` that was found elsewhere, with its implicit derivative."""
    solve = partial(_solve, tolerance=tolerance)
    return lax.custom_root(
        excess,
        root,
        lambda _, found: found,
        lambda apply, right: lax.custom_linear_solve(apply, right, solve, solve),
    )


def _solve(apply: Callable[[Any], Any], right: jax.Array, tolerance: Any) -> jax.Array:
    """The solution, or NaN. Each restart takes the true residual, from which BiCGSTAB drifts."""
    scale = jnp.max(jnp.abs(right))
    right = right / jnp.where(scale > 0, scale, 1)

    def good(solution: jax.Array, residual: jax.Array) -> jax.Array:
        return jnp.max(jnp.abs(residual)) <= tolerance + 1e-14 * jnp.max(jnp.abs(solution))

    def improve(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        count, solution, residual = carry
        target = jnp.full(1, tolerance / 2)
        solution += bicgstab(apply, residual, jnp.ones(()), target, _KRYLOV_ITERATIONS)[0]
        return count + 1, solution, right - apply(solution)

    _, solution, residual = lax.while_loop(
        lambda carry: (carry[0] < _RESTARTS) & ~good(*carry[1:]),
        improve,
        (0, jnp.zeros_like(right), right),
    )
    return jnp.where(good(solution, residual), solution * scale, jnp.nan)
