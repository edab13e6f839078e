"""Implicit steps (Radau IIA) for one lane whose fast rates would hold an explicit solver back."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

from epifield.execution import interrupted
from epifield.kernel.compilation import compiled
from meanfield.closures.equations import Equations, State
from meanfield.closures.pairs import Pairwise
from meanfield.integration.explicit import SAMPLED, Field, Position, Steps, outputs, scales, slope

_MOST_FOR_DENSE = 1200
STEP_COST = 10  # how many attempts an implicit step counts as

Shapes = tuple[tuple[int, ...], ...]


def implicit_steps(
    equations: Equations,
    field: Field,
    at: Position,
    end: float,
    tolerance: float,
    detailed: bool,
    max_steps: int,
    record: Callable[[Steps], None],
) -> Position:
    """Take one lane to ``end``, or as far as it gets."""
    from scipy.integrate import Radau

    shapes = tuple(part.shape for part in at.state)
    flat = np.concatenate([np.ravel(part) for part in at.state])
    time, step, attempts = at.time.item(), at.step.item(), at.attempts.item()
    field, solver, unit = jax.device_put(field), None, np.ones(len(flat))
    # The error estimate is of order 3 and the step of order 5, so a looser bound does as well.
    bound = max(10 * tolerance, 1e-13)

    def derivative(time: float, scaled: np.ndarray) -> np.ndarray:
        return np.asarray(_flat_slope(equations, shapes, field, float(time), scaled * unit)) / unit

    def jacobian(time: float, scaled: np.ndarray) -> Any:
        arguments = (equations, shapes, field, float(time), scaled * unit)
        if _is_dense(equations, shapes):
            return np.asarray(flat_jacobian(*arguments)) * unit / unit[:, None]
        local = _local_jacobian(np.asarray(_local_rates(*arguments)))
        return sp.csc_matrix(sp.diags_array(1 / unit) @ local @ sp.diags_array(unit))

    scale = np.asarray(_observed(equations, shapes, field, flat[None], detailed)[1])
    while time < end and attempts < max_steps:
        interrupted()
        # Solving in units of each component's size keeps the digits of the tiny ones.
        if solver is None or np.abs(np.log10(scale / unit)).max() > 1:
            unit, first = scale, min(step, end - time)
            options = {"rtol": bound, "atol": 0.1 * bound, "jac": jacobian, "first_step": first}
            solver = Radau(derivative, time, flat / unit, end, **options)
        solver.step()
        if solver.status == "failed":
            attempts = max_steps
            break
        path = solver.dense_output()(time + SAMPLED * (solver.t - time)).T * unit
        samples, scale = map(np.asarray, _observed(equations, shapes, field, path, detailed))
        record(Steps(np.array([[time]]), np.array([[solver.t]]), samples[None]))
        step = max(step, solver.step_size) if solver.t == end else solver.step_size
        time, flat, attempts = solver.t, np.maximum(solver.y * unit, 0), attempts + STEP_COST
    return Position(_unflattened(shapes, flat), time, step, attempts)


def _is_dense(equations: Equations, shapes: Shapes) -> bool:
    return isinstance(equations, Pairwise) or np.prod(shapes[0]).item() <= _MOST_FOR_DENSE


def _unflattened(shapes: Shapes, flat: Any) -> State:
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    return tuple(flat[e - np.prod(s) : e].reshape(s) for s, e in zip(shapes, ends, strict=True))


def _slope(equations: Equations, shapes: Shapes, field: Field, time: Any, flat: Any) -> jax.Array:
    parts = slope(equations, field, time, _unflattened(shapes, flat))
    return jnp.concatenate([part.ravel() for part in parts])


_flat_slope = compiled("equations", "shapes")(_slope)


@compiled("equations", "shapes")
def flat_jacobian(
    equations: Equations, shapes: Shapes, field: Field, time: Any, flat: Any
) -> jax.Array:
    """The Jacobian of one lane's state, flattened."""
    return jax.jacfwd(lambda y: _slope(equations, shapes, field, time, y))(flat)


@compiled("equations", "shapes", "detailed")
def _observed(
    equations: Equations, shapes: Shapes, field: Field, path: Any, detailed: bool
) -> tuple[jax.Array, jax.Array]:
    """The outputs along a path, and the scales at its end."""
    seen = jax.vmap(lambda y: outputs(field.structure, _unflattened(shapes, y), detailed))(path)
    state, program = _unflattened(shapes, path[-1]), equations.program
    sizes = list(scales(equations, state))
    strains = [each for each in program.signals if each[0] in program.infected]
    if len(strains) == 1 and not _is_dense(equations, shapes):
        # A fleeting state trails its neighbours by one Newton iteration. Measured against its own
        # tiny size, that would look like divergence.
        infected = equations.involving(program.infected)[0][:, None, None]
        sizes[0] += 0.3 * infected * jnp.max(infected * state[0])
    return seen, jnp.concatenate([part.ravel() for part in sizes])


@compiled("equations", "shapes")
def _local_rates(
    equations: Equations, shapes: Shapes, field: Field, time: Any, flat: Any
) -> jax.Array:
    values = field.span.values_at(field.values, time)
    rates = equations.node_rates(field.structure, _unflattened(shapes, flat)[:-1], values)
    zeros = jnp.zeros(shapes[0][1:])
    return jnp.array([[zeros if r is None else zeros + r for r in row] for row in rates])[..., 0]


def _local_jacobian(rates: np.ndarray) -> sp.csr_array:
    """The Jacobian with neighbours held still, from rates as (source, target, rows).

    It holds the fast rates and has no fill-in. What it leaves out can shorten the steps, but does
    not change the equations that they solve.
    """
    size, rows = rates.shape[1:]
    generator = rates - np.eye(size)[..., None] * rates.sum(axis=1)[:, None]
    source, target, row = np.nonzero(generator)
    entries = (generator[source, target, row], (target * rows + row, source * rows + row))
    return sp.csr_array(entries, shape=(size * rows + 1,) * 2)
