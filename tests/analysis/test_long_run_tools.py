"""The stationary distribution, and the check of the step."""

import numpy as np
import pytest
from scipy import integrate, stats

import stochepi as se
from cases import (
    DELAYED,
    GROUP_START,
    GROUPS,
    NONLINEAR,
    SIR_START,
    SISV,
    SISV_START,
    geometric_decay,
)
from stochepi.measures import FirstPassage, Peak

NO_INFECTION = {"S": 1.0, "I": 0, "R": 0}
QUIET = DELAYED.replace(delay=0)


@pytest.mark.parametrize(("paths", "t_end"), [(1, 4000), (16, 400)])
def test_stationary_errors_cover_despite_autocorrelation(paths, t_end):
    exact = QUIET.disease_free_law().mean()
    found = [
        QUIET.stationary(NO_INFECTION, t_end, dt=0.25, paths=paths, rng=seed) for seed in range(150)
    ]
    z = np.array([(one.mean["S"] - exact) / one.stderr["S"] for one in found])
    assert stats.kstest(z, "norm").pvalue > 0.001
    sizes = [one.effective_size["S"] for one in found]
    assert np.mean(sizes) == pytest.approx(paths * 0.8 * t_end * QUIET.death / 2, rel=0.1)


def test_stationary_quantiles_and_expectations_match_the_inverse_gamma_law():
    law, found = QUIET.disease_free_law(), QUIET.stationary(NO_INFECTION, 3000, rng=1)
    share = found.expectation(lambda x: x["S"] < law.ppf(0.1))
    assert abs(share.value - 0.1) < 4 * share.stderr < 0.01
    assert law.cdf(found.quantile(0.1)["S"]) == pytest.approx(0.1, abs=4 * share.stderr)
    square = found.expectation(lambda x: (x["S"] - law.mean()) ** 2)
    assert found.var["S"] == pytest.approx(law.var(), abs=4 * square.stderr)


def test_stationary_keeps_the_groups():
    assert GROUPS.stationary(GROUP_START, 1500, paths=16, rng=1).stderr["I"].shape == (3,)


@pytest.mark.parametrize(
    ("model", "t_end"), [(SISV, 2), (SISV.replace(transmission=0.1, noise=0.01), 200)]
)
def test_a_sample_that_has_not_settled_gets_a_warning(model, t_end):
    with pytest.warns(se.StochepiWarning, match="may not be stationary"):
        model.stationary(SISV_START, t_end, rng=1)


@pytest.mark.parametrize(("scheme", "dt"), [("milstein", 0.05), ("euler", 0.05), ("positive", 0.4)])
@pytest.mark.slow
def test_the_estimated_bias_is_the_distance_to_a_much_finer_step(scheme, dt):
    model = SISV.replace(noise=0.001 if scheme == "positive" else 0.01)
    check = model.check_step(SISV_START, 4, dt=dt, paths=20_000, scheme=scheme, times=[4], rng=1)
    fine = model.summarize(SISV_START, 4, dt=0.01, paths=200_000, times=[4], rng=2, quantiles=False)
    error = np.hypot(check.stderr["I"], fine.stderr["I"])
    assert (
        abs(check.mean["I"] - check.bias["I"] - fine.mean["I"]) < 4 * error < abs(check.bias["I"])
    )
    assert check.bias_stderr["I"] < check.stderr["I"] / 5
    assert not check.ok
    assert f"try dt={check.suggested_dt:g}" in str(check)
    assert model.check_step(
        SISV_START, 4, dt=check.suggested_dt, paths=20_000, scheme=scheme, times=[4], rng=1
    ).ok


def test_the_default_step_passes_and_measures_are_checked_too():
    measures = {"peak": Peak("I"), "up": FirstPassage("I", above=0.9)}
    check = GROUPS.check_step(GROUP_START, 10, paths=200, rng=1)
    assert check.ok
    assert check.bias["I"].shape == (10, 3)
    with_measures = SISV.check_step(SISV_START, 10, dt=0.1, paths=5000, rng=1, measures=measures)
    assert with_measures.bias["peak"] < -3 * with_measures.bias_stderr["peak"]
    assert with_measures.bias["up"] > 0


def test_failed_paths_fail_the_check():
    with pytest.warns(se.StochepiWarning, match="went negative"):
        check = NONLINEAR.replace(noise=0.36).check_step(
            SIR_START, 10, dt=0.1, scheme="euler", rng=1
        )
    assert check.failed + check.paths == 1000
    assert not check.ok


def test_the_step_bias_of_a_peak_is_its_distance_from_the_continuous_peak():
    options = {"dt": 0.01, "paths": 100_000, "times": [1], "measures": {"peak": Peak("I")}}
    check = geometric_decay(0.1, 0.5).check_step(SIR_START | {"I": 1}, 1, rng=1, **options)
    level, drift = np.linspace(0, 6, 60_001), -0.1 - 0.5**2 / 2
    exceeded = stats.norm.sf((level - drift) / 0.5) + np.exp(8 * drift * level) * stats.norm.sf(
        (level + drift) / 0.5
    )
    exact = 1 + integrate.trapezoid(np.exp(level) * exceeded, level)
    assert check.mean["peak"] - check.bias["peak"] == pytest.approx(
        exact, abs=4 * check.stderr["peak"][0]
    )
    assert not check.ok


def test_a_dying_infection_keeps_its_monte_carlo_error():
    check = geometric_decay(5, 0.1).check_step(SIR_START, 100, times=[100], paths=50, rng=1)
    assert 0.01 < check.stderr["I"] / check.mean["I"] < 1
