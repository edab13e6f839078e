import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from oracles.differences import assert_gradient_matches, quick_compiles  # noqa: F401
from scipy.optimize import brentq

import epifield as ef
import meanfield

GRAPH = nx.Graph([(5, 0), (0, 1), (0, 2), (0, 3), (1, 2), (3, 4), (4, 6), (2, 6), (7, 8)])
GRAPH.add_node(9)
NET = ef.as_network(GRAPH)


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def slope_of(function):
    return jax.jit(jax.value_and_grad(function))


def test_the_logistic_curve_and_its_slopes_even_with_no_seeds():
    system, times = meanfield.differentiable(ef.si(1.0)), np.array([0.5, 2.0, 6.0])

    def exact(beta, seeds):
        return seeds * jnp.exp(beta * times) / (1 - seeds + seeds * jnp.exp(beta * times))

    def ours(beta, seeds):
        return system.evolve({"beta": beta}, initial=seeds, times=times)["prevalence"]

    both = jax.jit(lambda *at: [(f(*at), jax.jacfwd(f, (0, 1))(*at)) for f in (ours, exact)])
    for seeds in (0.02, 1e-12, 0.0):
        np.testing.assert_allclose(*both(1.3, seeds)[0][1:], *both(1.3, seeds)[1][1:], rtol=1e-6)
        np.testing.assert_allclose(both(1.3, seeds)[0][0], both(1.3, seeds)[1][0], rtol=1e-8)


def test_the_final_size_and_its_slope_follow_the_classic_relation():
    system = meanfield.differentiable(ef.sir(2.0, 1.0))
    size = slope_of(lambda p: system.stationary({"beta": p[0]}, initial=p[1])["fraction"][2])
    r = brentq(lambda r: 1 - 0.99 * np.exp(-2 * r) - r, 0.1, 1)
    value, slopes = size((2.0, 0.01))
    assert value == pytest.approx(r, abs=1e-9)
    expected = np.array([r, 1 / 0.99]) * (1 - r) / (1 - 2 * (1 - r))
    np.testing.assert_allclose(slopes, expected, rtol=1e-7)
    np.testing.assert_allclose(size((0.5, 0.0))[1], [0, 1 / (1 - 0.5)], rtol=1e-6)
    assert np.isnan(size((np.inf, 0.01))[1]).all()


@pytest.mark.parametrize("closure", ["degree", "pair"])
def test_endemic_states_and_thresholds_match_the_verbs_and_differences(closure):
    model = ef.sis(0.9, 0.5)
    system = meanfield.differentiable(model, NET, closure=closure)
    level = slope_of(lambda p: system.stationary(p)["prevalence"])
    expected = meanfield.stationary(model, NET, closure=closure)["prevalence"].item()
    assert level(system.parameters)[0] == pytest.approx(expected, rel=1e-8)
    assert_gradient_matches(level, system.parameters)
    below = level(system.parameters | {"beta": np.array(0.05)})
    assert jax.tree.leaves(below) == [0, 0, 0]
    # A threshold is proportional to mu, so it is its own derivative but for that factor.
    critical, slope = slope_of(lambda mu: system.threshold({"mu": mu}))(0.5)
    assert critical == pytest.approx(meanfield.threshold(model, NET, closure=closure).item())
    assert slope == pytest.approx(critical / 0.5)


def test_a_course_with_a_lockdown_matches_the_verb_and_differences():
    model, closure = ef.sir(ef.piecewise({0: 0.9, 1.5: 0.3}), 0.5), "node"
    system = meanfield.differentiable(model, NET, closure=closure)
    options = {"times": [0, 1, 4], "per_node": True}

    def total(p):
        course = system.evolve(p[0], initial=p[1], **options)
        return course["prevalence"].sum(), course

    both = jax.jit(jax.value_and_grad(total, has_aux=True))
    at = system.parameters, np.full(10, 0.1)
    course = both(at)[0][1]
    expected = meanfield.evolve(model, NET, closure=closure, initial=0.1, **options)
    for name in ("fraction", "probability"):
        np.testing.assert_allclose(course[name], expected[name], atol=1e-8)
    np.testing.assert_allclose(
        course["incidence"].cumsum(), 0.9 - course["fraction"][:, 0], atol=1e-14
    )
    assert_gradient_matches(lambda p: (both(p)[0][0], both(p)[1]), at, step=1e-4)


def test_what_a_closure_cannot_do_is_named():
    system = meanfield.differentiable(ef.sis(0.9, 0.5), NET)
    with pytest.raises(ef.InputError, match="closure='node'"):
        system.stationary({"beta": np.ones(10)})
    with pytest.raises(ef.InputError, match="takes times="):
        system.evolve(initial=0.1, steps=3)
    stepwise = meanfield.differentiable(ef.si(lambda time: 1.0 if time < 2 else 0.5))
    with pytest.raises(ef.InputError, match="piecewise"):
        stepwise.evolve(initial=0.1, times=[0, 3])
