"""The laws of a report, against SciPy."""

import itertools

import numpy as np
import pytest
from scipy import stats

from fitting_cases import small_sir
from stochepi import observe
from stochepi._core.reporting import Law, log_density
from true_laws import assert_has_law

COUNTS = [0, 1, 2, 7, 100, 12_345, 10**7]
MEANS = [0, 1e-9, 0.3, 5, 98.6, 1e4, 1.001e7]


def assert_close(found, true):
    assert found == pytest.approx(true, rel=1e-10, abs=1e-7)


def test_poisson():
    for y, mean in itertools.product(COUNTS, MEANS):
        assert_close(log_density(Law.POISSON, y, mean, mean), stats.poisson.logpmf(y, mean))


@pytest.mark.parametrize("size", [1e-3, 0.7, 10, 1e4])
def test_negative_binomial(size):
    for y, mean in itertools.product(COUNTS, [m for m in MEANS if m != 1e-9]):
        true = stats.nbinom.logpmf(y, size, size / (size + mean))
        assert_close(log_density(Law.NEGATIVE_BINOMIAL, y, mean, size), true)


@pytest.mark.parametrize("size", [1e14, 1e50])
def test_a_negative_binomial_of_huge_size_is_poissons(size):
    assert_close(log_density(Law.NEGATIVE_BINOMIAL, 7, 5, size), stats.poisson.logpmf(7, 5))


@pytest.mark.parametrize("chance", [0, 1e-6, 0.6, 1])
def test_binomial(chance):
    for y, trials in itertools.product(COUNTS, COUNTS):
        true = stats.binom.logpmf(y, trials, chance)
        assert_close(log_density(Law.BINOMIAL, y, trials, chance), true)


def test_normal_and_lognormal():
    for y, centre, sd in itertools.product([0.01, 3, 1e4], [0.5, 300], [0.01, 2]):
        assert_close(log_density(Law.NORMAL, y, centre, sd), stats.norm.logpdf(y, centre, sd))
        true = stats.lognorm.logpdf(y, sd, scale=centre)
        assert_close(log_density(Law.LOG_NORMAL, y, centre, sd), true)
    assert log_density(Law.LOG_NORMAL, 1, 0, 1) == -np.inf


def test_a_rounded_normal_keeps_its_digits_far_in_the_tails():
    for y, mean, sd in itertools.product([0, 1, 30, 5000], [-2, 0, 29.7, 900], [0.05, 3, 1e4]):
        low, high = (y - 0.5 if y else -np.inf) - mean, y + 0.5 - mean
        near, far = stats.norm.logsf(np.array([max(low, -high), max(high, -low)]) / sd)
        assert_close(
            log_density(Law.ROUNDED_NORMAL, y, mean, sd), near + np.log(-np.expm1(far - near))
        )


def test_a_rounded_normal_without_spread_is_certain():
    found = [
        log_density(Law.ROUNDED_NORMAL, y, m, 0) for y, m in [(0, 0), (0, -3), (2, 2.4), (1, 0)]
    ]
    assert found == [0, 0, 0, -np.inf]


@pytest.mark.parametrize(
    ("law", "chances"),
    [
        (observe.Poisson(4), stats.poisson(4).pmf),
        (observe.NegativeBinomial(4, size=2), stats.nbinom(2, 1 / 3).pmf),
        (observe.Binomial(9, 0.3), stats.binom(9, 0.3).pmf),
        (
            observe.Normal(2, 3, rounded=True),
            lambda y: np.diff(stats.norm(2, 3).cdf(y + 0.5), prepend=0),
        ),
    ],
)
def test_made_up_reports_have_the_law_that_is_evaluated(law, chances):
    likelihood = small_sir([1, 5], observe=law)
    assert_has_law(likelihood.simulate(paths=5000, rng=1)["cases"], chances(np.arange(80)))
    assert likelihood(rng=1) == pytest.approx(np.log(chances(np.arange(6))[[1, 5]]).sum())
