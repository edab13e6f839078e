import numpy as np
import pytest
import xarray as xr

import epifield as ef
import markov

N, STEPS = 12, 15
_RNG = np.random.default_rng(3)
# Directed, so that a transposed index would show.
TALK, TOUCH = ((_RNG.random((N, N)) < 0.3) * (1 - np.eye(N)) for _ in range(2))
LAYERS = ef.multiplex({"touch": TOUCH, "talk": TALK})
NAMED = {"information_layer": "talk", "disease_layer": "touch"}


def handwritten(beta, mu, beta_info, vaccination, awareness):
    a, p = np.zeros(N), 1.0 * (np.arange(N) < 3)
    history = [(a, p)]
    for _ in range(STEPS):
        new_a, new_p = np.zeros(N), np.zeros(N)
        for i in range(N):
            q_info = np.prod([1 - beta_info * TALK[j, i] * a[j] for j in range(N)])
            q = np.prod([1 - beta[i] * TOUCH[j, i] * p[j] for j in range(N)])
            new_a[i] = a[i] + (1 - a[i]) * (1 - (1 - awareness * p[i]) * q_info)
            sis = (1 - q) * (1 - p[i]) + (1 - mu) * p[i] + mu * (1 - q) * p[i]
            new_p[i] = max(0, sis - vaccination * a[i])
        a, p = new_a, new_p
        history.append((a, p))
    return np.array(history)


def course(model, **options):
    return markov.subtractive_is_sisv(model, LAYERS, initial=[0, 1, 2], steps=STEPS, **options)


def test_a_sweep_on_named_layers_follows_a_handwritten_loop():
    model = ef.is_sisv([0.2, 0.5], 0.3, 0.15, [0.05, 0.4], awareness=0.7, **NAMED)
    by_node, overall = course(model, per_node=True), course(model)
    for beta in (0.2, 0.5):
        for vaccination in (0.05, 0.4):
            point = {"beta": beta, "vaccination": vaccination}
            expected = handwritten(np.full(N, beta), 0.3, 0.15, vaccination, 0.7)
            found = by_node["probability"].sel(point).sel(state=["spreader", "I"])
            np.testing.assert_allclose(found.transpose("time", "state", ...), expected, atol=1e-13)
            found = overall["prevalence"].sel(point)
            np.testing.assert_allclose(found, expected[:, 1].mean(axis=1), atol=1e-13)
    assert overall["prevalence"].sel(beta=0.2, vaccination=0.4)[-1] == 0  # the floor was reached
    np.testing.assert_allclose(overall["fraction"].sum("state"), 2)


def test_beta_by_node_is_the_receivers():
    beta = np.linspace(0.1, 0.6, N)
    by_label = xr.DataArray(beta, coords={"node": range(N)})[::-1]
    found = course(ef.is_sisv(by_label, 0.3, 0.15, 0.1, **NAMED))["prevalence"]
    expected = handwritten(beta, 0.3, 0.15, 0.1, 1)[:, 1].mean(axis=1)
    np.testing.assert_allclose(found, expected, atol=1e-13)


def test_it_is_the_joint_equations_only_without_vaccination():
    model = ef.is_sisv(0.5, 0.3, 0.15, [0, 0.1], **NAMED)
    joint = markov.evolve(model, LAYERS, initial=[0, 1, 2], steps=STEPS)
    gap = abs(course(model)["prevalence"] - joint["prevalence"]).max("time")
    assert gap[0] < 1e-13
    assert gap[1] > 0.2


def test_other_models_and_missing_states_are_refused():
    with pytest.raises(ef.InputError, match="not isr_sisv"):
        course(ef.isr_sisv(0.5, 0.3, 0.1, 0.1, forgetting=0.1))
    model = ef.is_sisv(0.5, 0.3, 0.1, 0.1)
    with pytest.raises(ef.InputError, match="no state V"):
        markov.subtractive_is_sisv(model, LAYERS, initial={"I": [0], "V": [1]}, steps=2)
