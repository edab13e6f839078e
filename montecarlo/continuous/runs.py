"""A batch of continuous-time runs, as the rest of the package drives it."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from epifield.errors import InputError
from epifield.execution import current_settings, interrupted, require_memory
from epifield.problems import bounds
from epifield.problems.problem import Problem
from epifield.problems.routes import Links
from montecarlo.clocks import Batch, Window
from montecarlo.continuous.loop import LOAD, OUT, TALLY, Restarts, Run, advance, prepare
from montecarlo.continuous.tables import reactions_of, tables_of

_EVENT_STREAM = 2**32 - 1  # the initial states use streams from 0 up
_FEWEST_BATCHES = 16
_slowest_contacts: WeakKeyDictionary[Problem, float] = WeakKeyDictionary()


def batches(
    problem: Problem, points: Sequence[int], runs: int, bytes_per_run: int, alive: bool
) -> tuple[list[Batch], int]:
    """Batches of one point each, small enough to share among threads."""
    if problem.sweep.functions:
        name = next(iter(problem.sweep.functions))
        raise InputError(
            f"{name} is a function of time, which cannot be simulated exactly in continuous time. "
            f"Give it in short steps, such as ef.piecewise({{t: {name}(t + 0.5) for t in "
            "range(100)}), or use meanfield."
        )
    population, program = problem.population, problem.program
    size, pools = population.n_sites, 2 * len(reactions_of(program))
    arcs = sum(len(r.senders) if isinstance(r, Links) else size for r in population.routes)
    shared = 40 * size * pools + 32 * arcs
    # The caller counts named states, and the loop joint ones.
    own = bytes_per_run * (1 + program.size // len(program.states))
    own += 1024 + size * (9 + 9 * pools + alive * _slots(size))
    require_memory(shared + own, "Simulating one run on this network", "Use a larger machine.")
    shared_out = math.ceil(runs / math.ceil(_FEWEST_BATCHES / max(1, len(points))))
    worthwhile = max(shared_out, 2048 // size)
    fitting = min(2**26, current_settings().memory // 4) // own
    width = int(max(1, min(runs, worthwhile, fitting)))
    found = [
        Batch(((int(point), range(first, min(runs, first + width))),), width)
        for point in points
        for first in range(0, runs, width)
    ]
    return found, shared + width * own


def usual_burn_in(problem: Problem, slowest: float) -> float:
    """32 to 64 of the slowest change's waiting times, and more on small networks."""
    for_size = np.clip(math.floor(math.log2(5000 / problem.population.n_sites)), 0, 3)
    for_rate = math.ceil(-math.log2(slowest or _slowest_contact(problem)))
    return 2.0 ** min(5 + int(for_size) + for_rate, 1000)


class EventRuns:
    """See `montecarlo.clocks.Runs`."""

    def __init__(self, problem: Problem, batch: Batch, seed: int) -> None:
        ((self._point, runs),) = batch.segments
        self._problem, self._time = problem, 0.0
        self._membership = problem.program.membership.astype(np.int64)
        self._restarts = Restarts(0.0, 1.0, 0, np.zeros(len(runs), np.int64))
        sequence = np.random.SeedSequence(seed, spawn_key=(self._point, _EVENT_STREAM))
        seeder = np.random.PCG64DXSM(sequence).advance(4 * runs.start)
        self._begin_piece(
            np.zeros(len(runs), TALLY),
            seeder.random_raw((len(runs), 4)),
            np.array(problem.start.sample(self._point, runs, seed), np.uint8, order="C"),
            np.zeros((len(runs), 0, 0), np.uint8),
        )

    @property
    def tally(self) -> np.ndarray:
        """Each run's record, with its real ``events`` and all its ``attempts`` so far."""
        return self._runs.tally

    def counts_at(self, times: np.ndarray) -> np.ndarray:
        times, found = np.asarray(times, dtype=float), []
        while times[-1] > self._piece_ends:
            within = np.searchsorted(times, self._piece_ends, "right")
            found.append(self._advance(np.append(times[:within], self._piece_ends))[:, :-1])
            times = times[within:]
            self._next_piece()
        found.append(self._advance(times))
        self.tally["deaths"] = 0
        return np.concatenate(found, axis=1) @ self._membership

    def average(self, duration: float, per_node: bool = False) -> Window:
        end = self._time + duration
        integrals = self._integrals(min(end, self._piece_ends), per_node)
        while self._time < end:
            self._next_piece()
            later = self._integrals(min(end, self._piece_ends), per_node)
            integrals = tuple(a + b for a, b in zip(integrals, later, strict=True))
        counts, square, visits = (each / duration for each in integrals)
        deaths = self.tally["deaths"].copy()
        self.tally["deaths"] = 0
        return Window(counts @ self._membership, square, deaths, visits if per_node else None)

    def configuration(self) -> np.ndarray:
        return self._runs.state.copy()

    def keep_alive(self, burn_in: float, sparks: np.ndarray) -> None:
        runs, now = self._runs, self._time
        slots = _slots(runs.state.shape[1])
        sparks = np.array(sparks, np.int64)
        rehearsal = int(np.clip(256 * runs.state.shape[1], 2**15, 2**18))
        self._restarts = Restarts(now, float(burn_in), rehearsal, sparks)
        dead = runs.tally["infected"] == 0
        runs.state[dead, sparks[dead]] = self._problem.program.seed
        runs.tally["deaths"] += dead
        runs.tally["aside"] = np.where(dead, rehearsal, -1)
        past = np.zeros((len(sparks), slots, runs.state.shape[1]), np.uint8)
        self._begin_piece(runs.tally, runs.generator, runs.state, past)

    def _next_piece(self) -> None:
        runs = self._runs
        self._begin_piece(runs.tally, runs.generator, runs.state, runs.past)

    def _begin_piece(
        self, tally: np.ndarray, generator: np.ndarray, state: np.ndarray, past: np.ndarray
    ) -> None:
        """Take up the values that hold from now. Waiting times have no memory, so draw anew."""
        interrupted()
        problem, sweep = self._problem, self._problem.sweep
        later = bisect.bisect_right(sweep.switches, self._time)
        self._piece_ends = sweep.switches[later] if later < len(sweep.switches) else math.inf
        self._tables = tables = tables_of(problem, sweep.values([self._point], self._time))
        size = len(state)
        counts = np.zeros((size, problem.population.n_replicas, problem.program.size), np.int64)
        self._runs = Run(
            tally=tally,
            generator=generator,
            state=state,
            counts=counts,
            loads=np.zeros((size, len(tables.pools)), LOAD),
            sizes=np.zeros((size, len(tables.ceilings)), np.int64),
            members=np.zeros((size, tables.offsets[-1]), np.int32),
            places=np.full((size, *tables.entries.shape), OUT, np.int32),
            watched=np.zeros((size, *tables.entries.shape), bool),
            areas=np.zeros(counts.shape),
            visits=np.zeros((size, 0, problem.program.size)),
            past=past,
        )
        prepare(tables, self._runs, self._time)

    def _advance(self, times: np.ndarray, visits: np.ndarray | None = None) -> np.ndarray:
        """Joint counts at these times, all within the current piece."""
        runs = self._runs if visits is None else self._runs._replace(visits=visits)
        counts = np.empty((len(runs.state), len(times), *runs.counts.shape[1:]), np.int64)
        times, done = np.array(times), 0
        while done < len(counts) * len(times):
            interrupted()
            done = advance(self._tables, runs, self._restarts, self._time, times, counts, done)
        self._time = float(times[-1])
        return counts

    def _integrals(self, end: float, per_node: bool) -> tuple[np.ndarray, ...]:
        """The integrals over time, up to ``end``, of joint counts, square and visits."""
        runs, length = self._runs, end - self._time
        state = runs.state if per_node else runs.state[:, :0]
        visits = np.zeros((*state.shape, self._problem.program.size))
        runs.areas[:], runs.tally["square"] = 0, 0
        self._advance(np.array([end]), visits)
        visits += length * (state[..., None] == np.arange(visits.shape[-1]))
        square = runs.tally["square"] + length * runs.tally["infectious"] ** 2
        return runs.areas + length * runs.counts, square, visits


def _slots(size: int) -> int:
    """How many past states a run stores. It follows the network alone, as the numbers must."""
    return int(np.clip(2 ** (22 - size.bit_length()), 32, 512))


def _slowest_contact(problem: Problem) -> float:
    """The lowest mean rate along a link anywhere in the sweep, or 1 if none is above 0."""
    if problem not in _slowest_contacts:
        rates = [
            np.atleast_2d(channel.rate(values)).mean(axis=0)
            for values in bounds.samples(problem.sweep, problem.population, [0])
            for channel in problem.program.channels
        ]
        lowest = (float(each[each > 0].min()) for each in rates if each.any())
        _slowest_contacts[problem] = min(lowest, default=1.0)
    return _slowest_contacts[problem]
