"""Paths in pairs with opposite noise, and errors that come from the pairs."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import stochepi as se
from cases import (
    GROUPS,
    SISV,
    SISV_START,
    assert_mean,
    assert_same_bits,
    every_model_and_scheme,
    stacked,
    start_of,
)
from stochepi.measures import FirstPassage, Peak

PAIRS = {"antithetic": True}
GEOMETRIC = se.CustomModel(
    flows=[se.Flow(None, "I", "growth*I")],
    noise={"I": "0.5*I"},
    parameters={"growth": 0},
    infected=["I"],
)


def pair_stderr(values):
    """Of values whose first axis is the paths."""
    return stats.sem((values[::2] + values[1::2]) / 2, axis=0)


@every_model_and_scheme
def test_the_first_of_a_pair_is_the_plain_path(model, scheme):
    options = {"dt": 0.02, "paths": 70, "rng": 1, "scheme": scheme}
    paired = stacked(model.simulate(start_of(model), 1, **options, **PAIRS))
    plain = stacked(model.simulate(start_of(model), 1, **options))
    assert_same_bits(paired[:, ::2], plain[:, ::2])
    assert (paired[1, 1::2, -1] != plain[1, 1::2, -1]).all()


@pytest.mark.parametrize("increments", [None, "three-point"])
def test_the_second_has_the_opposite_noise(increments):
    run = GEOMETRIC.simulate({"I": 1}, 2, dt=0.01, paths=130, rng=1, increments=increments, **PAIRS)
    brownian = (np.log(run["I"]) + 0.125 * run.t) / 0.5
    np.testing.assert_allclose(brownian[1::2], -brownian[::2], atol=1e-12)
    assert brownian[:, -1].std() > 1


def test_a_binomial_pair_has_opposite_quantiles():
    decay = se.CustomModel(flows=[se.Flow("I", None, "I")], parameters={}, infected=["I"])
    options = {"dt": np.log(2), "paths": 2000, "scheme": "binomial", "rng": 1}
    left = decay.simulate({"I": 1001}, np.log(2), **options, **PAIRS)["I"][:, -1]
    assert (left[::2] + left[1::2] == 1001).all()
    assert_mean((left[1::2] - 500.5) ** 2, 1001 / 4)


def test_a_walk_is_mirrored_too():
    model = SISV.replace(transmission=se.Process.walk(0.8, volatility=0.2))
    rate = model.simulate(SISV_START, 2, dt=0.02, paths=6, rng=1, **PAIRS)["transmission"]
    np.testing.assert_allclose(rate[::2] * rate[1::2], 0.64, rtol=1e-5)
    assert np.ptp(rate[:, -1]) > 0.1


@pytest.mark.parametrize("increments", [None, "three-point"])
def test_threads_and_parts_change_no_bit(increments):
    options = {"dt": 0.002, "rng": 5, "increments": increments, "times": [4], **PAIRS}
    whole = stacked(SISV.simulate(SISV_START, 4, paths=302, workers=1, **options))
    assert_same_bits(stacked(SISV.simulate(SISV_START, 4, paths=302, workers=3, **options)), whole)
    part = SISV.simulate(SISV_START, 4, paths=6, first_path=62, **options)
    assert_same_bits(stacked(part), whole[:, 62:68])


@pytest.mark.parametrize("shared_noise", [True, False])
def test_a_summary_has_the_error_of_the_pair_means(shared_noise):
    options = {"dt": 0.02, "paths": 3000, "rng": 1, "times": [0.5, 1], **PAIRS}
    options |= {"sweep": {"recovery": [0.1, 0.4]}, "shared_noise": shared_noise}
    options["measures"] = {"peak": Peak("I")}
    run = GROUPS.simulate(start_of(GROUPS), 1, **options)
    summary = GROUPS.summarize(start_of(GROUPS), 1, **options)
    by_path = run["I"].swapaxes(0, 1)
    np.testing.assert_allclose(summary.mean["I"], by_path.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(summary.var["I"], by_path.var(axis=0, ddof=1), rtol=1e-9)
    np.testing.assert_allclose(summary.stderr["I"], pair_stderr(by_path), rtol=1e-9)
    total = pair_stderr(by_path.sum(axis=-1))
    np.testing.assert_allclose(summary.total.stderr["I"], total, rtol=1e-9)
    peak = pair_stderr(run.measures["peak"].T)
    np.testing.assert_allclose(summary.measures["peak"].stderr, peak, rtol=1e-9)


def test_pairs_cut_the_variance_of_the_mean_in_example_7():
    options = {"dt": 0.1, "paths": 20_000, "rng": 1, "times": [4]}
    plain = SISV.summarize(SISV_START, 4, **options)["I"]
    paired = SISV.summarize(SISV_START, 4, **options, **PAIRS)["I"]
    assert (plain.stderr / paired.stderr) ** 2 > 30
    assert abs(paired.mean - plain.mean) < 4 * plain.stderr


def many_summaries(measures, repeats=400):
    """Independent runs of 200 paths, as the scenarios of a sweep that changes nothing."""
    options = {"dt": 0.05, "paths": 200, "rng": 1, "times": [1], "measures": measures}
    sweep = {"growth": np.arange(repeats) * 1e-30}
    return GEOMETRIC.summarize({"I": 1}, 1, sweep=sweep, shared_noise=False, **options, **PAIRS)


def test_the_error_is_right_when_one_of_a_pair_is_censored():
    times = many_summaries({"up": FirstPassage("I", above=1.2)}).measures["up"]
    assert 80 < times.count.mean() < 130
    spread = times.mean.var(ddof=1)
    assert np.mean(times.stderr**2) == pytest.approx(spread, rel=4 * np.sqrt(2 / 400))


@pytest.mark.parametrize("above", [1.05, 1.3, 2.5])
def test_an_interval_of_a_probability_covers_it(above):
    found = many_summaries({"up": FirstPassage("I", above=above)}).probability("up")
    truth = found.value.mean()
    assert ((found.low <= truth) & (truth <= found.high)).mean() > 0.95 - 4 * 0.011


@pytest.mark.parametrize("above", [1.05, 1.3])
def test_an_interval_from_many_arrivals_is_as_wide_as_their_scatter(above):
    found = many_summaries({"up": FirstPassage("I", above=above)}).probability("up")
    width = 2 * 1.96 * found.value.std(ddof=1)
    assert np.mean(found.high - found.low) == pytest.approx(width, rel=4 / np.sqrt(2 * 400))


def test_a_run_and_a_summary_give_one_interval():
    options = {"dt": 0.05, "paths": 1000, "rng": 1, "times": [0.5, 1], **PAIRS}
    options["measures"] = {"up": FirstPassage("I", above=1.3)}
    run, summary = (f({"I": 1}, 1, **options) for f in (GEOMETRIC.simulate, GEOMETRIC.summarize))
    one, other = run.probability("up", [0.5, 1]), summary.probability("up", [0.5, 1])
    np.testing.assert_allclose([one.low, one.high], [other.low, other.high], rtol=1e-12)


def test_a_failed_path_leaves_its_partner_in():
    options = {"dt": 1, "paths": 2000, "rng": 1, "times": [3], "scheme": "euler", **PAIRS}
    with pytest.warns(se.StochepiWarning, match="went negative"):
        run = GEOMETRIC.simulate({"I": 1}, 3, **options)
    with pytest.warns(se.StochepiWarning, match="went negative"):
        summary = GEOMETRIC.summarize({"I": 1}, 3, **options)
    good = ~run.failed_paths
    mean = run["I"][good, 0].mean()
    residuals = np.where(good, run["I"][:, 0] - mean, 0).reshape(-1, 2).sum(axis=1)
    pairs = good.reshape(-1, 2).any(axis=1).sum()
    expected = np.sqrt((residuals**2).sum() * pairs / (pairs - 1)) / good.sum()
    assert summary.stderr["I"][0] == pytest.approx(expected, rel=1e-9)


def test_executors_checkpoints_and_files_keep_the_pairs(tmp_path):
    options = {"dt": 0.02, "paths": 20_000, "rng": 1, "times": [2], **PAIRS}
    options["measures"] = {"up": FirstPassage("I", above=0.6)}
    alone = SISV.summarize(SISV_START, 2, workers=1, **options)
    with ThreadPoolExecutor(2) as pool:
        spread = SISV.summarize(SISV_START, 2, executor=pool, **options)
    for _ in range(2):
        resumed = SISV.summarize(SISV_START, 2, checkpoint=tmp_path / "kept", **options)
    alone.save(tmp_path / "summary.npz")
    loaded = se.load(tmp_path / "summary.npz")
    for other in (spread, resumed, loaded, pickle.loads(pickle.dumps(alone))):
        assert_same_bits(other.stderr["I"], alone.stderr["I"])
        assert other.probability("up") == alone.probability("up")
        assert "antithetic" in repr(other)
    with pytest.raises(ValueError, match="antithetic"):
        SISV.summarize(
            SISV_START, 2, checkpoint=tmp_path / "kept", **options | {"antithetic": False}
        )


def test_check_step_has_the_error_of_the_pairs():
    options = {"dt": 0.1, "paths": 2000, "rng": 1, "times": [4]}
    paired = SISV.check_step(SISV_START, 4, **options, **PAIRS)
    summary = SISV.summarize(SISV_START, 4, **options, **PAIRS)
    assert paired.stderr["I"] == pytest.approx(summary.stderr["I"], rel=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paths": 3}, "paths must be even"),
        ({}, "paths must be even"),
        ({"paths": 2, "first_path": 1}, "first_path must be even"),
        ({"increments": np.zeros((2, 10, 3))}, "makes its own noise"),
    ],
)
def test_what_is_no_pair_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        SISV.simulate(SISV_START, 1, **options, **PAIRS)


def test_the_exact_scheme_is_refused():
    town = se.SIR(r0=2, infectious_period=1, population=100)
    with pytest.raises(ValueError, match="Use scheme='binomial'"):
        town.simulate({"I": 1}, 1, paths=2, scheme="exact", **PAIRS)
