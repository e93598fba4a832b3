"""The period that each report covers: finding absent rows, and dating a period by its end."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._checks.errors import warn
from ..._checks.validation import Floats
from ..rows import MOST_CELLS
from .options import Options
from .stamps import Stamp, Timeline
from .titles import says_start

# A holiday moves a weekly report by a day, and times in years are rounded.
_SLACK = 0.15
_LAST_DAY = 31


@dataclass(frozen=True)
class _Scale:
    """Units in which reports are evenly spaced: months if they are monthly, or else their own."""

    day_of_month: int | None = None

    def ticks(self, times: Floats) -> Floats:
        return times if self.day_of_month is None else _months(times)

    def times(self, ticks: Floats) -> Floats:
        if self.day_of_month is None:
            return ticks
        if self.day_of_month == _LAST_DAY:
            return _first_days(ticks + 1) - 1
        return _first_days(ticks) + (self.day_of_month - 1)


def _months(days: Floats) -> Floats:
    return days.astype(np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(float)


def _first_days(months: Floats) -> Floats:
    return months.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(float)


class Periods:
    """The spacing of the reports that were chosen from a file."""

    def __init__(
        self,
        file: str,
        stamps: dict[float, Stamp],
        timeline: Timeline,
        options: Options,
        is_counted: bool,
    ) -> None:
        self.file, self.timeline, self.options = file, timeline, options
        self.is_dated = timeline.unit != "number"
        self.times = np.array(sorted(stamps))
        self.stamps = [stamps[time] for time in self.times]
        self.scale = self._scale(is_counted)
        self.gaps = np.diff(self.scale.ticks(self.times))
        self.step = self._step(is_counted)
        is_stated = options.period or is_counted or timeline.unit in ("week", "month")
        self.is_inferred = not is_stated

    def _scale(self, is_counted: bool) -> _Scale:
        if self.timeline.unit == "month":
            return _Scale(_LAST_DAY)
        if self.timeline.unit != "day" or self.options.period or is_counted or len(self.times) < 3:
            return _Scale()
        day = int(self.times[0] - _first_days(_months(self.times))[0]) + 1
        for scale in (_Scale(_LAST_DAY), _Scale(day)):
            if np.array_equal(scale.times(scale.ticks(self.times)), self.times):
                return scale
        return _Scale()

    def _step(self, is_counted: bool) -> float | None:
        """Return the length of a period, or None if there is no one length."""
        period = self.options.period
        if isinstance(period, str):
            return None
        if period is not None:
            return self._checked(float(period))
        if self.timeline.unit == "week":
            return 7.0
        if self.timeline.unit == "month":
            return 1.0
        if is_counted:
            return self._checked(1.0)
        own = _usual_gap(self.gaps)
        if self.scale.day_of_month is None and (own is None or len(self.gaps) < 4):
            # A few scattered rows of one region take the period of the whole file.
            everyone = _usual_gap(np.diff(sorted(set(self.timeline.times.values()))))
            if everyone and _are_multiples(self.gaps, everyone).all():
                return everyone
        if own is None and self.is_dated and len(self.gaps):
            shortest = float(self.gaps.min())
            # Rows a week apart are weekly. A user who fills in absent rows expects days at least.
            if shortest == 7 or (shortest == 1 and self.options.missing is not None):
                return shortest if _are_multiples(self.gaps, shortest).all() else None
        return own

    def _checked(self, period: float) -> float:
        if self.timeline.unit == "month":
            raise ValueError(f"{self.file} names months, so period can only be 'uneven'")
        if self.is_dated and not period.is_integer():
            raise ValueError(f"period must be a whole number of days; got {period}")
        for k in np.flatnonzero(~_are_multiples(self.gaps, period)):
            raise ValueError(
                f"{self._about_gap(k)}, which is no whole number of periods of {period:g}. Give "
                "period= the time that one row covers"
            )
        return period

    def _about_gap(self, k: int | np.intp) -> str:
        gap = f"{self.times[k + 1] - self.times[k]:g}" + (" days" if self.is_dated else "")
        return f"{self.file} has a gap of {gap} from {self.stamps[k]} to {self.stamps[k + 1]}"

    def with_absent(self) -> list[float]:
        """Return the times, with those of absent rows, so that no report covers two periods."""
        if self.step is None:
            return list(self.times)
        counts = np.maximum(np.rint(self.gaps / self.step), 1)
        self._check_gaps(counts)
        ticks = self.scale.ticks(self.times)
        added = [np.empty(0)]
        for k in np.flatnonzero(counts > 1):
            added.append(np.linspace(ticks[k], ticks[k + 1], int(counts[k]) + 1)[1:-1])
        absent = self.scale.times(np.concatenate(added))
        return sorted([*self.times, *(np.rint(absent) if self.is_dated else absent)])

    def _check_gaps(self, counts: Floats) -> None:
        if not len(counts):
            return
        longest = counts.argmax()
        is_stray = counts[longest] > max(1000, 10 * (counts.sum() - counts[longest]))
        if counts.sum() > MOST_CELLS or (is_stray and self.options.period is None):
            raise ValueError(
                f"{self._about_gap(longest)}, as if one were mistyped. Mend it; or if both are "
                "right, give period= the time that one row covers"
            )
        if not self.is_inferred:
            return
        # Daily reports that turn weekly would otherwise put a week's cases on one day.
        k = 0
        for count, run in itertools.groupby(counts):
            length = len(list(run))
            is_weekly = self.is_dated and self.gaps[k] == 7
            if count > 1 and length >= (2 if is_weekly else 4):
                raise ValueError(
                    f"{self._about_gap(k)}, and more like it, as if reports had become rarer. "
                    f"{self._remedy()}"
                )
            k += length

    def _remedy(self) -> str:
        return (
            "Give period='uneven' if each row covers the time since the one before; or if rows are "
            f"absent, the time that one covers, as in period={np.diff(self.times).min():g}"
        )

    def check_uneven(self, columns: dict[str, Floats]) -> None:
        """Say so if rows may be absent from a series whose period is unknown."""
        if self.step is not None or self.options.period or not len(self.gaps):
            return
        if self.gaps.max() < 1.5 * self.gaps.min():
            return
        problem = f"{self._about_gap(self.gaps.argmax())}, and no regular period. {self._remedy()}"
        if self.options.missing is not None:
            raise ValueError(problem)
        if not any(map(_is_running_total, columns.values())):
            warn(problem)

    def ends(self, times: list[float]) -> Floats:
        """Date each period by its end."""
        given = np.array(times)
        if self.timeline.unit in ("week", "month") or not self._is_dated_by_start():
            return given
        if self.step is None:
            raise ValueError(
                f"{self.file} dates its reports by their starts, but has no regular period from "
                "which to find their ends. Give period=, or dated_by='end' to keep the dates"
            )
        # A date is a whole day, so a week that starts on the 1st ends on the 7th.
        return self.scale.times(self.scale.ticks(given) + self.step) - int(self.is_dated)

    def _is_dated_by_start(self) -> bool:
        if self.options.dated_by:
            return self.options.dated_by == "start"
        if self.is_dated and says_start(self.timeline.title):
            return True
        if self.scale.day_of_month == 1 and not self.options.cumulative:
            raise ValueError(
                f"{self.file} dates every report by the first of a month, as with "
                f"{self.stamps[0]}. Give dated_by='start' if a report covers the time from that "
                "day, or dated_by='end' if the time up to it"
            )
        return False


def _are_multiples(gaps: Floats, step: float) -> NDArray[np.bool_]:
    periods = gaps / step
    return np.asarray(abs(periods - np.maximum(np.rint(periods), 1)) <= _SLACK)


def _usual_gap(gaps: Floats) -> float | None:
    """Return the gap of at least half of the reports, if the longer ones are multiples of it."""
    if not len(gaps):
        return None
    step = float(np.sort(gaps)[(len(gaps) - 1) // 2])
    fits = _are_multiples(gaps, step)
    is_long = gaps >= 1.5 * step
    if 2 * (fits & ~is_long).sum() < len(gaps) or not fits[is_long].all():
        return None
    # A shorter gap shows that the period may be shorter too, and most rows absent.
    return None if (gaps <= step / 2).any() else step


def _is_running_total(values: Floats) -> bool:
    """Say whether values rise but for a few revisions. A total has no period to get wrong."""
    known = values[~np.isnan(values)]
    if len(known) < 10 or known[-1] <= 2 * known[0]:
        return False
    return bool(np.mean(np.diff(known) < 0) < 0.1)
