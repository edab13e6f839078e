"""The exact chain: the law of every configuration of a small network."""

from markov.exact.course import evolve as evolve
from markov.exact.long_run import stationary as stationary
from markov.exact.long_run import thresholds as thresholds
