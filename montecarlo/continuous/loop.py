"""The compiled event loop, which serves every model.

A pool holds the sites that can start a reaction. They make attempts, and an attempt that finds
no suitable partner is a phantom, which only moves the clock. A contact has twin pools, its
receivers and its senders. Either yields the same real events, so the slower one is used.

Numba renews its cache only when a function's own file changes, so all that the loop calls is here.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit


def _record(**fields: str) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# ``shift`` leads from a position in ``partners`` to the same arc's in ``running``.
POOL = _record(first_class="i8", end_class="i8", twin="i8", shift="i8", weighted="?", sends="?")
# A site in a pool: its rate of attempts, and its stretch of ``partners``.
ENTRY = _record(rate="f8", first="i8", degree="i4", rate_class="i4")
# A pool in a run. ``used`` is its rate of attempts, or 0 while its twin serves.
LOAD = _record(used="f8", sleepers="i8")
TALLY = _record(
    due="f8",  # when the next attempt is made. It is kept, so that a pause changes nothing.
    total="f8",  # the rate of attempts, or -1 once a change has put it out of date
    square="f8",
    infected="i8",
    infectious="i8",
    misses="i8",
    aside="i8",  # the attempts left of the rehearsal, or -1 if the run has never died
    lag="f8",  # the time that the rehearsal took
    stored="i8",
    store_at="f8",
    deaths="i8",
    events="i8",
    attempts="i8",
)
OUT, _ASLEEP = -1, -2
_PATIENCE = 8  # misses in a row before sites are put to sleep
_BUDGET = 2**19  # attempts in one call, so that Ctrl-C is heard
_STRIDE = 512

# Nothing here allocates, and counting references to shared arrays would make threads contend.
_LEAN: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
_compiled = njit(cache=True, nogil=True, **_LEAN)
_inlined = njit(**_LEAN, **_INNER)


class Tables(NamedTuple):
    """What the runs of one point share while the parameters stay constant."""

    pools: np.ndarray
    entries: np.ndarray  # (sites, pools)
    holds: np.ndarray  # (joint states, pools): whether the state belongs in the pool
    targets: np.ndarray  # (joint states, pools): what a receiver in the state becomes
    ceilings: np.ndarray  # by class, the highest rate
    offsets: np.ndarray  # by class, where its members begin
    partners: np.ndarray
    running: np.ndarray  # the running sums of each site's weights
    infected: np.ndarray
    infectious: np.ndarray
    n_nodes: int
    seed: int


class Run(NamedTuple):
    """All that a run changes. A batch has one more axis in front."""

    tally: Any
    generator: np.ndarray
    state: np.ndarray
    counts: np.ndarray  # (replicas, joint states)
    loads: np.ndarray
    sizes: np.ndarray  # by class
    members: np.ndarray
    places: np.ndarray  # (sites, pools): the position in ``members``
    watched: np.ndarray  # (sites, pools): whether a partner sleeps until the site joins the pool
    areas: np.ndarray  # the integral of ``counts`` minus that of its latest value; so is ``square``
    visits: np.ndarray  # the same for (sites, joint states), or empty
    past: np.ndarray  # (slots, sites): a ring of earlier states, or empty with no restarts


class Restarts(NamedTuple):
    """How a run that dies goes on.

    A short past is a poor sample to restart from, so at its first death a run rehearses: it goes
    on for a number of attempts with the clock stopped. Runs that never die pay nothing.
    """

    since: float
    burn_in: float
    rehearsal: int
    sparks: np.ndarray


@_compiled
def prepare(tables: Tables, batch: Run, now: float) -> None:
    """Fill empty pools and counts from the states, and draw each run's first attempt."""
    for index in range(len(batch.state)):
        run = _one(batch, index)
        run.tally.infected = run.tally.infectious = run.tally.misses = 0
        for site, state in enumerate(run.state):
            _count(tables, run, site, state, 1, 0.0)
            for pool in range(len(tables.pools)):
                if tables.holds[state, pool]:
                    _add(tables, run, site, pool)
        _add_up(tables, run)
        run.tally.due = now + _wait(run)


@_compiled
def advance(
    tables: Tables,
    batch: Run,
    restarts: Restarts,
    since: float,
    times: np.ndarray,
    counts: np.ndarray,
    done: int,
) -> int:
    """Fill ``counts`` (runs, times, ...) from its row ``done`` on. Returns the rows now filled."""
    budget = _BUDGET
    for row in range(done, len(batch.state) * len(times)):
        index, look = row // len(times), row % len(times)
        run = _one(batch, index)
        while run.tally.due <= times[look]:
            if budget <= 0:
                return row
            budget -= 1
            now = run.tally.due
            site, target = _attempt(tables, run)
            if site >= 0:
                run.tally.events += 1
                run.tally.misses = 0
                if len(run.past):
                    _remember(run, now - restarts.since + run.tally.lag, restarts.burn_in / 4)
                _move(tables, run, site, target, now - since)
                if len(run.past) and run.tally.infected == 0:
                    _restart(tables, run, _spark(run, restarts, index, now), now - since)
                    budget -= len(run.state) // _STRIDE
            if run.tally.total < 0:
                _add_up(tables, run)
            wait = _wait(run)
            if run.tally.aside > 0 and wait < math.inf:
                run.tally.aside -= 1
                run.tally.lag += wait
            else:
                run.tally.due = now + wait
        for replica in range(run.counts.shape[0]):
            for state in range(run.counts.shape[1]):
                counts[index, look, replica, state] = run.counts[replica, state]
    return len(batch.state) * len(times)


@_inlined
def uniform(s: np.ndarray) -> float:
    """A number in [0, 1) from the top 53 bits of xoshiro256++."""
    u = np.uint64
    a, b, c, d = s[0], s[1], s[2] ^ s[0], s[3] ^ s[1]
    both = a + s[3]
    s[0], s[1], s[2], s[3] = a ^ d, b ^ c, c ^ (b << u(17)), (d << u(45)) | (d >> u(19))
    return np.int64((((both << u(23)) | (both >> u(41))) + a) >> u(11)) * 2.0**-53


@njit(inline="always")  # A record cannot be returned inside a tuple.
def _one(b: Run, i: int) -> Run:
    return Run(
        b.tally[i], b.generator[i], b.state[i], b.counts[i], b.loads[i], b.sizes[i], b.members[i],
        b.places[i], b.watched[i], b.areas[i], b.visits[i], b.past[i],
    )  # fmt: skip


@_inlined
def _wait(run: Run) -> float:
    total = run.tally.total
    return -math.log(1 - uniform(run.generator)) / total if total > 0 else math.inf


@_inlined
def _add_up(tables: Tables, run: Run) -> None:
    """Totals are summed afresh from whole numbers, so they never drift and reach exactly 0."""
    for pool in range(len(tables.pools)):
        total = 0.0
        for each in range(tables.pools[pool].first_class, tables.pools[pool].end_class):
            total += run.sizes[each] * tables.ceilings[each]
        run.loads[pool].used = total
        if tables.pools[pool].sends:
            run.loads[pool - (run.loads[pool - 1].used >= total)].used = 0.0
    total = 0.0
    for pool in range(len(tables.pools)):
        total += run.loads[pool].used
    run.tally.total = total


@_inlined
def _attempt(tables: Tables, run: Run) -> tuple[int, int]:
    """The site that changes and its new state, or -1 for a phantom."""
    run.tally.attempts += 1
    left, pool = uniform(run.generator) * run.tally.total, 0
    while pool < len(tables.pools) - 1 and left >= run.loads[pool].used:
        left -= run.loads[pool].used
        pool += 1
    own = tables.pools[pool]
    chosen = own.first_class
    while chosen < own.end_class and left >= run.sizes[chosen] * tables.ceilings[chosen]:
        left -= run.sizes[chosen] * tables.ceilings[chosen]
        chosen += 1
    if chosen == own.end_class:  # by rounding alone
        return -1, 0
    site = run.members[tables.offsets[chosen] + int(uniform(run.generator) * run.sizes[chosen])]
    entry = tables.entries[site, pool]
    if uniform(run.generator) * tables.ceilings[chosen] >= entry.rate:
        return -1, 0
    if own.twin >= 0:
        partner = tables.partners[_arc(tables, own, entry, uniform(run.generator))]
        if partner == site or not tables.holds[run.state[partner], own.twin]:
            run.tally.misses += 1
            # The misses pay for the look at every partner.
            if run.tally.misses > _PATIENCE + entry.degree // 4:
                run.tally.misses -= entry.degree // 4
                _sleep_if_idle(tables, run, site, pool)
            return -1, 0
        site = partner if own.sends else site
    return site, tables.targets[run.state[site], pool]


@_inlined
def _arc(tables: Tables, pool: Any, entry: Any, draw: float) -> int:
    if not pool.weighted:
        return entry.first + int(draw * entry.degree)
    low, high = entry.first, entry.first + entry.degree - 1
    wanted = draw * tables.running[high + pool.shift]
    while low < high:
        middle = (low + high) >> 1
        if tables.running[middle + pool.shift] > wanted:
            high = middle
        else:
            low = middle + 1
    return low


@_inlined
def _sleep_if_idle(tables: Tables, run: Run, site: int, pool: int) -> None:
    """Take a site out of its pool for as long as no partner suits it."""
    own, entry, before = tables.pools[pool], tables.entries[site, pool], 0.0
    for arc in range(entry.first, entry.first + entry.degree):
        partner = tables.partners[arc]
        upto = tables.running[arc + own.shift] if own.weighted else before + 1
        if upto > before and partner != site and tables.holds[run.state[partner], own.twin]:
            return
        before = upto
    for arc in range(entry.first, entry.first + entry.degree):
        run.watched[tables.partners[arc], own.twin] = True
    _remove(tables, run, site, pool)
    run.places[site, pool] = _ASLEEP
    run.loads[pool].sleepers += 1
    run.tally.total = -1.0


@_inlined
def _add(tables: Tables, run: Run, site: int, pool: int) -> None:
    own = tables.entries[site, pool].rate_class
    if own >= 0:
        place = tables.offsets[own] + run.sizes[own]
        run.members[place], run.places[site, pool] = site, place
        run.sizes[own] += 1


@_inlined
def _remove(tables: Tables, run: Run, site: int, pool: int) -> None:
    place = run.places[site, pool]
    if place >= 0:
        own = tables.entries[site, pool].rate_class
        run.sizes[own] -= 1
        last = run.members[tables.offsets[own] + run.sizes[own]]
        run.members[place], run.places[last, pool] = last, place
    elif place == _ASLEEP:
        run.loads[pool].sleepers -= 1
    run.places[site, pool] = OUT


@_inlined
def _move(tables: Tables, run: Run, site: int, new: int, elapsed: float) -> None:
    old, infectious = run.state[site], run.tally.infectious
    run.state[site] = new
    _count(tables, run, site, old, -1, elapsed)
    _count(tables, run, site, new, 1, elapsed)
    run.tally.square += (infectious**2 - run.tally.infectious**2) * elapsed
    run.tally.total = -1.0
    for pool in range(len(tables.pools)):
        if tables.holds[old, pool] > tables.holds[new, pool]:
            _remove(tables, run, site, pool)
        elif tables.holds[old, pool] < tables.holds[new, pool]:
            _add(tables, run, site, pool)
            twin = tables.pools[pool].twin
            if twin >= 0 and run.loads[twin].sleepers and run.watched[site, pool]:
                run.watched[site, pool] = False
                entry = tables.entries[site, pool]
                for arc in range(entry.first, entry.first + entry.degree):
                    if run.places[tables.partners[arc], twin] == _ASLEEP:
                        run.loads[twin].sleepers -= 1
                        _add(tables, run, tables.partners[arc], twin)


@_inlined
def _count(tables: Tables, run: Run, site: int, state: int, change: int, elapsed: float) -> None:
    replica = site // tables.n_nodes if len(run.counts) > 1 else 0
    run.counts[replica, state] += change
    run.areas[replica, state] -= change * elapsed
    if len(run.visits):
        run.visits[site, state] -= change * elapsed
    run.tally.infected += change * tables.infected[state]
    run.tally.infectious += change * tables.infectious[state]


@_inlined
def _remember(run: Run, age: float, unit: float) -> None:
    """Store the state, unchanged since the last event, for each tick up to ``age``.

    Ticks grow geometrically, so that the ring always spans the last eighth of the run's life.
    """
    if age >= run.tally.store_at:
        step = math.log(8 / 7) / len(run.past)
        ticks = 1 + int(min(math.log1p(age / unit), 700.0) / step)
        for tick in range(max(run.tally.stored, ticks - len(run.past)), ticks):
            slot = run.past[tick % len(run.past)]
            for site in range(len(slot)):
                slot[site] = run.state[site]
        run.tally.stored, run.tally.store_at = ticks, unit * math.expm1(ticks * step)


@_inlined
def _spark(run: Run, restarts: Restarts, index: int, now: float) -> int:
    """Record a death. Returns the site to seed, or -1 if the past is ripe to restart from."""
    run.tally.deaths += run.tally.aside <= 0
    if run.tally.aside < 0:
        run.tally.aside = restarts.rehearsal
    # A restart takes as long as some attempts do, and the rehearsal is charged for them.
    run.tally.aside = max(0, run.tally.aside - 4 - len(run.state) // _STRIDE)
    if run.tally.aside > 0:
        early = 4 * run.tally.aside > 3 * restarts.rehearsal
    else:
        early = now - restarts.since < restarts.burn_in / 4
    return restarts.sparks[index] if early else -1


@_inlined
def _restart(tables: Tables, run: Run, spark: int, elapsed: float) -> None:
    if spark >= 0:
        _move(tables, run, spark, tables.seed, elapsed)
        return
    back = int(uniform(run.generator) * min(run.tally.stored, len(run.past)))
    earlier = run.past[(run.tally.stored - 1 - back) % len(run.past)]
    for first in range(0, len(earlier), _STRIDE):
        # Below the threshold few sites differ, and this search for them is vectorised.
        then, now, differ = earlier[first : first + _STRIDE], run.state[first:], False
        for site in range(len(then)):
            differ |= then[site] != now[site]
        for site in range(len(then) if differ else 0):
            if then[site] != now[site]:
                _move(tables, run, first + site, then[site], elapsed)
