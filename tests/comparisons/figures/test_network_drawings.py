import networkx as nx
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import comparisons
import epifield as ef
import montecarlo
from comparisons.figures.networks.placement import lattice_shape

GRID = ef.networks.lattice(4, 6)


def drawn(*arguments, **options):
    return comparisons.draw_network(*arguments, ax=Figure().subplots(), **options)


@pytest.fixture(scope="module")
def wave():
    return montecarlo.evolve(
        ef.timed_sirs(2, 2), GRID, initial=[0], steps=3, runs=1, seed=0, per_node=True, per_run=True
    )


@pytest.mark.parametrize("torus", [False, True])
@pytest.mark.parametrize("neighbours", [4, 8])
def test_a_lattice_is_known_by_its_links(neighbours, torus):
    assert lattice_shape(ef.networks.lattice(4, 6, neighbours=neighbours, torus=torus)) == (4, 6)
    assert lattice_shape(ef.networks.ring(24, neighbours)) is None


def test_a_lattice_shows_states_without_their_ages_in_any_node_order(wave):
    shuffled = nx.empty_graph(np.random.default_rng(0).permutation(24).tolist())
    shuffled.add_edges_from(zip(*np.array(GRID.adjacency.nonzero()).tolist(), strict=True))
    ax = drawn(shuffled, wave, time=2)
    distance = np.add.outer(np.arange(4), np.arange(6))
    expected = np.select([distance == 0, distance <= 2], [2, 1], 0)
    np.testing.assert_array_equal(ax.images[0].get_array(), expected)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["S", "I", "R"]
    chances = drawn(GRID, wave.drop_vars("configuration"), time=2).images[0].get_array()
    np.testing.assert_array_equal(chances, expected == 1)


def test_values_and_positions_go_by_label():
    graph = nx.DiGraph([("a", r"$\b{$"), ("c", "a")])
    values = xr.DataArray([3.0, 1.0, 2.0], {"node": ["c", "a", r"$\b{$"]})
    ax = drawn(graph, values, positions={"c": (2, 0), r"$\b{$": (1, 1), "a": (0, 0)})
    ax.figure.draw_without_rendering()
    assert ax.collections[-1].get_array().tolist() == [1, 2, 3]
    assert ax.collections[-1].get_offsets().tolist() == [[0, 0], [1, 1], [2, 0]]


@pytest.mark.parametrize("graph", [nx.empty_graph(1), nx.complete_graph(5), nx.wheel_graph(6)])
def test_a_layout_keeps_nodes_apart(graph):
    places = drawn(graph, {node: "ab"[node % 2] for node in graph}).collections[-1].get_offsets()
    assert len(np.unique(places.round(2), axis=0)) == len(graph)


def test_an_animation_has_a_frame_for_each_time(wave, tmp_path):
    animation = comparisons.animate(GRID, wave, tmp_path / "wave.gif", fps=5)
    with Image.open(tmp_path / "wave.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (4, 200)
        infectious = []
        for frame in range(4):
            gif.seek(frame)
            infectious.append((np.array(gif.convert("RGB")) == (0xD5, 0x5E, 0)).all(axis=-1).sum())
    assert infectious == sorted(set(infectious))
    assert animation._repr_html_().count("data:image/png") == 4
    assert [path.name for path in tmp_path.iterdir()] == ["wave.gif"]


def test_bad_input_is_named(wave, tmp_path):
    for call, message in (
        (lambda: drawn(GRID, wave, time=9), "Unknown time"),
        (lambda: drawn(GRID, wave, run=1), "run must be below 1"),
        (lambda: drawn(GRID, wave[["prevalence"]]), "per_node=True"),
        (lambda: drawn(GRID, wave.expand_dims(beta=[0.1, 0.2])), "one beta"),
        (lambda: drawn(GRID, positions={0: (0, 0)}), "no place for node 1"),
        (lambda: drawn(nx.path_graph(3000)), "Give positions"),
        (lambda: comparisons.animate(GRID, wave, tmp_path / "wave.mp4"), "end in .gif"),
        (lambda: comparisons.animate(GRID, wave, fps=0), "fps must"),
        (lambda: comparisons.animate(GRID, wave.isel(time=0)), "2 to 1,001 times"),
    ):
        with pytest.raises(ef.InputError, match=message):
            call()
