"""The exact law of an outbreak's size in discrete SIR, by following every configuration."""

import itertools
from functools import cache

import numpy as np


def size_law(transmits, mu, origin, immune=()):
    """P(r others are reached). ``transmits[u, v]`` is u's chance per step of infecting v."""
    n = len(transmits)
    mu = np.broadcast_to(mu, n)

    @cache
    def further(states):
        infected = [node for node in range(n) if states[node] == "I"]
        if not infected:
            return np.eye(n)[0]
        fates = []
        for node, state in enumerate(states):
            caught = 1 - np.prod(1 - transmits[infected, node])
            options = {
                "S": [("S", 1 - caught), ("I", caught)],
                "I": [("I", 1 - mu[node]), ("R", mu[node])],
                "R": [("R", 1.0)],
            }
            fates.append([option for option in options[state] if option[1] > 0])
        law, moving = np.zeros(n), 0.0
        for fate in itertools.product(*fates):
            after, chances = zip(*fate, strict=True)
            if after != states:
                new = states.count("S") - after.count("S")
                law += np.prod(chances) * np.roll(further(after), new)
                moving += np.prod(chances)
        return law / moving

    return further(tuple("I" if v == origin else "R" if v in immune else "S" for v in range(n)))


def measures(law, least):
    """f1, f2 and f3 of a law of sizes, each with the variance of one observation."""
    shares = np.arange(len(law)) / len(law)
    f1, f2 = law @ shares, law[least:].sum()
    given = law[least:] / f2 if f2 else np.full(len(law) - least, np.nan)
    f3 = given @ shares[least:]
    return {
        "mean_size": (f1, law @ (shares - f1) ** 2),
        "epidemic_probability": (f2, f2 * (1 - f2)),
        "epidemic_size": (f3, given @ (shares[least:] - f3) ** 2),
    }
