"""A population on the device: its sites sorted into rows, and its routes as index arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from epifield.kernel.buckets import padded_size, rectangles
from epifield.problems.population import Population
from epifield.problems.routes import Links


class Bucket(NamedTuple):
    """Senders and chances of contact as (width, rows)."""

    senders: jax.Array
    weights: jax.Array | None


class Buckets(NamedTuple):
    """A route of links. If it sorts the rows in its own way, ``order`` and ``rank`` translate."""

    buckets: tuple[Bucket, ...]
    degrees: jax.Array
    order: jax.Array | None
    rank: jax.Array | None


class ReplicaRows(NamedTuple):
    """The route across replicas: the row of each (layer, node), and each row's site."""

    rows: jax.Array
    sites: jax.Array


class Graph(NamedTuple):
    """What a jitted function needs of a population. It is an argument, never a constant."""

    routes: tuple[Buckets | ReplicaRows, ...]
    present: jax.Array  # (rows, 1): False on padding
    replicas: ReplicaRows | None


class Layout:
    """Get one with `layout_of`. State arrays are (..., rows, lanes), and zero on padding."""

    def __init__(self, population: Population) -> None:
        self.n_sites = population.n_sites
        self.size = padded_size(self.n_sites)
        links = [route for route in population.routes if isinstance(route, Links)]
        # Rows follow the busiest route, which then needs no translation.
        busiest = max(links, key=lambda route: len(route.senders), default=None)
        self.order = np.arange(self.n_sites) if busiest is None else _by_falling_degree(busiest)
        self.rank = _inverse(self.order)
        with jax.enable_x64(True), jax.ensure_compile_time_eval():
            replicas = None
            if population.replicated:
                rows = self.rank.reshape(population.n_replicas, -1)
                sites = np.pad(self.order, (0, self.size - self.n_sites)).astype(np.int32)
                replicas = ReplicaRows(jax.device_put(rows), jax.device_put(sites))
            routes: tuple[Any, ...] = tuple(
                self._buckets(route, route is busiest) if isinstance(route, Links) else replicas
                for route in population.routes
            )
            present = jax.device_put(np.arange(self.size)[:, None] < self.n_sites)
        self.graph = Graph(routes, present, replicas)

    def place(self, by_site: np.ndarray) -> np.ndarray:
        """An array (..., sites, lanes) in rows."""
        padded = np.zeros((*by_site.shape[:-2], self.size, by_site.shape[-1]), by_site.dtype)
        padded[..., : self.n_sites, :] = np.take(by_site, self.order, axis=-2)
        return padded

    def place_values(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A block's parameters in rows. Padding copies a real site, so formulas stay finite."""
        rows = (
            np.pad(self.order, (0, self.size - self.n_sites), "edge")
            if any(len(value) > 1 for value in values.values())
            else None
        )
        return {name: value[rows] if len(value) > 1 else value for name, value in values.items()}

    def collect(self, by_row: Any) -> np.ndarray:
        """An array (..., rows, lanes) back in the order of sites."""
        return np.take(np.asarray(by_row), self.rank, axis=-2)

    def _buckets(self, links: Links, sorts_rows: bool) -> Buckets:
        order = self.order if sorts_rows else _by_falling_degree(links)
        cut = jax.device_put(rectangles(links, order, self.rank, self.size))
        buckets = tuple(Bucket(*each) for each in cut)
        degrees = self.place(links.degrees.astype(np.int32)[:, None])
        padding = np.arange(self.n_sites, self.size, dtype=np.int32)
        own = None if sorts_rows else np.concatenate([self.rank[order], padding])
        rank = None if own is None else _inverse(own)
        return jax.device_put(Buckets(buckets, degrees, own, rank))  # type: ignore[arg-type]


def layout_of(population: Population) -> Layout:
    """The population's layout, built once in each process."""
    return population.derived(Layout)


def take(array: jax.Array, rows: jax.Array) -> jax.Array:
    """Whole rows of an array, with no check of bounds."""
    return array.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def totals(graph: Graph, by_row: jax.Array) -> jax.Array:
    """The sum of (rows, lanes) over each layer's replicas, as (replicas, lanes)."""
    if graph.replicas is None:
        return jnp.sum(by_row, axis=0, keepdims=True, dtype=by_row.dtype)
    return jnp.sum(take(by_row, graph.replicas.rows), axis=1, dtype=by_row.dtype)


def _by_falling_degree(links: Links) -> np.ndarray:
    return np.argsort(-links.degrees, kind="stable")


def _inverse(order: np.ndarray) -> np.ndarray:
    rank = np.empty(len(order), dtype=np.int32)
    rank[order] = np.arange(len(order), dtype=np.int32)
    return rank
