"""Mean size, chance of an epidemic and its size, with standard errors, from sums of outbreaks."""

from __future__ import annotations

import numpy as np

MEASURES = ("mean_size", "epidemic_probability", "epidemic_size")


def for_each_origin(by_node: np.ndarray, runs: int) -> dict[str, np.ndarray]:
    """The measures and their errors as (..., nodes), from sums as (..., 5, nodes)."""
    sizes, epidemics, large, squares, large_squares = np.moveaxis(by_node, -2, 0)
    n = by_node.shape[-1]
    estimates = (
        _mean_and_error(sizes / n, squares / n**2, runs),
        _mean_and_error(epidemics, epidemics, runs),
        _mean_and_error(large / n, large_squares / n**2, epidemics),
    )
    return _named(estimates)


def over_all_origins(by_run: np.ndarray, n: int) -> dict[str, np.ndarray]:
    """The measures for an origin drawn at random, as (...), from sums as (..., runs, 3).

    The origins of one run share its draws, so the errors come from the spread between runs.
    """
    sizes, epidemics, large = np.moveaxis(by_run, -1, 0)
    origins = np.full_like(sizes, n)
    estimates = (
        _ratio_and_error(sizes / n, origins),
        _ratio_and_error(epidemics, origins),
        _ratio_and_error(large / n, epidemics),
    )
    return _named(estimates)


def _named(estimates: tuple[tuple[np.ndarray, np.ndarray], ...]) -> dict[str, np.ndarray]:
    return {
        name + suffix: array
        for name, pair in zip(MEASURES, estimates, strict=True)
        for suffix, array in zip(("", "_sem"), pair, strict=True)
    }


def _mean_and_error(
    total: np.ndarray, squares: np.ndarray, count: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total / count
        error = np.sqrt(np.maximum(squares / count - mean**2, 0) / (count - 1))
    return mean, np.where(count > 1, error, np.nan)


def _ratio_and_error(totals: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ratio of two sums over runs. Runs that count nothing say nothing of its error."""
    used, count = np.count_nonzero(counts, axis=-1), counts.sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = totals.sum(axis=-1) / count
        scatter = ((totals - ratio[..., None] * counts) ** 2).sum(axis=-1)
        error = np.sqrt(scatter * used / (used - 1)) / count
    return ratio, np.where(used > 1, error, np.nan)
