"""Outputs: series made from the state, the parameters and the flows."""

import numpy as np
import pytest
from scipy import integrate

import stochepi as se
from cases import (
    DELAYED,
    GROUP_START,
    GROUPS,
    MODELS,
    SIR_START,
    SISV,
    SISV_START,
    assert_same_bits,
    every_model_and_scheme,
    stacked,
    start_of,
)
from stochepi import Flow, measures
from true_laws import assert_has_mean

TOWNS = se.SIR(
    r0=2, infectious_period=2, population={"a": 400, "b": 600}, contacts=[[4, 3], [2, 4]]
)


def assert_flows_add_up(model, start, **options):
    ends = dict.fromkeys((flow.source, flow.target) for flow in model.to_custom().flows)
    outputs = {f"{a} {b}": f"flow({a}, {b})" for a, b in ends}
    run = model.simulate(
        start, 2, times=[0, 0.3, 0.3, 0.75, 1.9], outputs=outputs, paths=5, rng=1, **options
    )
    for name in model.compartments:
        net = sum(((b == name) - (a == name)) * run[f"{a} {b}"] for a, b in ends)
        np.testing.assert_allclose(net[:, 1:], np.diff(run[name], axis=1), atol=1e-12)
        assert not net[:, [0, 2]].any()


@every_model_and_scheme
def test_flows_add_up_to_the_changes(model, scheme):
    assert_flows_add_up(model, start_of(model), scheme=scheme, dt=0.04)


@pytest.mark.parametrize("scheme", ["binomial", "exact"])
def test_whole_flows_add_up(scheme):
    model = TOWNS.replace(lifespan=3, immune_period=1, stages={"I": 2}).to_custom()
    assert_flows_add_up(model, {"S": 300, "I_1": 50, "I_2": 9, "R": 0}, scheme=scheme, dt=0.04)


def test_flows_add_up_with_rough_noise_and_a_source_that_runs_out():
    flows = [
        Flow("S", "V", "0.9"),
        Flow("S", "I", "S*I", noise="0.3*sqrt(S*I)"),
        Flow(None, "I", "0.2", noise="0.1*sqrt(I)"),
        Flow("I", None, "I", noise="0.2*sqrt(I)"),
    ]
    assert_flows_add_up(
        se.CustomModel(flows=flows, parameters={}, infected=["I"]), [1, 0, 0.5], dt=0.04
    )


def test_noise_on_births_is_not_counted_as_deaths():
    flows = [Flow(None, "X", "0", noise="0.3*X"), Flow("X", None, "0", noise="0.1*X")]
    model = se.CustomModel(flows=flows, parameters={}, infected=["X"])
    outputs = {"births": "flow(None, X)", "deaths": "flow(X, None)"}
    run = model.simulate([1], 0.1, dt=0.01, times=[0.1], outputs=outputs, paths=20_000, rng=1)
    assert (run["births"].var(), run["deaths"].var()) == pytest.approx((0.009, 0.001), rel=0.06)


@every_model_and_scheme
def test_outputs_change_a_path_by_no_more_than_the_steps_error(model, scheme):
    options = {"dt": 0.005, "times": [0.5, 1, 2], "paths": 4, "scheme": scheme, "rng": 1}
    plain = model.simulate(start_of(model), 2, **options)
    of_state = model.simulate(start_of(model), 2, outputs={"x": "S*I + t"}, **options)
    counting = model.simulate(start_of(model), 2, outputs={"x": "flow(S, None)"}, **options)
    assert_same_bits(stacked(of_state)[:-1], stacked(plain))
    np.testing.assert_allclose(
        counting["I"], plain["I"], atol=5e-3 if scheme == "positive" else 1e-12
    )


@pytest.mark.parametrize("scheme", ["positive", "milstein"])
def test_uneven_times_are_landed_on_with_the_right_noise(scheme):
    flows = [Flow("X", None, "m*X", noise="0.4*X")]
    rate = se.Schedule.linear({0: 0, 10: 1})
    model = se.CustomModel(flows=flows, parameters={"m": rate}, infected=["X"])
    times = np.array([0.013, 0.15, 0.155, 1 / 3, np.e / 3])
    options = {"outputs": {"gone": "flow(X, None)"}, "paths": 40_000, "scheme": scheme, "rng": 1}
    run = model.simulate([1], 1, dt=0.1, times=times, **options)
    assert_same_bits(run.t, times)
    for t, values in zip(times, run["X"].T, strict=True):
        assert_has_mean(values, np.exp(-0.05 * t**2), slack=0.01 * (scheme == "milstein"))
        assert np.log(values).var() == pytest.approx(0.16 * t, rel=0.05)


def test_daily_cases_follow_the_equations_and_stop_with_a_lockdown():
    model = se.SIR(r0=se.Schedule.steps({0: 2, 5: 0}), infectious_period=1, population=1000)
    wanted = {"worst": measures.Peak("cases"), "day": measures.PeakTime("cases")}
    wanted |= {
        "none": measures.FirstPassage("cases", below=0),
        "mean": measures.TimeAverage("cases"),
    }
    wanted |= {"ill": measures.TimeAverage("I"), "all": measures.CumulativeIncidence()}
    run = model.simulate(
        {"I": 10}, 8, dt=0.01, times="daily", outputs={"cases": "flow(S, I)"}, measures=wanted
    )
    solved = integrate.solve_ivp(
        lambda t, x: [-x[0] * x[1] / 500, x[0] * x[1] / 500 - x[1]],
        (0, 5),
        [990, 10],
        t_eval=range(6),
        rtol=1e-9,
    )
    cases = run["cases"][0]
    np.testing.assert_allclose(cases, [0, *-np.diff(solved.y[0]), 0, 0, 0], rtol=1e-4)
    expected = [cases.max(), cases.argmax(), 6, cases.sum() / 8, run["R"][0, -1] / 8, cases.sum()]
    np.testing.assert_allclose(
        [value.item() for value in run.measures.values()], expected, rtol=1e-4
    )


@pytest.mark.parametrize("scheme", ["positive", "euler", "binomial", "exact"])
def test_outputs_are_their_formulas_at_the_kept_times(scheme):
    r0 = se.Schedule.linear({0: 2, 4: 3})
    model = TOWNS.replace(r0=r0, infectious_period=se.Schedule.steps({0: 2, 2: 1}))
    outputs = {
        "pressure": "r0/infectious_period*(contacts @ I) + t",
        "share": "I/total(I + 1)",
        "all": "total(share*total(S))",
        "r0": "r0",
    }
    run = model.simulate(
        {"I": 9}, 4, dt=0.1, times="daily", outputs=outputs, scheme=scheme, paths=3, rng=1
    )
    pace = (r0(run.t) / [2, 2, 1, 1, 1])[:, None]
    np.testing.assert_allclose(run["pressure"], pace * run["I"] @ model.contacts.T + run.t[:, None])
    share = run["I"] / (run["I"] + 1).sum(axis=-1, keepdims=True)
    np.testing.assert_allclose(run["share"], share)
    np.testing.assert_allclose(run["all"], share.sum(axis=-1) * run["S"].sum(axis=-1))
    np.testing.assert_allclose(run["r0"][0], r0(run.t))


@pytest.mark.parametrize("scheme", ["positive", "binomial", "exact"])
def test_a_measure_of_an_output_sees_every_step(scheme):
    wanted = {
        "twice": measures.Peak("twice"),
        "once": measures.Peak("I"),
        "b": measures.Peak("own", group="b"),
    }
    wanted["I in b"] = measures.Peak("I", group="b")
    outputs = {"twice": "2*total(I)", "own": "I"}
    run = TOWNS.simulate(
        {"I": 9},
        40,
        dt=0.1,
        times=[40],
        outputs=outputs,
        measures=wanted,
        scheme=scheme,
        paths=70,
        rng=1,
    )
    np.testing.assert_allclose(run.measures["twice"], 2 * run.measures["once"])
    assert_same_bits(run.measures["b"], run.measures["I in b"])


def test_a_delayed_value_can_be_an_output():
    model = DELAYED.to_custom()
    run = model.simulate(
        SIR_START, 2, dt=0.1, scheme="euler", outputs={"past": "delay(I, delay)"}, rng=1
    )
    np.testing.assert_allclose(run["past"][0, 5:], run["I"][0, :-5])


def test_tables_hold_outputs_with_and_without_groups():
    options = {
        "times": [0, 1],
        "outputs": {"cases": "flow(S, E)", "all": "total(I)"},
        "paths": 2,
        "rng": 1,
    }
    run, summary = (
        GROUPS.simulate(GROUP_START, 1, **options),
        GROUPS.summarize(GROUP_START, 1, **options),
    )
    assert list(run) == list(summary) == ["S", "E", "I", "cases", "all"]
    frame = run.to_pandas()
    np.testing.assert_allclose(frame["all"], frame["I"].groupby(["path", "t"]).transform("sum"))
    assert run.to_xarray()["all"].dims == ("path", "t")
    assert summary.to_xarray()["cases"].dims == ("statistic", "t", "group")
    assert summary.to_pandas()["all", "mean"].iloc[-1] == pytest.approx(run["all"][:, -1].mean())


def test_a_users_own_name_wins():
    flows = [Flow("S", "I", "flow*S*I/total")]
    model = se.CustomModel(flows=flows, parameters={"flow": 1, "total": 2}, infected=["I"])
    run = model.replace(flow=3).simulate(
        [1, 1], 1, times=[1], outputs={"x": "flow*flow(S, I) + total(total)"}
    )
    assert run["x"] == pytest.approx(3 * (1 - run["S"]) + 2)


def test_check_step_covers_flows_at_uneven_times():
    options = {"outputs": {"cases": "flow(S, I)"}, "times": [0.37, 2], "paths": 4000, "rng": 1}
    assert SISV.check_step(SISV_START, 2, dt=0.05, **options).ok
    check = SISV.check_step(SISV_START, 2, dt=0.2, scheme="euler", **options)
    assert not check.ok
    assert check.bias_stderr["cases"][-1] < 0.3 * check.stderr["cases"][-1]


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"I": "2*I"}, "named as a compartment"),
        ({"x": "flow(V, I)"}, r"no such flow; it has flow\(None, S\), flow\(S, I\)"),
        ({"x": "flow(S, J)"}, "must be a compartment, or None"),
        ({"x": "flow(S)"}, "flow takes 2 arguments"),
        ({"x": "delay(I, 1)"}, "only the delayed values that the flows use"),
        ({"x": "transmision*I"}, "did you mean 'transmission'"),
        ({"x": "__import__('os')"}, "is not allowed"),
        (["I"], "must be a mapping"),
    ],
)
def test_bad_outputs(outputs, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SISV.simulate(SISV_START, 1, outputs=outputs)


def test_other_refusals():
    with pytest.raises(ValueError, match="only in outputs"):
        se.CustomModel(flows=[Flow("S", "I", "S*total(I)")], parameters={}, infected=["I"])
    with pytest.raises(ValueError, match="multiples of one step"):
        MODELS["delayed"].simulate(SIR_START, 4, times=[np.e, np.pi], outputs={"x": "flow(S, I)"})
