"""Runs that start at another time, or on a date."""

import datetime
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import stochepi as se
from cases import DELAYED, SIR_START, assert_same_bits
from stochepi import Schedule, measures

TOWN = se.SIR(r0=2, infectious_period=3, population=500)
every_scheme = pytest.mark.parametrize("scheme", ["positive", "euler", "binomial", "exact"])


def timed_model(shift):
    flows = [
        se.Flow("S", "I", f"beta*(1 + 0.3*cos(t - {shift}))*S*I/500"),
        se.Flow("I", "R", "gamma*k*I"),
    ]
    parameters = {
        "beta": Schedule.steps({shift: 0.9, shift + 4.1: 0.3}),
        "gamma": lambda t: 0.3 + 0.001 * (t - shift) ** 2,
        "k": Schedule.seasonal(1, 0.2, period=7, peak=shift + 1),
    }
    return se.CustomModel(flows=flows, parameters=parameters, infected=["I"])


@every_scheme
@pytest.mark.parametrize("shift", [1950, -30])
def test_everything_reads_one_clock(scheme, shift):
    def run(start):
        wanted = {"when": measures.PeakTime("I"), "mean": measures.TimeAverage("I")}
        wanted |= {
            "late": measures.TimeAverage("I", after=start + 2),
            "up": measures.FirstPassage("I", above=25),
        }
        options = {"dt": 0.1, "scheme": scheme, "paths": 20, "rng": 1, "measures": wanted}
        times = [start, start + 0.3, start + 9.7]
        return timed_model(start).simulate(
            [480, 20, 0], start + 9.7, t_start=start, times=times, outputs={"now": "t"}, **options
        )

    plain, later = run(0), run(shift)
    assert later.t.tolist() == [shift, shift + 0.3, shift + 9.7]
    assert (later.t_start, later.t_end, later.dates) == (shift, shift + 9.7, None)
    np.testing.assert_allclose(later["now"][0], later.t)
    np.testing.assert_allclose(later["I"], plain["I"], rtol=1e-9)
    np.testing.assert_allclose(later.reproduction_number(), plain.reproduction_number(), rtol=1e-9)
    for name, moved in {"when": shift, "up": shift, "mean": 0, "late": 0}.items():
        np.testing.assert_allclose(later.measures[name] - moved, plain.measures[name], atol=1e-7)
    assert later.probability("up", shift + 1).value == plain.probability("up", 1).value
    assert later.model.parameters["gamma"](shift + 5) == pytest.approx(0.325)


def test_a_history_reads_the_clock_too():
    def run(history, **options):
        return DELAYED.simulate(
            SIR_START, options.pop("t_end"), dt=0.1, history=history, rng=1, **options
        )["I"]

    plain = run(lambda t: 1 + t, t_end=1)
    np.testing.assert_allclose(run(lambda t: t - 9, t_start=10, t_end=11), plain)
    series = pd.Series([0, 1.0], pd.to_datetime(["2025-01-05", "2025-01-06"]))
    np.testing.assert_allclose(run(series, t_start="2025-01-06", t_end=1), plain)


KINDS = {
    "text": str,
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "datetime64": np.datetime64,
    "timestamp": pd.Timestamp,
    "zoned": lambda text: pd.Timestamp(text, tz=datetime.timezone(datetime.timedelta(hours=9))),
}


@pytest.mark.parametrize("date", KINDS.values(), ids=KINDS)
def test_a_dated_run_is_the_run_in_days(date):
    options = {"scheme": "binomial", "dt": 0.1, "paths": 5, "rng": 1}
    r0 = Schedule.steps({date("2024-02-01"): 2, date("2024-03-01"): 1})
    dated = TOWN.replace(r0=r0).simulate(
        {"I": 5},
        date("2024-03-10"),
        t_start=date("2024-02-20"),
        times=[date("2024-02-29"), date("2024-03-10")],
        measures={"mean": measures.TimeAverage("I", after=date("2024-02-22"))},
        **options,
    )
    plain = TOWN.replace(r0=Schedule.steps({0: 2, 10: 1})).simulate(
        {"I": 5},
        19,
        times=[9, 19],
        measures={"mean": measures.TimeAverage("I", after=2)},
        **options,
    )
    assert dated.t.tolist() == [9, 19]
    assert dated.dates.astype(str).tolist() == ["2024-02-29", "2024-03-10"]
    assert_same_bits(dated["I"], plain["I"])
    assert_same_bits(dated.measures["mean"], plain.measures["mean"])


def test_schedules_take_dates_in_every_form():
    days = pd.date_range("2025-01-01", periods=3, freq="10D")
    frame = pd.DataFrame({"day": days, "r0": [1.0, 2, 3]}, index=[5, 6, 9])
    for schedule in (
        Schedule.linear(days, [1, 2, 3]),
        Schedule.linear(days.values, [1, 2, 3]),
        Schedule.linear(pd.Series([1, 2, 3], days)),
        Schedule.linear(frame["day"], frame["r0"]),
        Schedule.linear({"2025-01-01": 1, "2025-01-21": 3}),
    ):
        assert pickle.loads(pickle.dumps(schedule))("2025-01-06") == 1.5
    seasons = TOWN.replace(
        r0=Schedule.seasonal(2, 0.5, period=365, peak="2025-01-15"), lifespan=100
    )
    assert seasons.at("2026-01-15").r0 == pytest.approx(3)
    run = seasons.simulate({"I": 1}, 30, t_start="2025-01-01", times="daily", outputs={"r0": "r0"})
    assert str(run.dates[run["r0"].argmax()]) == "2025-01-15"
    undated = seasons.replace(r0=Schedule.seasonal(2, 0.5, period=365))
    assert seasons.invasion_rate().value == pytest.approx(undated.invasion_rate().value)


def test_periods_keep_the_start_and_each_whole_period():
    assert TOWN.simulate({"I": 1}, 20, times="weekly").t.tolist() == [0, 7, 14]
    assert TOWN.simulate({"I": 1}, 7, t_start=5, times="daily").t.tolist() == [5, 6, 7]
    run = TOWN.simulate({"I": 1}, "2025-01-02T12:00", t_start="2025-01-01T12:00", times="daily")
    assert (run.dates == np.array(["2025-01-01T12", "2025-01-02T12"], "datetime64")).all()


def test_tables_and_plots_carry_the_dates():
    plt.switch_backend("agg")
    options = {
        "t_start": "2025-01-06",
        "times": "weekly",
        "paths": 120,
        "scheme": "exact",
        "rng": 1,
    }
    options |= {
        "outputs": {"cases": "flow(S, I)"},
        "measures": {"up": measures.FirstPassage("I", above=30)},
    }
    run, summary = (
        method({"I": 5}, "2025-03-03", **options) for method in (TOWN.simulate, TOWN.summarize)
    )
    for result in (run, summary):
        assert "from 2025-01-06 to 2025-03-03" in repr(result)
        assert result.to_pandas().index.get_level_values("date")[1] == pd.Timestamp("2025-01-13")
        assert result.to_xarray().sel(date="2025-01-13")["t"] == 7
    for ax in (
        run.plot("cases"),
        run.plot("cases", count=120),
        summary.plot("cases"),
        se.plot.growth(run),
        se.plot.time_average(run),
        se.plot.first_passage(run, "up"),
    ):
        assert ax.get_xlabel() == "Date"
        assert str(np.datetime64(round(ax.get_xlim()[0]), "D")) == "2025-01-06"
    se.plot.histogram(run, "cases", time="2025-01-20")
    plt.close("all")


DATED = TOWN.replace(r0=Schedule.steps({"2025-01-01": 2, "2025-02-01": 1}))


@pytest.mark.parametrize(
    ("model", "t_end", "options", "message"),
    [
        (TOWN, "2025-02-01", {}, "t_end has the date 2025-02-01, but the run's times are numbers"),
        (TOWN, 9, {"times": ["2025-01-03"]}, "Give t_start as a date"),
        (DATED, 9, {}, "schedule of r0 has dates"),
        (DATED, 9, {"t_start": "2024-12-31"}, "must start at 2024-12-31 or before"),
        (TOWN, 9, {"t_start": "03/04/2025"}, "ambiguous"),
        (TOWN, 9, {"t_start": "4 March 2025"}, "YYYY-MM-DD"),
        (TOWN, 9, {"t_start": "2025-02-30"}, "not in the calendar"),
        (TOWN, 9, {"t_start": pd.NaT}, "missing date"),
        (TOWN, "2025-01-01", {"t_start": "2025-02-01"}, "after t_start, 2025-02-01"),
        (TOWN, 14, {"t_start": 1950}, "after t_start, 1950"),
        (TOWN, 1964, {"t_start": 1950, "times": [5]}, "between 1950 and 1964; got 5"),
        (
            TOWN,
            9,
            {"t_start": "2025-01-01", "times": ["2025-01-02", 3]},
            "all dates or all numbers",
        ),
        (TOWN, 9, {"times": "monthly"}, "'daily' or 'weekly'"),
    ],
)
def test_bad_times(model, t_end, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        model.simulate({"I": 1}, t_end, **options)
