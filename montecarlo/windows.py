"""Measuring the long run of one batch."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epifield.problems.problem import Problem
from montecarlo.clocks import Batch, Runs, clock_of
from montecarlo.endings import Ending, holds_disease
from montecarlo.estimates import sites_in

VISIT_UNIT = 2.0**-32  # shares of time are summed as integers, so that batching cannot round them
_MOST_WINDOWS = 100


@dataclass(frozen=True)
class Request:
    """What every batch of one call shares."""

    problem: Problem
    runs: int
    seed: int
    per_node: bool
    per_run: bool


@dataclass(frozen=True)
class Measurement:
    """A batch, and for how long to run it."""

    batch: Batch
    burn_in: float
    duration: float
    endemic: bool
    # For each segment, or none if runs are not kept alive. A checkpoint's problem decides them.
    sparks: tuple[int, ...] = field(default=(), repr=False)


def measure(request: Request, task: Measurement) -> dict[str, np.ndarray]:
    """Each run's averages, with its drift between the two halves of the window."""
    problem, batch = request.problem, task.batch
    runs = clock_of(problem).start(problem, batch, request.seed)
    lasting = _quasi_stationary if task.sparks else _with_imports
    found = (lasting if task.endemic else _after_the_last_change)(request, task, runs)
    visits, last = found.pop("visits"), found.pop("last")
    if request.per_node:
        units = np.rint(visits / VISIT_UNIT).astype(np.int64)
        found |= {"sum_visits": np.stack([units[p].sum(axis=0) for p in batch.parts()])}
        found |= {"last": last}
    return found


def _quasi_stationary(request: Request, task: Measurement, runs: Runs) -> dict[str, Any]:
    lengths = [len(own) for _, own in task.batch.segments]
    runs.keep_alive(task.burn_in, np.repeat(task.sparks, lengths))
    early_deaths = runs.average(task.burn_in).deaths
    found = _window(request, task, runs)
    last = runs.configuration() if request.per_node else None
    survived = early_deaths + found["deaths"] == 0
    return found | {"alive": survived, "ended": np.ones(len(survived), bool), "last": last}


def _with_imports(request: Request, task: Measurement, runs: Runs) -> dict[str, Any]:
    """The disease comes back by itself, so the spells without it count like any others."""
    runs.average(task.burn_in)
    found, last = _window(request, task, runs), runs.configuration()
    alive = holds_disease(request.problem.program, last)
    return found | {"alive": alive, "ended": np.ones(len(alive), bool), "last": last}


def _after_the_last_change(request: Request, task: Measurement, runs: Runs) -> dict[str, Any]:
    """Each run's first window that follows a burn-in, with no change for good in either."""
    problem, batch = request.problem, task.batch
    endings = [
        (Ending(problem, p), part)
        for (p, _), part in zip(batch.segments, batch.parts(), strict=True)
    ]

    def each(test: Any, array: np.ndarray) -> np.ndarray:
        return np.concatenate([test(ending, array[part]) for ending, part in endings])

    found: dict[str, Any] = {}
    ended, time = np.zeros(len(batch.points), dtype=bool), 0.0
    before = runs.configuration()
    for _ in range(_MOST_WINDOWS):
        # Most outbreaks simply end. Looking often during the burn-in spares them the window.
        for look in np.unique(_whole(problem, task.burn_in * np.arange(9) / 8)):
            counts = runs.counts_at(np.array([time + look]))[:, 0]
            if frozen := each(Ending.frozen, counts).all():
                break
        if not frozen:
            latest = _window(request, task, runs)
        time += task.burn_in + task.duration
        now = runs.configuration()
        alive = holds_disease(problem.program, now)
        still = _standstill(request, now)
        if frozen:
            latest, settled = still, np.ones(len(ended), dtype=bool)
        else:
            settled = each(Ending.freedom, now) == each(Ending.freedom, before)
            settled &= alive == holds_disease(problem.program, before)
            if (settled & ~ended).any():
                settled &= ~each(Ending.poised, now)
            # A frozen run's result must not depend on whether the rest of its batch is frozen.
            stopped = each(Ending.frozen, still["counts"])
            latest, settled = _chosen(stopped, still, latest), settled | stopped
        latest |= {"alive": alive, "ended": settled, "last": now}
        found = _chosen(ended, found, latest) if found else latest
        ended, before = found["ended"], now
        if ended.all():
            break
    return found


def _window(request: Request, task: Measurement, runs: Runs) -> dict[str, Any]:
    problem = request.problem
    half = float(_whole(problem, task.duration / 2))
    first, second = (runs.average(n, request.per_node) for n in (half, task.duration - half))

    def mean(a: Any, b: Any) -> Any:
        return None if a is None else a + (b - a) * (1 - half / task.duration)

    return {
        "counts": mean(first.counts, second.counts),
        "square": mean(first.square, second.square),
        "visits": mean(first.visits, second.visits),
        "drift": sites_in(problem, second.counts - first.counts, problem.model.infectious),
        "deaths": (first.deaths + second.deaths).astype(np.int64),
    }


def _standstill(request: Request, configuration: np.ndarray) -> dict[str, Any]:
    """What `_window` would give for runs that never change again."""
    problem, states = request.problem, np.arange(request.problem.program.size)
    by_layer = configuration.reshape(len(configuration), problem.population.n_replicas, -1)
    joint = np.stack([(by_layer == state).sum(axis=-1) for state in states], axis=-1)
    counts = joint @ problem.program.membership
    return {
        "counts": counts,
        "square": sites_in(problem, counts, problem.model.infectious) ** 2,
        "visits": 1.0 * (configuration[..., None] == states) if request.per_node else None,
        "drift": np.zeros(len(counts)),
        "deaths": np.zeros(len(counts), dtype=np.int64),
    }


def _chosen(which: np.ndarray, these: dict[str, Any], others: dict[str, Any]) -> dict[str, Any]:
    return {
        name: None if other is None else np.where(which, these[name].T, other.T).T
        for name, other in others.items()
    }


def _whole(problem: Problem, time: Any) -> Any:
    return np.floor(time) if problem.clock == "discrete" else time
