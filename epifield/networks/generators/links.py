"""Undirected links packed into one integer each, so that a sort does the work of a set."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from epifield.networks.network import Network

_END_BITS = 32


def pack(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """One key for each link, the same whichever end comes first."""
    keys = np.minimum(u, v).astype(np.int64, copy=False)
    keys <<= _END_BITS
    keys |= np.maximum(u, v)
    return keys


def unpack(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the higher end of each link."""
    return (keys >> _END_BITS).astype(np.int32), keys.astype(np.int32)


def repeats(ordered: np.ndarray) -> np.ndarray:
    """Which of these sorted keys equal the one before."""
    repeated = np.zeros(len(ordered), dtype=bool)
    repeated[1:] = ordered[1:] == ordered[:-1]
    return repeated


def vacant(keys: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Which links may be added: no loops, none in the sorted ``taken``, and one of each repeat."""
    # Stable, so that the same repeat wins on every processor.
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    free = np.not_equal(*unpack(ordered)) & ~repeats(ordered)
    if len(taken):
        free &= taken.take(np.searchsorted(taken, ordered), mode="clip") != ordered
    answer = np.empty_like(free)
    answer[order] = free
    return answer


def merged(ordered: np.ndarray, extra: np.ndarray) -> np.ndarray:
    """The sorted keys with some more among them."""
    extra = np.sort(extra)
    return np.insert(ordered, np.searchsorted(ordered, extra), extra)


def network_of(keys: np.ndarray, n: int) -> Network:
    """The network on nodes 0 to n - 1 with these links, which must be distinct and not loops."""
    # One byte for each value until the shape is final: floats would double the peak memory.
    pattern = sp.csr_array((np.ones(len(keys), dtype=bool), unpack(keys)), shape=(n, n))
    pattern = pattern + pattern.T
    matrix = sp.csr_array((np.ones(pattern.nnz), pattern.indices, pattern.indptr), shape=(n, n))
    return Network(matrix, np.arange(n, dtype=np.int64), False)
