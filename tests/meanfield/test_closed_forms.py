import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import lambertw

import epifield as ef
import meanfield

TIMES = np.linspace(0, 12, 49)


def close(found, expected, atol=0):
    assert_allclose(found, expected, rtol=1e-7, atol=atol)


def test_si_is_logistic():
    grown = 0.01 * np.exp(1.3 * TIMES)
    course = meanfield.evolve(ef.si(1.3), initial=0.01, times=TIMES)
    close(course["prevalence"], grown / (0.99 + grown))
    close(course["cumulative_incidence"], grown / (0.99 + grown) - 0.01, atol=1e-12)
    assert course["peak_time"] == TIMES[-1]


@pytest.mark.parametrize("beta", [0.5, 2.5])
def test_sis_follows_its_closed_form(beta):
    grown = beta * 0.01 / (beta - 1 - beta * 0.01) * np.exp((beta - 1) * TIMES)
    course = meanfield.evolve(ef.sis(beta, 1), initial=0.01, times=TIMES)
    close(course["prevalence"], (1 - 1 / beta) * grown / (1 + grown))


def test_sir_final_size_and_peak():
    r0, s0 = np.array([1.05, 3, 17, 1000]), 0.999
    found = meanfield.outbreak(ef.sir(r0 / 2, 0.5), initial=1 - s0)
    close(found["final_size"], 1 + lambertw(-r0 * s0 * np.exp(-r0)).real / r0)
    close(found["peak_prevalence"], 1 - (1 + np.log(r0 * s0)) / r0)
    close(found["final_size"][1], 0.940552231684)
    close(found["peak_prevalence"][1], 0.300796070555)
    assert (found["prevalence"] == 0).all()

    def pace(log_s):
        return 1 / (1.5 * (1 - np.exp(log_s) + (log_s - np.log(s0)) / 3))

    close(found["peak_time"][1], quad(pace, np.log(1 / 3), np.log(s0), epsabs=1e-12)[0])


def test_the_peak_ignores_the_grid():
    coarse, fine = (
        meanfield.evolve(ef.sir(3, 1), initial=0.001, times=times) for times in ([12], TIMES)
    )
    close(coarse["peak_prevalence"], 0.300796070555)
    assert coarse["peak_time"] == fine["peak_time"]
    assert fine["peak_prevalence"] > fine["prevalence"].max()
    assert meanfield.evolve(ef.sir(0.5, 1), initial=0.1, times=[1, 2])["peak_time"] == 0


def test_a_trace_of_infection_is_not_mistaken_for_the_end():
    found = meanfield.outbreak(ef.sir([1, 3], 1), initial=1e-14)["final_size"]
    assert_allclose(found, [np.sqrt(2e-14), 1 + lambertw(-3 * np.exp(-3)).real / 3], atol=1e-9)


def test_final_size_leaves_out_the_vaccinated():
    found = meanfield.outbreak(ef.sir(3, 1), initial={"I": 0.001, "R": 0.4})
    close(found["final_size"], 0.6 + lambertw(-3 * 0.599 * np.exp(-1.8)).real / 3)


def test_si_ends_with_everybody_and_never_peaks():
    found = meanfield.outbreak(ef.si(2), initial=0.01)
    close(found["final_size"], 1)
    assert found["peak_time"] == np.inf


@pytest.mark.parametrize(
    ("model", "r0", "endemic"),
    [
        (ef.sis(3, 1.2), 2.5, 0.6),
        (ef.sirs(3, 1.2, 0.1), 2.5, 0.6 * 0.1 / 1.3),
        (ef.sir(3, 1, birth=0.2), 2.5, 0.2 * 1.5 / 3),
    ],
)
def test_endemic_levels(model, r0, endemic):
    close(meanfield.growth(model)["r0"], r0)
    close(meanfield.threshold(model), 3 / r0)
    close(meanfield.stationary(model)["prevalence"], endemic)


def test_seir_grows_at_the_root_of_its_quadratic():
    start = meanfield.growth(ef.seir(3, 1, 0.5))
    close(start["r0"], 3)
    close(start["growth_rate"], np.roots([1, 1.5, 0.5 * (1 - 3)]).max())


@pytest.mark.parametrize("latent", [False, True])
def test_maternal_immunity(latent):
    beta, mu, onset, waning, birth = 40, 5, 8, 2, 0.05
    states = ["M", "S", *["E"] * latent, "I", "R"]
    stage = [
        ef.Spontaneous("M", "S", waning),
        ef.Contact("S", states[2], "beta", by="I"),
        *[ef.Spontaneous("E", "I", onset)] * latent,
        ef.Spontaneous("I", "R", mu),
        ef.Spontaneous(states[1:], "M", birth),
    ]
    model = ef.Model(states, [stage], {"beta": beta})
    susceptible, infectious = waning / (waning + birth), (onset / (onset + birth)) ** latent
    r0 = beta * susceptible * infectious / (mu + birth)
    close(meanfield.growth(model)["r0"], r0)
    close(meanfield.threshold(model), beta / r0)
    state = meanfield.stationary(model)
    close(state["fraction"].sel(state="S"), susceptible / r0)
    close(state["prevalence"], birth * (r0 - 1) / beta)


def test_carriers():
    stage = [
        ef.Contact("S", "I", "beta", by="I"),
        ef.Contact("S", "I", "0.1 * beta", by="C"),
        ef.Spontaneous("I", "C", 0.3),
        ef.Spontaneous("I", "R", 0.7),
        ef.Spontaneous("C", "R", 0.02),
    ]
    model, r0 = ef.Model(["S", "I", "C", "R"], [stage], {"beta": 0.8}), 0.8 * (1 + 0.03 / 0.02)
    start = meanfield.growth(model)
    close(start["r0"], r0)
    close(start["growth_rate"], np.linalg.eigvals([[-0.2, 0.08], [0.3, -0.02]]).max())
    ended = meanfield.outbreak(model, initial=0.001)
    close(ended["final_size"], 1 + lambertw(-r0 * 0.999 * np.exp(-r0)).real / r0)


def test_growth_times_and_thresholds_on_a_network(karate):
    k, k2, beta, mu = karate.degrees.mean(), (karate.degrees**2).mean(), 0.3, 0.8
    radius = np.linalg.eigvalsh(karate.adjacency.toarray())[-1]
    si, sis, sir = ef.si(beta), ef.sis(beta, mu), ef.sir(beta, mu)
    for model, closure, rate, critical in [
        (si, "degree", beta * (k2 - k) / k, 0),
        (sis, "degree", beta * k2 / k - mu, mu * k / k2),
        (sir, "degree", beta * k2 / k - mu - beta, mu * k / (k2 - k)),
        (sis, "mixed", beta * k - mu, mu / k),
        (sis, "node", beta * radius - mu, mu / radius),
        (si, "pair", beta * (k2 - 2 * k) / k, 0),
        (sir, "pair", beta * (k2 - 2 * k) / k - mu, mu * k / (k2 - 2 * k)),
    ]:
        close(meanfield.growth(model, karate, closure=closure)["tau"], 1 / rate)
        close(meanfield.threshold(model, karate, closure=closure), critical)
    close(meanfield.threshold(sis, karate, closure="pair"), mu * k / (k2 - k))
    assert meanfield.threshold(sir, [2, 2, 2], closure="pair") == np.inf


def test_early_si_by_degree(karate):
    k, k2, times = karate.degrees.mean(), (karate.degrees**2).mean(), np.linspace(0, 2, 5)
    course = meanfield.evolve(ef.si(0.3), karate, initial=1e-12, times=times, per_degree=True)
    grown = np.expm1(0.3 * (k2 - k) / k * times)[:, None]
    expected = 1e-12 * (1 + course["degree"].values * (k - 1) / (k2 - k) * grown)
    close(course["prevalence_by_degree"], expected)


@pytest.mark.parametrize(
    ("closure", "sis", "sir"),
    [
        ("mixed", 0.216358023963, 0.484273571909),
        ("degree", 0.33331628405, 0.451020298361),
        ("node", 0.335865994613, 0.543037330076),
        ("pair", 0.281672617848, 0.425150626371),
    ],
)
def test_reference_values(karate, closure, sis, sir):
    options = {"closure": closure, "initial": 0.1, "times": [5]}
    course = meanfield.evolve(ef.sis(0.3, 1), karate, **options)
    assert course.attrs["method"] == f"meanfield:{closure}"
    assert_allclose(course["prevalence"], sis, atol=1e-7)
    course = meanfield.evolve(ef.sir(0.3, 1), karate, **options)
    assert_allclose(course["fraction"].sel(state="R"), sir, atol=1e-7)


def test_reference_values_of_the_excess_degree(karate):
    course = meanfield.evolve(ef.sir(0.3, 1), karate, initial=0.1, times=[5], excess=False)
    assert_allclose(course["fraction"].sel(state="R"), 0.531207099057, atol=1e-7)
    close(meanfield.threshold(ef.sir(0.3, 1), karate), 0.147727272727)
