"""Orders of convergence, measured on shared Brownian paths."""

import numpy as np
import pytest
from scipy.linalg import solve_triangular

from cases import (
    DELAYED,
    GROUPS,
    MODELS,
    NONLINEAR,
    NOT_COMMUTING,
    SIRS,
    SISV,
    brownian,
    stacked,
    start_of,
)


def ends(model, increments, steps, scheme="positive", t_end=1.0):
    """The final states, shaped (path, value), on these increments summed into so many steps."""
    paths, _, noises = increments.shape
    summed = increments.reshape(paths, steps, -1, noises).sum(axis=2)
    run = model.simulate(start_of(model), t_end, increments=summed, times=[t_end], scheme=scheme)
    return np.moveaxis(stacked(run), 1, 0).reshape(paths, -1)


def order(steps, errors):
    return -np.polyfit(np.log(steps), np.log(errors), 1)[0]


def strong_order(model, scheme, exact_scheme, steps=(32, 64, 128, 256)):
    increments = brownian(model, 200, 8192, 1 / 8192)
    exact = ends(model, increments, 8192, exact_scheme)
    errors = [np.sqrt(np.mean((ends(model, increments, n, scheme) - exact) ** 2)) for n in steps]
    return order(steps, errors)


COMMUTING = [name for name in MODELS if name not in NOT_COMMUTING]


@pytest.mark.parametrize("name", COMMUTING)
@pytest.mark.slow
def test_positive_scheme_has_strong_order_one_towards_milsteins_limit(name):
    increments = brownian(MODELS[name], 100, 16384, 1 / 16384)
    exact = ends(MODELS[name], increments, 16384, "milstein")
    steps = (32, 64, 128, 256)
    errors = [np.sqrt(np.mean((ends(MODELS[name], increments, n) - exact) ** 2)) for n in steps]
    assert order(steps, errors) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", ["sisv", "sirs-parallel", "nonlinear", "delayed", "groups"])
def test_milstein_has_strong_order_one(name):
    assert strong_order(MODELS[name], "milstein", "positive") == pytest.approx(1, abs=0.15)


def test_euler_has_strong_order_one_half():
    order = strong_order(SISV.replace(noise=0.6), "euler", "positive")
    assert order == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("name", NOT_COMMUTING)
def test_positive_scheme_has_strong_order_one_half_otherwise(name):
    model = MODELS[name].replace(noise=2 * MODELS[name].noise)
    order = strong_order(model, "positive", "positive", (64, 128, 256, 512))
    assert order == pytest.approx(0.5, abs=0.15)


def whitened(model, paths, steps, dt, seed):
    """Increments whose sample covariance is exactly that of Brownian motion."""
    increments = brownian(model, paths, steps, 1, seed)
    flat = increments.reshape(paths, -1)
    factor = np.linalg.cholesky(flat.T @ flat / (paths * dt))
    return solve_triangular(factor, flat.T, lower=True).T.reshape(increments.shape)


def weak_errors(model, steps, t_end=2, pairs=3000, batches=6):
    """How far the first two moments move when each step is halved, and the standard errors.

    The strong error would hide the bias. Antithetic pairs cancel its odd part exactly, and
    whitening its quadratic part.
    """
    finest = 2 * steps[-1]
    changes = []
    for seed in range(batches):
        half = whitened(model, pairs, finest, t_end / finest, seed)
        increments = np.concatenate([half, -half])
        levels = np.array([ends(model, increments, n, t_end=t_end) for n in (*steps, finest)])
        changes.append(np.diff(np.concatenate([levels, levels**2], axis=2).mean(axis=1), axis=0))
    stderr = np.std(changes, axis=0, ddof=1) / batches**0.5
    return np.linalg.norm(np.mean(changes, axis=0), axis=1), np.linalg.norm(stderr, axis=1)


SECOND_ORDER = {
    "sisv": SISV.replace(noise=0.3),
    "groups": GROUPS,
    "nonlinear": NONLINEAR.replace(noise=0.25),
    "nonlinear-fractional": MODELS["nonlinear-fractional"].replace(noise=0.25),
    "delayed": DELAYED,
    "delayed-uniform": DELAYED.replace(kernel="uniform", delay=2.0),
}


@pytest.mark.parametrize("model", SECOND_ORDER.values(), ids=SECOND_ORDER)
@pytest.mark.slow
def test_positive_scheme_has_weak_order_two(model):
    steps = (8, 16, 32)
    errors, stderr = weak_errors(model, steps)
    assert (stderr < 0.1 * errors).all()
    assert order(steps, errors) == pytest.approx(2, abs=0.15)


@pytest.mark.slow
def test_weak_order_two_survives_independent_noise_that_does_not_commute():
    steps = (4, 8, 16)
    errors, stderr = weak_errors(SIRS.replace(noise=[0.3, 0.3, 0.3, 0.1]), steps, 1, 30_000, 16)
    assert (stderr < 0.1 * errors).all()
    assert order(steps, errors) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("name", ["sirs-one-noise", "sirs-correlated"])
def test_weak_order_is_at_least_one_with_correlated_noise(name):
    steps = (8, 16, 32)
    errors, stderr = weak_errors(MODELS[name], steps)
    assert (stderr < 0.3 * errors).all()
    assert order(steps, errors) > 1 - 0.15


@pytest.mark.parametrize("name", NOT_COMMUTING)
def test_positive_scheme_and_euler_have_the_same_limit(name):
    model = MODELS[name].replace(noise=2 * MODELS[name].noise)
    increments = brownian(model, 4000, 1024, 1 / 1024)
    euler = 2 * ends(model, increments, 1024, "euler") - ends(model, increments, 512, "euler")
    difference = ends(model, increments, 512) - euler
    assert (np.abs(difference.mean(axis=0)) < 4 * difference.std(axis=0) / 4000**0.5).all()
