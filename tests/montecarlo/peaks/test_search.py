import numpy as np
import pytest
from scipy.stats import binom

from montecarlo.peaks.search import Curve, NoPeak, find_peak


def noisy(shape, noise, seed=0):
    rng = np.random.default_rng(seed)

    def measure(x):
        exact = shape(np.exp(x))
        heights = exact * (1 + noise * rng.standard_normal(len(x)))
        errors = noise * exact[:, None] * rng.standard_normal((len(x), 200))
        return Curve(x, heights, heights[:, None] + errors)

    return measure


def bump(at, width):
    return lambda beta: 1 / np.hypot(1, np.log(beta / at) / width)


def cusp(beta):
    x = np.log(beta / 0.2)
    return 1 / (1 + np.where(x < 0, -10 * x, 40 * x))


SHAPES = {
    "broad": bump(0.2, 0.7),
    "narrow": bump(0.2, 0.003),
    "skewed": lambda beta: beta * np.exp(-((beta / 0.2) ** 6) / 6),
    "cusp": cusp,
}


@pytest.mark.parametrize("noise", [0.003, 0.05])
@pytest.mark.parametrize("shape", SHAPES)
def test_intervals_cover_a_known_peak(shape, noise):
    guesses = np.geomspace(0.07, 0.2, 60)
    peaks = [find_peak(noisy(SHAPES[shape], noise, i), g, 1) for i, g in enumerate(guesses)]
    assert all(peak.low < peak.beta < peak.high for peak in peaks)
    assert sum(peak.low < 0.2 < peak.high for peak in peaks) >= binom.ppf(0.001, 60, 0.95)


def test_the_interval_narrows_with_the_noise_and_with_the_peak():
    def width(shape, noise):
        peak = find_peak(noisy(SHAPES[shape], noise), 0.1, 1)
        return peak.high - peak.low

    assert width("broad", 0.002) < width("broad", 0.05) / 3
    assert width("narrow", 0.05) < width("broad", 0.05) / 50


@pytest.mark.parametrize("guess", [0.002, 4])
def test_a_peak_far_from_the_guess_is_found(guess):
    peak = find_peak(noisy(bump(0.2, 0.1), 0.01), guess, np.inf)
    assert peak.low < 0.2 < peak.high < 0.21


def test_two_equal_peaks_are_both_inside_the_interval():
    twins = noisy(lambda beta: np.maximum(bump(0.1, 0.4)(beta), bump(0.3, 0.4)(beta)), 0.02)
    peak = find_peak(twins, 0.1, 1)
    assert peak.low < 0.1 < 0.3 < peak.high


@pytest.mark.parametrize(
    ("shape", "largest", "reason"),
    [
        (np.sqrt, 1, "highest at or near beta = 1,"),
        (np.sqrt, np.inf, "not begun to fall"),
        (np.reciprocal, 1, "does not fall as beta goes down"),
        (np.ones_like, 1, "does not fall"),
        (np.zeros_like, 1, "is zero"),
    ],
)
def test_a_curve_with_no_peak_says_why(shape, largest, reason):
    with pytest.raises(NoPeak, match=reason):
        find_peak(noisy(shape, 0.01), 0.1, largest)
