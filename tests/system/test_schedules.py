"""Rates that change over time, in the built-in models."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import reference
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
    assert_mean,
    assert_same_bits,
    brownian,
    every_model_and_scheme,
    geometric_decay,
    stacked,
    start_of,
    tunable,
    without_noise,
)
from stochepi import Schedule

SEASON = Schedule.seasonal(1, 0.4, period=3, peak=0.7)
CURVES = {
    "steps": Schedule.steps({0: 1, 0.3: 0.5, 0.77: 0.9}),
    "periodic steps": Schedule.steps([0.1, 0.3], [0.4, 1], period=0.5),
    "linear": Schedule.linear([0.2, 0.5, 0.9], [1, 0.3, 0.8]),
    "seasonal": SEASON / 1.4,
}


def rates_of(model):
    return [name for name in tunable(model) if name not in ("delay", "exponent")]


def test_values():
    t = np.linspace(-4, 9, 131) + 1e-3
    np.testing.assert_allclose(SEASON(t), 1 + 0.4 * np.cos(2 * np.pi * (t - 0.7) / 3))
    np.testing.assert_allclose(CURVES["linear"](t), np.interp(t, [0.2, 0.5, 0.9], [1, 0.3, 0.8]))
    looped = Schedule.linear([1, 2, 4], [5, 7, 5], period=3)
    np.testing.assert_allclose(looped(t), np.interp(t, [1, 2], [5, 7], period=3))
    np.testing.assert_allclose(Schedule.periodic(math.sin, period=2 * np.pi)(t), np.sin(t), 0, 4e-7)
    assert CURVES["periodic steps"]([0, 0.1, 0.35, 0.65]).tolist() == [1, 0.4, 1, 0.4]
    assert (np.eye(2) * CURVES["steps"])([0, 0.5]).tolist() == [
        [[1, 0], [0, 1]],
        [[0.5, 0], [0, 0.5]],
    ]


@every_model_and_scheme
def test_level_schedules_change_no_bit(model, scheme):
    level = {
        name: Schedule.steps([0, 5], [getattr(model, name)] * 2)
        if k % 2
        else getattr(model, name) * Schedule.linear([0, 1], [1, 1])
        for k, name in enumerate(rates_of(model))
    }
    options = {"dt": 0.02, "paths": 70, "rng": 1, "scheme": scheme}
    runs = (m.simulate(start_of(model), 1, **options) for m in (model, model.replace(**level)))
    assert_same_bits(*map(stacked, runs))


@pytest.mark.parametrize("name", ["sisv", "sirs-parallel", "nonlinear", "groups-with-r"])
@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_milstein_takes_every_rate_at_the_start_of_the_step(name, curve):
    constant = MODELS[name]
    model = constant.replace(**{k: getattr(constant, k) * curve for k in rates_of(constant)})
    increments = brownian(constant, 5, 50, 0.02)
    run = model.simulate(start_of(constant), 1, scheme="milstein", increments=increments)
    state = start_of(constant)
    for step, dB in enumerate(increments.transpose(1, 2, 0)):
        now = model.at(step * 0.02 + 1e-13)
        (state,) = reference.simulate(now, state, 0.02, 5, [dB], "milstein")
    for compartment, values in state.items():
        np.testing.assert_allclose(run[compartment][:, -1], values, rtol=1e-11)


def solved(model, start, t_end):
    first = model.at(0)
    shape = np.shape(list(start.values()))
    quiet = np.zeros((reference.noise_count(first), 1))

    def drift(t, x):
        x = x.reshape(*shape, 1)
        return (reference.STEPS[type(model).__name__](model.at(t), 1, False)(x, quiet) - x).ravel()

    x = np.ravel(list(start.values()))
    return solve_ivp(drift, (0, t_end), x, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]


OTHER_CONTACTS = GROUPS.transmission.T * [[1, 0, 2]]
CHANGING = {
    "seasonal": (without_noise(SISV), {"transmission": SEASON, "death": 0.3 * SEASON}),
    "function": (without_noise(NONLINEAR), {"recovery": lambda t: 0.2 + 0.1 * t * t}),
    "matrices": (
        without_noise(GROUPS),
        {
            "transmission": Schedule.linear([0, 2], [GROUPS.transmission, OTHER_CONTACTS]),
            "recovery": Schedule.seasonal(0.3, [0.1, 0.5, 1], period=3),
        },
    ),
}


@pytest.mark.parametrize(("constant", "changes"), CHANGING.values(), ids=CHANGING)
def test_smooth_schedules_keep_second_order(constant, changes):
    model, start = constant.replace(**changes), start_of(constant)
    exact = solved(model, start, 2)
    steps = [0.04, 0.02, 0.01, 0.005]
    errors = [
        np.abs(stacked(model.simulate(start, 2, dt=dt, times=[2])).ravel() - exact).max()
        for dt in steps
    ]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.15)


def test_jumps_off_the_grid_and_pulses_shorter_than_a_step_keep_their_area():
    rate = Schedule.steps([0, 0.0123, 0.0156, 0.4321], [0.1, 3, 0.1, 0.5], period=1)
    area = 2 * (0.1 * 0.4321 + 2.9 * 0.0033 + 0.5 * 0.5679)
    with pytest.warns(se.StochepiWarning, match="too coarse"):
        run = geometric_decay(rate, 0).simulate(SIR_START, 2, dt=0.01, times=[2])
    assert run["I"].item() == pytest.approx(0.4 * math.exp(-area), rel=run.dt**2)


def test_changing_noise_has_the_integrated_variance():
    model = geometric_decay(0, 0).replace(noise=Schedule.linear([0, 2], [[0] * 4, [0, 0, 1, 0]]))
    logs = np.log(model.simulate(SIR_START, 2, paths=40_000, times=[2], rng=1)["I"][:, 0] / 0.4)
    assert_mean(logs, -1 / 3)
    assert_mean((logs + 1 / 3) ** 2, 2 / 3)


@pytest.mark.parametrize("scheme", ["positive", "euler"])
def test_a_lockdown_changes_nothing_before_its_day(scheme):
    locked = SISV.replace(transmission=Schedule.steps({0: 0.8, 0.3: 0.1}))
    options = {"dt": 0.1 / 3, "times": [0.1, 0.3, 0.3 + 0.1 / 3], "rng": 1, "scheme": scheme}
    one, other = (m.simulate(SISV_START, 1, paths=3, **options)["I"] for m in (SISV, locked))
    assert_same_bits(one[:, :2], other[:, :2])
    assert (other[:, 2] < one[:, 2]).all()


def test_the_default_step_resolves_a_schedule():
    quick = SISV.replace(death=Schedule.seasonal(0.4, 0.5, period=0.01))
    assert quick.simulate(SISV_START, 1).dt <= 0.01 / 20
    surge = SISV.replace(recovery=lambda t: 100.0 if t > 0.5 else 0.1)
    assert surge.simulate(SISV_START, 1).dt <= 1e-3


def test_paths_do_not_depend_on_workers_blocks_or_kept_times():
    _, changes = CHANGING["matrices"]
    model = GROUPS.replace(**changes, noise_i=lambda t: [0.1, 0.2, 0.1 * t])
    many = model.simulate(GROUP_START, 3, dt=0.01, paths=700, rng=1, workers=2)
    one = model.simulate(GROUP_START, 3, dt=0.01, first_path=665, times=[3], rng=1)
    assert_same_bits(stacked(many)[:, 665, -1], stacked(one)[:, 0, 0])


def test_sweeps_over_schedules_and_factors():
    options = {"dt": 0.02, "paths": 3, "rng": 1, "times": [1]}
    policies = {"none": 0.8, "late": CURVES["steps"], "slow": lambda t: 1 / (1 + t)}
    run = SISV.replace(death=0.4 * SEASON).simulate(
        SISV_START, 1, sweep={"transmission": policies, "death_factor": [1, 2]}, **options
    )
    for k, policy in enumerate(policies.values()):
        alone = SISV.replace(transmission=policy, death=0.8 * SEASON)
        np.testing.assert_allclose(run["I"][k, 1], alone.simulate(SISV_START, 1, **options)["I"])


def test_a_function_is_tabulated_before_it_is_shipped_or_saved(tmp_path):
    model = DELAYED.replace(transmission=lambda t: 1 + math.sin(t), waning=0.1 * SEASON)
    options = {"dt": 0.05, "paths": 200, "rng": 1, "times": [2]}
    run = model.simulate(SIR_START, 2, **options)
    run.save(tmp_path / "run.npz")
    for again in (se.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(run))):
        assert again.model == run.model
        assert_same_bits(again.model.simulate(SIR_START, 2, **options)["I"], run["I"])
    with pytest.raises(ValueError, match="sampled up to time 2; got 3"):
        run.model.simulate(SIR_START, 3)
    with ProcessPoolExecutor(1) as pool:
        summary = model.summarize(SIR_START, 2, executor=pool, **options)
    np.testing.assert_allclose(summary.mean["I"], run["I"].mean(axis=0))


@pytest.mark.parametrize("name", ["sisv", "sirs-diagonal", "nonlinear", "delayed", "groups"])
def test_results_that_assume_constant_rates_refuse(name):
    model = MODELS[name].replace(recovery=CURVES["steps"])
    start = start_of(model)
    for result in (
        lambda: model.r0,
        lambda: model.reproduction_number(start),
        lambda: model.stationary(start, 10),
        model.disease_free_equilibrium,
        model.endemic_equilibrium,
        model.disease_free_law,
        model.theorems,
    ):
        with pytest.raises(ValueError, match="assumes constant rates, and time changes recovery"):
            result()
    with pytest.raises(ValueError, match="recovery has no known period"):
        model.invasion_rate()
    assert model.analyze().verdict == "undetermined"
    assert model.at(0.5).r0 == MODELS[name].replace(recovery=0.5).r0


def test_a_periodic_rate_in_closed_form():
    model = NONLINEAR.replace(transmission=0.5 * SEASON, noise=0.2 * SEASON)
    rate = model.invasion_rate()
    assert rate.exact
    assert rate.value == pytest.approx(0.5 * 5 - 0.7 - (0.2 * 5) ** 2 * (1 + 0.4**2 / 2) / 2)
    simulated = model.invasion_rate(method="simulate", rng=1)
    assert abs(simulated.value - rate.value) < 4 * simulated.stderr < 0.02
    assert model.critical("transmission").model.invasion_rate().value == pytest.approx(0, abs=1e-12)
    assert model.analyze().verdict == "persists"


def test_periodic_births_follow_the_periodic_disease_free_state():
    model = SIRS.replace(recruitment=SEASON, transmission=SEASON, noise=[0, 0.1, 0.3, 0])
    d, omega = SIRS.death_s, 2 * np.pi / 3
    pressure = 1 / d + 0.4**2 / 2 * d / (d**2 + omega**2)
    rate = model.invasion_rate(rng=1)
    expected = pressure - SIRS.death_i - SIRS.recovery - 0.3**2 / 2
    assert abs(rate.value - expected) < 4 * rate.stderr < 0.02


@pytest.mark.parametrize("links", [1, np.eye(3)], ids=["irreducible", "reducible"])
def test_a_periodic_rate_of_groups_is_the_floquet_exponent(links):
    terms = Schedule.steps({0: 2, 3.3: 0.1}, period=10)
    model = without_noise(GROUPS).replace(transmission=GROUPS.transmission * links * terms)
    cycle = np.eye(6)
    for start, length in ((0, 3.3), (3.3, 6.7)):
        now = model.at(start)
        infection = (now.recruitment / now.death_s)[:, None] * now.transmission
        jacobian = np.block([
            [-np.diag(now.death_e + now.progression), infection],
            [np.diag(now.progression), -np.diag(now.death_i + now.recovery)],
        ])  # fmt: skip
        cycle = expm(jacobian * length) @ cycle
    exact = np.log(np.abs(np.linalg.eigvals(cycle)).max()) / 10
    rate = model.invasion_rate(rng=1)
    assert abs(rate.value - exact) < 4 * rate.stderr < 0.005


def test_a_periodic_rate_with_a_delay_is_the_slope_of_log_i():
    model = DELAYED.replace(transmission=0.2 * SEASON)
    rate = model.invasion_rate(rng=1)
    logs = np.log(model.simulate(SIR_START, 120, paths=500, times=[30, 120], rng=2)["I"])
    assert_mean(np.diff(logs) / 90, rate.value, slack=4 * rate.stderr)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: se.SIR(
                r0=Schedule.steps([30], [1]), infectious_period=1, population=9
            ).simulate({"I": 1}, 40),
            "must start at 0",
        ),
        (lambda: Schedule.linear([0, 2, 1], [1, 2, 3]), "must increase; got 2 and then 1"),
        (lambda: Schedule.linear([0, 1], [1]), "an entry of values for each"),
        (lambda: Schedule.linear([0, 1], [1, np.nan]), "values must be finite"),
        (lambda: Schedule.linear([0, 3], [1, 2], period=3), "span less than period=3"),
        (lambda: Schedule.seasonal(1, 1.5, period=1), "amplitude must be between 0 and 1"),
        (lambda: Schedule.seasonal(1, 0.5, period=0), "period must be > 0"),
        (lambda: Schedule.linear([0], [[1, 2]]) * [1, 2, 3], "must fit its values"),
        (lambda: SISV.replace(death=-1 * SEASON), "death, at all times, must be finite and >= 0"),
        (lambda: SISV.replace(vaccinated_at_birth=SEASON), "between 0 and 1; got 1.4"),
        (lambda: SISV.replace(noise=[1, 2] * SEASON), "noise must have 3 values"),
        (lambda: SISV.replace(death=lambda t: 1 - t).simulate(SISV_START, 2), "death, at all"),
        (lambda: SISV.replace(death=lambda t: np.nan), "death must return finite values"),
        (lambda: SISV.replace(death=SEASON).simulate(SISV_START, 9, dt=4.5), "below the period"),
        (
            lambda: SISV.replace(death=SEASON).simulate(SISV_START, 1, draws={"death": [1]}),
            "draw 'death_factor'",
        ),
        (
            lambda: SISV.replace(
                death=SEASON, waning=Schedule.seasonal(1, 1, period=2**0.5)
            ).invasion_rate(),
            "have none",
        ),
    ],
)
def test_bad_schedules(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_delay_cannot_be_scheduled():
    with pytest.raises(TypeError, match="delay must be given as real numbers"):
        DELAYED.replace(delay=SEASON)
