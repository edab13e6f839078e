import tracemalloc

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from oracles.node_equations import sis_course, supra_matrix
from scipy.optimize import brentq

import epifield as ef
import markov

GRAPHS = [nx.gnp_random_graph(15, p, seed=1) for p in (0.2, 0.4, 0.3)]
DENSE = [nx.to_numpy_array(graph) for graph in GRAPHS]
THREE = ef.multiplex(dict(zip("abc", GRAPHS, strict=True)))
TWO = THREE.select(["a", "b"])


def by_layer(*values):
    return xr.DataArray(list(values), {"layer": list("abc")})


def radius(matrix):
    return max(np.linalg.eigvals(matrix).real)


def course(model, network, state="I"):
    return markov.evolve(model, network, initial=0.1, steps=12)["fraction"].sel(state=state)


def test_values_by_layer_follow_the_supra_matrix():
    beta, mu, gamma = (0.1, 0.2, 0.05), (0.5, 0.7, 0.9), (0.02, 0.1, 0.2)
    model = ef.multiplex_sis(by_layer(*beta), by_layer(*mu), gamma=by_layer(*gamma))
    found = markov.evolve(model, THREE, initial=[2], steps=8, per_node=True)
    by_site = np.repeat(mu, 15)
    start = np.tile(np.eye(15)[2], 3)
    expected = sis_course(supra_matrix(DENSE, beta, gamma), 1, by_site, start, 8).reshape(9, 3, 15)
    np.testing.assert_allclose(found["probability"].sel(state="I"), expected, atol=1e-14)
    np.testing.assert_allclose(found["fraction"].sel(state="I"), expected.mean(axis=2), atol=1e-14)

    def growth(factor):
        return radius(supra_matrix(DENSE, factor * np.array(beta), gamma) / by_site) - 1

    assert markov.threshold(model, THREE).item() == pytest.approx(brentq(growth, 0, 9), rel=1e-9)


def test_replicas_that_sustain_the_disease_alone_have_no_threshold():
    found = markov.threshold(ef.multiplex_sis(0.1, 0.5, gamma=[0.24, 0.25, 0.4]), THREE).values
    assert found[0] > 0
    assert found[1:].tolist() == [0, 0]


def test_each_layers_own_threshold_and_the_dominant_one():
    found = markov.layer_thresholds(ef.multiplex_sis(0.1, 0.5, gamma=0.01), THREE)
    np.testing.assert_allclose(found, [0.5 / radius(each) for each in DENSE], rtol=1e-12)
    assert found["dominant"].values.tolist() == [False, True, False]


def test_gamma_zero_gives_the_separate_layers():
    found = course(ef.multiplex_sis(0.2, 0.5, gamma=0), THREE)
    for name, layer in THREE.layers.items():
        np.testing.assert_allclose(
            found.sel(layer=name), course(ef.sis(0.2, 0.5), layer), atol=1e-14
        )


def test_one_layer_gives_sis():
    found = course(ef.multiplex_sis(0.2, 0.5, gamma=0.3), THREE.select("b"))
    np.testing.assert_allclose(found[:, 0], course(ef.sis(0.2, 0.5), GRAPHS[1]), atol=1e-14)


def test_no_vaccination_gives_sis():
    model, plain = ef.is_sisv(0.2, 0.5, 0.3, vaccination=0), ef.sis(0.2, 0.5)
    np.testing.assert_allclose(course(model, TWO), course(plain, GRAPHS[1]), atol=1e-14)
    endemic = markov.stationary(model, TWO, initial=0.1)["prevalence"].item()
    assert endemic == pytest.approx(markov.stationary(plain, GRAPHS[1])["prevalence"].item())


def test_no_forgetting_gives_is_sisv():
    states = ["spreader", "I", "V"]
    found = course(ef.isr_sisv(0.3, 0.3, 0.1, 0.2, forgetting=0), TWO, states)
    np.testing.assert_allclose(
        found, course(ef.is_sisv(0.3, 0.3, 0.1, 0.2), TWO, states), atol=1e-14
    )


def test_a_slow_decay_is_not_an_endemic_state():
    found = markov.stationary(ef.is_sisv(0.3, 0.3, 0.1, vaccination=0.01), TWO, initial=0.1)
    assert found["prevalence"].item() == 0
    with pytest.raises(ef.ConvergenceError):
        markov.stationary(ef.is_sisv(0.3, 0.3, 0.1, 1e-11), TWO, initial=0.1, max_steps=3000)


def test_naming_one_layer_leaves_the_other_for_the_other_process():
    swapped = course(ef.is_sisv(0.3, 0.3, 0.1, 0.2), THREE.select(["b", "a"]))
    for named in {"disease_layer": "a"}, {"information_layer": "b"}:
        found = course(ef.is_sisv(0.3, 0.3, 0.1, 0.2, **named), TWO)
        np.testing.assert_allclose(found, swapped, atol=1e-14)


def test_the_uau_threshold_and_the_endemic_state_agree():
    spreads = np.array([0.0, 0.4])
    found = markov.threshold(ef.uau_sis(0.1, 0.4, spreads, 0.3, 0.25), TWO).values
    for beta_info, critical in zip(spreads, found, strict=True):
        aware = sis_course(DENSE[0], beta_info, 0.3, np.ones(15), 500, reinfection=False)[-1]
        assert critical == pytest.approx(0.4 / radius((1 - 0.75 * aware)[:, None] * DENSE[1]))
    model = ef.uau_sis(found[1] * np.array([0.999, 1.001, 2]), 0.4, 0.4, 0.3, 0.25)
    state = markov.stationary(model, TWO)
    assert state["prevalence"][0] == 0 < state["prevalence"][1] < 1e-3
    forward = markov.evolve(model, TWO, initial=0.5, steps=500)["fraction"][2, -1]
    np.testing.assert_allclose(state["fraction"][2], forward, atol=1e-9)


def test_forty_layers_store_no_links_between_replicas():
    ring = ef.networks.ring(500, 2)
    network = ef.multiplex({f"layer {index}": ring for index in range(40)})
    tracemalloc.start()
    found = markov.threshold(ef.multiplex_sis(0.1, 0.5, gamma=0.01), network).item()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx((0.5 - 39 * 0.01) / 2, rel=1e-9)
    assert peak < 16 * 500 * 40 * 39
