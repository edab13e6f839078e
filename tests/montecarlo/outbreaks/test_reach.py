import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from montecarlo.outbreaks.reach import reach_counts


@settings(max_examples=120)
@given(st.integers(1, 40), st.floats(0, 3), st.sampled_from([0, 0.2]), st.integers(0, 10**6))
def test_counts_are_those_of_a_search_from_each_node(n, mean_degree, coverage, seed):
    rng = np.random.default_rng(seed)
    tails, heads = rng.integers(n, size=(2, int(mean_degree * n)))
    tails.sort()
    immune = rng.random(n) < coverage
    graph = nx.empty_graph(n, nx.DiGraph)
    graph.add_edges_from((u, v) for u, v in zip(tails, heads, strict=True) if not immune[v])
    found = reach_counts(np.searchsorted(tails, np.arange(n + 1)), heads.astype(np.int32), immune)
    assert found.tolist() == [len(nx.descendants(graph, node)) for node in range(n)]


def test_a_chain_of_a_million_nodes_needs_no_deep_recursion_or_repeated_search():
    n = 10**6
    starts = np.minimum(np.arange(n + 1), n - 1)
    found = reach_counts(starts, np.arange(1, n, dtype=np.int32), np.zeros(n, bool))
    np.testing.assert_array_equal(found, np.arange(n)[::-1])
