"""Non-negative matrices whose entry [k, j] leads from j to k."""

import itertools

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, is_sparse
from .matrices import MOST_FILLED_GROUPS, Matrix, among, for_analysis, rows_of, with_entries
from .perron import component_labels, sparse_leading_eigenvalue, within_components
from .solver import UnconvergedError

_TIGHT = 4e-15


def strong_components(matrix: Matrix) -> list[NDArray[np.intp]]:
    """Return the largest sets of nodes that all lead to each other."""
    if not is_sparse(matrix) and np.all(matrix):
        return [np.arange(len(matrix))]
    labels = component_labels(matrix)
    components = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return sorted(components, key=lambda c: c[0])


def cycles(matrix: Matrix) -> list[NDArray[np.intp]]:
    """Return the strong components that lead back to themselves."""
    diagonal = matrix.diagonal()
    return [c for c in strong_components(matrix) if len(c) > 1 or diagonal[c[0]]]


def downstream(matrix: Matrix, sources: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return the sources, and every node that they lead to."""
    if is_sparse(matrix) and len(sources):
        from scipy.sparse import csgraph, csr_matrix

        links = csr_matrix((matrix != 0).T)
        # Built from its parts it gets 32-bit indices, the only ones that an older SciPy takes.
        links = csr_matrix((links.data, links.indices, links.indptr), links.shape)
        return np.flatnonzero(csgraph.dijkstra(links, indices=sources, min_only=True) < np.inf)
    reached = np.zeros(matrix.shape[0], bool)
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


def leading_eigenvalue(matrix: Matrix) -> float:
    """The matrix must have no negative entry off its diagonal, and an array must be irreducible."""
    return sparse_leading_eigenvalue(matrix) if is_sparse(matrix) else leading_mode(matrix)[0]


def leading_eigenvalues(matrix: Matrix, components: list[NDArray[np.intp]]) -> list[float]:
    """Find that of each of some strong components."""
    if not (is_sparse(matrix) and components):
        return [leading_eigenvalue(among(matrix, c)) for c in components]
    # Once they are in order, cutting one out costs nothing for the size of the others.
    ordered = among(matrix, np.concatenate(components))
    edges = np.cumsum([0, *map(len, components)])
    blocks = (ordered[a:b, a:b] for a, b in itertools.pairwise(edges))
    return [leading_eigenvalue(for_analysis("a component", block)) for block in blocks]


def spectral_radius(matrix: Matrix) -> float:
    if is_sparse(matrix):
        return sparse_leading_eigenvalue(matrix)
    return max(leading_eigenvalues(matrix, cycles(matrix)), default=0.0)


def largest_real_part(matrix: Matrix) -> float:
    """Give that of the eigenvalues of any matrix, to tell whether an equilibrium is stable.

    For a sparse matrix with negative feedback it is only an upper bound, from taking each link at
    its worst. That is refused unless it shows stability.
    """
    if not is_sparse(matrix):
        return float(np.linalg.eigvals(matrix).real.max())
    matrix = within_components(matrix, component_labels(matrix))
    worst = np.where(rows_of(matrix) == matrix.indices, matrix.data, np.abs(matrix.data))
    bound = sparse_leading_eigenvalue(with_entries(matrix, worst))
    if bound < 0 or (worst == matrix.data).all():
        return bound
    if matrix.shape[0] > 4 * MOST_FILLED_GROUPS:  # a group has a row for each compartment
        raise UnconvergedError.of("the stability of an equilibrium")
    return largest_real_part(matrix.toarray())
