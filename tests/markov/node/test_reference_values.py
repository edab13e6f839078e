"""Values solved independently with plain NumPy and SciPy."""

import networkx as nx
import numpy as np
import pytest

import epifield as ef
import markov

LAYERS = {"information_layer": "work", "disease_layer": "lunch"}


def close(values):
    return pytest.approx(values, abs=1e-10)


@pytest.fixture(scope="module")
def aarhus(data):
    return ef.read_network(data / "CS-Aarhus_multiplex.edges")


def test_spectral_radius(karate):
    assert ef.spectral_radius(karate) == close(6.725697727632)


@pytest.mark.parametrize(
    ("reinfection", "step_5", "stationary"),
    [(True, 0.480150174233, 0.619408739569), (False, 0.337426634949, 0.377130376369)],
)
def test_sis(karate, reinfection, step_5, stationary):
    model = ef.sis(0.2, 0.5, reinfection)
    assert markov.evolve(model, karate, initial=0.1, steps=5).prevalence[-1].item() == close(step_5)
    assert markov.stationary(model, karate).prevalence.item() == close(stationary)


def test_sis_around_the_threshold(karate):
    critical = markov.threshold(ef.sis(0.2, 0.5), karate).item()
    betas = critical * np.array([0, 0.9999, 1, 1.0001, 1.01, 2])
    found = markov.stationary(ef.sis(betas, 0.5), karate).prevalence.values
    assert found[:3].tolist() == [0, 0, 0]
    assert found[3:] == pytest.approx([8.1420359e-05, 0.008078252702, 0.468430520643], rel=2e-8)


@pytest.mark.parametrize(
    ("model", "step_20"),
    [
        (ef.sir(0.2, 0.5), [0.271341977937, 0.000282017261, 0.728376004802]),
        (ef.sirs(0.2, 0.5, 0.1), [0.577199128892, 0.067942464576, 0.354858406533]),
    ],
)
def test_three_states(karate, model, step_20):
    assert markov.evolve(model, karate, initial=0.1, steps=20).fraction[-1].values == close(step_20)


@pytest.mark.filterwarnings("ignore::epifield.Notice")
@pytest.mark.parametrize(
    ("contacts", "threshold", "stationary"),
    [(1, 0.5, 0.335084561668), (3, 0.208782820964, 0.709978510095)],
)
def test_limited_contacts(contacts, threshold, stationary):
    network = ef.as_network(nx.karate_club_graph()).with_contacts(contacts)
    assert markov.threshold(ef.sis(0.8, 0.5), network).item() == close(threshold)
    assert markov.stationary(ef.sis(0.8, 0.5), network).prevalence.item() == close(stationary)


@pytest.mark.parametrize(
    ("layers", "threshold", "by_layer", "with_ratio"),
    [
        (["lunch", "work"], 0.056123322419, [0.358975915554, 0.388620441347], 0.062647872177),
        (
            ["lunch", "facebook", "work"],
            0.036127842094,
            [0.489629783574, 0.414802422559, 0.499521183342],
            0.054687613802,
        ),
    ],
)
def test_multiplex_sis(aarhus, layers, threshold, by_layer, with_ratio):
    network, model = aarhus.select(layers), ef.multiplex_sis(0.1, 0.7, gamma=0.2)
    assert markov.threshold(model, network).item() == close(threshold)
    assert markov.stationary(model, network).fraction.sel(state="I").values == close(by_layer)
    tied = ef.multiplex_sis(0.1, 0.7, gamma_ratio=2)
    assert markov.threshold(tied, network).item() == close(with_ratio)


@pytest.mark.parametrize(
    ("model", "information", "disease"),
    [
        (
            ef.is_sisv(0.3, 0.3, 0.1, 0.15, **LAYERS),
            [0.003061008031, 0.996938991969, 0.0],
            [0.086137465021, 0.067754295609, 0.84610823937],
        ),
        (
            ef.isr_sisv(0.3, 0.3, 0.1, 0.15, forgetting=0.3, **LAYERS),
            [0.008881130392, 0.01791865341, 0.973200216197],
            [0.113088199787, 0.521302807823, 0.36560899239],
        ),
    ],
)
def test_information_and_vaccination(aarhus, model, information, disease):
    found = markov.evolve(model, aarhus, initial=0.1, steps=15).fraction[-1]
    assert found.state.values.tolist() == ["ignorant", "spreader", "stifler", "S", "I", "V"]
    assert found.values == close(information + disease)


def test_is_sisv_threshold(karate):
    both = ef.multiplex({"a": karate, "b": karate})
    assert markov.threshold(ef.is_sisv(0.2, 0.3, 0.1, 0.3), both).item() == close(0.062668234639)


def test_uau_sis(aarhus):
    model = ef.uau_sis(0.3, 0.4, 0.15, 0.6, 0.25, **LAYERS)
    found = markov.evolve(model, aarhus, initial=0.1, steps=15).fraction[-1]
    assert found.sel(state=["I", "aware"]).values == close([0.515885415392, 0.755929848205])
    assert markov.threshold(model, aarhus).item() == close(0.060035614534)
