"""Reading reported cases."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._checks.dates import as_dates
from ..._checks.validation import as_path, integer, one_of
from ..._system.cases import Cases
from ..cells import read_sheet
from .layout import find_table
from .options import Options, listed
from .periods import Periods
from .series import Series, aligned, rises, settled
from .shapes import from_long, from_wide
from .spelling import is_date
from .stamps import Timeline


def read_cases(
    path: str | os.PathLike[str],
    *,
    column: str | int | Sequence[str | int] | None = None,
    date: str | int | Sequence[str | int] | None = None,
    where: Mapping[str | int, Any] | None = None,
    cumulative: bool = False,
    line_list: bool = False,
    date_order: str | None = None,
    weeks: str | None = None,
    dated_by: str | None = None,
    period: float | str | None = None,
    missing: float | None = None,
    duplicates: str | None = None,
    negative: str | None = None,
    sheet: str | int | None = None,
    skip: int = 0,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Cases:
    """Read reports over time from a text file or an .xlsx workbook.

    The table may have a row for each date, have its dates across, or have a row for each case. A
    report covers the time since the one before, so a week is dated by its last day, and an absent
    row of a regular series is missing. Where the file is ambiguous, the error names the line and
    the option that settles it. ``sheet``, ``skip``, ``delimiter``, ``decimal`` and ``encoding``
    are those of :func:`read_contacts`.

    Parameters
    ----------
    path : str or path
    column : str or int, or several, optional
        The columns to read, by title or by number from 0; by default, all that hold reports. If
        the dates run across, the labels of rows.
    date : str or int, or several, optional
        The column of dates or times; or those of the year and the week, the year and the month,
        or the year, month and day.
    where : mapping, optional
        Keeps the rows with these values, as in ``{"region": "North"}``.
    cumulative : bool
        The numbers are running totals, and their rises are wanted. The first is NaN.
    line_list : bool
        Each row is one case. The rows of each day are counted, in a column ``"cases"``.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 03/04/25.
    weeks : {"iso", "mmwr"}, optional
        Whether numbered weeks run from Monday to Sunday, or from Sunday to Saturday.
    dated_by : {"start", "end"}, optional
        Which day of its period the file gives. A start is moved to the end.
    period : float or "uneven", optional
        The time that one row covers, in days if the times are dates. ``"uneven"`` says that no
        row is absent: each covers all the time since the one before.
    missing : float, optional
        Stands in for empty cells and absent rows, which are otherwise NaN.
    duplicates : {"sum", "first", "last"}, optional
        Adds the rows that share a date, or keeps the first or last of them in the file.
    negative : {"keep", "missing"}, optional
        What becomes of a negative report, or of a fall in a running total.

    Returns
    -------
    Cases
    """
    options = Options(
        columns=listed("column", column), date=listed("date", date), where=where,
        cumulative=cumulative, line_list=line_list, date_order=date_order, weeks=weeks,
        dated_by=dated_by, period=period, missing=missing, duplicates=duplicates, negative=negative,
    )  # fmt: skip
    decimal = None if decimal is None else one_of("decimal", decimal, (".", ","))
    skip = integer("skip", skip, 0)
    cells = read_sheet(as_path("path", path), sheet, delimiter, encoding, is_key=is_date)
    table, across = find_table(cells, skip, decimal)
    if across:
        series, timeline = from_wide(table, across, options)
        is_counted = False
    else:
        series, timeline, is_counted = from_long(table, options)
    return _assembled(cells.name, series, timeline, options, is_counted)


def _assembled(
    file: str, series: list[Series], timeline: Timeline, options: Options, is_counted: bool
) -> Cases:
    reports = {each.name: settled(file, each, options) for each in series}
    # All the series of a table have the same times.
    stamps = {time: report.stamp for time, report in reports[series[0].name].items()}
    periods = Periods(file, stamps, timeline, options, is_counted)
    if options.cumulative:
        times, columns = rises(file, reports, options)
    else:
        times = periods.with_absent()
        absent = math.nan if options.missing is None else options.missing
        columns = aligned(reports, times, 0.0 if is_counted else absent)
    ends = periods.ends(times)
    if not options.cumulative:
        periods.check_uneven(columns)
    return Cases(
        columns=columns,
        t=None if periods.is_dated else ends,
        dates=as_dates(np.rint(ends)) if periods.is_dated else None,
        spans_gaps=options.cumulative or options.period == "uneven",
    )
