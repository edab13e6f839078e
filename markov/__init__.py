"""Discrete-time Markov chain equations. Parameters are probabilities per step."""

from markov.gradients import differentiable
from markov.subtractive import subtractive_is_sisv
from markov.verbs import evolve, layer_thresholds, stationary, threshold

__all__ = [
    "differentiable",
    "evolve",
    "layer_thresholds",
    "stationary",
    "subtractive_is_sisv",
    "threshold",
]
