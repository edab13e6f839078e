import networkx as nx
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import epifield as ef
from epifield import networks
from epifield.networks.measures import cohesion, paths, walks

pytestmark = pytest.mark.filterwarnings("ignore::epifield.Notice")


@st.composite
def graphs(draw):
    """Small graphs, directed or not, often in pieces, with labels of mixed kinds in any order."""
    labels = draw(st.permutations([0, 1, 7, "a", "b", "007", (0, 1), (1, 0), -3]))
    labels = labels[: draw(st.integers(1, 9))]
    p, seed = draw(st.sampled_from([0.15, 0.3, 0.7])), draw(st.integers(0, 99))
    graph = nx.gnp_random_graph(len(labels), p, seed, directed=draw(st.booleans()))
    return nx.relabel_nodes(graph, dict(enumerate(labels)))


def as_dict(values):
    return dict(zip(values["node"].values.tolist(), values.values.tolist(), strict=True))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (networks.degree, lambda g: {node: len(g[node]) for node in g}),
        (networks.clustering, nx.clustering),
        (networks.k_shell, nx.core_number),
        (networks.pagerank, lambda g: nx.pagerank(g, tol=1e-14, max_iter=1000)),
        (networks.closeness, nx.closeness_centrality),
        (
            lambda g: networks.closeness(g, outward=True),
            lambda g: nx.closeness_centrality(g.to_directed().reverse()),
        ),
        (networks.betweenness, nx.betweenness_centrality),
    ],
    ids=["degree", "clustering", "k_shell", "pagerank", "closeness", "outward", "betweenness"],
)
@given(graph=graphs())
def test_measures_agree_with_networkx(ours, theirs, graph):
    assert as_dict(ours(graph)) == pytest.approx(theirs(graph), abs=1e-10)


def test_blocks_and_weights_change_nothing(monkeypatch):
    monkeypatch.setattr(cohesion, "_BLOCK_ENTRIES", 50)
    monkeypatch.setattr(paths, "_BLOCK_VISITS", 5000)
    graph = nx.les_miserables_graph()
    for ours, theirs in [
        (networks.clustering, nx.clustering),
        (networks.k_shell, nx.core_number),
        (networks.closeness, nx.closeness_centrality),
        (networks.betweenness, nx.betweenness_centrality),
    ]:
        assert as_dict(ours(graph)) == pytest.approx(theirs(graph), abs=1e-12)


@pytest.mark.parametrize("directed", [False, True])
def test_eigenvector_centrality_agrees_with_networkx(directed):
    graph = nx.gnp_random_graph(40, 0.2, seed=0, directed=directed)
    for outward, seen in ((False, graph), (True, graph.to_directed().reverse())):
        ours = networks.eigenvector_centrality(graph, outward=outward)
        assert as_dict(ours) == pytest.approx(nx.eigenvector_centrality_numpy(seen), abs=1e-8)


def test_eigenvector_centrality_says_when_it_means_little():
    with pytest.warns(ef.Notice, match="2 parts"):
        values = networks.eigenvector_centrality(nx.Graph(["ab", "bc", "ca", "xy"]))
    np.testing.assert_allclose(values, [3**-0.5] * 3 + [0, 0], atol=1e-9)
    with pytest.raises(ef.InputError, match="every eigenvalue is 0"):
        networks.eigenvector_centrality(nx.DiGraph(["ab", "bc"]))


@given(graphs(), st.booleans())
def test_components_agree_with_networkx_in_any_order(graph, strong):
    find = nx.strongly_connected_components if strong else nx.weakly_connected_components
    numbers = as_dict(networks.components(graph, strong=strong))
    parts = [{n for n in graph if numbers[n] == k} for k in range(max(numbers.values()) + 1)]
    assert set(map(frozenset, parts)) == set(map(frozenset, find(graph.to_directed())))
    assert parts == sorted(parts, key=len, reverse=True)
    backwards = type(graph)()
    backwards.add_nodes_from(reversed(list(graph)))
    backwards.add_edges_from(graph.edges)
    assert as_dict(networks.components(backwards, strong=strong)) == numbers
    largest = networks.to_networkx(networks.largest_component(graph, strong=strong))
    assert nx.utils.graphs_equal(largest, graph.subgraph(parts[0]).copy())


def test_degree_distribution_and_moments_of_a_star():
    star = nx.star_graph(4)
    assert networks.degree_distribution(star).values.tolist() == [0, 0.8, 0, 0, 0.2]
    moments = networks.degree_moments(star, orders=[1, 2, 3])
    assert moments.sel(order=[1, 2, 3]).values.tolist() == [8 / 5, 20 / 5, 68 / 5]


@pytest.mark.parametrize(
    ("net", "path_length", "clustering"),
    [
        (networks.lattice(50, torus=True), 25.0100, 0),
        (networks.lattice(50, neighbours=8, torus=True), 16.6767, 0.4286),
        (networks.ring(2500, 4), 312.8752, 0.5),
        (networks.ring(2500, 8), 156.6879, 0.6429),
        (networks.lattice(50), 33.3333, 0),
        (networks.lattice(50, neighbours=8), 23.3360, 0.4427),
    ],
)
def test_published_path_lengths_and_clustering(net, path_length, clustering):
    found = networks.mean_path_length(net)
    assert float(found["path_length"]) == pytest.approx(path_length, abs=5e-5)
    assert (found["path_length_sem"], found["reachable"]) == (0, 1)
    assert float(networks.clustering(net).mean()) == pytest.approx(clustering, abs=5e-5)


def test_published_pagerank():
    arcs = "AC BA CB CG DB DG EF EG EI FA FB GA GD GE GH HD HE HF HG IB"
    ranks = networks.pagerank(nx.DiGraph(arcs.split())).sel(node=list("ABCDEFGHI"))
    expected = [0.21796, 0.17569, 0.20193, 0.06036, 0.06036, 0.04435, 0.15582, 0.04978, 0.03377]
    np.testing.assert_allclose(ranks, expected, atol=5e-6, rtol=0)


def test_pagerank_does_not_hide_a_failure(monkeypatch):
    with pytest.raises(ef.InputError, match="below 1"):
        networks.pagerank(nx.star_graph(4), damping=1)
    monkeypatch.setattr(walks, "_MAX_ITERATIONS", 3)
    with pytest.raises(ef.ConvergenceError) as caught:
        networks.pagerank(nx.star_graph(4))
    assert caught.value.result.attrs["converged"] is False


def test_pairs_without_a_path_are_left_out_with_a_notice():
    with pytest.warns(ef.Notice, match="No path joins 50 %"):
        found = networks.mean_path_length(nx.DiGraph(["ab", "bc"]))
    assert (found["path_length"], found["reachable"]) == (4 / 3, 0.5)
    with pytest.raises(ef.InputError, match="no links"):
        networks.mean_path_length(nx.empty_graph(3))


def test_the_error_of_a_sampled_path_length_is_honest():
    net = networks.erdos_renyi(300, mean_degree=2, seed=0)
    exact = networks.mean_path_length(net)["path_length"].item()
    samples = [networks.mean_path_length(net, sources=100, seed=seed) for seed in range(200)]
    scores = [(s["path_length"].item() - exact) / s["path_length_sem"].item() for s in samples]
    assert abs(np.mean(scores)) < 4 / np.sqrt(200)
    assert abs(np.std(scores) - 1) < 4 / np.sqrt(2 * 200)


def test_a_large_network_is_sampled_and_the_seed_recorded(monkeypatch):
    monkeypatch.setattr(paths, "_DEFAULT_VISITS", 1)
    net = networks.lattice(20)
    found = networks.mean_path_length(net)
    assert found.attrs["sources"] == 100
    assert found["path_length_sem"] > 0
    xr.testing.assert_identical(networks.mean_path_length(net, seed=found.attrs["seed"]), found)


def test_sampled_betweenness_is_unbiased():
    net = networks.lattice(4)
    samples = np.array([networks.betweenness(net, sources=4, seed=seed) for seed in range(100)])
    errors = samples.std(axis=0, ddof=1) / np.sqrt(100)
    assert (abs(samples.mean(axis=0) - networks.betweenness(net).values) < 4 * errors).all()


def test_betweenness_refuses_path_counts_that_overflow():
    rungs = [(2 * i + a, 2 * i + 2 + b) for i in range(2200) for a in (0, 1) for b in (0, 1)]
    with pytest.raises(ef.InputError, match="1e308"):
        networks.betweenness(nx.Graph(rungs), sources=2, seed=0)


def test_a_multiplex_is_told_to_pick_a_layer():
    with pytest.raises(ef.InputError, match=r"layers\['work'\]"):
        networks.k_shell(ef.multiplex({"work": networks.ring(4), "home": networks.ring(5)}))
