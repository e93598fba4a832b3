"""Non-negative matrices whose entry [k, j] leads from j to k."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._validation import Floats


def strong_components(matrix: Any) -> list[NDArray[np.intp]]:
    """The largest sets of nodes that all lead to each other."""
    if np.all(matrix):
        return [np.arange(len(matrix))]
    from scipy.sparse import csgraph, csr_matrix

    count, labels = csgraph.connected_components(csr_matrix(matrix != 0), connection="strong")
    return sorted((np.flatnonzero(labels == label) for label in range(count)), key=lambda c: c[0])


def cycles(matrix: Any) -> list[NDArray[np.intp]]:
    """The strong components that lead back to themselves."""
    return [c for c in strong_components(matrix) if len(c) > 1 or matrix[c[0], c[0]]]


def downstream(matrix: Any, sources: NDArray[np.intp]) -> NDArray[np.intp]:
    """The sources, and every node that they lead to."""
    reached = np.zeros(len(matrix), bool)
    while len(sources):
        reached[sources] = True
        sources = np.flatnonzero(matrix[:, sources].any(axis=1) & ~reached)
    return np.flatnonzero(reached)


def leading_eigenvalue(matrix: Floats) -> float:
    """Of an irreducible matrix with no negative entry off its diagonal."""
    return float(np.linalg.eigvals(matrix).real.max()) if np.isfinite(matrix).all() else np.inf


def spectral_radius(matrix: Floats) -> float:
    # Block by block, because the eigenvalues of a reducible whole can be badly conditioned.
    return max((leading_eigenvalue(matrix[np.ix_(c, c)]) for c in cycles(matrix)), default=0.0)


def leading_vector(matrix: Floats, eigenvalue: float) -> Floats:
    """Its eigenvector, well enough for a starting point: positive, with largest entry 1."""
    shift = eigenvalue + 1e-7 * (abs(eigenvalue) + np.abs(np.diag(matrix)).max())
    vector = np.abs(np.linalg.solve(shift * np.eye(len(matrix)) - matrix, np.ones(len(matrix))))
    floored: Floats = np.maximum(vector / vector.max(), 1e-30)
    return floored
