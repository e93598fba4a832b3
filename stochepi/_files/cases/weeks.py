"""Numbered weeks and months, which are dated by their last days."""

import calendar
import datetime

from .spelling import OfYear
from .stamps import Stamp, days_of

# Week 1 holds 4 January in both systems. ISO weeks start on Monday, and MMWR weeks on Sunday.
_FIRST_WEEKDAY = {"iso": 0, "mmwr": 6}


def _first_day(year: int, system: str) -> datetime.date:
    fourth = datetime.date(year, 1, 4)
    return fourth - datetime.timedelta((fourth.weekday() - _FIRST_WEEKDAY[system]) % 7)


def _last_day(week: OfYear, system: str) -> datetime.date | None:
    if not (1 < week.year < 9999 and week.number >= 1):
        return None
    last = _first_day(week.year, system) + datetime.timedelta(7 * week.number - 1)
    return last if last < _first_day(week.year + 1, system) else None


def read_weeks(name: str, weeks: dict[Stamp, OfYear], system: str | None) -> dict[str, float]:
    if system is None and all(week.is_iso for week in weeks.values()):
        system = "iso"
    # The years with a week 53 differ, so one such week can tell the systems apart.
    lacking: dict[str, Stamp] = {}
    for stamp, week in weeks.items():
        without = [each for each in _FIRST_WEEKDAY if not _last_day(week, each)]
        if len(without) == 1:
            lacking.setdefault(without[0], stamp)
    possible = [each for each in _FIRST_WEEKDAY if each not in lacking]
    if not possible:
        raise ValueError(
            f"{name} has {lacking['iso']}, which is no ISO week, and {lacking['mmwr']}, which is "
            "no MMWR week. Mend the one that is wrong"
        )
    if system in lacking:
        raise ValueError(
            f"{name} has {lacking[system]}, but that year has only 52 {system.upper()} weeks. "
            f"Mend it, or give weeks={possible[0]!r}"
        )
    if system is None and len(possible) > 1:
        raise ValueError(
            f"{name} has {next(iter(weeks))}, and does not say how weeks are counted. Give "
            "weeks='iso' for Monday to Sunday, or weeks='mmwr' for Sunday to Saturday, as in the US"
        )
    ends = {stamp.text: _last_day(week, system or possible[0]) for stamp, week in weeks.items()}
    return {text: days_of(end) for text, end in ends.items() if end}


def read_months(months: dict[Stamp, OfYear]) -> dict[str, float]:
    return {
        stamp.text: days_of(datetime.date(year, month, calendar.monthrange(year, month)[1]))
        for stamp, (year, month, _, _) in months.items()
        if 1 <= month <= 12 and year >= 1
    }
