import pickle

import numpy as np
import pytest

import stochepi as se
from cases import (
    GROUP_START,
    GROUPS,
    SIR_START,
    SISV,
    SISV_START,
    every_model,
    geometric_decay,
    known_model,
    start_of,
)
from stochepi.measures import FirstPassage, Peak, PeakTime

LEVELS = np.linspace(0, 1, 401)


def both(model, start, t_end, **options):
    return model.summarize(start, t_end, rng=1, **options), model.simulate(
        start, t_end, rng=1, **options
    )


def assert_moments(distribution, values):
    np.testing.assert_allclose(distribution.mean, values.mean(axis=0), rtol=1e-12)
    spread = (values - values[0]).var(axis=0, ddof=1)
    np.testing.assert_allclose(distribution.var, spread, rtol=1e-11)
    np.testing.assert_allclose(distribution.stderr, np.sqrt(spread / len(values)), rtol=1e-11)
    np.testing.assert_array_equal(distribution.min, values.min(axis=0))
    np.testing.assert_array_equal(distribution.max, values.max(axis=0))


def rank_error(distribution, values):
    """How far each level is from the range of ranks that its quantile has in the full sample."""
    found = distribution.quantile(LEVELS).reshape(len(LEVELS), -1)
    worst = 0.0
    for cell, column in enumerate(np.sort(values.reshape(len(values), -1), axis=0).T):
        low, high = (
            np.searchsorted(column, found[:, cell], side) / len(column)
            for side in ("left", "right")
        )
        worst = max(worst, (low - LEVELS).max(), (LEVELS - high).max())
    return worst


@every_model
def test_agrees_with_simulate(model):
    summary, run = both(model, start_of(model), 2, paths=5001, times=[0, 0.5, 2])
    for name in model.compartments:
        assert_moments(summary[name], run[name])
        assert rank_error(summary[name], run[name]) < 0.005
    assert summary.mean["I"].shape == summary.quantile(0.5)["I"].shape == run["I"].shape[1:]


def test_totals_over_groups():
    summary, run = both(GROUPS, GROUP_START, 2, paths=5000, times=[1, 2])
    assert_moments(summary.total["I"], run["I"].sum(axis=-1))
    assert rank_error(summary.total["I"], run["I"].sum(axis=-1)) < 0.005


def test_a_spread_of_a_millionth_of_the_mean():
    summary, run = both(SISV.replace(noise=1e-6), SISV_START, 2, paths=100_000, times=[1, 2])
    assert (run["I"].std(axis=0) < 2e-6 * run["I"].mean(axis=0)).all()
    assert_moments(summary["I"], run["I"])
    assert rank_error(summary["I"], run["I"]) < 0.005


def test_a_dying_infection_over_a_hundred_decades_and_into_underflow():
    model = SISV.replace(noise=(0.1, 4, 0.1))
    summary, run = both(model, SISV_START, 100, dt=0.05, paths=20_000, times=[60, 85, 97])
    assert np.ptp(np.log10(run["I"][:, 0])) > 100
    assert 0 < summary.underflowed == run.underflowed < 20_000
    assert rank_error(summary["I"], run["I"]) < 0.005
    np.testing.assert_allclose(summary.mean["I"], run["I"].mean(axis=0), rtol=1e-12)


@pytest.mark.parametrize("pattern", ["sorted", "two values", "periodic"])
def test_starts_that_are_not_exchangeable(pattern):
    infected = {
        "sorted": np.geomspace(1e-9, 1, 30_000),
        "two values": np.repeat([0.0, 0.4], [9000, 21_000]),
        "periodic": np.tile([0.1, 0.2, 0.3], 10_000),
    }[pattern]
    summary, run = both(SISV, SISV_START | {"I": infected}, 0.5, dt=0.1)
    assert_moments(summary["I"], run["I"])
    assert rank_error(summary["I"], run["I"]) < 0.005


@pytest.mark.parametrize("paths", [1, 2, 3, 100, 511])
def test_a_small_ensemble_has_numpys_quantiles_and_histogram(paths):
    summary, run = both(SISV, SISV_START, 1, paths=paths, times=[0, 1])
    np.testing.assert_allclose(
        summary.quantile(LEVELS)["I"], np.quantile(run["I"], LEVELS, axis=0), rtol=1e-12
    )
    histogram = summary["I"].histogram(7)
    for k in (0, 1):
        expected, _ = np.histogram(run["I"][:, k], histogram.edges[k])
        np.testing.assert_array_equal(histogram.counts[k], expected)


@pytest.mark.parametrize(
    "options", [{"bins": 30}, {"bins": 30, "log": True}, {"bins": np.linspace(0.5, 1.2, 15)}]
)
def test_histograms(options):
    summary, run = both(SISV, SISV_START, 5, paths=50_000, times=[5])
    histogram = summary.histogram(**options)["I"]
    expected, edges = np.histogram(run["I"], histogram.edges[0])
    assert np.abs(np.cumsum(histogram.counts[0] - expected)).max() < 0.005 * 50_000
    assert histogram.density[0] @ np.diff(edges) == pytest.approx(
        expected.sum() / 50_000, abs=0.005
    )


def test_failed_paths_are_counted_and_in_no_statistic():
    model = known_model("Zhou et al. 2014, Figure 3, transmission from the text")
    measures = {"peak": Peak("I"), "rare": FirstPassage("I", below=0.01)}
    with pytest.warns(se.StochepiWarning, match="of 6000 paths went negative") as caught:
        summary, run = both(
            model,
            SIR_START,
            10,
            dt=0.1,
            paths=6000,
            scheme="euler",
            times=[1, 10],
            measures=measures,
        )
    assert str(caught[0].message) == str(caught[1].message)
    good = ~run.failed_paths
    assert 0 < summary.failed == run.failed == 6000 - summary["I"].count[0]
    assert_moments(summary["I"], run["I"][good])
    assert_moments(summary.measures["peak"], run.measures["peak"][good])
    assert rank_error(summary["I"], run["I"][good]) < 0.005
    assert summary.probability("rare") == run.probability("rare")


def test_when_every_path_fails_the_statistics_are_nan():
    with pytest.warns(se.StochepiWarning, match="5 of 5 paths"):
        summary = SISV.summarize(SISV_START, 50, dt=5, paths=5, scheme="euler", rng=1)
    assert np.isnan([summary.mean["I"], summary.var["I"], summary.quantile(0.5)["I"]]).all()
    assert not summary["I"].histogram().counts.any()


def test_censored_times_are_in_the_quantiles_but_not_the_moments():
    measures = {"high": FirstPassage("I", above=1.2)}
    summary, run = both(SISV, SISV_START, 10, paths=9000, times=[5, 10], measures=measures)
    times, censored = run.measures["high"], run.censored("high")
    assert 0.2 < censored.mean() < 0.8
    assert summary.censored("high") == censored.sum()
    assert_moments(summary.measures["high"], times[~censored])
    assert rank_error(summary.measures["high"], times) < 0.005
    assert summary.measures["high"].quantile(0.99) == np.inf
    np.testing.assert_array_equal(
        summary.probability("high", [5, 10]).value, [(times <= 5).mean(), (~censored).mean()]
    )
    with pytest.raises(ValueError, match=r"got 7\. Add it to times="):
        summary.probability("high", by=7)


def test_quantiles_can_be_left_out():
    summary = SISV.summarize(SISV_START, 1, paths=10, quantiles=False)
    assert pickle.loads(pickle.dumps(summary)).mean["I"][0] == 0.4
    with pytest.raises(ValueError, match="quantiles=True"):
        summary.quantile(0.5)


def test_statistics_too_large_for_memory_are_refused():
    with pytest.raises(ValueError, match="quantiles=False"):
        SISV.summarize(SISV_START, 1e6, dt=0.1, paths=10**6, times=np.arange(10**6))


def test_the_error_of_a_dying_infection_does_not_underflow():
    summary, run = both(geometric_decay(5, 0.1), SIR_START, 100, paths=5000, times=[100])
    scaled = run["I"][:, 0] * 1e210
    assert scaled.max() < 1
    assert summary.stderr["I"][0] * 1e210 == pytest.approx(scaled.std(ddof=1) / 5000**0.5, 1e-10)


@pytest.mark.parametrize("dt", [0.1, 0.02])
def test_quantiles_of_times_on_the_grid(dt):
    measures = {"peak": PeakTime("I"), "half": FirstPassage("I", below=0.2)}
    options = {"dt": dt, "paths": 30_000, "times": [10], "measures": measures}
    summary, run = both(geometric_decay(0.1, 0.5), SIR_START, 10, **options)
    for name in measures:
        assert rank_error(summary.measures[name], run.measures[name]) < 0.004


def test_too_few_survivors_to_place_the_bins_are_warned_of_and_exported():
    options = {"dt": 0.1, "scheme": "euler", "paths": 20_000, "times": [20], "rng": 1}
    with pytest.warns(se.StochepiWarning) as caught:
        summary = geometric_decay(0.1, 1.5).summarize(SIR_START, 20, **options)
    assert "may be off by more than 0.5%" in str(caught[-1].message)
    assert summary.to_pandas()["I", "failed"].item() == summary.failed > 15_000
