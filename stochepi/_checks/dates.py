"""Dates, which the library holds as days since 1 January 1970."""

import datetime
import re
from typing import Any

import numpy as np

from .validation import Floats, require_room, shown

_MILLISECONDS_A_DAY = 86_400_000
# A date after so many numbers is refused as a number, and a huge list must not be walked.
_LOOKED_AT = 100
_ISO = re.compile(r"(\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?)(?:Z|[+-]\d\d:\d\d)?")
# Text that is meant as a date, whether or not it can be read as one.
_DATE_LIKE = re.compile(r"\d[-/]\d|\d\.\d+\.\d|\d-?W\d|\d.*[^\W\d]{3}|[^\W\d]{3}.*\d")


def is_date(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_DATE_LIKE.search(value[:100]))
    return isinstance(value, datetime.date | np.datetime64)


def has_dates(value: Any) -> bool:
    """Say whether a value is a date, or is a list or an array with one in it."""
    if type(value) in (float, int):
        return False
    if isinstance(value, list | tuple):
        return any(map(is_date, value[:_LOOKED_AT]))
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind in ("O", "U", "T"):
        return any(map(is_date, np.asarray(value).flat[:_LOOKED_AT]))
    return kind == "M" or is_date(value)


def day_numbers(name: str, dates: Any) -> Floats:
    """Read one date or several. A time zone is dropped, so that a day is as its clock shows it."""
    require_room(name, dates)
    if isinstance(dates, list | tuple):
        given = np.fromiter(dates, object, len(dates))
    else:
        given = np.asarray(dates, object if hasattr(getattr(dates, "dtype", 0), "tz") else None)
    if given.dtype.kind != "M":
        moments = [_moment(name, date) for date in given.flat]
        given = np.array(moments, "datetime64[ms]").reshape(given.shape)
    if np.isnat(given).any():
        raise ValueError(f"{name} must have no missing date; got NaT")
    days: Floats = np.asarray(given.astype("datetime64[ms]").astype(np.int64) / _MILLISECONDS_A_DAY)
    return days


def day_number(name: str, date: Any) -> float:
    days = day_numbers(name, date)
    if days.ndim:
        raise ValueError(f"{name} must be a single date; got {shown(date)}")
    return float(days)


def _moment(name: str, date: Any) -> np.datetime64:
    if isinstance(date, str):
        return _read_text(name, str(date))
    if date != date:  # pandas has a NaT of its own
        return np.datetime64("NaT", "ms")
    if isinstance(date, datetime.datetime):
        return np.datetime64(date.replace(tzinfo=None), "ms")
    if isinstance(date, datetime.date | np.datetime64):
        moment: np.datetime64 = np.datetime64(date).astype("datetime64[ms]")
        return moment
    raise ValueError(f"{name} must be all dates or all numbers; got {shown(date)} among dates")


def _read_text(name: str, text: str) -> np.datetime64:
    wanted = f"{name} must be a date written as YYYY-MM-DD, such as '2025-04-03'; got {shown(text)}"
    if not (found := _ISO.fullmatch(text.strip())):
        if re.match(r"\s*\d\d?[-/.]\d\d?[-/.]\d", text):
            wanted += ", a form that is ambiguous: the day comes first in some countries only"
        raise ValueError(wanted)
    try:
        return np.datetime64(found[1], "ms")
    except ValueError:
        raise ValueError(f"{wanted}, which is not in the calendar") from None


def days_between(start: float, days: Floats) -> Floats:
    """Subtract, without the round-off that numbers as large as day numbers would leave."""
    between: Floats = np.rint((days - start) * _MILLISECONDS_A_DAY) / _MILLISECONDS_A_DAY
    return between


def as_dates(days: Any) -> Any:
    """Give ``datetime64`` values: of days if they are all whole, and otherwise of milliseconds."""
    milliseconds = np.rint(np.asarray(days) * _MILLISECONDS_A_DAY).astype(np.int64)
    dates = milliseconds.astype("datetime64[ms]")
    return dates if (milliseconds % _MILLISECONDS_A_DAY).any() else dates.astype("datetime64[D]")


def written(day: float) -> str:
    """Write a date for a message, to the minute."""
    return str(as_dates(day).astype("datetime64[m]")).removesuffix("T00:00").replace("T", " ")
