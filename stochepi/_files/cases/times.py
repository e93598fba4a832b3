"""Choosing the columns that date a table's rows, and reading them."""

import dataclasses
import re

from ..._checks.validation import LARGEST
from ..numerals import is_number, value_of
from ..rows import Row
from ..table import Table, plain
from .days import read_days
from .options import Options
from .spelling import Day, OfYear, is_date, month_of, spelt
from .stamps import Stamp, Timeline
from .titles import mentions, says_date, says_end, says_start, unit_of, week_system
from .values import is_blank
from .weeks import read_months, read_weeks

_NUMBERED = re.compile(r"(?:day|week|month|wk|kw|w|d)\.? ?(\d+)", re.IGNORECASE | re.ASCII)
_SIX_DIGITS = re.compile(r"((?:19|20)\d\d)([0-5]\d)", re.ASCII)


def time_columns(table: Table, options: Options) -> list[int]:
    """Return the one column of times, or that of the year and those that follow it."""
    if options.date:
        return [table.find("date", column) for column in options.date]
    forms = {k: _usual_form(table.column(k)) for k in range(table.width)}
    titled: dict[str | None, list[int]] = {}
    for k in range(table.width):
        if not all(map(is_blank, table.column(k))):
            titled.setdefault(unit_of(table.title(k)), []).append(k)

    # The date of an export is the same on every row, and says nothing of the reports.
    varying = [k for k in forms if len(set(table.column(k))) > 1] or list(forms)
    for form in ("day", "week"):
        if found := [k for k in varying if forms[k] == form]:
            return _only(table, found)
    for units in (("year", "month", "day"), ("year", "week"), ("year", "month")):
        if all(len(titled.get(unit, [])) == 1 for unit in units):
            return [titled[unit][0] for unit in units]
    by_title = sorted(k for unit, columns in titled.items() if unit for k in columns)
    for found in (
        [k for k in varying if forms[k] == "month"],
        [k for k in varying if k in by_title or _has_numbered_weeks(table, k)],
        [k for k in varying if forms[k] == "week or month"],
        [k for k in forms if forms[k] or k in by_title],
    ):
        if found:
            return _only(table, found)
    if table.header is None and table.width > 1:
        return [0]
    raise table.error(
        f"has no column of dates, or of times with a title such as 'day'. Name one of "
        f"{table.named(range(table.width))} with date="
    )


def _usual_form(cells: list[str]) -> str | None:
    filled = [cell for cell in dict.fromkeys(cells) if not is_blank(cell)][:200]
    dates = list(filter(None, map(spelt, filled)))
    if 2 * len(dates) < len(filled) or not dates:
        return None
    return "day" if isinstance(dates[0], Day) else dates[0].unit or "week or month"


def _has_numbered_weeks(table: Table, k: int) -> bool:
    return mentions(table.title(k), "week") and all(map(_SIX_DIGITS.fullmatch, table.column(k)))


def _only(table: Table, found: list[int]) -> list[int]:
    ends = [k for k in found if says_end(table.title(k))]
    if len(found) == 2 and len(ends) == 1 and any(says_start(table.title(k)) for k in found):
        return ends
    if any(table.column(k) != table.column(found[0]) for k in found):
        raise table.error(
            f"has several columns of times: {table.named(found)}. Choose one, as in "
            f"date={table.title(found[0]) or found[0]!r}"
        )
    return found[:1]


def stamp_of(row: Row, columns: list[int]) -> Stamp:
    """Join a year and what follows it into one text, such as 2020-7."""
    if len(columns) == 1:
        text = row.cells[columns[0]]
        # A spreadsheet may write 20200301 as 20200301.0.
        is_padded = text.endswith(".0") and len(text) in (8, 10)
        return Stamp(plain(text) if is_padded else text, row.line)
    cells = [row.cells[k] for k in columns]
    parts = [str(month_of(cell) or plain(_without_unit(cell))) for cell in cells]
    return Stamp("-".join(parts) if any(parts) else "", row.line)


def _without_unit(cell: str) -> str:
    return found[1] if (found := _NUMBERED.fullmatch(cell)) else cell


def timeline_down(table: Table, columns: list[int], options: Options) -> Timeline:
    """Read every row, since those that where= leaves out may settle the form of the others."""
    stamps = [stamp_of(row, columns) for row in table.rows]
    title = " ".join(table.title(k) for k in columns)
    if len(columns) > 1 and not any(is_date(stamp.text) for stamp in stamps):
        raise table.error(
            f"has no dates in the columns {table.named(columns)}, which give {stamps[0]}. Give "
            "date= a column of years such as 2025 and then one of weeks, or one column alone"
        )
    has_names = any(map(month_of, table.column(columns[-1])))
    if len(columns) == 2 and not (mentions(title, "month") or has_names):
        title += " week"
    elif len(columns) == 2:
        title += " month"
    return read_timeline(table, stamps, title, options)


def read_timeline(table: Table, stamps: list[Stamp], title: str, options: Options) -> Timeline:
    name = table.sheet.name
    firsts: dict[str, Stamp] = {}
    for stamp in stamps:
        if not is_blank(stamp.text):
            firsts.setdefault(stamp.text, stamp)
    forms = {stamp: _form_of(text) for text, stamp in firsts.items()}
    days = {stamp: form for stamp, form in forms.items() if isinstance(form, Day)}
    parts = {stamp: form for stamp, form in forms.items() if isinstance(form, OfYear)}
    numbers = [stamp for stamp in forms if is_number(_without_unit(stamp.text))]
    most = max(len(days), len(parts), len(numbers))
    if not most:
        first = next(iter(forms), stamps[0])
        raise table.error(
            f"has {first}, which is not a date with a year, a week or a number. Write dates as "
            "2025-04-03, or name another column with date="
        )
    if len(days) == most:
        return Timeline(read_days(name, days, options.date_order), "day", title)
    if len(parts) < most:
        _refuse_disguised_dates(table, numbers, title)
        return Timeline(_read_numbers(table, numbers), "number", title)
    unit = _week_or_month(table, parts, title, options)
    parts = {stamp: part for stamp, part in parts.items() if part.unit in (unit, None)}
    if unit == "month":
        return Timeline(read_months(parts), unit, title)
    return Timeline(read_weeks(name, parts, options.weeks or week_system(title)), unit, title)


def _form_of(text: str) -> Day | OfYear | None:
    if found := _SIX_DIGITS.fullmatch(text):
        return OfYear(int(found[1]), int(found[2]), None)
    return spelt(text)


def _week_or_month(table: Table, parts: dict[Stamp, OfYear], title: str, options: Options) -> str:
    if unit := next((part.unit for part in parts.values() if part.unit), None):
        return unit
    if options.weeks or mentions(title, "week"):
        return "week"
    beyond = [stamp for stamp, part in parts.items() if part.number > 12]
    has_new_year = len({part.year for part in parts.values()}) > 1
    is_standard = all(re.fullmatch(r"\d{4}-\d\d", stamp.text) for stamp in parts)
    if mentions(title, "month") or (not beyond and (has_new_year or is_standard)):
        return "month"
    raise table.error(
        f"has {next(iter(beyond or parts))}, which may be a week. If so, give weeks='iso' or "
        "weeks='mmwr'; if it is a month, give the column the title 'month'"
    )


def _refuse_disguised_dates(table: Table, stamps: list[Stamp], title: str) -> None:
    """Refuse numbers such as 24.12, 2020.52 or 43831, whose title shows that they are dates."""
    if says_date(title):
        pattern = r"\d\d?\.\d\d?|[2-5]\d{4}(\.\d+)?"
    elif mentions(title, "week") or mentions(title, "month"):
        pattern = r"(19|20)\d\d\.\d\d?"
    else:
        return
    if all(re.fullmatch(pattern, stamp.text) for stamp in stamps):
        raise table.error(
            f"has {stamps[0]}, which seems to be a date written as a number. Write or format it "
            "as 2025-04-03 or 2025-W14; or if it is a number, give the column the title 't'"
        )


def _read_numbers(table: Table, stamps: list[Stamp]) -> dict[str, float]:
    cells = [_without_unit(stamp.text) for stamp in stamps]
    alone = dataclasses.replace(table, rows=[Row(0, [cell]) for cell in cells])
    decimal = table.decimal or alone.decimal_mark([0], are_counts=True)
    values = {stamp.text: value_of(x, decimal) for stamp, x in zip(stamps, cells, strict=True)}
    return {text: x for text, x in values.items() if x is not None and abs(x) <= LARGEST}
