"""Linear equations on a network, in memory that grows with its links.

No one method suits every network. Iteration is quick where all towns are a few links apart, and
there the factors of a matrix fill in. Along a ring or across a lattice it is the other way round.
"""

import contextlib
import inspect
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.errors import UndefinedError
from .._checks.validation import Floats, is_sparse
from .matrices import Matrix, rows_of, with_entries

# A network is narrow if the square of its width is at most this many times its links.
_NARROW = 4
# With so few rows, even factors that fill in completely are small.
_ALWAYS_NARROW = 1000
_FIRST_ITERATIONS, _MOST_ITERATIONS, _RESTARTS = 100, 600, 3
# A residual may be this many times the aim, since an iteration only estimates its own.
_SLACK = 100


class UnconvergedError(UndefinedError):
    """An iteration on a large network did not reach an answer that could be verified."""

    @classmethod
    def of(cls, what: str) -> "UnconvergedError":
        return cls(
            f"{what} could not be found to a verified accuracy on this sparse network. If memory "
            "allows, give the matrix as a dense array"
        )


def is_narrow(matrix: Any) -> bool:
    """Say whether few nodes cut the network in two, so that exact factors stay small."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if matrix.shape[0] <= _ALWAYS_NARROW:
        return True
    pattern = csr_matrix(matrix != 0)
    places = np.argsort(reverse_cuthill_mckee(pattern + pattern.T, symmetric_mode=True))
    width = np.abs(places[rows_of(matrix)] - places[matrix.indices]).max(initial=0)
    return bool(int(width) ** 2 <= _NARROW * matrix.nnz)


def factors_of(matrix: Any, pivoting: float = 0.0) -> Any:
    """Give SuperLU's factors, or raise LinAlgError. Without pivoting, signs survive round-off."""
    from scipy.sparse.linalg import splu

    # Ordering by minimum degree fills in least, but is very slow to find in these two cases.
    pattern = matrix != 0
    has_hub = int(np.diff(matrix.indptr).max()) ** 2 > 100 * matrix.nnz
    is_one_way = (pattern != pattern.T).nnz > 0
    try:
        return splu(
            matrix.tocsc(),
            permc_spec="COLAMD" if has_hub or is_one_way else "MMD_AT_PLUS_A",
            diag_pivot_thresh=pivoting,
            relax=1,
            panel_size=2,
            options={"SymmetricMode": True},
        )
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None


def backbone(matrix: Any, groups: NDArray[Any]) -> Any:
    """Keep what is within a group, and a tree of the strongest links between groups.

    Its factors do not fill in, and it holds the long chains that iteration is slow to cross. See
    Bern, Gilbert, Hendrickson, Nguyen and Toledo, "Support-graph preconditioners".
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import minimum_spanning_tree

    into, out_of, count = groups[rows_of(matrix)], groups[matrix.indices], groups.max() + 1
    links = csr_matrix((-np.abs(matrix.data), (into, out_of)), (count, count))
    tree = minimum_spanning_tree(links + links.T)
    is_in_tree = np.ravel((tree + tree.T)[into, out_of]) != 0
    return with_entries(matrix, matrix.data * (is_in_tree | (into == out_of)))


def iterated(matrix: Any, right: Floats, factors: Any, aim: float, most: int) -> Floats:
    """Go towards the solution, helped by the factors of a simpler matrix. It may not get there."""
    from scipy.sparse.linalg import LinearOperator, bicgstab

    name = "rtol" if "rtol" in inspect.signature(bicgstab).parameters else "tol"  # in SciPy 1.11
    helper = LinearOperator(matrix.shape, factors.solve, dtype=float)
    size = np.abs(right).max() or 1.0  # its tests for a breakdown are absolute
    found: Floats
    found, _ = bicgstab(matrix, right / size, M=helper, maxiter=most, atol=0.0, **{name: aim})
    return size * found


class Solver:
    """It solves a run of similar systems, as in Newton's method, and remembers what works."""

    def __init__(self, what: str, groups: NDArray[Any] | None = None, aim: float = 1e-10) -> None:
        """``what`` is being sought. If groups have several unknowns, give the group of each."""
        self._what, self._groups, self._aim = what, groups, aim
        self._is_narrow: bool | None = None  # not asked until plain iteration has failed

    def solve(self, matrix: Matrix, right: Floats) -> Floats:
        """Solve an array as NumPy does. A sparse system must be left with a small residual."""
        if not is_sparse(matrix):
            return np.linalg.solve(matrix, right).astype(float, copy=False)
        found: Floats
        matrix = matrix.tocsr()
        groups = np.arange(len(right)) if self._groups is None else self._groups
        with np.errstate(all="ignore"):
            if self._is_narrow is None:
                is_own = groups[rows_of(matrix)] == groups[matrix.indices]
                with contextlib.suppress(np.linalg.LinAlgError):
                    factors = factors_of(with_entries(matrix, matrix.data * is_own), 1e-3)
                    found = iterated(matrix, right, factors, self._aim, _FIRST_ITERATIONS)
                    if self._fits(matrix, found, right):
                        return found
                self._is_narrow = is_narrow(matrix)
            with contextlib.suppress(np.linalg.LinAlgError):
                factors = factors_of(matrix if self._is_narrow else backbone(matrix, groups), 1e-3)
                found = np.asarray(factors.solve(right))
                for _ in range(_RESTARTS):
                    if self._fits(matrix, found, right) or not np.isfinite(found).all():
                        break
                    left = right - matrix @ found
                    found = found + iterated(matrix, left, factors, self._aim, _MOST_ITERATIONS)
                if self._fits(matrix, found, right):
                    return found
        raise UnconvergedError.of(self._what)

    def _fits(self, matrix: Any, found: Floats, right: Floats) -> bool:
        residual = np.abs(matrix @ found - right).max()
        round_off = 1e-14 * (abs(matrix) @ np.abs(found)).max()
        return bool(residual <= _SLACK * self._aim * np.abs(right).max() + round_off < np.inf)
