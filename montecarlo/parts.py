"""Splitting a study into separate simulations, each with its own model and random numbers."""

from __future__ import annotations

import numpy as np

from epifield.models.model import Model
from epifield.problems.problem import Problem


def model_at(problem: Problem, point: int) -> Model:
    """The problem's model at one point of its sweep."""
    sweep = problem.sweep
    index = dict(
        zip(sweep.dims, np.unravel_index(point, sweep.shape) if sweep.dims else (), strict=True)
    )
    parameters = problem.model.parameters
    values = {
        name: v.isel(index, missing_dims="ignore")
        for name, v in parameters.items()
        if not callable(v)
    }
    return problem.model.with_parameters(**values)


def part_seed(seed: int, *part: int) -> int:
    """A seed for one numbered part, independent of every other part's."""
    return int(np.random.SeedSequence(seed, spawn_key=part).generate_state(1, np.uint64)[0])
