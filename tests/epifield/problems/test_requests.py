"""Bad requests are refused before any work, by every engine, with the cause."""

import numpy as np
import pytest
import xarray as xr

import epifield as ef
import markov
import meanfield
import montecarlo

SIS = ef.sis(0.2, 0.5)
MANY = np.linspace(0, 1, 100_000)


@pytest.mark.parametrize("engine", [markov, montecarlo])
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model": ef.sis([0.2, 1.5], 0.5)}, "beta must be a probability .* 1.5"),
        ({"model": ef.sis(0.2, np.inf)}, "mu must be a probability .* inf"),
        ({"model": ef.sis(lambda t: t / 2, 0.5)}, "beta must be a probability .* 1.5"),
        ({"model": ef.sir(0.2, 0.9, birth=0.2)}, r"mu \+ birth, add up to 1.1"),
        ({"model": ef.timed_sirs(2.5, 1)}, "infectious_steps must be a whole number"),
        ({"model": ef.timed_sirs(200, 200)}, "limit is 256"),
        ({"model": ef.threshold_contagion(fraction=0)}, "above 0"),
        ({"model": ef.multiplex_sis(0.2, 0.5, gamma=0.1)}, "needs a multiplex"),
        ({"model": ef.is_sisv(0.2, 0.5, 0.1, 0.1)}, "needs a layer"),
        ({"model": ef.sis(xr.DataArray([0.1], {"node": [0]}), 0.5)}, "no value for node 1"),
        ({"model": ef.sis(xr.DataArray([0.1], dims="layer"), 0.5)}, "not a multiplex"),
        ({"model": ef.sis(MANY, MANY)}, "cannot fit in memory"),
        ({"model": "sis"}, "must be a model"),
        ({"network": None}, "needs a network"),
        ({"initial": ["ana"]}, "Unknown node 'ana'"),
        ({"initial": [1, 1]}, "Node 1 is named twice"),
        ({"initial": {"I": [1], "S": [1]}}, "Node 1 is named twice"),
        ({"initial": {"R": 0.1}}, "Unknown state 'R'"),
        ({"initial": {"I": 0.7, "S": 0.7}}, "add up to 1.4"),
        ({"initial": 1}, "fraction, a count or a label"),
        ({"initial": np.nan}, "between 0 and 1, not nan"),
        ({"initial": None}, "Say who starts"),
        ({"initial": ef.random_nodes(35)}, "35 random nodes from 34"),
        ({"initial": xr.Dataset()}, "per_node=True"),
        ({"steps": -1}, "steps must be a whole number"),
        ({"steps": 10**13}, "memory"),
    ],
)
def test_the_error_names_the_cause(karate, engine, changes, cause):
    request = {"model": SIS, "network": karate, "initial": 0.1, "steps": 4} | changes
    with pytest.raises(ef.InputError, match=cause):
        engine.evolve(**request)


def test_too_many_runs_for_memory(karate):
    with pytest.raises(ef.InputError, match="memory"):
        montecarlo.stationary(SIS, karate, runs=10**12)


def test_tied_parameters_must_share_their_coordinate(karate):
    other = xr.DataArray([0.1, 0.2], {"beta": [0.3, 0.4]})
    with pytest.raises(ef.InputError, match="other values along 'beta'"):
        markov.stationary(ef.sis([0.1, 0.2], other), karate)


def test_a_number_names_a_layer_and_is_no_position():
    rings = ef.multiplex({name: ef.networks.ring(30, 2**name) for name in (1, 2, 3)})
    model = ef.is_sisv(0.1, 0.5, 0.1, 0, 0, information_layer=1, disease_layer=2)
    assert markov.threshold(model, rings).item() == pytest.approx(0.5 / 4)


def test_a_coordinate_that_is_not_the_parameter_gets_a_notice(karate):
    beta = xr.DataArray([0.2, 0.6], coords={"beta": [0.2, 0.6]})
    with pytest.warns(ef.Notice, match="only labels"):
        markov.evolve(ef.sis(beta / 2, 0.5), karate, initial=0.1, steps=0)


def test_a_rate_of_zero_does_not_silently_choose_the_excess(karate):
    with pytest.warns(ef.Notice, match="excess=False"):
        meanfield.threshold(ef.sir(1, 1, birth=[0, 0.1]), karate)


def test_a_function_of_time_gets_whole_steps(karate):
    table = [0.3, 0.0, 0.1]
    by_table, by_pieces = (
        markov.evolve(ef.si(beta), karate, initial=0.1, steps=2)["prevalence"].values
        for beta in (table.__getitem__, ef.piecewise(dict(enumerate(table))))
    )
    np.testing.assert_array_equal(by_table, by_pieces)
