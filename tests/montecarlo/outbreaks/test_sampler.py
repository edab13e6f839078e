from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import epifield as ef
from epifield import Contact, Spontaneous
from epifield.execution import Job
from epifield.problems.problem import Problem
from montecarlo.outbreaks import sampler
from montecarlo.outbreaks.estimates import over_all_origins

RUNS = 2500
LEAVES = 6
STAR = nx.star_graph(LEAVES)
INFECTION, RECOVERY = Contact("S", "I", 0.3, by="I"), Spontaneous("I", "R", 0.5)


def sampled(model, network, runs=RUNS, executor=None):
    problem = Problem(model, network)
    nobody = np.zeros((1, problem.population.n_nodes), bool)
    request = sampler.Outbreaks(problem, runs, 1, 0.3, nobody, True, np.array([0]))
    return sampler.sample(request, Job(dict, executor))


def escape(missed, leaving):
    """E[missed^T] for a geometric number of steps T, 1 or more."""
    return leaving * missed / (1 - (1 - leaving) * missed)


TWO_PHASES = ef.Model(
    ["S", "A", "I", "R"],
    [
        [
            Contact("S", "A", 0.1, by="A"),
            Contact("S", "A", 0.3, by="I"),
            Spontaneous("A", "I", 0.2),
            Spontaneous("A", "R", 0.3),
            RECOVERY,
        ]
    ],
)
RELAPSING = ef.Model(
    ["S", "I", "L", "R"],
    [[INFECTION, Spontaneous("I", "L", 1), Spontaneous("L", "I", 0.1), Spontaneous("L", "R", 0.3)]],
)


# Each case gives the chance that k given leaves all escape a centre that is infected.
@pytest.mark.parametrize(
    ("model", "all_escape"),
    [
        (ef.sir(0.3, 0.4), lambda k: escape(0.7**k, 0.4)),
        (ef.sir(1e-7, 2e-7), lambda k: escape((1 - 1e-7) ** k, 2e-7)),
        (ef.seir(0.3, 0.4, onset=0.2), lambda k: escape(0.7**k, 0.4)),
        (ef.sirs(0.3, 0.4, waning=0), lambda k: escape(0.7**k, 0.4)),
        (ef.timed_sirs(3, np.inf, beta=0.1), lambda k: 0.9 ** (3 * k)),
        (TWO_PHASES, lambda k: escape(0.9**k, 0.5) * (0.6 + 0.4 * escape(0.7**k, 0.5))),
        (RELAPSING, lambda k: escape(0.7**k, 0.75)),
    ],
)
def test_the_leaves_of_a_star_share_the_centres_course(model, all_escape):
    sizes = sampled(model, STAR)["sizes"].ravel()
    each = all_escape(1)
    variance = LEAVES * each + LEAVES * (LEAVES - 1) * all_escape(2) - (LEAVES * each) ** 2
    assert sizes.mean() == pytest.approx(LEAVES * (1 - each), abs=4 * np.sqrt(variance / RUNS))
    none = all_escape(LEAVES)
    assert np.mean(sizes == 0) == pytest.approx(none, abs=4 * np.sqrt(none * (1 - none) / RUNS))


def test_each_layer_is_one_more_route():
    layers = ef.multiplex({"a": STAR, "b": STAR})
    by_layer = xr.DataArray([0.1, 0.4], {"layer": ["a", "b"]})
    for beta, reached in ((0.3, 1 - 0.7**2), (by_layer, 1 - 0.9 * 0.6)):
        error = np.sqrt(reached * (1 - reached) / (LEAVES * RUNS))
        found = sampled(ef.sir(beta, 1), layers)["sizes"].mean() / LEAVES
        assert found == pytest.approx(reached, abs=4 * error)


def test_an_infection_without_end_reaches_all_that_it_can():
    beta = xr.DataArray([0.5, 0, 1e-9, 1, 0.2, 0, 0.1], {"node": range(7)})
    assert (sampled(ef.si(beta), STAR, 50)["sizes"] == 4).all()
    assert (sampled(ef.sir(0.01, 0), STAR, 50)["sizes"] == LEAVES).all()
    assert (sampled(ef.si(0), STAR, 50)["sizes"] == 0).all()
    assert (sampled(ef.si(1), nx.empty_graph(3), 5)["sizes"] == 0).all()


def test_blocks_threads_and_other_points_change_no_number(monkeypatch):
    network = ef.networks.erdos_renyi(60, mean_degree=4, seed=0)
    whole = sampled(ef.sir([0.1, 0.2], 0.4), network, 30)
    monkeypatch.setattr(sampler, "_MOST_RUNS_IN_A_BLOCK", 7)
    with ThreadPoolExecutor(3) as pool:
        cut = sampled(ef.sir(0.2, 0.4), network, 30, pool)
    for name, array in cut.items():
        np.testing.assert_array_equal(array[0], whole[name][1])


def test_errors_over_all_origins_match_the_scatter_between_samples():
    network, samples, runs = ef.networks.erdos_renyi(60, mean_degree=4, seed=0), 200, 15
    by_run = sampled(ef.sir(0.25, 0.5), network, samples * runs)["by_run"]
    found = over_all_origins(by_run.reshape(samples, runs, 3), 60)
    for name in ("mean_size", "epidemic_probability", "epidemic_size"):
        claimed = np.sqrt(np.mean(found[f"{name}_sem"] ** 2))
        assert found[name].std(ddof=1) == pytest.approx(claimed, rel=4 / np.sqrt(2 * samples))


def model_with(*transitions, **options):
    return ef.Model(["S", "E", "I", "R"], [list(transitions)], infectious="I", **options)


ABORTIVE = (Contact("S", "E", 1, by="I"), Spontaneous("E", "I", 0.1), Spontaneous("E", "R", 0.3))


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (ef.sis(0.1, 0.5), "infected again"),
        (ef.sir(0.1, 0.5, birth=0.01), "infected again"),
        (ef.sirs(0.1, 0.5, waning=[0, 0.1]), "infected again"),
        (ef.timed_sirs(2, 2), "infected again"),
        (ef.threshold_contagion(count=2), "S -> I does not happen by contact"),
        (ef.seir(0.1, 0.5, onset=0), "may never get there"),
        (ef.sir(ef.piecewise({0: 0.1, 5: 0.2}), 0.5), "constant in time"),
        (model_with(INFECTION, Spontaneous("S", "R", 0.1)), "S -> R does not happen by contact"),
        (model_with(INFECTION, Contact("I", "R", 0.1, by="R")), "I -> R depends on neighbours"),
        (model_with(INFECTION, Spontaneous("I", "E", 1), Spontaneous("E", "I", 1)), "for ever"),
        (model_with(*ABORTIVE, RECOVERY), "may never get there"),
        (ef.Model(["S", "I", "R"], [[INFECTION], [RECOVERY]]), "may never get there"),
    ],
)
def test_a_model_that_percolation_would_get_wrong_is_refused(model, reason):
    with pytest.raises(ef.InputError, match=reason):
        sampled(model, STAR, 1)


def test_an_origin_that_starts_like_any_case_may_never_transmit():
    sizes = sampled(model_with(*ABORTIVE, RECOVERY, seed_states="E"), STAR)["sizes"]
    assert np.mean(sizes > 0) == pytest.approx(0.25, abs=4 * np.sqrt(0.25 * 0.75 / RUNS))
