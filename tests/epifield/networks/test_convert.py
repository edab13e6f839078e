import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import epifield as ef

pytestmark = pytest.mark.filterwarnings("ignore::epifield.Notice")


def arcs(network):
    matrix = (network.adjacency if network.weights is None else network.weights).tocoo()
    labels = network.labels.tolist()
    entries = zip(matrix.row, matrix.col, matrix.data, strict=True)
    return {(labels[u], labels[v]): weight for u, v, weight in entries}


def table(*rows, columns=("source", "target")):
    return pd.DataFrame(list(rows), columns=list(columns))


def test_graph_keeps_its_labels_order_and_weights():
    graph = nx.relabel_nodes(nx.karate_club_graph(), lambda node: (33 - node, "x"))
    network = ef.as_network(graph)
    assert network.labels.tolist() == list(graph)
    np.testing.assert_array_equal(network.weights.toarray(), nx.to_numpy_array(graph))


def test_parallel_edges_merge_and_add_their_weights():
    with pytest.warns(ef.Notice, match="self-loops: 1, duplicates: 1"):
        assert ef.as_network(nx.MultiGraph([(0, 1), (1, 0), (1, 1)])).weights is None
    graph = nx.MultiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 3})])
    assert arcs(ef.as_network(graph)) == {(0, 1): 5, (1, 0): 5}
    assert arcs(ef.as_network(nx.MultiDiGraph([(0, 1), (0, 1)]))) == {(0, 1): 1}


def test_directed_overrides_the_source():
    both = {(0, 1): 1, (1, 0): 1}
    assert arcs(ef.as_network(nx.Graph([(0, 1)]), directed=True)) == both
    assert arcs(ef.as_network(nx.DiGraph([(0, 1)]), directed=False)) == both
    assert arcs(ef.as_network(np.array([[0, 1], [1, 0]]), directed=True)) == both
    assert arcs(ef.as_network(table((1, 0)), directed=True)) == {(1, 0): 1}
    with pytest.raises(ef.InputError, match="already built"):
        ef.as_network(ef.as_network(table((1, 0))), directed=True)


@pytest.mark.parametrize("kind", [np.array, sp.csr_array, sp.coo_matrix, sp.lil_array])
def test_matrix_is_directed_unless_symmetric(kind):
    assert arcs(ef.as_network(kind(np.array([[0, 2], [0, 0]], dtype=np.uint8)))) == {(0, 1): 2}
    assert not ef.as_network(kind(np.array([[False, True], [True, False]]))).directed
    assert not ef.as_network(kind(np.array([[0, 0.1 + 0.2], [0.3, 0]]))).directed


def test_labelled_matrix_is_matched_by_label():
    frame = pd.DataFrame([[3, 0], [0, 0]], index=[7, 8], columns=["8", "7"])
    assert arcs(ef.as_network(frame)) == {(7, 8): 3}


def test_table_without_names_is_told_from_a_matrix():
    assert ef.as_network(pd.DataFrame([[1, 2, 5], [2, 3, 1], [3, 4, 2]])).n_nodes == 4
    assert ef.as_network(pd.DataFrame(1 - np.eye(3))).n_edges == 3


def test_edge_table_columns_are_found_by_name():
    frame = table((2.5, "b", "a", "Directed"), columns=["Weight", "To", "From", "Type"])
    assert arcs(ef.as_network(frame)) == {("a", "b"): 2.5}
    assert ef.as_network(table((2.0, 1))).labels.tolist() == [1, 2]


def test_layer_column_makes_a_multiplex():
    frame = table(("a", "b", "work"), ("b", "c", "home"), columns=["u", "v", "layer"])
    layers = ef.as_network(frame).layers
    assert list(layers) == ["work", "home"]
    assert layers["home"].degrees.tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("net.csv", "read_network"),
        ({"a": 1}, "multiplex"),
        ([(0, 1)], "from a list"),
        (np.ones((5, 2)), r"shape \(5, 2\)"),
        (np.ones((0, 0)), "no nodes"),
        (np.array([[0, 1j], [1j, 0]]), "real numbers"),
        (np.array([[0, -1], [-1, 0]]), "weight -1"),
        (np.array([[0, 1], [np.nan, 0]]), "weight nan"),
        (nx.Graph(), "no nodes"),
        (nx.Graph([(0, 1, {"weight": "heavy"})]), "'heavy'"),
        (table(("a", None)), "Row 0 has no value"),
        (table((1, "1")), "both as a number"),
        (table(([1], [2])), "cannot be node labels"),
        (table((1, 2, 3), columns="xyz"), "Name them"),
        (table((1, 2, "x"), columns=["u", "v", "weight"]), "real numbers"),
    ],
)
def test_bad_source_is_named(source, message):
    with pytest.raises(ef.InputError, match=message):
        ef.as_network(source)


def test_multiplex_aligns_layers_by_label():
    both = ef.multiplex({"work": nx.Graph([("b", "a")]), "home": nx.DiGraph([("c", "b")])})
    assert both.n_nodes == 3
    assert arcs(both.layers["work"]) == {("a", "b"): 1, ("b", "a"): 1}
    assert arcs(both.layers["home"]) == {("c", "b"): 1}


def test_layers_that_share_no_node_get_a_notice():
    with pytest.warns(ef.Notice, match="same labels"):
        ef.multiplex({"a": table((1, 2)), "b": table(("x", "y"))})


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ({}, "at least one"),
        ([table((1, 2))], "by name"),
        ({1: table((1, 2)), "1": table((1, 2))}, "Two layers"),
        ({"a": ef.multiplex({"b": table((1, 2))})}, "itself a multiplex"),
        ({"a": table((1, 2)), "b": table(("1", "2"))}, "both as a number"),
        ({"a": "net.csv"}, "Layer 'a'.*read_network"),
    ],
)
def test_bad_layers_are_named(layers, message):
    with pytest.raises(ef.InputError, match=message):
        ef.multiplex(layers)
