from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import epifield as ef
from epifield.problems.problem import Problem


def test_threads_that_build_at_once_share_one_result():
    population, both = Problem(ef.si(0.1), ef.networks.ring(4, 2)).population, Barrier(2)

    def build(_):
        both.wait(30)
        return object()

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(population.derived, [build, build])
    assert first is second
