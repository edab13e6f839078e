"""A population's routes seen from both ends, in one array for the event loop."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit

from epifield.problems.population import Population
from epifield.problems.routes import Links, Replicas


@dataclass(frozen=True, eq=False)
class Side:
    """A route from one end: a site's partners are ``partners[starts[row]:starts[row + 1]]``.

    The replicas of a node share one row, which lists them all, so that storage stays linear in
    the layers. A site that draws itself has drawn a phantom. Weights of None are all 1.
    """

    rows: np.ndarray
    starts: np.ndarray
    partners: np.ndarray
    weights: np.ndarray | None


@dataclass(frozen=True)
class Arcs:
    """Each route's sides, receiver's first, and where each one begins among all ``partners``."""

    sides: list[tuple[Side, Side]]
    begins: dict[Side, int]
    partners: np.ndarray


def arcs_of(population: Population) -> Arcs:
    """Both sides of every route."""
    sides = [_sides(route) for route in population.routes]
    begins, pieces = {}, [np.zeros(0, np.int32)]
    for side in dict.fromkeys(side for pair in sides for side in pair):
        begins[side] = sum(map(len, pieces))
        pieces.append(side.partners)
    return Arcs(sides, begins, np.concatenate(pieces, dtype=np.int32))


@njit(cache=True, nogil=True)
def sums_in_rows(starts: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The running sums within each row, and each row's total."""
    running, totals = np.empty(len(weights)), np.zeros(len(starts) - 1)
    for row in range(len(totals)):
        for arc in range(starts[row], starts[row + 1]):
            totals[row] += weights[arc]
            running[arc] = totals[row]
    return running, totals


def _sides(route: Links | Replicas) -> tuple[Side, Side]:
    if isinstance(route, Replicas):
        sites = np.arange(route.n_layers * route.n_nodes)
        starts = route.n_layers * np.arange(route.n_nodes + 1)
        by_node = sites.reshape(route.n_layers, route.n_nodes).T.ravel()
        shared = Side(sites % route.n_nodes, starts, by_node, None)
        return shared, shared
    sites = np.arange(len(route.degrees), dtype=np.int32)
    incoming = Side(sites, route.starts.astype(np.int64), route.senders, route.weights)
    if route.symmetric:
        return incoming, incoming
    order = np.argsort(route.senders, kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(route.senders, minlength=len(sites))))
    weights = None if route.weights is None else route.weights[order]
    return incoming, Side(sites, starts, np.repeat(sites, route.degrees)[order], weights)
