"""Reading a column of dates, whose order of day and month is settled by all of them together."""

import datetime

from .spelling import Day
from .stamps import Stamp, days_of

Reading = dict[Stamp, datetime.date | None]


def read_days(name: str, days: dict[Stamp, Day], order: str | None) -> dict[str, float]:
    open_to_doubt = {stamp: day for stamp, day in days.items() if not day.order}
    if order is None:
        order = _order_of(name, open_to_doubt) if open_to_doubt else "ymd"
    else:
        _check_order(name, open_to_doubt, order)
    dates = {stamp: date for stamp, day in days.items() if (date := day.read(order))}
    _refuse_swapped(name, dates, {stamp for stamp, day in days.items() if day.order == "ymd"})
    return {stamp.text: days_of(date) for stamp, date in dates.items()}


def _readings(days: dict[Stamp, Day]) -> dict[str, Reading]:
    """Read the dates in each order, without those that no order can read."""
    orders = ("dmy", "mdy", "ymd")
    legible = {stamp: day for stamp, day in days.items() if any(map(day.read, orders))}
    return {order: {stamp: day.read(order) for stamp, day in legible.items()} for order in orders}


def _check_order(name: str, days: dict[Stamp, Day], order: str) -> None:
    for stamp, date in _readings(days)[order].items():
        if date is None:
            raise ValueError(f"{name} has {stamp}, which is no date with date_order={order!r}")


def _order_of(name: str, days: dict[Stamp, Day]) -> str:
    readings = _readings(days)
    possible = [order for order, reading in readings.items() if all(reading.values())]
    if not possible:
        not_dmy, not_mdy = (
            next(stamp for stamp, date in readings[order].items() if date is None)
            for order in ("dmy", "mdy")
        )
        raise ValueError(
            f"{name} has {not_dmy}, which cannot have the day first, and {not_mdy}, which cannot "
            "have the month first. No date_order reads both, so mend the one that is wrong"
        )
    # Most dates like 22/03/20 could start with the year. That is rare, so it counts as a rival
    # only if it brings the dates closer together.
    spans = {order: _span(list(filter(None, readings[order].values()))) for order in possible}
    if "ymd" in possible and len(possible) > 1 and spans.pop("ymd") >= min(spans.values()):
        possible.remove("ymd")
    for stamp in readings["dmy"]:
        if len({readings[order][stamp] for order in possible}) > 1:
            choices = " or ".join(
                f"date_order={order!r} for {readings[order][stamp]}" for order in possible
            )
            raise ValueError(
                f"{name} has {stamp}, which is ambiguous, and no other date settles its order. "
                f"Give {choices}"
            )
    return possible[0]


def _span(dates: list[datetime.date]) -> int:
    return (max(dates) - min(dates)).days if dates else 0


def _refuse_swapped(name: str, dates: dict[Stamp, datetime.date], iso: set[Stamp]) -> None:
    """Refuse dates that a spreadsheet opened in another country's order.

    It turns those up to the 12th into the wrong days, and leaves the rest as text.
    """
    converted = {stamp: date for stamp, date in dates.items() if stamp in iso}
    left = [date for stamp, date in dates.items() if stamp not in iso]
    if not left or any(date.day > 12 for date in converted.values()):
        return
    swapped = [date.replace(month=date.day, day=date.month) for date in converted.values()]
    if _span(left + swapped) < _span(list(dates.values())):
        stamp = next(stamp for stamp, date in converted.items() if date.day != date.month)
        raise ValueError(
            f"{name} has {stamp} among dates of another form, as if a spreadsheet had swapped its "
            "day and month. Read the file as it was downloaded, or write every date in one form"
        )
