"""The link closure's equations, as pure functions.

Each end of a link moves given its partner's state. Its other neighbours are taken as independent,
given its own state. All that an end needs of a link is therefore what it *hears*: for each state
in which it listens, the chance of each voice of the partner.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, partial, reduce
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from epifield.equilibria.balance import stationary_law
from epifield.kernel.folds import either, fold
from epifield.kernel.influence import enough
from epifield.kernel.layout import take
from epifield.models.program import Exposure, Program, Quorum, Values
from markov.link import ends as end
from markov.link.ends import Channels, Ends, Matrix, listeners, voice_of, voices
from markov.link.pairs import Arcs, at_end

Heard = Mapping[int, list[jax.Array]]


class State(NamedTuple):
    """Each state's probability as (rows, lanes), and links as (state, state, links, lanes)."""

    sites: tuple[jax.Array, ...]
    links: jax.Array


def independent_state(arcs: Arcs, sites: tuple[jax.Array, ...]) -> State:
    """The state in which sites have these laws and are independent."""
    first, second = (jnp.stack([take(p, rows) for p in sites]) for rows in arcs.ends)
    return State(sites, first[:, None] * second)


def step(program: Program, arcs: Arcs, state: State, values: Values) -> State:
    """The state one step later."""
    heard = {a: end.shares(jnp, _weights(program, state.links, a)) for a in listeners(program)}
    by_site, by_arc = _matrices(program, arcs, heard, values)
    sites = _moved(dict(enumerate(state.sites)), lambda a, to: by_site[a][to], program.size)
    voice, shape = np.array(voice_of(program)), state.links.shape[2:]

    def first_end(a: int, to: int) -> Any:
        if by_arc[0][a][to] is None:
            return None
        if a not in listeners(program):
            return at_end(by_arc[0][a][to], 0)
        chances = [jnp.broadcast_to(at_end(each[a][to], 0), shape) for each in by_arc]
        pick = (voice[:, None, None] == place for place in range(len(chances)))
        return jnp.select(list(pick), chances)

    # The second end's step depends on the voice that the first had, so voices stay apart till then.
    parts = []
    for own, second in zip(
        voices(program), end.mapped(lambda p: at_end(p, 1), by_arc), strict=True
    ):
        if own:
            half = jnp.stack(_moved({a: state.links[a] for a in own}, first_end, program.size), 1)
            rows = dict(enumerate(half))
            parts.append(_moved(rows, lambda b, to, m=second: m[b][to], program.size))
    links = jnp.stack([reduce(jnp.add, each) for each in zip(*parts, strict=True)], axis=1)
    return State(tuple(sites), links)


def response(program: Program, arcs: Arcs, unknowns: jax.Array, values: Values) -> jax.Array:
    """The unknowns if each link settled while all others held still. Fixed points are `step`'s."""
    by_arc = _matrices(program, arcs, _heard(program, unknowns), values)[1]
    return unknowns_of(program, _settled_links(program, arcs, by_arc, unknowns.shape[-1]))


def settled_state(
    program: Program, arcs: Arcs, unknowns: jax.Array, values: Values
) -> tuple[State, Matrix]:
    """The state that goes with a fixed point of `response`, and each site's step in it."""
    by_site, by_arc = _matrices(program, arcs, _heard(program, unknowns), values)
    nothing = jnp.zeros((len(arcs.graph.present), unknowns.shape[-1]))
    sites = tuple(jnp.where(arcs.graph.present, p, nothing) for p in stationary_law(by_site))
    links = _settled_links(program, arcs, by_arc, unknowns.shape[-1])
    return State(sites, jnp.array(links)), by_site


def unknowns_of(program: Program, links: Any) -> jax.Array:
    """What Newton's method solves for, as (unknowns, arcs, lanes).

    For the background they are what is heard. For the other listeners they are joint probabilities,
    so that all vanish together at the threshold, as the method's error bound assumes.
    """
    found = []
    for a in listeners(program):
        weights = _weights(program, links, a)
        found += end.shares(jnp, weights) if a == program.background else weights
    return jnp.stack(found).reshape(len(found), -1, found[0].shape[-1])


def _heard(program: Program, unknowns: jax.Array) -> Heard:
    left, heard = iter(unknowns.reshape(len(unknowns), 2, -1, unknowns.shape[-1])), {}
    for a in listeners(program):
        own = [next(left) for _ in voices(program)[a == program.background :]]
        heard[a] = own if a == program.background else end.shares(jnp, own)
    return heard


def _weights(program: Program, links: Any, a: int) -> list[jax.Array]:
    """By arc, the probability that the end is in state ``a`` and its partner has each voice."""
    states = range(program.size)
    first = end.by_voice(program, [links[a][b] for b in states])
    second = end.by_voice(program, [links[b][a] for b in states])
    return [jnp.stack(both) for both in zip(first, second, strict=True)]


def _settled_links(program: Program, arcs: Arcs, by_arc: list[Matrix], lanes: int) -> Matrix:
    first, second = (end.mapped(partial(at_end, end=side), by_arc) for side in (0, 1))
    states = range(program.size)
    pairs = list(product(states, states))
    moves = (end.pair_moves(program, first, second, *pair) for pair in pairs)
    law = iter(stationary_law([[each.get(pair) for pair in pairs] for each in moves]))
    nothing = jnp.zeros((len(arcs.real), lanes))
    return [[jnp.where(arcs.real, next(law), nothing) for _ in states] for _ in states]


def _moved(law: Mapping[int, jax.Array], chance: Any, size: int) -> list[jax.Array]:
    """Part of a law after a step whose ``chance(source, target)`` may be None."""
    after = []
    for to in range(size):
        terms = [p * q for source, p in law.items() if (q := chance(source, to)) is not None]
        after.append(reduce(jnp.add, terms) if terms else jnp.zeros_like(next(iter(law.values()))))
    return after


def _matrices(
    program: Program, arcs: Arcs, heard: Heard, values: Values
) -> tuple[Matrix, list[Matrix]]:
    """The step of each site, and that of each end of a link for each voice of its partner."""
    by_arc = {name: take(v, arcs.ends) if len(v) > 1 else v for name, v in values.items()}
    ends = Ends(program, arcs.routes, by_arc)

    @cache
    def transmitted(a: int, channels: Channels) -> tuple[jax.Array, jax.Array]:
        own = lax.optimization_barrier(ends.transmitting(channels, heard[a]))
        total = fold(arcs.graph, 0, own.reshape(-1, own.shape[-1]), either)
        total = lax.optimization_barrier(total)
        return total, end.without(jnp, take(total, arcs.ends), own)

    @cache
    def counted(a: int, quorum: Quorum) -> tuple[jax.Array, jax.Array, jax.Array]:
        return _counted(program, arcs, heard[a], values, quorum)

    def at_site(a: int, each: Exposure | Quorum) -> Any:
        if isinstance(each, Quorum):
            return counted(a, each)[0]
        return end.exposure_chance(jnp, each, lambda channels: transmitted(a, channels)[0])

    def on_link(voice: int, a: int, each: Exposure | Quorum) -> Any:
        if isinstance(each, Quorum):
            return counted(a, each)[2 if voice and voices(program)[voice][0] in each.senders else 1]
        return end.exposure_chance(
            jnp, each, lambda c: either(ends.passing(c, voice), transmitted(a, c)[1])
        )

    return end.step_rows(program, values, at_site), ends.matrices(on_link)


def _counted(
    program: Program, arcs: Arcs, heard: list[jax.Array], values: Values, quorum: Quorum
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The chance of a quorum at each site, and on each arc if the partner is silent or sends."""
    speaking = zip(heard, voices(program)[1:], strict=True)
    sends = reduce(jnp.add, (p for p, voice in speaking if voice[0] in quorum.senders))
    contacts, buckets = arcs.routes[quorum.route].contacts, arcs.graph.routes[0]
    route = buckets._replace(degrees=arcs.degrees[quorum.route])  # type: ignore[call-arg,arg-type]
    graph = arcs.graph._replace(routes=(route,) * len(arcs.routes))

    def tail(sends: jax.Array) -> jax.Array:
        counting = sends if contacts is None else sends * contacts[0]
        return enough(graph, counting.reshape(-1, sends.shape[-1]), values, quorum)

    # The chance is linear in each neighbour's, so its slope gives both conditional chances.
    total, pull_back = jax.vjp(tail, sends)
    (slope,), own = pull_back(jnp.ones_like(total)), take(total, arcs.ends)
    return total, (own - sends * slope).clip(0, 1), (own + (1 - sends) * slope).clip(0, 1)
