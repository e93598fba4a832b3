"""Binomial and Poisson draws are SciPy's quantiles at the same uniform."""

import numpy as np
import pytest
from scipy import stats

from stochepi._core import probes

COUNT = 40_000


def binomial(n, p, u):
    out = np.empty(len(u))
    probes.binomial(*(np.array(np.broadcast_to(x, len(u)), float) for x in (n, p, u)), out)
    return out


def uniforms(rng, in_tails):
    if not in_tails:
        return (rng.integers(2**52, size=COUNT) + 0.5) / 2**52
    small = (np.floor(2 ** rng.uniform(0, 50, COUNT)) + 0.5) / 2**52
    return np.where(rng.random(COUNT) < 0.5, small, 1 - small)


def trials_and_chances(rng):
    n = np.floor(10 ** rng.uniform(0, 10, COUNT))
    near_the_switch = np.minimum(10 ** rng.uniform(-1, 3, COUNT) / n, rng.random(COUNT))
    p = np.where(rng.random(COUNT) < 0.5, 10 ** rng.uniform(-12, 0, COUNT), near_the_switch)
    return n, np.where(rng.random(COUNT) < 0.2, 1 - p, p)


def assert_inverts(law, u, k):
    """Each tail is judged from its own side, where SciPy has all its digits."""
    lower = (law.cdf(k - 1) < u) & (u <= law.cdf(k))
    upper = (law.sf(k) <= 1 - u) & (1 - u < law.sf(k - 1))
    assert np.where(u < 0.5, lower, upper).all()


@pytest.mark.parametrize("in_tails", [False, True])
def test_binomial(in_tails):
    rng = np.random.default_rng(1)
    (n, p), u = trials_and_chances(rng), uniforms(rng, in_tails)
    assert_inverts(stats.binom(n, p), u, binomial(n, p, u))


@pytest.mark.parametrize("in_tails", [False, True])
def test_poisson(in_tails):
    rng, out = np.random.default_rng(2), np.empty(COUNT)
    means, u = 10 ** rng.uniform(-12, 5, COUNT), uniforms(rng, in_tails)
    probes.poisson(means, u, out)
    assert_inverts(stats.poisson(means), u, out)


def test_it_is_ppf():
    rng = np.random.default_rng(3)
    (n, p), u = trials_and_chances(rng), uniforms(rng, False)
    np.testing.assert_array_equal(
        binomial(n, p, u)[:5000], stats.binom.ppf(u[:5000], n[:5000], p[:5000])
    )


@pytest.mark.parametrize("gap", [1e-5, 1e-3, 0.03])
def test_just_either_side_of_a_jump(gap):
    """These are the draws that an error bound which is too hopeful would get wrong."""
    rng = np.random.default_rng(4)
    n = np.floor(10 ** rng.uniform(0, 9, COUNT))
    law = stats.binom(n, p := np.minimum(10 ** rng.uniform(-1, 6, COUNT) / n, rng.random(COUNT)))
    k = np.clip(np.round(law.mean() + law.std() * rng.uniform(-4.2, 4.2, COUNT)), 0, n)
    room = np.minimum(law.pmf(k), law.pmf(k + 1))
    usable = room > 1e-9
    for side in (0, 1):
        u = law.cdf(k) + (2 * side - 1) * gap * room
        np.testing.assert_array_equal(binomial(n[usable], p[usable], u[usable]), k[usable] + side)


@pytest.mark.parametrize("u", [2.0**-53, 0.5, 1 - 2.0**-53])
def test_certain_draws(u):
    n, p = [0, 0, 7, 7, 1e10, 1e10, 5], [0, 0.4, 0, 1, 0, 1, np.nan]
    assert binomial(n, p, np.full(7, u)).tolist() == [0, 0, 0, 7, 0, 1e10, 0]
