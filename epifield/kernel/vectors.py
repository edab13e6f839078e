"""Arithmetic by site in a shape that the compiler vectorises."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

_JOINED = 16
_FEWEST_ROWS = 1024  # below this, the barriers cost more than they save


def site_by_site(function: Callable[..., Any], shape: tuple[int, ...], *trees: Any) -> Any:
    """``function(*trees)``, for arithmetic on arrays that broadcast to (rows, lanes).

    XLA unrolls a loop over a few lanes, and then leaves it scalar. So rows are joined into longer
    ones, and the barriers keep that shape from being simplified away.
    """
    rows, lanes = shape
    if lanes == 1 or rows < _FEWEST_ROWS or rows % _JOINED:
        return function(*trees)

    def joined(array: Any) -> Any:
        if jnp.ndim(array) == 0:
            return array
        array = jnp.atleast_2d(array)
        whole = jnp.broadcast_to(array, (_JOINED if len(array) == 1 else rows, lanes))
        return lax.optimization_barrier(whole.reshape(-1, _JOINED * lanes))

    def apart(array: Any) -> jax.Array:
        whole = jnp.broadcast_to(array, (rows // _JOINED, _JOINED * lanes))
        return lax.optimization_barrier(whole).reshape(shape)

    return jax.tree.map(apart, function(*jax.tree.map(joined, trees)))
