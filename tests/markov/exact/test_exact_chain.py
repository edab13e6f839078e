"""The exact chain against published values, closed forms and a handwritten chain."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import epifield as ef
import markov

PETERSEN = nx.petersen_graph()
ARCS = np.array([[0, 1, 1], [0, 0, 1], [1, 0, 0]])
TWO_LAYERS = ef.multiplex({"a": nx.path_graph(3), "b": nx.cycle_graph(3)})


def evolve(model, network, **options):
    return markov.evolve(model, network, closure="exact", **options)


def stationary(model, network, **options):
    return markov.stationary(model, network, closure="exact", **options)


def handwritten_sirs(arcs, beta, mu, waning):
    """Configurations as rows of 0, 1, 2 for S, I, R, and the matrix between them."""
    configurations = np.array(list(itertools.product(range(3), repeat=len(arcs))))
    matrix = np.ones((len(configurations),) * 2)
    for row, now in zip(matrix, configurations, strict=True):
        for node, escapes in enumerate((1 - beta) ** ((now == 1) @ arcs)):
            own = [[escapes, 1 - escapes, 0], [0, 1 - mu, mu], [waning, 0, 1 - waning]]
            row *= np.array(own[now[node]])[configurations[:, node]]
    return configurations, matrix


def test_the_petersen_graph():
    model = ef.sis(0.2, 0.5)
    one = evolve(model, PETERSEN, initial=[0], steps=8).isel(time=-1)
    everybody = evolve(model, PETERSEN, initial=1.0, steps=8).isel(time=-1)
    state = stationary(model, PETERSEN)
    found = [one.prevalence, one.survival, everybody.prevalence]
    assert_allclose(found, [0.10235731181, 0.328764456526, 0.328764456526], atol=1e-10, rtol=0)
    found = [state.prevalence, state.survival_per_step]
    assert_allclose(found, [0.342146813512, 0.941698338896], atol=1e-10, rtol=0)


@given(st.integers(0, 99), st.floats(0, 1), st.floats(0, 1))
def test_duality(seed, beta, mu):
    graph, model = nx.gnm_random_graph(5, 6, seed=seed), ef.sis(beta, mu)
    everybody = evolve(model, graph, initial=1.0, steps=4, per_node=True)
    one = evolve(model, graph, initial=[2], steps=4)
    assert_allclose(one.survival, everybody.probability.sel(node=2, state="I"), atol=1e-13)


def test_sirs_is_conditioned_on_the_disease_and_not_on_immunity():
    state = stationary(ef.sirs(0.5, 0.3, 0.05), nx.complete_graph(5))
    assert state.prevalence == pytest.approx(0.282, abs=5e-4)


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_against_a_handwritten_chain_on_a_directed_network(scale):
    rates = scale * np.array([0.6, 0.3, 0.2])
    configurations, matrix = handwritten_sirs(ARCS, *rates)
    start, infected = 1.0 * (configurations == [1, 0, 0]).all(axis=1), configurations == 1
    course = evolve(ef.sirs(*rates), ARCS, initial=[0], steps=5, per_node=True)
    law = start @ np.linalg.matrix_power(matrix, 5)
    assert_allclose(course.probability.sel(time=5, state="I"), law @ infected, atol=1e-14)

    alive = infected.any(axis=1)
    within = matrix[alive][:, alive]
    roots, vectors = np.linalg.eig(within.T)
    leading = np.abs(vectors[:, roots.real.argmax()])
    state = stationary(ef.sirs(*rates), ARCS, initial=[0])
    assert_allclose(state.prevalence, leading @ infected[alive].mean(1) / leading.sum(), rtol=1e-9)
    assert_allclose(state.survival_per_step, roots.real.max(), rtol=1e-10)
    times = np.linalg.solve(np.eye(alive.sum()) - within, np.ones(alive.sum()))
    assert_allclose(state.mean_extinction_time, start[alive] @ times, rtol=1e-9)


def test_final_sizes_and_extinction_time_of_sir():
    configurations, matrix = handwritten_sirs(ARCS, 0.4, 0.3, 0)
    law, time = 1.0 * (configurations == [1, 0, 0]).all(axis=1), 0
    for _ in range(300):
        time, law = time + law @ (configurations == 1).any(axis=1), law @ matrix
    end = stationary(ef.sir(0.4, 0.3), ARCS, initial=[0])
    sizes = np.bincount((configurations == 2).sum(axis=1), law)
    assert_allclose(end.size_distribution.sel(state="R"), sizes, atol=1e-12)
    assert_allclose(end.mean_extinction_time, time, rtol=1e-10)
    assert end["size"].values.tolist() == [0, 1, 2, 3]
    assert end.prevalence == end.survival == 0


def test_a_very_long_life_keeps_its_digits():
    # Two nodes with reinfection: the classes are one infected and both.
    beta, mu = 1 - 1e-6, 1e-4
    lost = mu * (1 - beta)
    one_dies, one_doubles = mu * (1 - beta), (1 - mu) * beta
    from_both = (1 + 2 * lost * (1 - lost) / (one_dies + one_doubles)) / (
        lost**2 + 2 * lost * (1 - lost) * one_dies / (one_dies + one_doubles)
    )
    state = stationary(ef.sis(beta, mu), nx.path_graph(2))
    assert from_both > 1e19
    assert_allclose(state.mean_extinction_time, from_both, rtol=1e-8)


def test_certain_extinction_cycles_and_acyclic_networks():
    ring = nx.cycle_graph(6)
    states = stationary(ef.sis([0, 1], 1), ring, initial=[0])
    assert_allclose(states.prevalence, [0, 0.5], atol=1e-10)
    assert states.mean_extinction_time.values.tolist() == [1, np.inf]
    # The runs that last longest are those that have reached the last node.
    downhill = stationary(ef.sis(0.3, 0.5), nx.path_graph(5, nx.DiGraph))
    assert_allclose([downhill.prevalence, downhill.survival_per_step], [0.2, 0.5], atol=1e-9)


def test_an_endemic_remainder_is_quasi_stationary():
    # With no vaccination the disease is plain SIS, and information stops after two steps.
    model = ef.isr_sisv(0.5, 0.3, 0, 0, forgetting=1)
    start = {"I": [0, 1, 2], "stifler": [0, 1], "spreader": [2]}
    end = stationary(model, TWO_LAYERS, initial=start)
    plain = stationary(ef.sis(0.5, 0.3), nx.cycle_graph(3))
    alive = 1 - (0.3 * 0.5**2) ** 3
    assert_allclose([end.survival, end.prevalence], [alive, alive * plain.prevalence], rtol=1e-9)
    assert_allclose(end.mean_extinction_time, plain.mean_extinction_time, rtol=1e-9)


def test_vaccination_ends_the_disease():
    model, options = ef.is_sisv(0.5, 0.3, 0.2, 0.3), {"initial": [0]}
    late = evolve(model, TWO_LAYERS, steps=200, **options)
    end = stationary(model, TWO_LAYERS, **options)
    assert_allclose(end.fraction, late.fraction[-1], atol=1e-10)
    assert_allclose(end.mean_extinction_time, late.survival.sum(), rtol=1e-10)


def test_random_nodes_are_exactly_that_many():
    graph, model = nx.path_graph(5), ef.sir(0.4, 0.5)
    drawn = evolve(model, graph, initial={"I": ef.random_nodes(2), "R": [4]}, steps=3)
    each = [
        evolve(model, graph, initial={"I": list(pair), "R": [4]}, steps=3).size_distribution
        for pair in itertools.combinations(range(4), 2)
    ]
    assert_allclose(drawn.size_distribution, sum(each) / math.comb(4, 2), atol=1e-14)


def test_a_random_node_brings_all_its_replicas():
    model = ef.multiplex_sis(0.3, 0.4, gamma=0.2)
    drawn = evolve(model, TWO_LAYERS, initial=ef.random_nodes(1), steps=2).fraction
    each = [evolve(model, TWO_LAYERS, initial=[node], steps=2).fraction for node in range(3)]
    assert_allclose(drawn, sum(each) / 3, atol=1e-14)


def test_parameters_by_node_and_in_time():
    beta = xr.DataArray([0.0, 0.5], coords={"node": [0, 1]})
    model = ef.sir(beta, mu=lambda time: 0.0 if time < 1 else 1.0)
    course = evolve(model, nx.path_graph(2), initial=[0], steps=2)
    assert_allclose(course.prevalence, [0.5, 0.75, 0.125])


def test_the_largest_size_runs():
    course = evolve(ef.si(1), nx.cycle_graph(16), initial=[0], steps=2)
    assert_allclose(course.prevalence, np.array([1, 3, 5]) / 16)


def test_refusals():
    model = ef.sis(0.2, 0.5)
    with pytest.raises(ef.InputError, match="65,536 configurations, which is 16 nodes"):
        stationary(model, nx.cycle_graph(17))
    with pytest.raises(ef.InputError, match="markov, markov:link, meanfield and montecarlo"):
        markov.threshold(model, PETERSEN, closure="exact")
    earlier = evolve(model, PETERSEN, initial=[0], steps=2, per_node=True)
    with pytest.raises(ef.InputError, match="how nodes depend on each other"):
        evolve(model, PETERSEN, initial=earlier, steps=2)
    with pytest.raises(ef.ConvergenceError):
        stationary(model, PETERSEN, max_steps=3)
