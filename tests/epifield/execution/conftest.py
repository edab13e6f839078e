import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import pytest


@pytest.fixture(scope="session")
def dask_client():
    """A client of two single-threaded worker processes on loopback; dead ones are replaced."""
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # Even without a dashboard the scheduler serves status pages, by default on port 8787.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def doom_a_worker(dask_client, tmp_path_factory):
    """Call with n to make one worker die as it starts its n-th task. The test fails if none does.

    A worker's first tasks only ask for the network, so an n of 5 or more strikes amid real work.
    """
    grave = tmp_path_factory.mktemp("worker") / "died"

    def arm(n_tasks, dask_worker):
        class Killer:
            started = 0

            def transition(self, key, start, finish, **details):
                self.started += finish == "executing"
                if self.started == n_tasks:
                    grave.touch()
                    os._exit(1)

        dask_worker.plugins["killer"] = Killer()

    def doom(n_tasks):
        dask_client.wait_for_workers(2, timeout=60)
        dask_client.run(arm, n_tasks, workers=[min(dask_client.nthreads())])

    yield doom
    dask_client.run(lambda dask_worker: bool(dask_worker.plugins.pop("killer", None)))
    assert grave.exists(), "no worker ran enough tasks to be killed"


@pytest.fixture(scope="session")
def process_pool():
    """Two spawned worker processes."""
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool
