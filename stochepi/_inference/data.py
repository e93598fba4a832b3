"""A likelihood's data: reading it, matching it with its laws, and putting it on a clock."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._checks.dates import as_dates, day_numbers, has_dates
from .._checks.errors import warn
from .._checks.validation import Floats, as_floats, one_of, shown
from .._system.cases import Cases
from .._system.clock import Clock
from .laws import LogNormal, Observation, is_count

_NAMES_OF_TIME = ("t", "time", "date", "dates", "day", "week")
# Gaps are taken for absent rows if at least this share of the periods are equal.
_REGULAR_SHARE = 0.8


def read_data(data: Any, observe: Any) -> Cases:
    """Give the times, and the columns that ``observe`` names or else all."""
    wanted = list(observe) if isinstance(observe, Mapping) else None
    if isinstance(data, Cases):
        times, columns = data.t if data.dates is None else data.dates, dict(data.columns)
    else:
        times, columns = _times_and_columns(data, wanted or [])
    names = [one_of("a key of observe", name, columns) for name in wanted or columns]
    values = {name: _numbers(f"data[{name!r}]", columns[name]) for name in names}
    is_dated = has_dates(times)
    numbers = day_numbers("the times", times) if is_dated else as_floats("the times", times)
    for name, column in values.items():
        if column.ndim != 1 or column.shape != numbers.shape:
            raise ValueError(
                f"data[{name!r}] must have one value for each of the {numbers.size} times; got "
                f"shape {column.shape}"
            )
    if not (values and numbers.size):
        raise ValueError("data must have at least one report, in a column beside its times")
    order = np.argsort(numbers, kind="stable")
    return Cases(
        columns={name: column[order] for name, column in values.items()},
        t=None if is_dated else numbers[order],
        dates=as_dates(numbers[order]) if is_dated else None,
        spans_gaps=isinstance(data, Cases) and data.spans_gaps,
    )


def _times_and_columns(data: Any, wanted: list[Any]) -> tuple[Any, dict[str, Any]]:
    is_pandas = hasattr(data, "iloc")
    if is_pandas and data.ndim == 1:
        name = wanted[0] if len(wanted) == 1 else "cases" if data.name is None else data.name
        data = data.to_frame(name)
    if not (is_pandas or isinstance(data, Mapping)):
        raise TypeError(
            "data must be Cases, a pandas Series or DataFrame, or a mapping with 't' and the "
            f"columns; got {shown(data)}"
        )
    columns = {str(name): column for name, column in data.items()}
    clocks = [name for name in columns if name.casefold() in _NAMES_OF_TIME and name not in wanted]
    if "t" in clocks or len(clocks) == 1:
        times = columns["t" if "t" in clocks else clocks[0]]
        return times, {name: column for name, column in columns.items() if name not in clocks}
    if is_pandas and not clocks:
        index = data.index
        if hasattr(index, "end_time"):  # a period is dated by its last day
            return index.end_time.normalize(), columns
        if index.name is not None or not np.array_equal(index, np.arange(len(index))):
            return index, columns
    raise ValueError(
        "data must give its times in a column 't', or in a pandas index other than the default "
        f"one; got the columns {shown(list(columns))}"
    )


def _numbers(name: str, column: Any) -> Floats:
    """Read None, and what pandas or a mask marks as missing, as NaN."""
    if hasattr(column, "isna"):
        column = [None if gone else x for x, gone in zip(column, column.isna(), strict=True)]
    elif isinstance(column, np.ma.MaskedArray):
        column = column.tolist()
    if isinstance(column, list | tuple):
        column = [np.nan if value is None else value for value in column]
    return as_floats(name, column)


def read_laws(observe: Any, data: Cases, groups: Any) -> dict[str, Observation]:
    """Give each column its law. One law serves several only if they are named after groups."""
    if isinstance(observe, Observation):
        if len(data.columns) > 1 and not set(data.columns) <= set(map(str, groups)):
            raise ValueError(
                f"observe must map columns to laws, since data has several: {shown(list(data))}"
            )
        observe = dict.fromkeys(data, observe)
    if not (
        isinstance(observe, Mapping) and all(isinstance(v, Observation) for v in observe.values())
    ):
        raise TypeError(
            "observe must be a law such as stochepi.observe.Poisson('rho*flow(S, I)'), or a "
            f"mapping from columns to laws; got {shown(observe)}"
        )
    return {name: observe[name] for name in data}


class Timeline(NamedTuple):
    """The times at which a filter stops, and the reports there."""

    clock: Clock
    times: Floats  # on the clock
    reports: Floats  # (time, column)
    first: int  # the place of the data's first time: 1 after a run-in, and otherwise 0
    period: float

    @property
    def data_times(self) -> Floats:
        return self.times[self.first :]


def timeline_of(data: Cases, t_start: Any) -> Timeline:
    given = data.t if data.dates is None else day_numbers("the dates", data.dates)
    assert given is not None
    is_dated = data.dates is not None
    period = float(np.median(np.diff(given))) if len(given) > 1 else None
    if t_start is None and period is None:
        raise ValueError("t_start must be given, since one report does not show a period")
    if t_start is None:
        clock = Clock(float(f"{given[0] - (period or 0):.15g}"), is_dated)
    else:
        clock = Clock.read(t_start)
        if clock.dated and not is_dated:
            raise ValueError(
                "t_start is a date, but the data's times are numbers. Use one or the other"
            )
    times = clock.numbers("data", data.dates if is_dated else data.t)
    run_in = float(clock.elapsed(times[0]))
    if run_in < 0:
        first, start = clock.written(times[0]), clock.written(clock.origin)
        raise ValueError(f"t_start must not be after the first report, at {first}; got {start}")
    if not times[-1] > clock.origin:
        raise ValueError("t_start must be before the last report")
    period = period or run_in
    reports = np.column_stack(list(data.columns.values()))
    if run_in <= period * (1 + 1e-6):
        return Timeline(clock, times, reports, 0, period)
    # A stop with nothing reported lets the first report count one period.
    unreported = np.full((1, reports.shape[1]), np.nan)
    times = np.append(times[0] - period, times)
    return Timeline(clock, times, np.vstack([unreported, reports]), 1, period)


def check_reports(name: str, law: Observation, values: Floats, timeline: Timeline) -> None:
    """Refuse what the law can never give."""
    with np.errstate(invalid="ignore"):
        bad, wanted = np.isinf(values), "finite"
        if is_count(law):
            bad = bad | (values < 0) | (values % 1 > 0) | (values > 1e15)
            wanted = "whole numbers >= 0"
        elif isinstance(law, LogNormal):
            bad, wanted = bad | (values <= 0), "> 0"
    if bad.any():
        k = int(np.argmax(bad))
        raise ValueError(
            f"the reports of {name} must be {wanted} under {type(law).__name__}; got {values[k]:g} "
            f"at {timeline.clock.written(timeline.data_times[k])}. Make it NaN to leave it out"
        )


def check_periods(name: str, data: Cases, timeline: Timeline) -> None:
    """Check the periods of a column that counts a flow."""
    times, clock = timeline.data_times, timeline.clock
    if clock.elapsed(times[0]) == 0 and not np.isnan(data[name][0]):
        raise ValueError(
            f"the first report of {name} is at t_start, {clock.written(times[0])}, so it would "
            "count a flow over no time. Start one period earlier"
        )
    periods = np.diff(times) / timeline.period
    is_usual, is_whole = np.abs(periods - 1) < 1e-3, np.abs(periods - np.rint(periods)) < 1e-3
    doubled = ~is_usual & ~np.isnan(data[name][1:])
    if (
        doubled.any()
        and is_whole.all()
        and is_usual.mean() >= _REGULAR_SHARE
        and not data.spans_gaps
    ):
        k = int(np.argmax(doubled))
        warn(
            f"the report of {name} at {clock.written(times[k + 1])} is taken to count "
            f"{periods[k]:.0f} periods, since the one before it is at {clock.written(times[k])}. "
            "If reports are missing there, add their times with NaN"
        )
