"""Discrete-time Markov chain equations. Parameters are probabilities per step."""

from markov.verbs import evolve, layer_thresholds, stationary, threshold

__all__ = [
    "evolve",
    "layer_thresholds",
    "stationary",
    "threshold",
]
