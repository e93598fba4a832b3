import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import reference
import stochepi as se
from cases import (
    DELAYED,
    GROUPS,
    MODELS,
    NONLINEAR,
    SIR_START,
    SIRS,
    SISV,
    SISV_START,
    assert_mean,
    every_model,
    every_model_and_scheme,
    known_model,
    stacked,
    start_of,
    without_noise,
)

any_step = pytest.mark.filterwarnings("ignore::stochepi.StochepiWarning")


@any_step
@every_model
@pytest.mark.parametrize("dt", [0.5, 10, 1e4, 1e12, 1e45])
@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_never_negative_or_nan(model, dt, size):
    start = {name: size * np.array(value) for name, value in start_of(model).items()}
    values = stacked(model.simulate(start, 40 * dt, dt=dt, paths=50, rng=1))
    assert np.isfinite(values).all()
    assert not np.signbit(values).any()


CLOSED = {
    "sisv": SISV.replace(recruitment=0, death=0, disease_death=0, noise=0),
    "sirs": SIRS.replace(recruitment=0, death_s=0, death_i=0, death_r=0, noise=[0.8, 0, 0, 0]),
    "nonlinear": NONLINEAR.replace(recruitment=0, death=0, disease_death=0, noise=0.8),
    "delayed": DELAYED.replace(recruitment=0, death=0, disease_death=0, noise=0),
    "groups": without_noise(GROUPS).replace(
        recruitment=0, death_s=0, death_e=0, death_i=0, death_r=0
    ),
}


@any_step
@pytest.mark.parametrize("model", CLOSED.values(), ids=CLOSED)
@pytest.mark.parametrize("dt", [0.01, 1, 100])
def test_a_closed_population_keeps_its_total(model, dt):
    total = stacked(model.simulate(start_of(model), 5000 * dt, dt=dt, paths=20, rng=1)).sum(axis=0)
    np.testing.assert_allclose(total / total[:, :1], 1, rtol=1e-12)


@every_model_and_scheme
def test_no_infection_stays_none(model, scheme):
    start = start_of(model) | dict.fromkeys({"E", "I"} & set(model.compartments), 0)
    run = model.simulate(start, 20, dt=0.02, paths=10, scheme=scheme, rng=1)
    assert not run["I"].any()
    assert run.underflowed == 0


def test_a_coarse_step_gets_one_warning_whose_suggestion_works():
    with pytest.warns(se.StochepiWarning, match="too coarse") as caught:
        SISV.simulate(SISV_START, 20, dt=2, rng=1)
    (warning,) = caught
    dt = float(re.search(r"Try dt=(.*)\.$", str(warning.message))[1])
    assert SISV.simulate(SISV_START, 20, dt=dt, rng=1).dt < 0.1


def test_a_step_that_turns_out_coarse_gets_a_warning_too():
    with pytest.warns(se.StochepiWarning, match=r"capped.*Try dt=0\.02"):
        DELAYED.simulate(SIR_START, 0.5, dt=0.1, history=1000, rng=1)


def test_extinction_rate_is_right_at_a_step_where_euler_goes_negative():
    model = known_model("Zhou et al. 2014, Figure 3, transmission from the text").replace(
        noise=0.42
    )
    start = {"S": 0.6, "I": 0.2, "R": 0.2}
    run = model.simulate(start, 1000, dt=0.1, paths=4000, times=[300, 1000], rng=1)
    early, late = np.log(run["I"]).mean(axis=0)
    assert abs((late - early) / 700 + 0.405) < 0.015


def test_proportional_noise_is_exact():
    model = SISV.replace(transmission=0, death=0, recovery=0, disease_death=0, noise=(0, 0.7, 0))
    increments = np.random.default_rng(0).normal(scale=0.5, size=(20, 8, 3))
    run = model.simulate(SISV_START, 2, increments=increments, times=[2])
    exact = 0.4 * np.exp(0.7 * increments[..., 1].sum(axis=1) - 0.7**2)
    np.testing.assert_allclose(run["I"][:, 0], exact, rtol=1e-14)


@pytest.mark.parametrize(
    "name", ["nonlinear", "sirs-one-noise", "sirs-diagonal", "sirs-correlated"]
)
def test_noise_alone_moves_no_mean(name):
    model = MODELS[name]
    rates = ["recruitment", "transmission", "recovery", "waning"]
    rates += (
        ["death", "disease_death"] if name == "nonlinear" else ["death_s", "death_i", "death_r"]
    )
    model = model.replace(**dict.fromkeys(rates, 0), noise=3 * model.noise)
    run = model.simulate(SIR_START, 1, dt=0.02, paths=200_000, times=[1], rng=1)
    for compartment in "SI":
        assert_mean(run[compartment][:, 0], SIR_START[compartment])


@pytest.mark.parametrize(
    "name", ["sisv", "sirs-diagonal", "nonlinear", "nonlinear-fractional", "groups-with-r"]
)
def test_zero_noise_agrees_with_an_ode_solver(name):
    model = without_noise(MODELS[name])
    start = start_of(model)
    run = model.simulate(start, 10, dt=0.001, times=np.arange(11))
    shape = stacked(run)[:, 0, 0].shape
    unit_step = reference.STEPS[type(model).__name__](model, 1.0, False)
    quiet = np.zeros((reference.noise_count(model), 1))

    def drift(_, y):
        return np.ravel(unit_step(y.reshape(*shape, 1), quiet)) - y

    y0 = stacked(run)[:, 0, 0].ravel()
    solved = solve_ivp(drift, (0, 10), y0, t_eval=run.t, rtol=1e-11, atol=1e-13).y
    np.testing.assert_allclose(
        np.moveaxis(stacked(run)[:, 0], 1, -1).reshape(-1, 11), solved, atol=1e-6
    )


def test_an_equilibrium_is_kept_at_any_step_without_capping():
    endemic = {"S": 0.75, "I": 0.98, "V": 0.275}
    run = without_noise(SISV).simulate(endemic, 100, dt=0.4)
    for compartment, value in endemic.items():
        np.testing.assert_allclose(run[compartment], value, rtol=1e-13)
