"""Short events in rates, and the times asked for."""

import math

import numpy as np
import pytest
from scipy import stats

import stochepi as se
from stochepi import Flow, Schedule

START = {"S": 1, "V": 0, "I": 0}
REACHED = 1 - math.exp(-1)  # by a campaign whose rate integrates to 1
PULSES = [
    "size*exp(-((t - 40.3)/0.02)**2)/(0.02*sqrt(pi))",
    "size*20 if 40.02 <= t < 40.07 else 0",
    "size*max(0, 1 - abs(t - 71.7)/0.1)/0.1",
]


def vaccinating(rate, **parameters):
    flows = [Flow("S", "V", f"({rate})*S"), Flow("I", None, "0.01*I")]
    return se.CustomModel(flows=flows, parameters=parameters, infected=["I"])


def campaign(t):
    return 20.0 if 40.02 <= t < 40.07 else 0.0


@pytest.mark.parametrize("pulse", PULSES)
def test_the_default_step_sees_a_pulse_in_any_group_or_scenario(pulse):
    in_groups = vaccinating(pulse, size=[0, 1]).simulate(START, 100, times=[100])
    swept = vaccinating(pulse, size=0).simulate(START, 100, times=[100], sweep={"size": [0, 1]})
    for run in (in_groups, swept):
        assert run["V"].ravel() == pytest.approx([0, REACHED], abs=0.01)


def test_a_pulse_in_a_function_is_found():
    model = vaccinating("v", v=campaign)
    assert model.simulate(START, 100, times=[100])["V"].item() == pytest.approx(REACHED, abs=0.02)
    with pytest.warns(se.StochepiWarning, match="too coarse for v, a function") as caught:
        model.simulate(START, 100, dt=0.5)
    advised = float(str(caught[0].message).split("dt=")[-1].split(",")[0])
    assert model.simulate(START, 100, dt=advised)["V"][0, -1] == pytest.approx(REACHED, abs=0.02)


@pytest.mark.parametrize(
    ("joining", "times"),
    [
        (Schedule.linear, [2020, 2021]),
        (Schedule.linear, [-20, -10]),
        (Schedule.steps, [0, 2021]),
        (Schedule.steps, [-20, -10]),
    ],
)
def test_a_schedule_that_the_run_never_reaches_is_pointed_out(joining, times):
    with pytest.warns(se.StochepiWarning, match="schedule of v is constant over this run"):
        vaccinating("v", v=joining(times, [0, 0.1])).simulate(START, 3)


@pytest.mark.parametrize(
    ("t_end", "times"),
    [(364, range(0, 365, 7)), (10, np.arange(121) / 12), (100, [0.37, 99]), (1, [1 / 3, 5 / 7])],
)
def test_the_default_step_lands_on_the_times(t_end, times):
    run = vaccinating("0.01").simulate(START, t_end, times=times)
    np.testing.assert_array_equal(run.t, list(times))
    np.testing.assert_allclose(run["S"][0], np.exp(-0.01 * run.t), rtol=1e-4)


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("0.1*S*(t >= 40.1)*(t < 40.2)", 0.01),
        ("(0.1*S if t < 40.2 else 0) if t > 40.1 else 0", 0.01),
        ("0.1*exp(-t/0.05)*S", 0.005),
        ("0.1*S if t < 0.2 else 0", 0.02),
        ("0.1*(t > 99.6)*S", 0.04),
    ],
)
def test_events_made_of_two_factors_or_at_an_end_of_the_run(rate, area):
    model = vaccinating("0").replace(flows=[Flow("S", "V", rate), Flow("I", None, "0.01*I")])
    reached = model.simulate(START, 100, times=[100])["V"].item()
    assert reached == pytest.approx(-math.expm1(-area), rel=0.06)


def test_a_jump_near_the_end_of_a_function_is_resolved_or_pointed_out():
    model = vaccinating("v", v=lambda t: 0.1 * (t > 99.6))
    assert model.simulate(START, 100)["V"][0, -1] == pytest.approx(-math.expm1(-0.04), rel=0.06)
    with pytest.warns(se.StochepiWarning, match="too coarse for v"):
        model.simulate(START, 100, dt=1)


def test_a_pulse_in_a_periodic_function_is_found():
    model = vaccinating("v", v=Schedule.periodic(campaign, period=365))
    assert model.simulate(START, 100, times=[100])["V"].item() == pytest.approx(REACHED, abs=0.02)


def test_an_event_at_a_drawn_time_is_seen():
    model = vaccinating("5 if start <= t < start + 0.2 else 0", start=40)
    run = model.simulate(START, 100, times=[100], draws={"start": [-1, 40.1, 60.1, 120]})
    assert run["V"].ravel() == pytest.approx([0, REACHED, REACHED, 0], abs=0.02)
    options = {"paths": 20, "times": [100], "rng": 1, "sweep": {"start_factor": [1, 0.9]}}
    run = model.simulate(START, 100, draws={"start": stats.norm(50, 30)}, **options)
    assert np.median(run["V"]) == pytest.approx(REACHED, abs=0.02)
