import math
from decimal import Decimal

import numpy as np
import pytest

from stochepi._core import probes

rng = np.random.default_rng(0)


def ulps(got, exact):
    return abs(Decimal(got) - exact) / Decimal(math.ulp(float(exact)))


def test_exp_is_right_to_two_ulp():
    points = np.concatenate([rng.uniform(-700, 700, 2000), rng.normal(0, 0.3, 2000)])
    assert max(ulps(probes.exp(x), Decimal(x).exp()) for x in points) <= 2
    assert probes.exp(0.0) == 1.0


@pytest.mark.parametrize("x", [math.inf, -math.inf, math.nan, 1e300, -1e300])
def test_exp_is_always_positive_and_finite(x):
    assert 0 < probes.exp(x) < math.inf


def test_log_is_right_to_two_ulp():
    points = np.concatenate([np.exp(rng.uniform(-690, 690, 2000)), rng.uniform(0.5, 2, 2000)])
    assert max(ulps(probes.log(x), Decimal(x).ln()) for x in points) <= 2
    assert probes.log(1.0) == 0.0


@pytest.mark.parametrize("x", [0.0, 1e-30, 0.3, 1.0, 7e8, -0.3, -2.0])
@pytest.mark.parametrize("y", [0.01, 0.5, 1.5, 3.0, 4.0])
def test_power_agrees_with_numpy(x, y):
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(probes.power(x, y), np.power(x, y), rtol=1e-13)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_sine_and_cosine(name):
    points = np.concatenate([rng.uniform(-7, 7, 2000), rng.uniform(-1e8, 1e8, 2000), [0]])
    found = [getattr(probes, name)(x) for x in points]
    np.testing.assert_allclose(found, [getattr(math, name)(x) for x in points], 0, 3e-16)
