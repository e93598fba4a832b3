"""Noise and flows that reach zero."""

import math

import numpy as np
import pytest

import stochepi as se
from cases import SIR_START, assert_mean, stacked
from stochepi import Flow


def model_of(*flows, **options):
    return se.CustomModel(flows=flows, infected=["I"], **{"parameters": {}} | options)


@pytest.mark.parametrize(("growth", "noise", "start"), [(0.5, 1.2, 2), (0.1, 1, 1), (-0.3, 0.5, 1)])
def test_fellers_diffusion_has_its_mean_and_its_chance_of_extinction(growth, noise, start):
    flow = Flow(None, "I", f"{growth}*I") if growth > 0 else Flow("I", None, f"{-growth}*I")
    model = model_of(flow, noise={"I": f"{noise}*sqrt(I)"})
    run = model.simulate({"I": start}, 5, dt=0.01, paths=20_000, times=[2.5, 5], rng=1)
    halfway, last = run["I"].T
    assert run["I"].min() == 0
    assert not last[halfway == 0].any()
    assert_mean(last, start * math.exp(5 * growth))
    assert_mean(last == 0, math.exp(2 * growth * start / (noise**2 * math.expm1(-5 * growth))))


def test_a_square_root_process_that_touches_zero_has_its_stationary_moments():
    model = model_of(Flow(None, "I", "0.5"), Flow("I", None, "I"), noise={"I": "1.5*sqrt(I)"})
    last = model.simulate({"I": 0.5}, 8, dt=0.02, paths=20_000, times=[8], rng=1)["I"][:, 0]
    assert_mean(last, 0.5)
    assert_mean((last - 0.5) ** 2, 0.5 * 1.5**2 / 2)


@pytest.mark.parametrize("exposed", [0, 0.3])
def test_noise_on_the_way_to_latency_keeps_the_people_and_the_mean(exposed):
    # I is constant, so S is a geometric Brownian motion for as long as E is not empty.
    model = model_of(Flow("S", "E", "0.5*S*I", noise="0.2*S*I"), Flow("I", None, "0"))
    run = model.simulate({"S": 1, "E": exposed, "I": 1}, 2, dt=0.01, paths=20_000, rng=1)
    assert run["E"].min() >= 0
    np.testing.assert_allclose(run["S"] + run["E"], 1 + exposed, rtol=1e-12)
    assert_mean(run["S"][:, -1], math.exp(-1))


def test_noise_on_recovery_runs_under_the_default_scheme():
    model = model_of(Flow("S", "I", "0.5*S*I"), Flow("I", "R", "0.2*I", noise="0.5*I"))
    states = stacked(model.simulate({"S": 0.99, "I": 0.01, "R": 0}, 50, paths=200, rng=1))
    assert states.min() >= 0
    np.testing.assert_allclose(states.sum(axis=0), 1, rtol=1e-11)


@pytest.mark.parametrize("dt", [None, 0.5, 0.01])
def test_fixed_doses_take_what_there_is(dt):
    model = model_of(Flow("S", "V", "20"), Flow("I", None, "0.1*I"))
    run = model.simulate({"S": 990, "V": 0, "I": 1}, 100, dt=dt, times=[10, 100])
    np.testing.assert_allclose(run["V"][0], [200, 990], rtol=1e-12)
    assert run["S"][0, -1] == 0


def test_noise_that_opens_a_closed_population_is_pointed_out():
    flows = Flow("S", "I", "0.5*S*I"), Flow("I", "R", "0.2*I")
    with pytest.warns(se.StochepiWarning, match="its size wanders"):
        model_of(*flows, noise={"S": "0.1*S"}).simulate(SIR_START, 1, rng=1)
    cancelling = {"S": {"W": "-0.1*S*I"}, "I": {"W": "0.1*S*I"}}
    states = stacked(model_of(*flows, noise=cancelling).simulate(SIR_START, 1, dt=1e-4, rng=1))
    np.testing.assert_allclose(states.sum(axis=0), sum(SIR_START.values()), rtol=1e-4)


def test_an_empty_group_is_named_and_the_advice_works():
    def towns(size):
        return model_of(
            Flow("S", "I", f"0.5*S*C @ (I/{size})"),
            parameters={"C": np.ones((3, 3)), "N": [200, 100, 0]},
            groups=["north", "south", "island"],
        )

    start = {"S": [199, 100, 0], "I": [1, 0, 0]}
    with pytest.raises(ValueError, match=r"in group island, .* max\(\.\.\., 1e-300\)"):
        towns("N").simulate(start, 10)
    infected = towns("max(N, 1e-300)").simulate(start, 10)["I"][0, -1]
    assert infected[1] > 1
    assert infected[2] == 0


def test_a_group_that_one_scenario_empties_is_named():
    model = model_of(
        Flow("S", "I", "0.5*S*C @ (I/N)"),
        parameters={"C": np.ones((2, 2)), "N": [200, 100]},
        groups=["north", "island"],
    )
    with pytest.raises(ValueError, match="in group island"):
        model.simulate({"S": [199, 0], "I": [1, 0]}, 1, dt=0.1, sweep={"N[1]": [100, 0]})


def test_an_infection_that_treatment_wipes_out_stays_out():
    treated = Flow("I", "R", "10*(t < 10)")
    model = model_of(Flow("S", "I", "0.5*S*I/1000"), treated, Flow("I", "R", "0.1*I"))
    measures = {"gone": se.measures.FirstPassage("I", below=0)}
    run = model.simulate({"S": 990, "I": 10, "R": 0}, 200, dt=0.05, measures=measures)
    assert run["I"][0, -1] == 0
    # From SciPy's solve_ivp, stopped where I reaches 0.
    assert run["R"][0, -1] == pytest.approx(13.40, abs=0.02)
    assert run.measures["gone"].item() == pytest.approx(1.27, abs=0.1)


def test_the_last_people_that_a_fixed_flow_infects_are_counted():
    measures = {"cases": se.measures.CumulativeIncidence()}
    run = model_of(Flow("S", "I", "3")).simulate({"S": 10, "I": 0}, 9, dt=1, measures=measures)
    assert run.measures["cases"].item() == pytest.approx(10, rel=1e-12)


@pytest.mark.parametrize("noise", ["sqrt(I*(1 - I)/1000)", "sqrt(S*I/1000)"])
def test_a_roots_zero_does_not_set_the_default_step(noise):
    model = model_of(Flow("S", "I", "0.5*S*I", noise=noise), Flow("I", "S", "0.25*I"))
    run = model.simulate({"S": 0.5, "I": 0.5}, 20, paths=100, rng=1)
    assert run.dt >= 0.1
    assert run["I"].mean() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("births", ["S*(1 - S)", "0.01*(t > 150)"])
def test_a_population_with_births_is_not_called_closed(births):
    model = model_of(Flow("S", "I", "0.1*S*I"), Flow(None, "S", births), noise={"I": "0.01*I"})
    assert model.simulate({"S": 0.5, "I": 1e-9}, 200, rng=1)["S"][0, -1] > 0.9


def test_a_counter_does_not_hide_a_closed_population():
    model = model_of(Flow("S", "I", "S*I"), Flow(None, "C", "S*I"), noise={"I": "0.1*I*(I < 0.5)"})
    with pytest.warns(se.StochepiWarning, match="its size wanders"):
        model.check_step({"S": 0.9, "I": 0.1, "C": 0}, 1, paths=10, rng=1)
