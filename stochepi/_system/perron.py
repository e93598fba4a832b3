"""The leading eigenvalue of a large sparse matrix, held between two bounds until they meet.

For any positive x it lies between the least and the greatest of (Ax)/x (Collatz and Wielandt). And
a number s is above it exactly if elimination in s − A meets only positive pivots. See Berman
and Plemmons, "Nonnegative matrices in the mathematical sciences". Every method here merely proposes
an x or an s, so none can make the answer wrong by stalling.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats
from .matrices import among, diagonal_like, rows_of, with_entries
from .solver import UnconvergedError, backbone, factors_of, is_narrow, iterated

# The bounds end this close, as a share of the eigenvalue once the diagonal is made non-negative.
ACCURACY = 1e-12
_SMALLEST = 1e-280
_MOST_ITERATIONS = 1000


def component_labels(matrix: Any) -> NDArray[np.intp]:
    from scipy.sparse import csgraph, csr_matrix

    found: NDArray[np.intp]
    _, found = csgraph.connected_components(csr_matrix(matrix != 0), connection="strong")
    return found


def within_components(matrix: Any, labels: NDArray[np.intp]) -> Any:
    """Drop the links between strong components, which change no eigenvalue."""
    is_inside = labels[rows_of(matrix)] == labels[matrix.indices]
    return with_entries(matrix, np.where(is_inside, matrix.data, 0.0))


class Bounds:
    """Bounds on the spectral radius of a non-negative matrix, and on that of each strong component.

    The matrix is kept under the similarity that makes the best x so far all ones. That x has its
    exponents apart, since along a ring it can span far more than the range of floats.
    """

    def __init__(self, matrix: Any) -> None:
        labels = component_labels(matrix)
        self.nodes = np.argsort(labels, kind="stable")
        self._given = among(within_components(matrix, labels), self.nodes)
        self._rows = rows_of(self._given)
        self.starts = np.flatnonzero(np.diff(labels[self.nodes], prepend=-1))
        self.sizes = np.diff(self.starts, append=len(labels))
        self._mantissas, self._exponents = np.ones(len(labels)), np.zeros(len(labels), np.int32)
        self.lower, self.upper = 0.0, np.inf
        self.rescale(np.ones(len(labels)))

    @property
    def settled(self) -> bool:
        return self.lower >= (1 - ACCURACY) * self.upper

    def rescale(self, x: Floats) -> None:
        self._mantissas, exponents = np.frexp(self._mantissas * x)
        self._exponents = self._exponents + exponents
        given, rows, columns = self._given, self._rows, self._given.indices
        ratios = self._mantissas[columns] / self._mantissas[rows]
        self.matrix = given.copy()
        self.matrix.data = np.ldexp(
            given.data * ratios, self._exponents[columns] - self._exponents[rows]
        )
        sums = self.matrix @ np.ones(len(x))
        self.least = np.minimum.reduceat(sums, self.starts)
        self.greatest = np.maximum.reduceat(sums, self.starts)
        self.lower = max(self.lower, float(self.least.max()))
        self.upper = min(self.upper, float(self.greatest.max()))

    def normalised(self, x: Floats) -> Floats:
        """Give each component a largest entry of 1, and no zero."""
        x = np.maximum(x, _SMALLEST)
        scaled: Floats = x / np.repeat(np.maximum.reduceat(x, self.starts), self.sizes)
        return np.maximum(scaled, _SMALLEST)

    def multiply(self, times: int, x: Floats | None = None) -> None:
        """Take steps of the power method, which never subtract and so mend the small entries."""
        x = np.ones(len(self.nodes)) if x is None else x
        # Keeping a share of x breaks any period.
        kept = np.repeat(self.least, self.sizes) / 4
        for _ in range(times):
            x = self.normalised(self.matrix @ x + kept * x)
        self.rescale(x)

    def where_x_is_large(self) -> NDArray[np.intp]:
        """List the nodes at which x is above a billionth of the largest in their component."""
        largest = np.repeat(np.maximum.reduceat(self._exponents, self.starts), self.sizes)
        return np.flatnonzero(self._exponents > largest - 30)


def sparse_leading_eigenvalue(matrix: Any) -> float:
    """Find the leading eigenvalue of a matrix with no negative entry off its diagonal.

    The matrix may be reducible. The result is the upper bound.
    """
    matrix = matrix.tocsr()
    shift = max(-float(matrix.diagonal().min()), 0.0)
    with np.errstate(all="ignore"):
        bounds = _narrowed(matrix + diagonal_like(matrix, shift))
    if bounds.upper == np.inf:
        return np.inf
    if not bounds.settled or bounds.lower > (1 + ACCURACY) * bounds.upper:
        between = f"between {bounds.lower - shift:.9g} and {bounds.upper - shift:.9g}"
        raise UnconvergedError.of(f"a leading eigenvalue, which is {between},")
    return bounds.upper - shift


def _narrowed(matrix: Any) -> Bounds:
    bounds = Bounds(matrix)
    if bounds.settled or bounds.upper == np.inf:
        return bounds
    bounds.multiply(20)
    if not bounds.settled:
        exact = is_narrow(bounds.matrix)
        if not exact:
            _by_arnoldi(bounds)
        _by_shifts(bounds, exact=exact)
    return bounds


def _by_arnoldi(bounds: Bounds) -> None:
    """This is enough where the next eigenvalue is well below, as in a well-mixed network."""
    from scipy.sparse.linalg import ArpackError, eigs

    ones = np.ones(len(bounds.nodes))
    try:
        # The largest real part, since a network may have other eigenvalues of the same size.
        _, vectors = eigs(
            bounds.matrix / bounds.upper, 1, which="LR", v0=ones, ncv=20, maxiter=20, tol=1e-14
        )
    except ArpackError:
        return
    sizes = np.abs(vectors[:, 0])
    bounds.multiply(20, np.maximum(sizes, 1e-14 * sizes.max()))
    for _ in range(5):
        if not bounds.settled:
            bounds.multiply(20)
    _by_a_part(bounds)


def _by_a_part(bounds: Bounds) -> None:
    """Raise the lower bound to that of a submatrix, which is enough if the mode is local."""
    if not bounds.settled and len(part := bounds.where_x_is_large()) < 0.95 * len(bounds.nodes):
        bounds.lower = max(bounds.lower, _narrowed(among(bounds.matrix, part)).lower)


def _by_shifts(bounds: Bounds, *, exact: bool) -> None:
    """Use inverse iteration from the upper bound, and then test numbers below that.

    The first is from Noda, "Note on the computation of the maximal eigenvalue of a non-negative
    irreducible matrix".

    The tests give the lower bound where the mode is local, and bisect where the flow is one way.
    """
    fall = bounds.upper - bounds.lower
    for _ in range(12 if exact else 40):
        if bounds.settled or fall < ACCURACY * bounds.upper:
            break
        before = bounds.upper
        _try_shift(bounds, (1 + ACCURACY) * before, exact=exact)
        fall = before - bounds.upper
    if not exact:
        _by_a_part(bounds)
    step = max(fall, 0.9 * ACCURACY * bounds.upper)
    for _ in range(120):
        before = bounds.upper - bounds.lower
        if bounds.settled:
            return
        _try_shift(bounds, bounds.upper - min(step, before / 2), exact=exact)
        if bounds.upper - bounds.lower >= before:
            return
        step *= 8


def _try_shift(bounds: Bounds, shift: float, *, exact: bool) -> None:
    size = len(bounds.nodes)
    # The second is for a pivot of exactly 0.
    for tried in (shift, shift * (1 + ACCURACY / 16)):
        shifted = diagonal_like(bounds.matrix, 1.0) - bounds.matrix / tried
        try:
            factors = factors_of(shifted if exact else backbone(shifted, np.arange(size)))
        except np.linalg.LinAlgError:
            continue
        if exact:
            _use_pivots(bounds, tried, factors)
        else:
            _use_signs(bounds, iterated(shifted, np.ones(size), factors, 1e-5, _MOST_ITERATIONS))
        return


def _use_pivots(bounds: Bounds, shift: float, factors: Any) -> None:
    pivots = factors.U.diagonal()
    if (factors.perm_r != factors.perm_c).any() or not np.isfinite(pivots).all():
        return
    if pivots.min() <= 0:
        bounds.lower = max(bounds.lower, shift)
        return
    bounds.upper = min(bounds.upper, shift)
    x = np.ones(len(pivots))
    for _ in range(8):  # each costs far less than the factors did
        if not np.isfinite(solved := factors.solve(x)).all():
            break
        x = bounds.normalised(solved)
    bounds.rescale(x)


def _use_signs(bounds: Bounds, x: Floats) -> None:
    """Take a rough solution of (s − A)x = 1. Its negative part, if any, shows that s is too low."""
    if not np.isfinite(x).all():
        return
    if (negative := x < 0).any():
        part = np.maximum(-x, 0.0)
        ratios = (bounds.matrix @ part)[negative] / part[negative]
        bounds.lower = max(bounds.lower, float(ratios.min()))
    else:
        bounds.multiply(3, bounds.normalised(x))
