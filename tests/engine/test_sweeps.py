import itertools

import numpy as np
import pytest
from scipy import stats

import stochepi as se
from cases import (
    DELAYED,
    GROUP_START,
    GROUPS,
    MODELS,
    NONLINEAR,
    SIR_START,
    SIRS,
    SISV,
    SISV_START,
    assert_same_bits,
    stacked,
    start_of,
)
from stochepi.measures import FirstPassage, Peak

SWEEPS = {
    "numbers": (SISV, {"transmission": [0.2, 0.5, 0.9], "vaccination": [0, 0.3]}),
    "arrays": (SISV, {"noise": [0.1, (0.2, 0, 0.3)], "death": [0.3, 0.4]}),
    "exponents": (NONLINEAR, {"exponent": [0.5, 1, 2, 3], "noise": [0, 0.1]}),
    "noise matrices": (
        MODELS["sirs-diagonal"],
        {"noise": [[0.1, 0, 0.2, 0], 0.1 * np.ones((4, 4))]},
    ),
    "delays": (
        DELAYED,
        {"delay": [0, 0.25, 1], "recovery": [0.2, 0.4], "kernel": [None, "uniform"]},
    ),
    "groups": (
        GROUPS,
        {"recovery": [0.1, [0.1, 0.2, 0.3]], "transmission": [np.eye(3), np.ones((3, 3))]},
    ),
}


@pytest.mark.parametrize(("model", "sweep"), SWEEPS.values(), ids=SWEEPS)
@pytest.mark.parametrize("paths", [3, 70])
def test_each_scenario_is_the_run_of_its_own_model(model, sweep, paths):
    options = {
        "dt": 0.02,
        "paths": paths,
        "times": [1, 2],
        "rng": 1,
        "measures": {"peak": Peak("I")},
    }
    run = model.simulate(start_of(model), 2, sweep=sweep, **options)
    summary = model.summarize(start_of(model), 2, sweep=sweep, quantiles=True, **options)
    assert list(run.axes) == list(summary.axes) == list(sweep)
    for index in itertools.product(*(range(len(values)) for values in sweep.values())):
        own = model.replace(**{name: sweep[name][k] for name, k in zip(sweep, index, strict=True)})
        alone = own.simulate(start_of(model), 2, **options)
        assert_same_bits(run["I"][index], alone["I"])
        assert_same_bits(run.measures["peak"][index], alone.measures["peak"])
        np.testing.assert_allclose(summary.mean["I"][index], alone["I"].mean(axis=0), rtol=1e-13)
        np.testing.assert_allclose(summary.quantile(0.5)["I"][index], np.median(alone["I"], axis=0))


def test_entries_factors_and_labels():
    sweep = {"transmission_factor": {"open": 1, "closed": 0.5}, "noise_i[2]": [0, 0.4]}
    run = GROUPS.simulate(GROUP_START, 2, dt=0.02, paths=4, rng=1, sweep=sweep)
    own = GROUPS.replace(transmission=GROUPS.transmission / 2, noise_i=[0.2, 0.25, 0.4])
    np.testing.assert_allclose(
        run["I"][1, 1], own.simulate(GROUP_START, 2, dt=0.02, paths=4, rng=1)["I"], rtol=1e-13
    )
    assert run.axes["transmission_factor"].tolist() == ["open", "closed"]


def test_scenarios_share_their_noise_unless_told_not_to():
    def scenarios(**options):
        return SISV.simulate(
            SISV_START, 1, paths=500, times=[1], rng=1, sweep={"death": [0.4, 0.4]}, **options
        )["I"][..., 0]

    assert_same_bits(*scenarios())
    assert abs(np.corrcoef(scenarios(shared_noise=False))[0, 1]) < 4 / 500**0.5


def test_a_large_sweep_summary_has_each_scenarios_statistics():
    options = {
        "paths": 5000,
        "times": [2],
        "rng": 1,
        "measures": {"up": FirstPassage("I", above=0.6)},
    }
    options["sweep"] = {"transmission": [0.7, 1.0, 1.3]}
    run, summary = (
        SISV.simulate(SISV_START, 2, **options),
        SISV.summarize(SISV_START, 2, quantiles=True, **options),
    )
    np.testing.assert_allclose(summary.var["I"], run["I"].var(axis=1, ddof=1), rtol=1e-11)
    np.testing.assert_allclose(
        summary.quantile(0.9)["I"], np.quantile(run["I"], 0.9, axis=1), rtol=1e-3
    )
    np.testing.assert_array_equal(summary.probability("up").value, run.probability("up").value)
    np.testing.assert_array_equal(summary.censored("up"), run.censored("up").sum(axis=1))


def test_one_step_serves_the_fastest_scenario():
    fast = SISV.replace(transmission=20).simulate(SISV_START, 1).dt
    assert SISV.simulate(SISV_START, 1, sweep={"transmission": [0.1, 20]}).dt == fast
    assert SISV.simulate(SISV_START, 1, draws={"transmission": [0.1, 20]}).dt == fast


def test_each_path_runs_with_its_own_draws():
    draws = {
        "transmission": stats.uniform(0.5, 0.5),
        "noise": np.random.default_rng(0).random((70, 3)) / 5,
    }
    run = SISV.simulate(SISV_START, 2, dt=0.02, rng=1, draws=draws)
    for path in (0, 69):
        own = SISV.replace(**{name: values[path] for name, values in run.draws.items()})
        assert_same_bits(
            stacked(own.simulate(SISV_START, 2, dt=0.02, rng=1, first_path=path))[:, 0],
            stacked(run)[:, path],
        )
    summary = SISV.summarize(SISV_START, 2, dt=0.02, rng=1, draws=draws)
    np.testing.assert_allclose(summary.mean["I"], run["I"].mean(axis=0), rtol=1e-13)


def test_draws_follow_their_distributions_and_depend_only_on_the_seed_and_path():
    draws = {"transmission": stats.gamma(20, scale=0.04), "recovery": stats.gamma(20, scale=0.04)}

    def drawn(**options):
        return SISV.simulate(SISV_START, 0.1, dt=0.1, draws=draws, **options).draws

    first, later, other = (
        drawn(paths=20_000, rng=1),
        drawn(paths=10, first_path=500, rng=1),
        drawn(paths=20_000, rng=2),
    )
    assert_same_bits(later["recovery"], first["recovery"][500:510])
    assert stats.kstest(first["recovery"], draws["recovery"].cdf).pvalue > 0.01
    for unrelated in (first["transmission"], other["recovery"], np.roll(first["recovery"], 1)):
        assert abs(np.corrcoef(first["recovery"], unrelated)[0, 1]) < 4 / 20_000**0.5


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (SISV, {"sweep": {"transmision": [1]}}, "did you mean 'transmission'"),
        (SISV, {"sweep": {"death": 0.1}}, r"sweep\['death'\] must be a list"),
        (SISV, {"sweep": {"death": []}}, r"sweep\['death'\] must be a list"),
        (SISV, {"sweep": {"death": [0.1, -1]}}, "death must be finite and >= 0; got -1"),
        (SISV, {"sweep": {"noise[3]": [0.1]}}, r"noise has shape \(3,\)"),
        (SISV, {"sweep": {"vaccinated_at_birth_factor": [20]}}, "between 0 and 1"),
        (SISV, {"sweep": {"death": [1]}, "draws": {"death": [1]}}, "got it in both"),
        (SISV, {"draws": {"death": stats.norm(0, 1)}}, "death must be finite and >= 0"),
        (
            SISV,
            {"draws": {"death": stats.norm(0.4, 0.125)}, "paths": 10**4},
            "death must be finite and >= 0",
        ),
        (SISV, {"draws": {"death": stats.norm(0.4, 0.1)}, "paths": 10**9}, "truncnorm"),
        (SISV, {"sweep": {"noise[1]": [1], "noise[ 1]": [2]}}, "each parameter once"),
        (SISV, {"draws": {"death": stats.gamma}}, "one frozen distribution"),
        (
            SISV,
            {"draws": {"death": [1, 2]}, "paths": 3},
            r"3 from paths and 2 from draws\['death'\]",
        ),
        (DELAYED, {"draws": {"delay": [1, 2]}}, "Put it in sweep"),
        (GROUPS, {"draws": {"transmission": [1, 2]}}, "'transmission_factor'"),
        (
            SIRS.replace(noise=[0, 0.1, 0, 0]),
            {"sweep": {"noise[0, 0]": [0, 0.1]}, "scheme": "milstein"},
            "commutes",
        ),
    ],
)
def test_bad_sweeps_and_draws(model, options, message):
    with pytest.raises(ValueError, match=message):
        model.simulate(start_of(model), 0.1, rng=1, **options)


def test_an_exact_invasion_map():
    noise, transmission = np.linspace(0, 0.6, 7), np.linspace(0.1, 0.6, 6)
    found = NONLINEAR.invasion_map({"noise": noise, "transmission": transmission})
    np.testing.assert_allclose(
        found.value, 5 * transmission - 0.7 - 12.5 * noise[:, None] ** 2, atol=1e-14
    )
    np.testing.assert_allclose(found.r0[0], 5 * transmission / 0.7)
    assert not found.stderr.any()
    assert 0 < found.proved_extinct.sum() < (found.value < 0).sum()


def test_a_simulated_invasion_map_marks_what_is_undefined():
    found = DELAYED.invasion_map({"death": [0, 0.3], "delay": [0, 0.5]}, rng=1, tol=1e-3)
    assert np.isnan(found.value[0]).all()
    assert se.InvasionRate(
        found.value[1, 1], found.stderr[1, 1], False, 1
    ) == DELAYED.invasion_rate(rng=1, tol=1e-3)


def test_an_underflow_warns_only_for_scenarios_that_might_recover():
    run = NONLINEAR.simulate(SIR_START, 3000, dt=0.1, sweep={"transmission": [0.05, 0.5]}, rng=1)
    assert run.underflowed_paths.tolist() == [[True], [False]]
