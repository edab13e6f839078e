"""Simulated stationary states: choosing how long to run, and checking that it was enough."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from epifield.errors import InputError, notify
from epifield.execution import Job, require_memory
from epifield.models.program import Due, Rate
from epifield.problems.problem import Problem
from epifield.results.datasets import Variables, probabilities
from montecarlo.clocks import clock_of
from montecarlo.estimates import collect, error_of_mean, final_configuration, shares, sites_in
from montecarlo.windows import VISIT_UNIT, Measurement, Request, measure, spark_site

_FALSE_ALARMS = 5e-4  # the chance that a settled point is taken to be drifting
_RETRIES, _STRETCH = 2, 4
_RARE_DEATHS = 0.05  # restarts of a run in the window, below which they cannot matter
UNSETTLED = "The simulation had not settled"


def stationary(
    request: Request, job: Job, burn_in: float | None, duration: float | None
) -> Variables:
    """The variables of a stationary state. A point that needs it is run again for longer."""
    problem, runs = request.problem, request.runs
    size, population = problem.sweep.size, problem.population
    per_run = 32 * population.n_replicas * len(problem.program.states)
    kept = size * runs * (per_run + 64 + request.per_node * population.n_sites)
    require_memory(kept, f"A result of {size:,} points by {runs:,} runs", "Ask for fewer.")
    endemic = problem.endemic_points()
    kept_alive = endemic & ~problem.imported_points()
    sparks = (spark_site(problem, point) for point in np.flatnonzero(kept_alive).tolist())
    if problem.seeded and any(site < 0 for site in sparks):
        raise InputError("Nobody starts infected, so the disease cannot be kept present.")
    usual, for_restarts = _default_burn_ins(problem)
    burn_ins = usual.copy() if burn_in is None else np.full(size, float(burn_in))
    durations = 2 * usual if duration is None else np.full(size, float(duration))

    found: dict[str, np.ndarray] = {}
    pending, last_drift = np.ones(size, dtype=bool), np.full(size, np.inf)
    for attempt in range(1 + _RETRIES):
        plans = np.stack([burn_ins, durations, endemic, kept_alive], 1)
        _run(request, job, plans, pending, found, attempt)
        drifting = _is_drifting(found["drift"])
        short_past = (found["deaths"].mean(axis=1) > _RARE_DEATHS) & (burn_ins < for_restarts)
        # A drift that a longer run did not halve, as when small components die out one by one,
        # would outlast the next try too.
        drift = np.abs(found["drift"].mean(axis=1))
        fading, last_drift = drift < last_drift / 2, np.where(drifting, drift, np.inf)
        pending = ((drifting & fading) | short_past) & found["ended"].all(axis=1)
        if burn_in is not None or attempt == _RETRIES or not pending.any():
            break
        burn_ins[pending & drifting] *= _STRETCH
        durations[pending & drifting] *= _STRETCH if duration is None else 1
        burn_ins[short_past] = np.maximum(burn_ins, for_restarts)[short_past]
    if short_past.any():
        notify(
            f"Runs died and restarted from a short past at {short_past.sum()} of {size} points, "
            f"which can make prevalence too low there. Give burn_in={for_restarts.max():.0f}."
        )
    converged = ~drifting & found["ended"].all(axis=1)
    if not converged.all():
        notify(
            f"{UNSETTLED} at {(~converged).sum()} of {size} points, first at "
            f"{problem.sweep.describe(int(np.argmin(converged)))}. They have converged = False; "
            "give a longer burn_in."
        )
    lengths: Variables = {"burn_in": ((), burn_ins), "averaged_over": ((), durations)}
    return _estimates(request, found) | lengths | {"converged": ((), converged)}


def _run(
    request: Request,
    job: Job,
    plans: np.ndarray,
    pending: np.ndarray,
    found: dict[str, np.ndarray],
    attempt: int,
) -> None:
    problem, tasks, most_bytes = request.problem, [], 0
    working = problem.population.n_sites * (4 + 40 * problem.program.size * request.per_node)
    for plan in np.unique(plans[pending], axis=0):
        points = np.flatnonzero(pending & (plans == plan).all(axis=1)).tolist()
        (burn_in, duration), (endemic, alive) = plan[:2].tolist(), (plan[2:] > 0).tolist()
        batches, size = clock_of(problem).batches(problem, points, request.runs, working, alive)
        tasks += [Measurement(batch, burn_in, duration, endemic, alive) for batch in batches]
        most_bytes = max(most_bytes, size)
    if "sum_visits" in found:
        found["sum_visits"][pending] = 0
    label = f"Monte Carlo, longer burn-in {attempt}" if attempt else "Monte Carlo"
    results = job.map(measure, request, tasks, label=label, block_bytes=most_bytes)
    for result, task in zip(results, tasks, strict=True):
        collect(found, (problem.sweep.size, request.runs), task.batch.segments, result)


def _is_drifting(drift: np.ndarray) -> np.ndarray:
    """A paired t-test of the second half of the window against the first, at each point."""
    critical = stdtrit(drift.shape[1] - 1, 1 - _FALSE_ALARMS / 2)
    return np.abs(drift.mean(axis=1)) > critical * error_of_mean(drift) + 1e-9


def _estimates(request: Request, found: dict[str, np.ndarray]) -> Variables:
    problem, counts = request.problem, found["counts"]
    infectious = sites_in(problem, counts, problem.model.infectious)
    variables = shares(problem, infectious.mean(axis=1), counts.mean(axis=1), (), "{}")
    variables |= shares(problem, error_of_mean(infectious), error_of_mean(counts), (), "{}_sem")
    variables["survival"] = ((), found["alive"].mean(axis=1))
    n_sites = problem.population.n_sites
    within = np.maximum(found["square"] - infectious**2, 0) / n_sites**2
    variables["prevalence_variance"] = (
        (),
        within.mean(axis=1) + infectious.var(axis=1) / n_sites**2,
    )
    if request.per_run:
        variables |= shares(problem, infectious, counts, ("run",), "run_{}")
        variables["run_prevalence_variance"] = (("run",), within)
    if request.per_node:
        variables |= probabilities(problem, found["sum_visits"] * (VISIT_UNIT / request.runs))
        variables |= final_configuration(problem, found["last"])
    return variables


def _default_burn_ins(problem: Problem) -> np.ndarray:
    """For each point, the burn-in to try first, and the least if runs die."""
    chances = {move.chance for _, move in problem.program.moves()}

    def slowest(point: int) -> float:
        values = problem.sweep.values([point])
        rates = [np.mean(each(values)) for each in chances if isinstance(each, Rate)]
        rates += [np.mean(1 / np.asarray(c.steps(values))) for c in chances if isinstance(c, Due)]
        return float(min((rate for rate in rates if rate > 0), default=0))

    clock, rates = clock_of(problem), map(slowest, range(problem.sweep.size))
    both = [
        (clock.usual_burn_in(problem, rate), clock.burn_in_for_restarts(rate)) for rate in rates
    ]
    return np.array(both, dtype=float).T
