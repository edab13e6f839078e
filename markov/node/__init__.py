"""The node closure: each node has its own law, and neighbours are taken as independent."""

from markov.node.course import evolve as evolve
from markov.node.long_run import stationary as stationary
from markov.node.threshold import thresholds as thresholds
