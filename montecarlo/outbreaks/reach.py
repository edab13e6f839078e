"""How many nodes each node reaches along arcs. Importing this module imports Numba."""

from __future__ import annotations

import numpy as np
from numba import njit


@njit(cache=True, nogil=True)
def reach_counts(starts: np.ndarray, heads: np.ndarray, immune: np.ndarray) -> np.ndarray:
    """For each node, how many others it reaches. No path enters an ``immune`` node.

    The nodes of a strong component reach the same ones, so the search runs on components. Above
    the threshold most paths lead through the largest, whose descendants are counted only once.
    """
    component, members, bounds = _strong_components(starts, heads, immune)
    count = len(bounds) - 1
    first, successors = np.zeros(count + 1, np.int64), np.empty(starts[-1], np.int32)
    weight, seen = np.empty(count, np.int64), np.full(count, -1, np.int32)
    found = giant = 0
    for own in range(count):
        seen[own], weight[own] = own, bounds[own + 1] - bounds[own]
        if weight[own] > weight[giant]:
            giant = own
        for member in range(bounds[own], bounds[own + 1]):
            for arc in range(starts[members[member]], starts[members[member] + 1]):
                other = component[heads[arc]]
                if seen[other] != own and not immune[heads[arc]]:
                    seen[other], successors[found] = own, other
                    found += 1
        first[own + 1] = found

    size, queue = np.zeros(count, np.int64), np.empty(count, np.int32)
    feeds_giant, below_giant = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    seen.fill(-1)
    for own in range(count):
        for arc in range(first[own], first[own + 1]):
            feeds_giant[own] |= feeds_giant[successors[arc]]
        if own != giant and first[own + 1] - first[own] == 1:
            size[own] = weight[own] + size[successors[first[own]]]
            continue
        total = size[giant] if feeds_giant[own] else 0
        queue[0], done, queued = own, 0, 1
        while done < queued:
            at = queue[done]
            done += 1
            total += weight[at]
            for arc in range(first[at], first[at + 1]):
                other = successors[arc]
                if seen[other] != own and not (feeds_giant[own] and below_giant[other]):
                    seen[other], queue[queued] = own, other
                    queued += 1
        size[own] = total
        if own == giant:
            feeds_giant[own] = True
            for position in range(queued):
                below_giant[queue[position]] = True

    reached = np.empty(len(component), np.int64)
    for node in range(len(component)):
        reached[node] = size[component[node]] - 1
    return reached


@njit(cache=True, nogil=True)
def _strong_components(
    starts: np.ndarray, heads: np.ndarray, immune: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tarjan's search: each node's component, the nodes by component, and where each begins.

    Arcs lead only to components with lower numbers.
    """
    n = len(starts) - 1
    component, entered = np.full(n, -1, np.int32), np.full(n, -1, np.int32)
    lowest, path, waiting = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32)
    members, bounds, cursor = np.empty(n, np.int32), np.zeros(n + 1, np.int64), starts.copy()
    clock = n_waiting = count = placed = 0
    for root in range(n):
        path[0], depth = root, 0 if entered[root] < 0 else -1
        while depth >= 0:
            node = path[depth]
            if entered[node] < 0:
                entered[node], lowest[node], waiting[n_waiting] = clock, clock, node
                clock, n_waiting = clock + 1, n_waiting + 1
            if cursor[node] < starts[node + 1]:
                other = heads[cursor[node]]
                cursor[node] += 1
                if immune[other]:
                    continue
                if entered[other] < 0:
                    depth += 1
                    path[depth] = other
                elif component[other] < 0:
                    lowest[node] = min(lowest[node], entered[other])
                continue
            depth -= 1
            if lowest[node] < entered[node]:
                lowest[path[depth]] = min(lowest[path[depth]], lowest[node])
                continue
            while component[node] < 0:
                n_waiting -= 1
                component[waiting[n_waiting]], members[placed] = count, waiting[n_waiting]
                placed += 1
            count += 1
            bounds[count] = placed
    return component, members, bounds[: count + 1]
