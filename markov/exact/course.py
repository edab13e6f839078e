"""Time courses of the exact chain."""

from __future__ import annotations

import numpy as np

from epifield.execution import Job
from epifield.problems.blocks import Block, cut, gather
from epifield.problems.problem import Problem
from epifield.results.datasets import Variables, require_room
from markov.exact.chain import chain_bytes, chain_of
from markov.exact.configurations import Configurations, require_small, summary_variables
from markov.exact.start import initial_law, require_exact_start


def evolve(problem: Problem, job: Job, steps: int, per_node: bool) -> Variables:
    """The variables of a time course."""
    require_small(problem)
    require_exact_start(problem)
    require_room(problem, steps + 1, per_node=True)
    blocks = cut(range(problem.sweep.size), 1)
    results = job.map(_course, (problem, steps), blocks, "Exact chain", chain_bytes(problem))
    found = gather({}, problem.sweep.size, blocks, results)
    return summary_variables(problem, found, per_node, ("time",))


def _course(shared: tuple[Problem, int], block: Block) -> dict[str, np.ndarray]:
    problem, steps = shared
    space = Configurations(problem)
    law = initial_law(problem, space, block.points[0])
    history = [space.summary(law)]
    for first, last in problem.sweep.spans(steps):
        chain = chain_of(problem, space, problem.sweep.values(block.lanes, first))
        for _ in range(first, last):
            law = chain.forward(law)
            history.append(space.summary(law))
    return {name: np.array([[each[name] for each in history]]) for name in history[0]}
