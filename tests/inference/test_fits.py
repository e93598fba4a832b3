"""Fits, posteriors and forecasts against exact answers, and with the rest of the library."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import optimize, stats

import stochepi as se
from cases import DELAYED, SIR_START, without_noise
from fitting_cases import (
    CONSETT_BOUNDS,
    GOMPERTZ_Y,
    SCHOOL_BOUNDS,
    consett,
    gompertz,
    kalman,
    school,
    small_sir,
)
from stochepi import Flow, Process, observe
from stochepi._inference.convergence import bulk_sizes, r_hats

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")
SHORT = GOMPERTZ_Y[:30]
TWO = {"r": (0.02, 1), "sigma": (0.02, 1)}
COUNTS = np.array([3, 7, 4, 6, 2, 5])
GRID = dict(zip(TWO, np.meshgrid(*[np.linspace(0.02, 1, 400)] * 2, indexing="ij"), strict=True))
SURFACE = kalman(SHORT, **GRID)[0].sum(axis=0)


def arrivals(mean="flow(None, X)", **parameters):
    """Poisson counts at the rate m, with no hidden randomness."""
    model = se.CustomModel(flows=[Flow(None, "X", "m")], parameters={"m": 1}, infected=["X"])
    data = {"t": np.arange(1, 7), "y": COUNTS}
    return se.Likelihood(
        model, data, observe=observe.Poisson(mean), initial={"X": 0}, parameters=parameters, dt=1
    )


@pytest.fixture(scope="module")
def fit():
    return gompertz(SHORT).maximize(TWO, rng=1)


@pytest.fixture(scope="module")
def posterior():
    return gompertz(SHORT).sample(TWO, rng=1)


def test_a_fit_reaches_the_exact_maximum(fit):
    reached = kalman(SHORT, **fit.estimate)[0].sum()
    assert reached > SURFACE.max() - 0.05
    assert abs(fit.log_likelihood - reached) < 4 * fit.stderr + 0.02
    assert fit.aic == 4 - 2 * fit.log_likelihood
    assert fit.model.parameters == fit.estimate


@pytest.mark.slow
def test_a_profile_interval_is_the_exact_one(fit):
    inside = GRID["r"][:, 0][SURFACE.max(axis=1) > SURFACE.max() - 1.92]
    assert fit.interval("r") == pytest.approx(inside[[0, -1]], rel=0.04)
    assert "95% from" in str(fit)


def test_a_model_without_chance_is_fitted_closely():
    found = arrivals().maximize({"m": (0, 100)}, rng=1)
    assert (found.particles, found.stderr) == (1, 0)
    assert found.estimate["m"] == pytest.approx(4.5, rel=1e-3)

    def drop(m):
        return 27 * np.log(4.5 / m) + 6 * (m - 4.5) - stats.chi2(1).ppf(0.9) / 2

    true = optimize.brentq(drop, 1, 4.5), optimize.brentq(drop, 4.5, 10)
    assert found.interval("m", 0.9) == pytest.approx(true, rel=1e-3)


def test_a_bound_and_what_is_undetermined_are_pointed_out():
    with pytest.warns(se.StochepiWarning, match="best m is on its upper bound, 2"):
        assert arrivals().maximize({"m": (0.001, 2)}, rng=1).estimate == {"m": 2}
    product = arrivals("rho*flow(None, X)", rho=0.5)
    with pytest.warns(se.StochepiWarning, match="do not determine m, rho"):
        found = product.maximize({"m": (4, 400), "rho": (0.01, 1)}, rng=1)
    assert found.estimate["m"] * found.estimate["rho"] == pytest.approx(4.5, rel=5e-3)
    assert found.interval("rho") == (0.01, 1)


def test_a_rival_maximum_is_pointed_out():
    with pytest.warns(se.StochepiWarning, match="different maximum is about as high"):
        found = arrivals("a**2", a=1).maximize({"a": (-10, 10)}, rng=1)
    assert abs(found.estimate["a"]) == pytest.approx(4.5**0.5, rel=1e-3)


def test_data_that_nothing_explains_are_named():
    with pytest.raises(
        ValueError, match=r"no parameters could be found.* at 2, by the report cases = 40"
    ):
        small_sir([2, 40]).maximize({"beta": (0.1, 5)}, particles=64, rng=1)


@pytest.mark.slow
def test_a_delay_and_a_start_can_be_fitted():
    model, times = without_noise(DELAYED), np.arange(1, 13) / 2
    options = {"dt": 0.05, "history": 0.1}
    true = model.replace(delay=1.3).simulate(SIR_START, 6, times=times, **options)["I"][0]
    likelihood = se.Likelihood(
        model,
        {"t": times, "I": true},
        observe=observe.Normal("I", 0.002),
        initial=SIR_START | {"I": "first"},
        parameters={"first": 1},
        **options,
    )
    found = likelihood.maximize({"delay": (0.1, 3), "first": (0.01, 1)}, starts=1, rng=1)
    assert found.estimate == pytest.approx({"delay": 1.3, "first": 0.4}, rel=2e-3)
    ahead = found.model.simulate(SIR_START, 8, times=[8], **options)["I"]
    run = found.forecast(8, times=[8], paths=1)
    assert run["I"] == pytest.approx(ahead, rel=1e-3)
    assert "I_reported" in run


@pytest.mark.filterwarnings("ignore:the data do not determine", "ignore:the best")
@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
def test_consetts_curved_ridge(seed):
    likelihood = consett()
    found = likelihood.maximize(CONSETT_BOUNDS, rng=seed)
    assert likelihood(found.estimate, particles=100_000, rng=1) >= -104.7
    assert 2.15 < found.estimate["Beta"] * found.estimate["eta"] < 2.29
    assert 0.031 < found.estimate["rho"] * found.estimate["eta"] < 0.039
    assert "do not determine" in found.notes[0]
    if seed == 1:
        assert found.interval("eta") == (pytest.approx(0.21, abs=0.04), 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stochepi.StochepiWarning")
def test_the_boarding_schools_maximum():
    found = school().maximize(SCHOOL_BOUNDS, rng=0)
    assert (
        school().filter(found.estimate, particles=100_000, replicates=10, rng=1).log_likelihood
        > -75
    )


WEEKS = [27, 86, 354, 1347, 5446, 18580, 48110, 66359, 44900, 20783, 8706, 3469, 1449, 565, 214]
WIDE = {"r0": (1, 20), "infectious_period": (1, 14), "first": (1, 1e3), "rho": (0.01, 1)}


def large_outbreak(weeks):
    """Made up with 1.8, 4, 10 and 0.3. Its ridges are long, curved and very narrow."""
    return se.Likelihood(
        se.SIR(r0=1.5, infectious_period=4, population=1e6),
        {"t": 7 * np.arange(1, weeks + 1), "y": WEEKS[:weeks]},
        observe=observe.Poisson("rho*flow(S, I)"),
        initial={"I": "first"},
        parameters={"first": 10, "rho": 0.3},
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stochepi.StochepiWarning")
def test_a_profile_follows_a_narrow_curved_ridge():
    """Early growth fixes only (r0 - 1)/period, so r0 can be what the period's bounds allow."""
    low, high = large_outbreak(6).maximize(WIDE, rng=2).interval("r0")
    assert (low, high) == (pytest.approx(1.2, abs=0.02), pytest.approx(3.85, abs=0.1))


@pytest.mark.slow
def test_a_sharp_posterior_is_found_under_wide_priors():
    found = large_outbreak(15).sample(WIDE | {"infectious_period": (0.5, 30)}, rng=0)
    low, high = found.quantile([0.001, 0.999])["r0"]
    assert 1.6 < low < 1.8 < high < 2.1


@pytest.mark.slow
def test_impossible_values_are_ruled_out_and_pointed_out():
    with pytest.warns(se.StochepiWarning, match="taken as impossible, since .* negative"):
        assert arrivals().sample({"m": stats.norm(1, 5)}, rng=1).draws["m"].min() > 0
    with pytest.raises(ValueError, match=r"outside -> X, 'm', is negative .* with m=-"):
        arrivals().maximize({"m": (-5, 10)}, rng=1)


def test_too_few_particles_are_pointed_out():
    with pytest.warns(se.StochepiWarning) as caught:
        gompertz(dt=0.5).maximize({"r": (0.05, 1)}, particles=3, rng=1)
    assert any("biases the estimate" in str(warning.message) for warning in caught)


def assert_moments(draws, mean, deviation, size):
    assert abs(draws.mean() - mean) < 4 * deviation / size**0.5
    assert draws.std() == pytest.approx(deviation, rel=4 / size**0.5)


def test_a_posterior_is_the_exact_one(posterior):
    weights = np.exp(SURFACE - SURFACE.max())
    for name, values in GRID.items():
        mean = np.average(values, weights=weights)
        deviation = np.average((values - mean) ** 2, weights=weights) ** 0.5
        assert_moments(posterior.draws[name], mean, deviation, posterior.ess[name])
        assert posterior.ess[name] >= 400
        assert posterior.r_hat[name] <= 1.01


@pytest.mark.filterwarnings("ignore:a chain stuck")
def test_a_posterior_is_exact_with_very_few_particles():
    """The counts are Poisson's, but the filter sees them only through a noisy estimate."""
    model = se.CustomModel(flows=[Flow(None, "X", "m")], parameters={"m": 1}, infected=["X"])
    law, data = observe.Binomial("flow(None, X)", 0.5), {"t": [1, 2, 3], "y": [1, 3, 0]}
    likelihood = se.Likelihood(model, data, observe=law, initial={"X": 0}, scheme="binomial", dt=1)
    found = likelihood.sample({"m": stats.gamma(2)}, particles=2, draws=3000, rng=1)
    true = stats.gamma(2 + 4, scale=1 / (1 + 1.5))
    assert_moments(found.draws["m"], true.mean(), true.std(), found.ess["m"])


@pytest.mark.parametrize(
    "prior",
    [
        stats.gamma(2, scale=1),
        stats.norm(2, 0.7),
        stats.randint(1, 6),
        stats.beta(0.5, 0.5, 3, 3),
        stats.rv_discrete(values=([3.5, 4.25, 5], [0.5, 0.2, 0.3])),
    ],
)
def test_a_prior_keeps_its_meaning(prior):
    found = arrivals("max(a, 0)", a=1).sample({"a": prior}, draws=1000, rng=1)
    values = prior.ppf((np.arange(100_000) + 0.5) / 100_000)
    weights = stats.poisson.pmf(COUNTS[:, None], values.clip(0)).prod(axis=0)
    mean = np.average(values, weights=weights)
    deviation = np.average((values - mean) ** 2, weights=weights) ** 0.5
    assert_moments(found.draws["a"], mean, deviation, found.ess["a"])
    assert found.draws["a"].shape == (4, 1000)


@pytest.mark.slow
def test_consetts_posterior():
    draws = consett().sample(CONSETT_BOUNDS, rng=1).draws
    assert_moments(draws["Beta"] * draws["eta"], 2.210, 0.081, 400)
    assert_moments(draws["eta"], 0.423, 0.192, 400)
    quantiles = np.quantile(draws["rho"] * draws["eta"], [0.05, 0.5, 0.95])
    assert quantiles == pytest.approx([0.0286, 0.0351, 0.0445], abs=0.003)


@pytest.mark.slow
def test_a_step_that_would_cut_off_the_posteriors_tail_is_pointed_out():
    with pytest.warns(se.StochepiWarning, match="dt=0.5, is too coarse for the fitted values"):
        gompertz(SHORT, dt=0.5).sample(TWO, draws=100, rng=1)


def test_poor_chains_are_pointed_out():
    with pytest.warns(se.StochepiWarning, match="have not converged: m has R-hat"):
        arrivals().sample({"m": (0, 10)}, draws=10, rng=1)


def test_the_diagnostics_are_arvizs(posterior):
    import arviz

    drifting = np.random.default_rng(1).normal(size=(4, 500, 1)).cumsum(axis=1)
    for draws in (posterior.draws["r"][..., None], drifting):
        assert r_hats(draws)[0] == pytest.approx(arviz.rhat(draws[..., 0]), rel=1e-6)
        assert bulk_sizes(draws)[0] == pytest.approx(arviz.ess(draws[..., 0]), rel=0.1)
    assert (posterior.to_arviz().posterior["r"].values == posterior.draws["r"]).all()


def future_law(y, ahead, **values):
    """The mean and the variance of log X so long after the last report."""
    r, sigma = values.get("r", 0.2), values.get("sigma", 0.2)
    _, means, variances = kalman(y, **values)
    centre, kept = np.log(1000) - sigma**2 / (2 * r), np.exp(-r * ahead)
    return centre + kept * (means[-1] - centre), kept**2 * variances[-1] + sigma**2 * (
        1 - kept**2
    ) / (2 * r)


def test_a_forecast_has_the_uncertainty_of_the_state_and_the_reports():
    run = gompertz().filter(particles=5000, rng=1).forecast(110, paths=20_000, rng=1)
    assert run.t.tolist() == list(range(101, 111))
    for ahead in (1, 10):
        mean, variance = future_law(GOMPERTZ_Y, ahead)
        assert_moments(np.log(run["X"][:, ahead - 1]), mean, variance**0.5, 3000)
        assert_moments(np.log(run["y"][:, ahead - 1]), mean, (variance + 0.04) ** 0.5, 3000)
    table = run.to_pandas(quantiles=[0.05, 0.5, 0.95])
    assert table.loc[110, "y"].tolist() == pytest.approx([465.19, 858.11, 1582.92], rel=0.02)
    assert "not of the parameters" in repr(run)


def test_a_posteriors_forecast_gives_each_path_its_parameters(posterior):
    run = posterior.forecast(33, paths=4000, rng=1)
    means, variances = future_law(SHORT, 3, **run.draws)
    assert_moments((np.log(run["X"][:, -1]) - means) / variances**0.5, 0, 1, 1000)
    assert_moments(run.draws["r"], posterior.mean["r"], posterior.draws["r"].std(), 1000)


def test_scenarios_part_ways_at_the_last_report():
    town = se.SIR(r0=Process.walk(2, volatility=0.05), infectious_period=3, population=10_000)
    data = {
        "t": np.arange("2025-03-01", "2025-03-09", dtype="M8[D]"),
        "cases": [6, 9, 12, 17, 20, 31, 45, 52],
    }
    law = observe.Poisson("rho*flow(S, I)")
    likelihood = se.Likelihood(
        town,
        data,
        observe=law,
        initial={"I": 15},
        parameters={"rho": 0.5},
        scheme="binomial",
        dt=0.25,
    )
    found, options = likelihood.filter(rng=1), {"paths": 300, "rng": 1}
    usual = found.forecast("2025-03-15", **options)
    assert str(usual.dates[0]) == "2025-03-09"
    run = found.forecast("2025-03-15", sweep={"r0_factor": [1, 0], "rho": [0.5, 0]}, **options)
    assert (run["I"][0, 0] == usual["I"]).all()
    assert not run["cases"][1].any()
    assert not run["cases"][0, 1].any()
    assert run["S"][1, 0].mean() == pytest.approx(found.mean["S"][-1], abs=10)
    assert run.reproduction_number()[0, 1] == pytest.approx(usual["r0"] * usual["S"] / 10_000)
    fixed = found.forecast("2025-03-15", sweep={"r0": [0.5, 3]}, **options)
    assert fixed["cases"][0].sum() < usual["cases"].sum() < fixed["cases"][1].sum()
    with pytest.raises(ValueError, match="cannot change the gamma process of r0"):
        found.forecast("2025-03-15", sweep={"r0": [Process.gamma(1, volatility=1)]})


def test_a_scenarios_factor_multiplies_a_fitted_one_and_its_value_replaces_it():
    likelihood, ranges = arrivals(), {"m_factor": (1, 9)}
    for result in (likelihood.maximize(ranges, rng=1), likelihood.sample(ranges, rng=1)):
        usual, scaled, set_ = (
            result.forecast(7, paths=20, rng=1, sweep=sweep)["X"]
            for sweep in (None, {"m_factor": [0, 1]}, {"m": [0, 2]})
        )
        assert scaled[1] == pytest.approx(usual)
        assert set_[1] - set_[0] == pytest.approx(2)


WORK = {
    "maximize": lambda **options: (
        gompertz(SHORT[:8]).maximize({"r": (0.01, 1)}, rng=1, **options).estimate
    ),
    "sample": lambda **options: gompertz(SHORT[:8]).sample({"r": (0.01, 1)}, rng=1, **options).mean,
}


@pytest.mark.parametrize("work", WORK.values(), ids=WORK)
@pytest.mark.slow
def test_an_interrupted_search_resumes_to_the_same_result(work, tmp_path, monkeypatch):
    shares, path = [], tmp_path / "saved"
    whole = work(progress=shares.append, workers=1)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)

    def interrupt(share):
        if share > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work(progress=interrupt, checkpoint=path)
    assert work(checkpoint=path) == whole
    monkeypatch.delattr("stochepi._inference.evaluator.scores_at")  # nothing is left to run
    assert work(checkpoint=path) == whole
    with pytest.raises(ValueError, match="different particles"):
        work(checkpoint=path, particles=77)


@pytest.mark.parametrize("work", WORK.values(), ids=WORK)
@pytest.mark.slow
def test_an_executor_gives_the_same_result(work, monkeypatch):
    monkeypatch.setattr("stochepi._inference.batches._WORK_PER_REMOTE_TASK", 2e6)
    with ProcessPoolExecutor(2) as pool:
        assert work(executor=pool) == work()


def test_results_save_pickle_print_and_plot(fit, posterior, tmp_path):
    for result in (fit.filtered, fit, posterior):
        result.save(tmp_path / "result.npz")
        ahead = result.forecast(32, paths=10, rng=1)
        for copy in (se.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(result))):
            assert (repr(copy), copy._repr_html_()) == (repr(result), result._repr_html_())
            assert (copy.forecast(32, paths=10, rng=1)["y"] == ahead["y"]).all()
        assert (result.plot(paths=20).lines[-1].get_ydata() == SHORT).all()
        assert result.plot("X", paths=20).get_ylabel() == "X"
    ahead.save(tmp_path / "ahead.npz")
    assert repr(se.load(tmp_path / "ahead.npz")) == repr(ahead)
    assert len(ahead.plot("y").lines) == 10
    assert se.plot.profile(fit, "r").get_xlabel() == "r"
    assert (se.plot.traces(posterior).shape, se.plot.pairs(posterior).shape) == ((2,), (2, 2))
    plt.close("all")
