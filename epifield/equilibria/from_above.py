"""The point from which an endemic state is approached."""

from __future__ import annotations

import numpy as np

from epifield.models.program import Exposure, Program, Quorum
from epifield.problems.population import Population


def signals_from_above(program: Program, population: Population, law: np.ndarray) -> np.ndarray:
    """Signals as (signals, sites, lanes): as high as can be, where the start ``law`` can lead.

    A strain that nobody carries, and a site that no seed can reach, stay at exactly zero.
    """
    unaided = program.reach_by(lambda chance: not isinstance(chance, Exposure | Quorum))
    infected = set(program.infected)
    routes = {each.route for each in program.channels if infected >= set(each.senders)}
    signals = np.zeros((len(program.signals), *law.shape[1:]))
    for lane in range(law.shape[-1]):
        occupied = law[:, :, lane] > 0
        ahead = unaided[occupied.any(axis=1)].any(axis=0)
        reached = population.downstream(occupied[list(infected)].any(axis=0), routes)
        for index, signal in enumerate(program.signals):
            if ahead[list(signal)].any():
                signals[index, :, lane] = reached if infected >= set(signal) else 1
    rivals = max(len(program.signals_on(route)) for route in range(len(population.routes)))
    return signals / rivals
