"""Stochastic simulation, in discrete or continuous time."""

from montecarlo.verbs import evolve, stationary

__all__ = [
    "evolve",
    "stationary",
]
