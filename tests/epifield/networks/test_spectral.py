import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import epifield as ef
from epifield.networks.spectral import perron_root


@pytest.mark.parametrize(
    ("graph", "expected"),
    [
        (nx.empty_graph(300), 0),
        (nx.star_graph(900), 30),
        (nx.complete_bipartite_graph(40, 90), 60),
        (nx.path_graph(5000), 2 * np.cos(np.pi / 5001)),
        (nx.grid_2d_graph(60, 60), 4 * np.cos(np.pi / 61)),
        (nx.cycle_graph(1000, nx.DiGraph), 1),
        (nx.gn_graph(500, seed=0), 0),
    ],
)
def test_closed_forms(graph, expected):
    assert ef.spectral_radius(graph) == pytest.approx(expected, rel=1e-11, abs=0)


def test_a_long_directed_cycle_with_weights_has_their_geometric_mean():
    weights = np.random.default_rng(0).uniform(0.9, 1.1, 600)
    cycle = sp.csr_array((weights, (np.arange(600), np.roll(np.arange(600), 1))))
    assert perron_root(cycle) == pytest.approx(np.exp(np.log(weights).mean()), rel=1e-10)


@given(st.integers(0, 999), st.floats(1.5, 6))
def test_random_arcs_agree_with_a_dense_solver(seed, degree):
    matrix = sp.random_array((200, 200), density=degree / 200, rng=seed)
    assert perron_root(matrix) == pytest.approx(max(np.linalg.eigvals(matrix.toarray()).real))
