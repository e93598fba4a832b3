"""Non-negative matrices whose entry [k, j] leads from j to k."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats

_TIGHT = 4e-15


def strong_components(matrix: Any) -> list[NDArray[np.intp]]:
    """Return the largest sets of nodes that all lead to each other."""
    if np.all(matrix):
        return [np.arange(len(matrix))]
    from scipy.sparse import csgraph, csr_matrix

    count, labels = csgraph.connected_components(csr_matrix(matrix != 0), connection="strong")
    return sorted((np.flatnonzero(labels == label) for label in range(count)), key=lambda c: c[0])


def cycles(matrix: Any) -> list[NDArray[np.intp]]:
    """Return the strong components that lead back to themselves."""
    return [c for c in strong_components(matrix) if len(c) > 1 or matrix[c[0], c[0]]]


def downstream(matrix: Any, sources: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return the sources, and every node that they lead to."""
    reached = np.zeros(len(matrix), bool)
    while len(sources):
        reached[sources] = True
        sources = np.flatnonzero(matrix[:, sources].any(axis=1) & ~reached)
    return np.flatnonzero(reached)


def leading_mode(matrix: Floats) -> tuple[float, Floats]:
    """Find the leading eigenvalue, and its positive eigenvector with largest entry 1.

    The matrix must be irreducible, with no negative entry off its diagonal.

    A general eigensolver can be wrong in the first digit when infection flows mostly one way. This
    rescales the matrix until its rows have equal sums, between whose extremes the eigenvalue always
    lies (Collatz and Wielandt). The scales come from repeated squaring, which never subtracts.
    """
    n, shift = len(matrix), max(-float(matrix.diagonal().min()), 0.0)
    if n == 1 or not np.isfinite(matrix).all():
        return float(matrix.max()), np.ones(n)
    scaling = _Scaling(matrix + shift * np.eye(n))
    with np.errstate(under="ignore"):
        scaling.rescale(_first_guess(scaling.matrix))
        for _ in range(30):  # cheap, and enough for a well-mixed matrix
            if not scaling.settled:
                scaling.rescale(np.sqrt(np.maximum(scaling.sums / scaling.upper, 1e-200)))
        for _ in range(200):
            if scaling.settled or scaling.square_repeatedly():
                break
    logs = scaling.logs
    return scaling.upper - shift, np.maximum(np.exp(logs - logs.max()), 1e-30)


class _Scaling:
    """A non-negative matrix under the similarity diag(exp(logs))."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix, self.logs = matrix, np.zeros(len(matrix))

    def rescale(self, scales: Floats) -> None:
        self.logs += np.log(scales)
        self.matrix *= scales / scales[:, None]
        self.sums = self.matrix.sum(axis=1)
        self.upper = float(self.sums.max())

    @property
    def settled(self) -> bool:
        return bool(self.sums.min() >= (1 - _TIGHT) * self.upper)

    def _reached_by_a_part(self) -> bool:
        """Bound the eigenvalue from below by a submatrix, which suffices if the mode is local."""
        part = np.flatnonzero(self.sums >= (1 - 1e-9) * self.upper)
        if 2 * len(part) > len(self.sums):
            return False
        return spectral_radius(self.matrix[np.ix_(part, part)]) >= (1 - 2 * _TIGHT) * self.upper

    def square_repeatedly(self) -> bool:
        """Return True when done, or False to start again from the matrix as now scaled."""
        level, start = self.upper, self.logs.copy()
        power = self.matrix / level + np.eye(len(start))  # the identity breaks any period
        for _ in range(60):
            before, scales = self.upper, power.sum(axis=1)
            power /= scales.max()
            scales = np.maximum(scales / scales.max(), 1e-100)
            self.rescale(scales)
            if self.settled or (self.upper >= (1 - _TIGHT) * before and self._reached_by_a_part()):
                return True
            # Links dropped below as negligible would matter again after this much rescaling.
            if self.upper < level / 4 or np.ptp(self.logs - start) > 120:
                return False
            power *= scales / scales[:, None]
            power[power < 1e-150] = 0.0
            power = power @ power
        return True


def _first_guess(matrix: Floats) -> Floats:
    if len(matrix) > 100:
        return np.ones(len(matrix))
    values, vectors = np.linalg.eig(matrix)
    guess: Floats = np.maximum(np.abs(vectors[:, np.argmax(values.real)]), 1e-14)
    return guess


def leading_eigenvalue(matrix: Floats) -> float:
    return leading_mode(matrix)[0]


def spectral_radius(matrix: Floats) -> float:
    return max((leading_eigenvalue(matrix[np.ix_(c, c)]) for c in cycles(matrix)), default=0.0)


def sparse_radius(operator: Any) -> float:
    """Find the spectral radius of a large sparse matrix, or of anything that multiplies as one."""
    from scipy.sparse.linalg import eigs

    first = operator @ np.ones(operator.shape[0])
    if first.min() >= (1 - 1e-13) * first.max():  # the radius lies between the sums of the rows
        return float(first.max())
    # The largest real part, since a network may have other eigenvalues of the same size.
    (found,) = eigs(operator, 1, which="LR", v0=first + first.mean(), ncv=40, tol=1e-10)[0]
    return max(float(found.real), 0.0)
