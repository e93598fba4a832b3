import math
from fractions import Fraction

import numpy as np
import pytest

import stochepi as se


def determinant(rows):
    result = Fraction(1)
    for k in range(len(rows)):
        pivot = next((i for i in range(k, len(rows)) if rows[i][k]), None)
        if pivot is None:
            return Fraction(0)
        rows[k], rows[pivot] = rows[pivot], rows[k]
        result *= rows[k][k] if pivot == k else -rows[k][k]
        for i in range(k + 1, len(rows)):
            factor = rows[i][k] / rows[k][k]
            rows[i] = [a - factor * b for a, b in zip(rows[i], rows[k], strict=True)]
    return result


def exact_cofactors(weights):
    A = [[Fraction(float(w)) for w in row] for row in weights]
    nodes = range(len(A))
    L = [[(i == j) * sum(A[i]) - A[i][j] for j in nodes] for i in nodes]
    return [
        determinant([[L[i][j] for j in nodes if j != k] for i in nodes if i != k]) for k in nodes
    ]


@pytest.mark.parametrize("seed", range(30))
def test_badly_scaled_weights_against_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 9)
    weights = 10 ** rng.uniform(-30, 30, (n, n)) * (rng.random((n, n)) < rng.uniform(0.2, 1))
    exact = [float(c) for c in exact_cofactors(weights)]
    np.testing.assert_allclose(se.laplacian_cofactors(weights), exact, rtol=1e-13, atol=0)


@pytest.mark.parametrize("seed", range(10))
def test_logarithms_over_the_whole_range_of_floats(seed):
    rng = np.random.default_rng(seed)
    weights = 10 ** rng.uniform(-320, 308, (6, 6)) * (rng.random((6, 6)) < 0.6)
    exact = [
        math.log(c.numerator) - math.log(c.denominator) if c else -math.inf
        for c in exact_cofactors(weights)
    ]
    np.testing.assert_allclose(se.laplacian_cofactors(weights, log=True), exact, rtol=0, atol=1e-11)


def test_five_hundred_nodes_follow_cayleys_formula():
    logs = se.laplacian_cofactors(np.full((500, 500), 1e5), log=True)
    np.testing.assert_allclose(logs, 498 * math.log(500) + 499 * math.log(1e5), rtol=1e-14)


def test_a_long_lopsided_chain_has_one_tree_per_root():
    weights = np.diag(np.full(499, 1e-6), 1) + np.diag(np.full(499, 1e3), -1)
    root = np.arange(500)
    expected = root * math.log(1e-6) + (499 - root) * math.log(1e3)
    np.testing.assert_allclose(se.laplacian_cofactors(weights, log=True), expected, atol=1e-10)


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_values_out_of_range_point_to_logarithms(scale):
    with pytest.warns(se.StochepiWarning, match="4 of the 4 cofactors.*log=True"):
        se.laplacian_cofactors(np.full((4, 4), scale))


@pytest.mark.parametrize(
    "weights", [[[1, -1], [1, 1]], [[1, np.nan], [1, 1]], [1, 2], np.ones((0, 0))]
)
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weights must be"):
        se.laplacian_cofactors(weights)
