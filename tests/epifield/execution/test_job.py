import multiprocessing
import signal
import threading
import time
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles.toy_blocks import Weights, assert_drawn, draw

from epifield import InputError
from epifield.execution import Job, interrupted, settings

PATIENCE = 30


def unused_identity():
    raise AssertionError("the identity is needed only with a checkpoint")


def where(shared, block):
    time.sleep(0.005)
    return {"thread": threading.get_ident()}


@given(st.lists(st.integers(0, 3), max_size=20), st.integers(1, 4))
def test_results_come_in_order_however_long_blocks_take(delays, threads):
    def nap(shared, block):
        time.sleep(delays[block] / 1000)
        return {"block": block}

    with settings(threads=threads):
        results = list(Job(unused_identity).map(nap, None, range(len(delays))))
    assert [result["block"] for result in results] == list(range(len(delays)))


@pytest.mark.parametrize("threads", [1, 3])
def test_blocks_run_in_float64_and_the_caller_does_not(threads):
    before = jax.config.jax_enable_x64
    with settings(threads=threads):
        for result in Job(dict).map(lambda _, x: {"x": jnp.asarray(x)}, None, [0.1, 0.1]):
            assert type(result["x"]) is np.ndarray
            assert float(result["x"]) == 0.1
            assert jax.config.jax_enable_x64 == before


def test_a_users_thread_pool_is_used_and_left_open(tmp_path):
    weights = Weights(tmp_path)
    with ThreadPoolExecutor(2) as pool:
        assert_drawn(list(Job(dict, pool).map(draw, weights, range(6))), range(6))
        (result,) = Job(dict, pool).map(where, None, [0])
    assert result["thread"] != threading.get_ident()
    assert weights.arrivals() == []


@pytest.mark.parametrize(
    ("threads", "n_blocks", "block_bytes"), [(1, 3, 0), (4, 1, 0), (4, 3, 600), (4, 3, 5000)]
)
def test_one_thread_or_block_runs_inline(threads, n_blocks, block_bytes):
    with settings(threads=threads, memory=1000):
        results = list(Job(dict).map(where, None, range(n_blocks), block_bytes=block_bytes))
    assert {int(result["thread"]) for result in results} == {threading.get_ident()}


@pytest.mark.parametrize("own_pool", [True, False])
def test_the_budget_limits_how_many_blocks_run_at_once(own_pool):
    active, pair = set(), threading.Barrier(2, timeout=PATIENCE)

    def crowd(shared, block):
        active.add(block)
        pair.wait()
        time.sleep(0.01)
        seen = len(active)
        active.remove(block)
        return {"seen": seen}

    with settings(threads=6, memory=1000), ThreadPoolExecutor(6) as pool:
        job = Job(dict, None if own_pool else pool)
        assert max(each["seen"] for each in job.map(crowd, None, range(8), block_bytes=400)) == 2


def test_work_does_not_run_far_ahead_of_a_slow_block():
    started = []

    def first_is_slow(shared, block):
        started.append(block)
        time.sleep(0.2 * (block == 0))
        return {}

    with settings(threads=2):
        next(Job(dict).map(first_is_slow, None, range(10_000)))
    assert len(started) <= 8


class Endless:
    """Block 0 calls ``upset`` once block 1 is under way; every block then spins until cancelled."""

    def __init__(self, upset):
        self.upset, self.started = upset, []
        self.spinning, self.stopped = threading.Event(), threading.Event()

    def __call__(self, shared, block):
        self.started.append(block)
        if block == 0:
            self.spinning.wait(PATIENCE)
            self.upset()
        self.spinning.set()
        try:
            for _ in range(PATIENCE * 100):
                interrupted()
                time.sleep(0.01)
        except CancelledError:
            self.stopped.set()
            raise
        return {}


@pytest.mark.parametrize(
    ("upset", "error"),
    [
        (lambda: 1 / 0, ZeroDivisionError),
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt),
    ],
)
def test_an_error_or_ctrl_c_stops_running_blocks_and_drops_the_rest(upset, error):
    work = Endless(upset)
    # A test run started in the background inherits a handler that ignores Ctrl-C.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with settings(threads=2), pytest.raises(error):
            list(Job(dict).map(work, None, range(100)))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert work.stopped.wait(PATIENCE)
    assert len(work.started) <= 3
    interrupted()


def test_leaving_the_loop_stops_a_job_inside_a_block():
    inner = Endless(lambda: None)

    def outer(shared, block):
        if block == 1:
            list(Job(dict).map(inner, None, range(2)))
        inner.spinning.wait(PATIENCE)
        return {}

    with settings(threads=2):
        for _ in Job(dict).map(outer, None, range(2)):
            break
    assert inner.stopped.wait(PATIENCE)


def test_a_label_serves_one_round():
    job = Job(dict)
    list(job.map(where, None, [0], label="scan"))
    with pytest.raises(ValueError, match="'scan'"):
        job.map(where, None, [0], label="scan")


@pytest.mark.parametrize("executor", [4, "dask", ThreadPoolExecutor])
def test_what_is_not_an_executor_is_refused(executor):
    with pytest.raises(InputError, match="executor must be"):
        Job(dict, executor)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_a_forking_pool_is_refused():
    pool = ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork"))
    with pool, pytest.raises(InputError, match=r"fork.*spawn"):
        Job(dict, pool)
