"""The largest eigenvalue of a non-negative matrix, which sets every threshold."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph, linalg

from epifield.errors import ConvergenceError, InputError
from epifield.networks.convert import as_network
from epifield.networks.layers import Multiplex

_DENSE_SIZE = 100
_TOLERANCE = 1e-12


def spectral_radius(network: Any) -> float:
    """Lambda_max, the largest eigenvalue of the contact matrix, summed over any layers.

    It is exactly 0 for a network with no cycle of arcs.

    >>> import numpy as np
    >>> round(spectral_radius(np.ones((5, 5)) - np.eye(5)), 9)
    4.0
    """
    network = as_network(network)
    if not isinstance(network, Multiplex):
        return perron_root(network.contact_matrix, symmetric=network._is_symmetric)
    first, *others = (layer.contact_matrix for layer in network.layers.values())
    return perron_root(sum(others, first))


def perron_root(matrix: Any, *, symmetric: bool | None = None) -> float:
    """The spectral radius of a non-negative sparse matrix or linear operator."""
    if isinstance(matrix, linalg.LinearOperator):
        found = _arnoldi(matrix, symmetric=False, restarts=3000)
        if found is None:
            raise ConvergenceError("The largest eigenvalue did not converge.")
        return found[0]
    return _strongest_part(matrix, symmetric)[0]


def perron_pair(matrix: Any) -> tuple[float, np.ndarray]:
    """The spectral radius of a non-negative matrix, and a non-negative unit right eigenvector."""
    matrix = sp.csr_array(matrix)
    root, members, part = _strongest_part(matrix, None)
    if root == 0:
        raise InputError("This network has no cycle, so it has no leading eigenvector.")
    vector = np.zeros(matrix.shape[0])
    vector[members] = part
    for _ in range(100_000):
        # Rows outside the strongest part take their values from the rows that they point to.
        extended = matrix @ vector / root
        extended[members] = part
        if np.abs(extended - vector).max() <= _TOLERANCE * extended.max():
            return root, extended / np.linalg.norm(extended)
        vector = extended
    raise ConvergenceError("Two connected parts tie for the largest eigenvalue.")


def _strongest_part(matrix: Any, symmetric: bool | None) -> tuple[float, np.ndarray, np.ndarray]:
    """The root, and the rows and the eigenvector of the part that has it."""
    matrix = sp.csr_array(matrix, dtype=float)
    if not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    everybody = np.arange(matrix.shape[0])
    if symmetric is None:
        symmetric = (matrix != matrix.T).nnz == 0
    if symmetric:
        root, vector = _leading_pair(matrix, symmetric=True)
        return root, everybody, vector
    # Arcs between strong components add no eigenvalue, but make the problem ill-conditioned.
    count, part = csgraph.connected_components(matrix, connection="strong")
    arcs = matrix.tocoo()
    inside = part[arcs.row] == part[arcs.col]
    bound = np.zeros(count)
    np.maximum.at(bound, part, np.bincount(arcs.row[inside], arcs.data[inside], len(part)))
    by_part = np.argsort(part, kind="stable")
    starts = np.searchsorted(part[by_part], np.arange(count + 1))
    best = (0.0, everybody, np.zeros(len(part)))
    for each in np.argsort(-bound):
        if bound[each] <= best[0] * (1 + 1e-14):
            break
        members = by_part[starts[each] : starts[each + 1]]
        block = matrix if count == 1 else matrix[members][:, members]
        root, vector = _leading_pair(block, symmetric=False)
        if root > best[0]:
            best = (root, members, vector)
    return best


def _leading_pair(matrix: sp.csr_array, symmetric: bool) -> tuple[float, np.ndarray]:
    size = matrix.shape[0]
    sums = matrix @ np.ones(size)
    if np.ptp(sums) <= 1e-14 * sums.max():
        return float(sums.max()), np.full(size, size**-0.5)
    if size <= _DENSE_SIZE:
        dense = matrix.toarray()
        roots, vectors = np.linalg.eigh(dense) if symmetric else np.linalg.eig(dense)
        leading = np.argmax(roots.real)
        return float(roots[leading].real), np.abs(vectors[:, leading])
    return _arnoldi(matrix, symmetric, restarts=300) or _inverse_iteration(matrix, sums.max())


def _arnoldi(matrix: Any, symmetric: bool, restarts: int) -> tuple[float, np.ndarray] | None:
    solve, which = (linalg.eigsh, "LA") if symmetric else (linalg.eigs, "LR")
    try:
        roots, vectors = solve(
            matrix, k=1, which=which, v0=np.ones(matrix.shape[0]), tol=_TOLERANCE, maxiter=restarts
        )
    except linalg.ArpackError:
        return None
    root, vector = float(roots[0].real), np.abs(vectors[:, 0])
    # Only the leading eigenvector has one sign, so this rejects any other that was found.
    if np.abs(matrix @ vector - root * vector).max() > 1e-8 * abs(root):
        return None
    return root, vector


def _inverse_iteration(matrix: sp.csr_array, shift: float) -> tuple[float, np.ndarray]:
    """Noda's iteration, for chains and lattices: their gaps are tiny but their factors sparse."""
    identity = sp.eye_array(matrix.shape[0], format="csc")
    vector = np.ones(matrix.shape[0])
    for _ in range(200):
        solved = linalg.splu((shift * (1 + 1e-14) * identity - matrix).tocsc()).solve(vector)
        present = vector > 1e-200
        drop = float((vector[present] / solved[present]).min())
        shift, vector = shift * (1 + 1e-14) - drop, np.abs(solved) / np.linalg.norm(solved)
        if np.abs(matrix @ vector - shift * vector).max() <= _TOLERANCE * shift * vector.max():
            return shift, vector
    raise ConvergenceError("The largest eigenvalue did not converge.")
