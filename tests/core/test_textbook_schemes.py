import numpy as np
import pytest

import reference
import stochepi as se
from cases import (
    MODELS,
    NOT_COMMUTING,
    SIR_START,
    SISV,
    SISV_START,
    brownian,
    known_model,
    stacked,
    start_of,
)


def hat_weights(density, delay, dt):
    """The kernel integrated against linear interpolation, by brute force."""
    lag = (np.arange(400_000) + 0.5) * (delay / 400_000)
    f = density(lag)
    hats = (np.maximum(1 - np.abs(lag / dt - j), 0) for j in range(int(delay / dt) + 2))
    return np.array([f @ hat for hat in hats]) / f.sum()


def by_reference(model, increments, dt, scheme, **delay):
    start, paths = start_of(model), len(increments)
    steps = reference.simulate(
        model, start, dt, paths, increments.transpose(1, 2, 0), scheme, **delay
    )
    return np.stack([np.stack(list(state.values())) for state in steps], axis=2)


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        (name, scheme)
        for name, model in MODELS.items()
        for scheme in ("euler", "milstein")
        if getattr(model, "kernel", None) is None
        and (scheme == "euler" or name not in NOT_COMMUTING)
    ],
)
def test_matches_the_numpy_reference(name, scheme):
    model = MODELS[name]
    increments = brownian(model, 70, 300, 0.01)
    run = model.simulate(start_of(model), 3, increments=increments, scheme=scheme)
    expected = by_reference(model, increments, 0.01, scheme)
    np.testing.assert_allclose(stacked(run)[:, :, 1:], expected, rtol=1e-12)
    assert run.seed is None


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
@pytest.mark.parametrize(
    ("delay", "weights"),
    [
        (0.05, np.array([0.5, 1, 1, 1, 1, 0.5]) / 5),
        (0.025, np.array([0.5, 1, 0.875, 0.125]) / 2.5),
        (0.005, np.array([0.75, 0.25])),
    ],
)
def test_uniform_kernel_and_history_match_the_reference(scheme, delay, weights):
    model = MODELS["delayed-saturating"].replace(delay=delay, kernel="uniform")
    increments = brownian(model, 5, 100, 0.01)
    past = 0.2 + np.minimum(np.arange(len(weights)) * 0.01, delay)
    run = model.simulate(
        SIR_START, 1, increments=increments, scheme=scheme, history=lambda t: 0.2 - t
    )
    expected = by_reference(model, increments, 0.01, scheme, weights=weights, past=past)
    np.testing.assert_allclose(stacked(run)[:, :, 1:], expected, rtol=1e-12)


def test_function_kernel_matches_the_reference_with_independent_weights():
    model = MODELS["delayed-function"]
    increments = brownian(model, 5, 100, 0.03)
    run = model.simulate(SIR_START, 3, increments=increments, scheme="euler")
    weights = hat_weights(model.kernel, model.delay, 0.03)
    expected = by_reference(model, increments, 0.03, "euler", weights=weights)
    np.testing.assert_allclose(stacked(run)[:, :, 1:], expected, rtol=1e-8)


@pytest.mark.parametrize("name", NOT_COMMUTING)
def test_milstein_is_refused_on_noise_that_does_not_commute(name):
    with pytest.raises(ValueError, match=r"commutes.*not parallel.*scheme='positive'"):
        MODELS[name].simulate(SIR_START, 1, scheme="milstein")


def test_one_warning_counts_the_paths_that_go_negative_between_kept_times():
    model = known_model("Zhou et al. 2014, Figure 3, transmission from the text")
    options = {"dt": 0.1, "paths": 300, "scheme": "euler", "rng": 1}
    with pytest.warns(se.StochepiWarning):
        dense = stacked(model.simulate(SIR_START, 20, **options))
    bad = np.flatnonzero((~np.isfinite(dense) | (dense < 0)).any(axis=(0, 2)))
    assert 0 < len(bad) < 300

    with pytest.warns(se.StochepiWarning) as caught:
        sparse = model.simulate(SIR_START, 20, times=[0], **options)
    (warning,) = caught
    assert f"{len(bad)} of 300 paths" in str(warning.message)
    assert "scheme='positive'" in str(warning.message)
    assert warning.filename == __file__
    np.testing.assert_array_equal(np.flatnonzero(sparse.failed_paths), bad)


def test_overflow_counts_as_failure():
    with pytest.warns(se.StochepiWarning, match="1 of 1 paths"):
        run = SISV.replace(transmission=0).simulate(
            SISV_START, 1, increments=np.full((1, 20, 3), 1e40), scheme="euler"
        )
    assert run.failed == 1
