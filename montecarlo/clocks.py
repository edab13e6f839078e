"""What a clock's simulator provides. Everything else in this package serves both clocks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple, Protocol, cast

import numpy as np

from epifield.problems.problem import Problem


@dataclass(frozen=True)
class Batch:
    """Runs that are simulated together: for each segment, a sweep point and some of its runs.

    ``width`` is the simulator's own measure of the batch's shape.
    """

    segments: tuple[tuple[int, range], ...]
    width: int

    @property
    def points(self) -> np.ndarray:
        """The point of each run."""
        return np.concatenate([np.full(len(runs), point) for point, runs in self.segments])

    def parts(self) -> Iterator[slice]:
        """Where each segment's runs stand among the batch's."""
        start = 0
        for _, runs in self.segments:
            yield slice(start, start + len(runs))
            start += len(runs)


class Window(NamedTuple):
    """Averages over a stretch of time. The first axis is the batch's runs."""

    counts: np.ndarray  # (runs, replicas, named states): the mean number of sites
    square: np.ndarray  # the mean square of the number of infectious sites
    deaths: np.ndarray  # how often the run was restarted
    visits: np.ndarray | None  # (runs, sites, joint states): the share of the time


class Runs(Protocol):
    """A batch of runs from time 0 on. A run's numbers depend on seed, point and index alone."""

    def counts_at(self, times: np.ndarray) -> np.ndarray:
        """Advance through these rising times; integers as (runs, times, replicas, named states)."""

    def average(self, duration: float, per_node: bool = False) -> Window:
        """Advance by ``duration`` and average over it."""

    def configuration(self) -> np.ndarray:
        """The joint states now, as uint8 (runs, sites)."""

    def keep_alive(self, burn_in: float, sparks: np.ndarray) -> None:
        """From now on, restart a run that dies from a configuration in its own past.

        Early in its life, make the run's site in ``sparks`` a seed instead.
        The run then forgets a start, such as everybody infected, that is nothing like the end.
        """


class Clock(Protocol):
    """A simulator's package."""

    def batches(
        self, problem: Problem, points: Sequence[int], runs: int, bytes_per_run: int, alive: bool
    ) -> tuple[list[Batch], int]:
        """The batches, in order of point and run, and the memory that one needs.

        The caller keeps ``bytes_per_run`` of its own; ``alive`` says if `keep_alive` will be used.
        """

    def start(self, problem: Problem, batch: Batch, seed: int) -> Runs:
        """The runs of a batch at time 0."""

    def usual_burn_in(self, problem: Problem, slowest: float) -> float:
        """The burn-in to try first, if the slowest unaided change has this rate (0 if none)."""

    def burn_in_for_restarts(self, slowest: float) -> float:
        """The least burn-in if runs die: restarts from a short past make prevalence too low."""


def clock_of(problem: Problem) -> Clock:
    """The simulator for a problem's clock."""
    return cast(Clock, import_module(f"montecarlo.{problem.clock}"))
