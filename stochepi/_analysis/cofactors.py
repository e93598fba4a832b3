"""Laplacian cofactors of a weighted graph."""

import math
import sys

import numpy as np
from numpy.typing import ArrayLike

from .._checks.errors import warn
from .._checks.validation import Floats, square_matrix
from .._core.cofactors import cofactors
from .._system.alignment.by_group import as_square
from .._system.alignment.tables import is_labelled


def laplacian_cofactors(weights: ArrayLike, *, log: bool = False) -> Floats:
    r"""The total weight of the spanning trees rooted at each node of a directed graph.

    With :math:`L = \operatorname{diag}(A\mathbf 1) - A`, entry :math:`c_k` is the determinant of
    :math:`L` without row and column :math:`k`, and :math:`c^\top L = 0`. All n take
    :math:`O(n^3)` time, and each keeps its relative accuracy however the weights are scaled.

    Parameters
    ----------
    weights : array_like, shape (n, n)
        The non-negative matrix :math:`A`. Its diagonal has no effect. Labelled columns are put in
        the order of the rows, which the result follows.
    log : bool
        Return natural logarithms, which neither overflow nor underflow.

    Returns
    -------
    ndarray, shape (n,)
        An entry is 0 (``-inf`` with ``log``) unless every node has a path to that node.

    References
    ----------
    Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov
    chains".

    Examples
    --------
    >>> import stochepi as se
    >>> se.laplacian_cofactors([[0, 2], [3, 0]])
    array([3., 2.])
    """
    if is_labelled(weights):
        weights, _ = as_square("weights", weights)
    matrix = square_matrix("weights", weights, high=sys.float_info.max)
    mantissas, exponents = np.zeros((2, len(matrix)))
    cofactors(matrix, mantissas, exponents)
    with np.errstate(all="ignore"):
        if log:
            logs: Floats = np.log(2 * mantissas) + (exponents - 1) * math.log(2)
            return logs
        values: Floats = np.ldexp(mantissas, exponents.astype(np.int32))
    lost = np.isinf(values) | ((values < sys.float_info.min) & (mantissas > 0))
    if lost.any():
        warn(f"{lost.sum()} of the {len(values)} cofactors do not fit in a float; use log=True")
    return values
