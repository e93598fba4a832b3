"""The spectral radius of a next-generation matrix F·V⁻¹, where F and V are sparse."""

import functools
import math

import numpy as np

from .matrices import Matrix, among, columns_times, rows_of, sparse_diagonal
from .perron import ACCURACY, component_labels, sparse_leading_eigenvalue, within_components

# Beyond this a reproduction number is taken as infinite, or as 0.
_LARGEST_LOG = 300


def generation_radius(new_cases: Matrix, passage: Matrix, groups: int) -> float:
    """Take F and V, with the types numbered compartment by compartment.

    The result is infinite if some cases never end, and their infections lead back to them.
    """
    leaving = passage.diagonal()
    moves = sparse_diagonal(leaving) - passage
    # Only what lies on a cycle with a new case in it can count.
    labels = component_labels(new_cases + moves)
    new_cases, moves = within_components(new_cases, labels), within_components(moves, labels)
    types = np.flatnonzero(np.isin(labels, labels[new_cases.indices]))
    if not len(types):
        return 0.0
    if leaving[types].min() <= 0:
        return math.inf
    # From here on, entries are per stay in a type.
    new_cases, moves = (
        columns_times(among(rates, types), 1 / leaving[types]) for rates in (new_cases, moves)
    )
    group = types % groups
    if (group[rows_of(moves)] == group[moves.indices]).all():
        # If cases stay in their group and only go forward, the series for V⁻¹ ends.
        generation = later = new_cases
        for _ in range(len(leaving) // groups):
            if not (later := later @ moves).nnz:
                return sparse_leading_eigenvalue(generation)
            generation = generation + later
    return _by_thinning(new_cases, moves)


def _by_thinning(new_cases: Matrix, moves: Matrix) -> float:
    """Find what the new cases must be divided by for the infection just to replace itself.

    This needs no V⁻¹, which is dense if cases travel.
    """
    from scipy.optimize import brentq

    if sparse_leading_eigenvalue(moves) >= 1 - 10 * ACCURACY:
        return math.inf

    @functools.cache
    def excess(log_divisor: float) -> float:
        return math.log(sparse_leading_eigenvalue(moves + math.exp(-log_divisor) * new_cases))

    # The excess falls no faster than the logarithm rises, so the root is at least this far off.
    near, far = 0.0, excess(0.0)
    if abs(far) < ACCURACY:
        far = math.copysign(ACCURACY, far)
    while excess(near) * excess(far) > 0:
        if abs(far) > _LARGEST_LOG:
            return math.inf if far > 0 else 0.0
        near, far = far, far + float(np.clip(3 * far, -20, 20))
    return math.exp(brentq(excess, near, far, xtol=10 * ACCURACY))
