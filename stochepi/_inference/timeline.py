"""Putting a likelihood's reports on a clock."""

from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from .._checks.dates import as_dates, day_numbers
from .._checks.errors import warn
from .._checks.validation import Floats
from .._system.cases import Cases
from .._system.clock import Clock

# Gaps are taken for absent rows if more than this share of the periods are equal.
_REGULAR_SHARE = 0.6
_DAYS_A_MONTH = 365.25 / 12
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


class Period(NamedTuple):
    """The usual time between reports. If it is some calendar months, its length is their mean."""

    length: float
    months: int = 0
    ends_months: bool = False  # whether reports come on the months' last days

    @classmethod
    def of(cls, data: Cases) -> "Period":
        if data.dates is None:
            return cls(float(np.median(np.diff(np.asarray(data.t)))))
        months, next_days = data.dates.astype("datetime64[M]"), data.dates + _DAY
        days = (data.dates - months).astype(int)
        ends_months = bool((next_days.astype("datetime64[M]") != months).all())
        gaps = np.diff(data.dates).astype(int)
        keeps_its_day = np.ptp(days) == 0 and days[0] < 28 and (gaps % 7).any()
        if not (ends_months or keeps_its_day):
            return cls(float(median_low(gaps.tolist())))
        count = median_low(np.diff(months).astype(int).tolist())
        return cls(count * _DAYS_A_MONTH, count, ends_months)

    def after(self, clock: Clock, time: Any, counts: Any) -> Any:
        """Give the time so many periods after a report's."""
        if not self.months:
            return time + counts * self.length
        # The last day of a month is the day before the first of the next.
        date = as_dates(np.rint(clock.start + time)) + int(self.ends_months) * _DAY
        month = date.astype("datetime64[M]")
        later = (month + counts * self.months * _MONTH).astype("datetime64[D]") + (date - month)
        return later.astype(np.int64) - int(self.ends_months) - clock.start


class Timeline(NamedTuple):
    """The times at which a filter stops, and the reports there."""

    clock: Clock
    times: Floats  # on the clock
    reports: Floats  # (time, column)
    first: int  # the place of the data's first time: 1 after a run-in, and otherwise 0
    period: Period

    @property
    def data_times(self) -> Floats:
        return self.times[self.first :]


def timeline_of(data: Cases, t_start: Any) -> Timeline:
    period = Period.of(data) if len(data) > 1 else None
    clock = _clock_for(data, t_start, period)
    times = clock.numbers("data", data.t if data.dates is None else data.dates)
    run_in = float(clock.elapsed(times[0]))
    if run_in < 0:
        first, start = clock.written(times[0]), clock.written(clock.origin)
        raise ValueError(f"t_start must not be after the first report, at {first}; got {start}")
    if not times[-1] > clock.origin:
        raise ValueError("t_start must be before the last report")
    period = period or Period(run_in)
    reports, opening = (
        np.column_stack(list(data.columns.values())),
        period.after(clock, times[0], -1),
    )
    if opening - clock.origin <= 1e-6 * period.length:
        return Timeline(clock, times, reports, 0, period)
    # A stop with nothing reported lets the first report count one period.
    unreported = np.full((1, reports.shape[1]), np.nan)
    return Timeline(clock, np.append(opening, times), np.vstack([unreported, reports]), 1, period)


def _clock_for(data: Cases, t_start: Any, period: Period | None) -> Clock:
    is_dated = data.dates is not None
    if t_start is not None:
        clock = Clock.read(t_start)
        if clock.dated and not is_dated:
            raise ValueError(
                "t_start is a date, but the data's times are numbers. Use one or the other"
            )
        return clock
    if period is None:
        raise ValueError("t_start must be given, since one report does not show a period")
    first = np.ravel(day_numbers("the dates", data.dates) if is_dated else np.asarray(data.t))[0]
    return Clock(float(f"{period.after(Clock(0.0, is_dated), first, -1):.15g}"), is_dated)


def check_periods(name: str, data: Cases, timeline: Timeline) -> None:
    """Check the periods of a column that counts a flow."""
    times, clock = timeline.data_times, timeline.clock
    if clock.elapsed(times[0]) == 0 and not np.isnan(data[name][0]):
        raise ValueError(
            f"the first report of {name} is at t_start, {clock.written(times[0])}, so it would "
            "count a flow over no time. Start one period earlier"
        )
    periods, slack = (
        np.diff(times) / timeline.period.length,
        0.11 if timeline.period.months else 1e-3,
    )
    is_usual, is_whole = np.abs(periods - 1) < slack, np.abs(periods - np.rint(periods)) < slack
    doubled = ~is_usual & ~np.isnan(data[name][1:])
    if (
        doubled.any()
        and is_whole.all()
        and is_usual.mean() > _REGULAR_SHARE
        and not data.spans_gaps
    ):
        k = int(np.argmax(doubled))
        warn(
            f"the report of {name} at {clock.written(times[k + 1])} is taken to count "
            f"{periods[k]:.0f} periods, since the one before it is at {clock.written(times[k])}. "
            "If reports are missing there, add their times with NaN; if not, pass Cases with "
            "spans_gaps=True"
        )
