import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epifield as ef


@pytest.fixture(scope="session")
def karate():
    return ef.as_network(nx.to_numpy_array(nx.karate_club_graph(), weight=None))


@pytest.fixture(scope="session")
def duplex(karate):
    other = nx.to_numpy_array(nx.gnm_random_graph(34, 60, seed=1))
    return ef.multiplex({"a": karate, "b": other})


@pytest.fixture(scope="session")
def solved():
    """Handwritten equations, integrated by SciPy: the state at each time, with time first."""

    def solve(derivative, start, times):
        start = np.asarray(start, dtype=float)

        def flat(time, y):
            return np.ravel(derivative(time, y.reshape(start.shape)))

        options = {"t_eval": times, "rtol": 1e-11, "atol": 1e-13, "max_step": times[-1] / 50}
        found = solve_ivp(flat, (0, times[-1]), start.ravel(), "DOP853", **options)
        return found.y.T.reshape(len(times), *start.shape)

    return solve
