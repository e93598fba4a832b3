"""The particle filter against exact likelihoods, for every part of a particle's state."""

import math

import numpy as np
import pytest
from scipy import linalg, sparse, stats

import stochepi as se
from cases import MODELS, assert_mean, python, start_of, without_noise
from fitting_cases import (
    GOMPERTZ_Y,
    SMALL_REPORTS,
    consett,
    gompertz,
    kalman,
    london,
    school,
    small_sir,
)
from stochepi import Flow, Process, Pulse, Schedule, observe
from stochepi._core import cpu

NAN = np.nan


def assert_unbiased(likelihood, true, *, particles=50, replicates=2000):
    found = likelihood.filter(particles=particles, replicates=replicates, rng=1)
    assert abs(found.log_likelihood - true) < 4 * found.stderr < 0.4


@pytest.mark.filterwarnings("ignore:the filter collapsed")
@pytest.mark.parametrize(
    ("options", "true"),
    [
        ({"dt": 1}, [-9.928872, -8.319398, -13.404089]),
        ({"dt": 0.25}, [-10.417268, -8.664983, -12.855411]),
        ({"dt": 0.3}, [-10.417268, -8.664983, -12.855411]),
        ({"dt": None, "scheme": "exact"}, [-10.765410, -8.948307, -12.786954]),
    ],
)
def test_a_small_sir_is_unbiased_with_few_particles(options, true):
    for third, log_likelihood in zip([5, NAN, 0], true, strict=True):
        assert_unbiased(small_sir([2, 3, third, 3, 1, 0, 1, 0], **options), log_likelihood)


def test_a_small_sirs_terms_and_states():
    found = small_sir().filter(particles=100_000, rng=1)
    true = [-1.591071, -1.764599, -2.001904, -1.512006, -1.114218, -0.689721, -1.516352, -0.227398]
    assert found.terms == pytest.approx(true, abs=0.02)
    assert found.terms.sum() == pytest.approx(found.log_likelihood)
    assert found.mean["I"][-1] == pytest.approx(2.735106, abs=0.04)


def test_gompertz_is_unbiased_with_few_particles():
    y = GOMPERTZ_Y[:15].copy()
    y[[0, 6, 7]] = NAN
    assert_unbiased(gompertz(y), kalman(y)[0].sum(), replicates=1000)


def test_gompertzs_filtered_states():
    found, (terms, means, variances) = (
        gompertz().filter(particles=2000, replicates=5, rng=1),
        kalman(),
    )
    assert terms.sum() == pytest.approx(-689.845784)
    assert abs(found.log_likelihood - terms.sum()) < 4 * found.stderr < 1
    assert found.mean["X"] == pytest.approx(np.exp(means + variances / 2), rel=0.03)
    upper = np.log(found.quantile([0.5, 0.9])["X"][1])
    assert np.mean((upper - means) / variances**0.5) == pytest.approx(1.2816, abs=0.03)


def test_one_filter_knows_its_own_error():
    runs = [gompertz(GOMPERTZ_Y[:40]).filter(particles=500, rng=k) for k in range(60)]
    spread = np.std([run.log_likelihood for run in runs])
    assert np.mean([run.stderr for run in runs]) == pytest.approx(spread, rel=4 / 120**0.5)


def test_consett():
    assert consett().filter(particles=5000, replicates=10, rng=1).log_likelihood == pytest.approx(
        -104.365, abs=0.15
    )


def test_the_boarding_school():
    likelihood = school()
    assert -76.3 < np.median([likelihood(particles=10_000, rng=k) for k in range(20)]) < -73.9


def test_two_years_of_london_measles():
    assert -573.5 < london(104)(particles=5000, rng=1) < -570.1


@pytest.mark.slow
def test_all_of_london_measles():
    assert -3805 < london(730)(particles=10_000, rng=1) < -3798


TIMES = np.array([0.5, 1, 1.75, 2, 3.5, 4])


def watching(model, law, reports, initial, **options):
    data = {"t": TIMES, "y": reports}
    return se.Likelihood(model, data, observe=law, initial=initial, t_start=0, **options)


def with_rate(m, **more):
    flows = [Flow(None, "X", "m")]
    return se.CustomModel(flows=flows, parameters={"m": m}, infected=["X"], **more)


@pytest.mark.parametrize("scheme", ["positive", "euler", "binomial", "exact"])
def test_a_particle_carries_its_ornstein_uhlenbeck_process(scheme):
    model, logs = with_rate(Process.ou(1, reversion=0.5, volatility=0.6)), np.sin(3 * TIMES)
    covariance = 0.36 * np.exp(-0.5 * np.abs(TIMES - TIMES[:, None])) + 0.25 * np.eye(6)
    true = stats.multivariate_normal(cov=covariance).logpdf(logs) - logs.sum()
    law = observe.LogNormal("m", 0.5)
    assert_unbiased(watching(model, law, np.exp(logs), {"X": 0}, scheme=scheme, dt=0.25), true)


@pytest.mark.parametrize("scheme", ["positive", "binomial", "exact"])
def test_a_particle_carries_its_regime(scheme):
    generator, levels, reports = np.array([[-0.6, 0.6], [0.9, -0.9]]), [1, 6], [0, 5, 7, 6, 1, 2]
    chances = np.array([0.6, 0.4])
    for gap, report in zip(np.diff(TIMES, prepend=0), reports, strict=True):
        chances = chances @ linalg.expm(gap * generator) * stats.poisson.pmf(report, levels)
    model = with_rate(Process.switching(levels, rates=generator))
    likelihood = watching(model, observe.Poisson("m"), reports, {"X": 0}, scheme=scheme, dt=0.25)
    assert_unbiased(likelihood, math.log(chances.sum()))


@pytest.mark.parametrize("scheme", ["binomial", "exact"])
def test_gamma_noise_makes_counts_negative_binomial(scheme):
    model, reports = with_rate(Process.gamma(3, volatility=0.8)), [0, 4, 1, 0, 7, 2]
    true = stats.nbinom.logpmf(
        reports, np.diff(TIMES, prepend=0) / 0.64, 1 / (1 + 1.5 * 0.64)
    ).sum()
    law = observe.Binomial("flow(None, X)", 0.5)
    assert_unbiased(
        watching(model, law, reports, {"X": 0}, scheme=scheme, dt=0.25), true, particles=200
    )


@pytest.mark.parametrize("scheme", ["positive", "binomial", "exact"])
def test_pulses_are_neither_lost_nor_repeated_at_a_report(scheme):
    pulses = [Pulse(None, "X", "1", rate=2), Pulse(None, "X", "10", at=0, every=1)]
    random, regular = np.array([1, 0, 2, 1, 3, 1]), np.array([10, 10, 0, 10, 10, 10])
    law = observe.Normal("flow(None, X)", 0, rounded=True)
    model = with_rate(0, pulses=pulses)
    likelihood = watching(model, law, random + regular, {"X": 0}, scheme=scheme, dt=0.25)
    assert_unbiased(likelihood, stats.poisson.logpmf(random, 2 * np.diff(TIMES, prepend=0)).sum())


LOCKDOWN = Process.triggered(2.5, 0.5, when="I > 0.5", until="I < 0.3")
WITHOUT_CHANCE = {name: without_noise(MODELS[name]) for name in MODELS if "sirs-" not in name}
WITHOUT_CHANCE["trigger"] = WITHOUT_CHANCE["sisv"].replace(transmission=LOCKDOWN)
WITHOUT_CHANCE["seasons"] = WITHOUT_CHANCE["delayed-uniform"].replace(
    transmission=Schedule.seasonal(1, 0.5, period=3), recovery=lambda t: 0.4 + t / 10
)


@pytest.mark.parametrize("scheme", ["positive", "euler"])
@pytest.mark.parametrize("model", WITHOUT_CHANCE.values(), ids=WITHOUT_CHANCE)
def test_a_model_without_chance_needs_one_particle_and_follows_its_run(model, scheme):
    options, mean = {"scheme": scheme, "dt": 0.05}, "total(I) + total(flow(S, None))"
    run = model.simulate(start_of(model), 5, times=[*TIMES, 5], outputs={"m": mean}, **options)
    found = watching(
        model, observe.Normal(mean, 2), np.ones(6), start_of(model), **options
    ).filter()
    assert (found.particles, found.stderr) == (1, 0)
    assert found.terms == pytest.approx(stats.norm.logpdf(1, run["m"][0, :-1], 2), rel=1e-9)
    assert found.mean["I"] == pytest.approx(run["I"][0, :-1], rel=1e-9)
    assert found.forecast(5, times=[5], paths=2)["I"][1] == pytest.approx(
        run["I"][0, -1:], rel=1e-9
    )


def test_a_particle_carries_its_past():
    """X is a Brownian motion, and a report sees it as it was one unit of time before."""
    flows = [Flow(None, "X", "0"), Flow(None, "Y", "delay(X, 1)")]
    model = se.CustomModel(flows=flows, noise={"X": "1"}, parameters={}, infected=["Y"])
    reports, then = 50 + np.array([0.1, -0.2, 1.5, 1.7, -1, -1.2]), np.maximum(TIMES - 1, 0)
    law, start = observe.Normal("delay(X, 1)", 0.6), {"X": 50, "Y": 0}
    true = stats.multivariate_normal(
        np.full(6, 50), np.minimum.outer(then, then) + 0.36 * np.eye(6)
    )
    likelihood = watching(model, law, reports, start, scheme="euler", dt=0.25)
    assert_unbiased(likelihood, true.logpdf(reports), particles=200, replicates=500)


@pytest.mark.parametrize(("groups", "scheme"), [(2, "binomial"), (2, "exact"), (40, "exact")])
def test_each_column_can_be_a_group(groups, scheme):
    labels = [f"town {k}" for k in range(groups)]
    model = se.SIR(
        r0=3,
        infectious_period=2,
        population=[30] * groups,
        contacts=sparse.eye(groups),
        labels=labels,
    )
    data = {"t": [1, 2, 3], "town 1": [2, 3, NAN], "town 0": [2, NAN, NAN]}
    law, start = observe.Binomial("flow(S, I)", 0.6), {"I": {"town 0": 2, "town 1": 2}}
    options = {"scheme": scheme, "dt": 0.25}
    both = se.Likelihood(model, data, observe=law, initial=start, **options)
    apart = (small_sir(data[k], **options)(particles=200_000, rng=1) for k in labels[:2])
    assert_unbiased(both, sum(apart), particles=200, replicates=20)


def test_several_series_are_missing_one_by_one():
    data = {"t": [1, 2, 3], "a": [1, NAN, 4], "b": [NAN, NAN, -0.5], "unused": ["x", "y", "z"]}
    laws = {"a": observe.Poisson("t"), "b": observe.Normal(0, 2)}
    true = [
        stats.poisson.logpmf(1, 1),
        0,
        stats.poisson.logpmf(4, 3) + stats.norm.logpdf(-0.5, 0, 2),
    ]
    assert small_sir(data=data, observe=laws).filter(rng=1).terms == pytest.approx(true)


def test_after_a_run_in_the_first_report_counts_one_period():
    law, data = observe.Poisson("flow(None, X)"), {"t": [10, 11, 12], "y": [3, 3, 3]}
    found = se.Likelihood(with_rate(3), data, observe=law, initial={"X": 0}, t_start=0).filter()
    assert found.terms == pytest.approx([stats.poisson.logpmf(3, 3)] * 3)
    assert found.mean["X"] == pytest.approx([30, 33, 36])


@pytest.mark.parametrize("scheme", ["positive", "exact"])
def test_a_level_may_be_reported_at_the_start(scheme):
    data, options = {"t": [0, 1], "y": [4, 6]}, {"t_start": 0, "scheme": scheme}
    likelihood = se.Likelihood(
        with_rate(0), data, observe=observe.Poisson("X"), initial={"X": 5}, **options
    )
    assert likelihood.filter(rng=1).terms == pytest.approx(stats.poisson.logpmf([4, 6], 5))


def test_hidden_paths_have_the_smoothed_law():
    y = GOMPERTZ_Y[:6] * [
        1,
        1.6,
        1.6,
        1.6,
        1.6,
        1.6,
    ]  # the later reports then say much of the first
    _, means, variances = kalman(y)
    kept, centre = math.exp(-0.2), math.log(1000) - 0.1
    mean = means[-1]
    for k in range(4, -1, -1):  # Rauch, Tung and Striebel's backward pass
        ahead = kept**2 * variances[k] + 0.1 * (1 - kept**2)
        mean = means[k] + kept * variances[k] / ahead * (mean - centre - kept * (means[k] - centre))
    run = gompertz(y).filter(particles=500, replicates=400, rng=1).hidden_paths(400, rng=1)
    assert_mean(np.log(run["X"][:, 0]), mean)
    assert abs(mean - means[0]) > 0.04


@pytest.mark.parametrize("options", [{}, {"scheme": "exact"}])
def test_the_same_bits_on_any_number_of_threads(options):
    likelihood = small_sir(SMALL_REPORTS, **options)
    for particles, replicates in ((30_001, 1), (700, 30)):
        runs = [
            likelihood.filter(particles=particles, replicates=replicates, rng=1, workers=workers)
            for workers in (1, 2, 5)
        ]
        assert len({(run.terms.tobytes(), run.mean["I"].tobytes()) for run in runs}) == 1
    assert (
        likelihood(particles=999, rng=1) == likelihood.filter(particles=999, rng=1).log_likelihood
    )


def test_the_same_bits_on_every_instruction_set():
    code = """
        from fitting_cases import gompertz, observe, small_sir
        laws = observe.NegativeBinomial("I + 1", "1 + S"), observe.Normal("I", 3, rounded=True)
        for likelihood in (gompertz(), small_sir(), *(small_sir(observe=law) for law in laws)):
            print(likelihood(particles=300, rng=1).hex())
    """
    assert len({python(code, STOCHEPI_SIMD=name).stdout for name in cpu.supported()}) == 1


def test_when_every_particle_is_ruled_out_the_report_is_named():
    data = {"t": ["2025-01-06", "2025-01-07", "2025-01-08"], "a": [1, 1, 1], "b": [2, 29, 0]}
    laws = {"a": observe.Poisson("I + 1"), "b": observe.Binomial("flow(S, I)", 0.6)}
    likelihood, message = (
        small_sir(data=data, observe=laws),
        "2025-01-07, by the report b = 29, .* Try",
    )
    with pytest.warns(se.StochepiWarning, match=message):
        assert likelihood(rng=1) == -np.inf
    with pytest.warns(se.StochepiWarning, match=message):
        found = likelihood.filter(replicates=2, rng=1)
    assert found.log_likelihood == found.terms[1] == -np.inf
    with pytest.raises(ValueError, match="ruled out"):
        found.forecast("2025-02-01")


def test_a_report_far_in_the_tail_is_very_unlikely_and_its_time_is_named():
    y = GOMPERTZ_Y[:10].copy()
    y[4] *= 1e6
    with pytest.warns(se.StochepiWarning, match=r"collapsed to 1\.\d effective particles at 5"):
        assert -1e4 < gompertz(y).filter(rng=1).log_likelihood < -1000
