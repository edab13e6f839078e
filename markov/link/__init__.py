"""The link closure: the two ends of each link have a joint law."""

from markov.link.course import evolve as evolve
from markov.link.long_run import stationary as stationary
from markov.link.threshold import thresholds as thresholds
