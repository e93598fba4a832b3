"""What a likelihood takes, and what it refuses."""

import pickle

import numpy as np
import pandas as pd
import pytest

import stochepi as se
from fitting_cases import SMALL_REPORTS, small_sir
from stochepi import Process, Schedule, observe

DAYS = pd.date_range("2025-01-06", periods=8)
TOWN = se.SIR(r0=2, infectious_period=2, population=1000)
AGES = TOWN.replace(population=[400, 600], contacts=[[3, 1], [1, 2]])


def in_town(model=TOWN, data=None, **options):
    defaults = {"observe": observe.Poisson("total(flow(S, I))"), "initial": {"I": 3}}
    return se.Likelihood(model, data or {"t": DAYS, "cases": SMALL_REPORTS}, **defaults | options)


@pytest.mark.parametrize(
    "data",
    [
        pd.Series(SMALL_REPORTS, DAYS),
        pd.Series(SMALL_REPORTS, DAYS.to_period("D")),
        pd.Series(SMALL_REPORTS, range(1, 9), dtype="Int64")[::-1],
        pd.DataFrame({"date": DAYS, "cases": SMALL_REPORTS}),
        pd.DataFrame({"cases": SMALL_REPORTS}, pd.Index(range(8), name="day")),
        {"t": [str(day.date()) for day in DAYS], "cases": SMALL_REPORTS},
        se.Cases(columns={"cases": SMALL_REPORTS}, t=1950 + np.arange(8)),
    ],
)
def test_data_come_in_many_forms(data):
    assert small_sir(data=data)(rng=1) == small_sir()(rng=1)


def test_every_mark_of_a_missing_report():
    forms = [2, None, 5], pd.array([2, pd.NA, 5]), np.ma.array([2, 9, 5], mask=[0, 1, 0])
    found = {small_sir(data={"t": [1, 2, 3], "cases": form})(rng=1) for form in forms}
    assert found == {small_sir([2, np.nan, 5])(rng=1)}


def test_values_override_parameters_for_one_call():
    likelihood, options = small_sir(), {"rng": 1, "particles": 200}
    changed = small_sir(parameters={"rho": 0.5})(**options)
    assert likelihood(rho=0.5, **options) == likelihood({"rho": 0.5}, **options) == changed
    assert likelihood(beta=Schedule.steps({0: 2}), **options) == likelihood(beta=2, **options)
    assert likelihood(beta_factor=2, **options) == likelihood(beta=3, **options)
    assert likelihood(**options) == small_sir()(**options) != changed


def test_the_step_is_chosen_once_and_recorded():
    likelihood = in_town()
    assert (likelihood.dt, likelihood.t_start) == (0.05, "2025-01-05")
    assert likelihood(r0=3) == in_town(TOWN.replace(r0=3), dt=0.05)()
    assert small_sir(dt=0.3).dt == 0.25
    assert small_sir(dt=None).dt == 0.02


def test_a_likelihood_pickles_and_prints():
    likelihood = in_town(AGES, initial={"I": {1: "seed"}}, parameters={"seed": 4})
    assert pickle.loads(pickle.dumps(likelihood))() == likelihood()
    assert "8, from 2025-01-06 to 2025-01-13" in str(likelihood)
    page = small_sir(data={"t": [1, 2], "<b>": [1, 2]})._repr_html_()
    assert "&lt;b&gt;" in page


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: small_sir([2, -1]), "whole numbers >= 0 under Binomial; got -1 at 2"),
        (lambda: small_sir([2, 0.5]), "whole numbers"),
        (lambda: small_sir([2, 0], observe=observe.LogNormal("I", 1)), "must be > 0"),
        (lambda: small_sir(data={"t": [1, 1], "y": [1, 2]}), "t must"),
        (lambda: small_sir(data={"t": [1, 2], "y": [1]}), "one value for each of the 2 times"),
        (lambda: small_sir(data=pd.Series([1, 2])), "must give its times"),
        (lambda: small_sir(data={"t": [1, 2], "a": [1, 2], "b": [1, 2]}), "map columns to laws"),
        (lambda: small_sir(observe={"case": observe.Poisson(1)}), "did you mean 'cases'"),
        (lambda: small_sir(observe=observe.Poisson("rh*I")), "did you mean 'rho'"),
        (lambda: small_sir(t_start=1), "a flow over no time"),
        (lambda: small_sir(t_start=2), "must not be after the first report"),
        (lambda: small_sir(t_start="2025-01-01"), "t_start is a date"),
        (lambda: small_sir([1]), "t_start must be given"),
        (lambda: small_sir(parameters={"rho": 1, "beta": 2}), "model.replace"),
        (lambda: small_sir(initial={"S": 27.5, "I": 2, "R": 0}), "whole numbers"),
        (lambda: small_sir(initial={"S": [27, 28], "I": 2, "R": 0}), "one for all particles"),
        (lambda: small_sir()(bta=1), "did you mean 'beta'"),
        (lambda: small_sir()(particles=0), "particles must be"),
        (lambda: small_sir()(rho=1.5), "probability of cases, 'rho', must be between 0 and 1"),
        (lambda: small_sir()(beta=-1), "flow S -> I.* negative at time 0.* with beta=-1"),
        (lambda: in_town(t_start=0), "Give t_start as a date"),
        (lambda: in_town(TOWN.replace(r0=Schedule.steps({0: 2, 3: 1}))), "t_start must be given"),
        (lambda: in_town(observe=observe.Poisson("t")), "t_start must be given"),
        (lambda: in_town(AGES, observe=observe.Poisson("I")), r"differs by group.*total\("),
        (lambda: observe.Binomial("I", 1.2), "probability must be"),
        (lambda: small_sir().maximize({"beta": (2, 1)}), "low < high"),
        (lambda: small_sir().maximize({"beta": (1, np.inf)}), "bounds"),
        (lambda: in_town().maximize({"r0": (-1, 2)}), "bounds"),
        (
            lambda: in_town(TOWN.replace(r0=Process.walk(2, volatility=1))).sample({"r0": (1, 2)}),
            "r0.start",
        ),
        (lambda: in_town().filter().forecast("2025-01-13"), "after the last report"),
        (lambda: in_town().filter().forecast(20, times=[3, 20]), "after the last report"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_an_absent_row_does_not_silently_double_a_period():
    with pytest.warns(se.StochepiWarning, match="at 5 is taken to count 2 periods"):
        small_sir(data={"t": [1, 2, 3, 5, 6, 7, 8], "cases": [1] * 7})


def test_a_covariate_that_ends_too_soon_is_pointed_out():
    model = TOWN.replace(r0=Schedule.linear([0, 4, 9], [2, 3, 2]))
    found = in_town(model, t_start="2025-01-05").filter()
    with pytest.warns(se.StochepiWarning, match="covers 2025-01-05 to 2025-01-14"):
        found.forecast("2025-01-20")
    with pytest.warns(se.StochepiWarning, match="stays level"):
        in_town(model, t_start="2025-01-01")


def test_a_frames_dates_come_before_any_numbers():
    frame = pd.DataFrame({"ending": DAYS.repeat(2), "week": 1, "age": ["0-4", "5-14"] * 8})
    frame["cases"] = np.repeat(SMALL_REPORTS, 2)
    chosen, law = frame[frame.age == "0-4"], {"cases": observe.Binomial("flow(S, I)", "rho")}
    for data in (chosen, chosen.set_index("ending"), chosen.assign(ending=DAYS.to_period("D"))):
        assert small_sir(data=data, observe=law)(rng=1) == small_sir()(rng=1)
    with pytest.raises(ValueError, match="must give its times"):
        small_sir(data=chosen[["age", "cases"]], observe=law)
    with pytest.raises(ValueError, match="dates written as numbers"):
        small_sir(data={"t": [20250112, 20250119], "cases": [1, 2]})


@pytest.mark.parametrize(
    ("dates", "days", "following"),
    [
        (["2024-02-29", "2024-03-31", "2024-04-30"], [29, 31, 30], ["2024-05-31", "2024-06-30"]),
        (["2024-03-15", "2024-04-15", "2024-05-15"], [29, 31, 30], ["2024-06-15", "2024-07-15"]),
    ],
)
@pytest.mark.parametrize("t_start", [None, "2023-06-01"])
def test_monthly_reports_follow_the_calendar(dates, days, following, t_start):
    clock = se.CustomModel(flows=[se.Flow(None, "X", "1")], parameters={}, infected=["X"])
    law, data = observe.Normal("flow(None, X)", 1e-9), {"t": dates, "y": days}
    likelihood = se.Likelihood(clock, data, observe=law, initial={"X": 0}, t_start=t_start)
    assert likelihood.simulate()["y"][0] == pytest.approx(days)
    assert likelihood.filter().forecast("2024-07-20").dates.astype(str).tolist() == following


def test_a_forecast_says_when_it_is_not_the_fitted_model():
    weekly = {"t": pd.date_range("2025-01-06", periods=3, freq="7D"), "cases": [20, 200, 400]}
    law = observe.NegativeBinomial("flow(S, I) + 1", 2)
    found = in_town(data=weekly, observe=law, scheme="binomial", dt=2).filter(rng=1)
    assert found.forecast(35).dt == found.likelihood.dt == 1.75
    with pytest.warns(se.StochepiWarning, match="need the step 1, and the likelihood has dt=1.75"):
        assert found.forecast(35, times="daily").dt == 1


def test_scenarios_that_cannot_begin_at_the_last_report_are_refused():
    drifting = TOWN.replace(r0=Process.walk(2, volatility=0.1))
    options = {"initial": {"I": "seed"}, "parameters": {"seed": 3, "rho": 0.6}}
    law = observe.Binomial("flow(S, I) + 9", "rho")
    found = in_town(drifting, observe=law, t_start="2025-01-05", **options).filter(rng=1)
    for sweep, message in [
        ({"seed": [1, 2]}, "sets only the start"),
        ({"r0": [Process.walk(1, volatility=0.1)]}, "another process"),
        ({"rho_factor": [1, 2]}, "must be between 0 and 1; got 1.2 at time 2025-01-14"),
    ]:
        with pytest.raises(ValueError, match=message):
            found.forecast(12, sweep=sweep)
    closed = drifting.r0 * Schedule.steps({0: 1, 10: 0})
    assert np.ptp(found.forecast(12, sweep={"r0": [closed]})["S"][..., 1:], axis=-1).max() == 0


def test_a_history_is_saved_beyond_the_first_delay(tmp_path):
    flows = [se.Flow("S", "I", "0.5*S*delay(I, tau)/1000"), se.Flow("I", None, "I/4")]
    model = se.CustomModel(flows=flows, parameters={"tau": 1}, infected=["I"])
    for history in (lambda t: 10 * np.exp(t / 2), pd.Series([1, 10], [-5, 0]), [1, 10]):
        found = in_town(model, initial={"S": 990, "I": 10}, history=history).filter(tau=4)
        found.save(tmp_path / "found.npz")
        assert se.load(tmp_path / "found.npz").likelihood(tau=4) == pytest.approx(
            found.log_likelihood
        )
