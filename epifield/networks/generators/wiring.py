"""Wiring a degree sequence at random, with no loops or double links."""

from __future__ import annotations

import numpy as np

from epifield.networks.generators.links import merged, pack, repeats, unpack, vacant

_REPAIR_ROUNDS = 200
_MIXING_SWEEPS = 100
_MIXING_BUDGET = 2_000_000  # links times sweeps
_HARMLESS_FAULT_SHARE = 0.05


def is_graphical(degrees: np.ndarray) -> bool:
    """Whether some simple network has these degrees (the Erdos-Gallai conditions)."""
    falling = np.sort(degrees)[::-1]
    total = np.concatenate([[0], np.cumsum(falling)])
    # Past the largest degree, the conditions follow from the earlier ones.
    r = np.arange(1, min(len(falling), falling[0] + 1) + 1)
    capped = np.maximum(r, len(falling) - np.searchsorted(falling[::-1], r))
    room = r * (r - 1) + r * (capped - r) + total[-1] - total[capped]
    return bool(total[-1] % 2 == 0 and (total[r] <= room).all())


def wire(degrees: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The keys of a random simple network with exactly these degrees, which must be graphical."""
    n = len(degrees)
    if degrees.sum() > n * (n - 1) // 2:
        # Random pairing mostly collides in a dense network, so draw the links that it lacks.
        every = pack(*np.triu_indices(n, 1))
        return every[vacant(every, wire(n - 1 - degrees, rng))]
    links, faulty = _paired_stubs(degrees, rng)
    if len(faulty) == 0:
        return links
    sweeps = _sweeps_after_repair(degrees)
    for _ in range(_REPAIR_ROUNDS):
        links, faulty = _repaired(links, faulty, rng)
        if len(faulty) == 0:
            break
    else:
        # So few networks have these degrees that chance does not find one: build one instead.
        links, sweeps = _havel_hakimi(degrees), _MIXING_SWEEPS
    for _ in range(sweeps):
        links = _mixed(links, rng)
    return links


def _sweeps_after_repair(degrees: np.ndarray) -> int:
    """Repairs favour some networks, so mix where they touch many links, as far as time allows."""
    n_links = int(degrees.sum()) // 2
    excess = int(degrees @ degrees) / (2 * n_links) - 1
    expected_faults = excess / 2 + excess**2 / 4
    if expected_faults < _HARMLESS_FAULT_SHARE * n_links:
        return 0
    return min(_MIXING_SWEEPS, _MIXING_BUDGET // n_links)


def _paired_stubs(degrees: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Pair link ends at random: the sound links, sorted, and the loops and repeats."""
    stubs = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)
    rng.shuffle(stubs)
    keys = pack(stubs[::2], stubs[1::2])
    del stubs
    keys.sort()
    faulty = repeats(keys) | np.equal(*unpack(keys))
    return keys[~faulty], keys[faulty]


def _swapped(first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The two rows of links that come of each pair trading ends, one way or the other."""
    (a, b), (c, d) = unpack(first), unpack(second)
    flip = rng.random(len(first)) < 0.5
    return np.stack([pack(a, np.where(flip, c, d)), pack(b, np.where(flip, d, c))])


def _repaired(
    links: np.ndarray, faulty: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Let each faulty link trade ends with a sound one, unless that makes more faults."""
    count = min(len(faulty), len(links))
    faulty = rng.permutation(faulty)
    partners = rng.choice(len(links), count, replace=False)
    offers = _swapped(faulty[:count], links[partners], rng)
    sound = vacant(offers.ravel(), links).reshape(offers.shape)
    # A trade that only moves the fault is taken too: it is the way out of dead ends.
    taken = sound.any(axis=0)
    left = [faulty[count:], faulty[:count][~taken], offers[~sound & taken]]
    return merged(np.delete(links, partners[taken]), offers[sound]), np.concatenate(left)


def _havel_hakimi(degrees: np.ndarray) -> np.ndarray:
    """Join the node that lacks most links to those that lack the next most, and so on."""
    nodes = np.argsort(degrees, kind="stable")
    lacking = degrees[nodes]
    links = []
    for last in range(len(nodes) - 1, 0, -1):
        count, rest = lacking[last], lacking[:last]
        if count == 0:
            break
        # Among ties take the first ones, which keeps ``lacking`` sorted.
        tie, above = np.searchsorted(rest, [rest[-count], rest[-count] + 1])
        chosen = np.r_[tie : tie + count - (last - above), above:last]
        lacking[chosen] -= 1
        links.append(pack(nodes[chosen], nodes[last]))
    return np.sort(np.concatenate(links))


def _mixed(links: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Pair up the links, and let each pair trade ends where the network stays simple.

    A pair trades only if nothing else holds or wants any of its old and new links. The same
    offers would then undo the sweep, so sweeps favour no network over another.
    """
    shuffled = rng.permutation(links)
    pairs = shuffled[: len(links) // 2 * 2].reshape(2, -1)
    offers = _swapped(pairs[0], pairs[1], rng)
    claims = np.concatenate([pairs.ravel(), offers.ravel(), shuffled[pairs.size :]])
    _, which, counts = np.unique(claims, return_inverse=True, return_counts=True)
    alone = (counts[which] == 1) & np.not_equal(*unpack(claims))
    taken = alone[: 2 * pairs.size].reshape(4, -1).all(axis=0)
    pairs[:, taken] = offers[:, taken]
    return np.sort(shuffled)
