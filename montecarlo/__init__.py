"""Stochastic simulation, in discrete or continuous time."""

from montecarlo.peaks.verb import threshold
from montecarlo.verbs import evolve, stationary

__all__ = [
    "evolve",
    "stationary",
    "threshold",
]
