"""The closures by name. Each is a module with the same three functions."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import Protocol, cast

import numpy as np

from epifield.errors import unknown
from epifield.execution import Job
from epifield.problems.problem import Problem
from epifield.results.datasets import Variables

CLOSURES = ("node", "link", "exact")


@dataclass(frozen=True)
class Request:
    """What every block of one call to ``stationary`` shares."""

    problem: Problem
    tolerance: float
    max_steps: int
    per_node: bool = False


class Closure(Protocol):
    """What a closure's package provides. Each refuses a problem that it cannot treat."""

    def evolve(self, problem: Problem, job: Job, steps: int, per_node: bool) -> Variables:
        """The variables of a time course."""

    def stationary(self, request: Request, job: Job) -> Variables:
        """The variables of the long run, with ``converged`` and ``residual``."""

    def thresholds(self, problem: Problem) -> np.ndarray:
        """The critical beta at each point."""


def closure_named(name: str) -> Closure:
    """The package of a closure."""
    if name not in CLOSURES:
        raise unknown("closure", name, CLOSURES)
    return cast(Closure, import_module(f"markov.{name}"))
