"""Taking series from a long table, a wide one, or one with a row for each case."""

import collections
import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..._checks.errors import warn
from ..._checks.validation import shown, suggestion
from ..._system.ages import band_of, is_total
from ..rows import Row
from ..table import Table, first_repeated, plain
from .options import Options
from .series import Report, Series
from .spelling import is_date
from .stamps import Stamp, Timeline
from .times import read_timeline, stamp_of, time_columns, timeline_down
from .titles import is_label, is_place, unit_of
from .values import holds_numbers, is_blank, read_values

_DEFAULT_NAME = "cases"


def from_long(whole: Table, options: Options) -> tuple[list[Series], Timeline, bool]:
    """Return the series, their times, and whether they are counts of rows."""
    timed = time_columns(whole, options)
    timeline = timeline_down(whole, timed, options)
    if options.line_list or (options.allow_counting_rows() and _lists_cases(whole, timed)):
        table = whole.where(options.where, may_be_merged=False)
        return [_counted(table, timed, timeline)], timeline, True

    table = _chosen_rows(whole, options.where)
    columns = _value_columns(table, timed, options)
    names = [table.title(k) or (str(k) if columns[1:] else _DEFAULT_NAME) for k in columns]
    if repeated := first_repeated(names):
        raise table.error(f"has two columns {repeated!r}. Give column= one of them, by its number")
    stamps = [stamp_of(row, timed) for row in table.rows]
    times = [timeline.time_of(table.sheet.name, stamp) for stamp in stamps]
    if timeline.unit == "number":
        _refuse_restart(table, stamps, times)
    is_repeated = len(set(times)) < len(times)
    if not (is_repeated or options.duplicates):
        _refuse_mixed_places(table, options.where)
    keys = _keys(table, timed + columns) if is_repeated else []
    parts = [tuple(row.cells[k] for k in keys) for row in table.rows]
    # Labels are those of parts only if they tell the rows of every date apart.
    are_parts = len(set(zip(times, parts, strict=True))) == len(times)
    advice = _advice(table, keys, options.where)
    if options.allow_counting_rows():
        advice += "If each row is one case, give line_list=True. "
    shared = Series(
        "",
        [],
        parts=len(set(parts)) if are_parts else 1,
        total=next((label for part in set(parts) for label in part if is_total(label)), None),
        advice=advice,
    )
    values = read_values(table, columns)
    series = [
        replace(shared, name=name, reports=_reports(times, column.tolist(), stamps))
        for name, column in zip(table.checked_labels(names), values.T, strict=True)
    ]
    return series, timeline, False


def _reports(times: list[float], values: list[float], stamps: list[Stamp]) -> list[Report]:
    return [
        Report(time, value, stamp.text, stamp.line)
        for time, value, stamp in zip(times, values, stamps, strict=True)
    ]


def _filtered(table: Table, where: Any) -> list[int]:
    return [table.find("where", key) for key in where] if isinstance(where, Mapping) else []


def _chosen_rows(table: Table, where: Any) -> Table:
    # Merged cells start on the first row. Otherwise an empty cell is only that, as is the province
    # of a country that has none.
    may_be_merged = all(table.rows[0].cells[k] for k in _filtered(table, where))
    return table.where(where, may_be_merged=may_be_merged)


def _numeric_columns(table: Table, timed: list[int]) -> list[int]:
    """Return the columns of numbers that are neither times nor labels."""
    return [
        k
        for k in range(table.width)
        if k not in timed
        and holds_numbers(cells := table.column(k))
        and not all(map(is_date, cells))
        and not (table.header and (unit_of(table.title(k)) or is_label(table.title(k))))
    ]


def _value_columns(table: Table, timed: list[int], options: Options) -> list[int]:
    if options.columns:
        columns = [table.find("column", column) for column in options.columns]
        if both := [k for k in columns if k in timed]:
            raise table.error(
                f"is dated by {table.named(both)}, which cannot be its reports too. Give another "
                "column= or date="
            )
        return columns
    if columns := _numeric_columns(table, timed + _filtered(table, options.where)):
        return columns
    raise table.error(
        f"has no column of reports among {table.named(range(table.width))}. Name one with column=; "
        "or if each row is one case, give line_list=True"
    )


def _lists_cases(table: Table, timed: list[int]) -> bool:
    """Say whether each row must be a case: dates repeat, and no column could be counts."""
    if _numeric_columns(table, timed):
        return False
    others = [k for k in range(table.width) if k not in timed]
    for k in others:
        cells = [cell for cell in table.column(k) if not is_blank(cell)]
        is_named_label = table.title(k) and (is_label(table.title(k)) or unit_of(table.title(k)))
        has_figures = any(x[0].isdigit() and not (is_date(x) or band_of(x)) for x in cells)
        is_index = k == 0 and len(set(cells)) == len(table.rows)
        if not (is_named_label or is_index) and (has_figures or (table.title(k) and not cells)):
            return False
    # As many rows for every date make a table of regions or the like.
    sizes = collections.Counter(stamp_of(row, timed).text for row in table.rows).values()
    return len(set(sizes)) > 1


def _counted(table: Table, timed: list[int], timeline: Timeline) -> Series:
    stamps = [stamp_of(row, timed) for row in table.rows]
    undated = [stamp for stamp in stamps if is_blank(stamp.text)]
    dated = [stamp for stamp in stamps if not is_blank(stamp.text)]
    if not dated:
        raise table.error(f"has no date in column {table.named(timed)} of the chosen rows")
    times = [timeline.time_of(table.sheet.name, stamp) for stamp in dated]
    if undated:
        warn(
            f"{table.sheet.name} has no date for {len(undated)} of its {len(stamps)} cases, first "
            f"on line {undated[0].line}. They are not counted"
        )
    counts = collections.Counter(times)
    stamp_at = dict(zip(times, dated, strict=True))
    reports = _reports(list(counts), list(map(float, counts.values())), list(stamp_at.values()))
    return Series(_DEFAULT_NAME, reports)


def _refuse_restart(table: Table, stamps: list[Stamp], times: list[float]) -> None:
    """Refuse weeks such as 51, 52, 1, 2, which sorting would put in the wrong order."""
    pairs = zip(itertools.pairwise(times), stamps[1:], strict=True)
    steps = [(b > a, stamp) for (a, b), stamp in pairs if a != b]
    for forwards in (True, False):
        against = [stamp for is_up, stamp in steps if is_up != forwards]
        ends_behind = times[-1] < times[0] if forwards else times[-1] > times[0]
        if len(against) == 1 < len(steps) and ends_behind:
            raise table.error(
                f"has times that start again at {against[0]}, as weeks do in a new year. Name a "
                "column of years too, as in date=('year', 'week'); or else sort the rows"
            )


def _refuse_mixed_places(table: Table, where: Any) -> None:
    """Refuse to make one series of several regions that happen to share no date."""
    for k in range(table.width):
        if is_place(table.title(k)) and len(places := sorted(set(table.column(k)))) > 1:
            raise table.error(
                f"has several places in column {table.named([k])}: {shown(places)}. "
                f"{_advice(table, [k], where)}To take them together, give duplicates='sum'"
            )


def _keys(table: Table, used: list[int]) -> list[int]:
    """Return the columns of labels, such as regions, that may tell rows of one date apart."""
    keys: list[int] = []
    for k in range(table.width):
        cells = table.column(k)
        is_text = is_label(table.title(k)) or not holds_numbers(cells)
        is_time = unit_of(table.title(k)) or is_date(cells[0])
        is_shared = all(cells) and 1 < len(set(cells)) < len(cells)
        # A code that goes with a name adds nothing to it.
        is_new = all(not _go_together(cells, table.column(key)) for key in keys)
        if k not in used and is_text and not is_time and is_shared and is_new:
            keys.append(k)
    return keys


def _go_together(one: list[str], other: list[str]) -> bool:
    return len(set(one)) == len(set(other)) == len(set(zip(one, other, strict=True)))


def _advice(table: Table, keys: list[int], where: Any) -> str:
    if not keys:
        return ""
    example = {table.title(k) or k: str(table.rows[0].cells[k]) for k in keys}
    return f"Choose one series, as in where={dict(where or {}) | example}. "


def from_wide(whole: Table, across: list[int], options: Options) -> tuple[list[Series], Timeline]:
    """Make a series of each row, named by its label."""
    if options.date or options.line_list:
        raise whole.error("has its dates across, so it takes neither date= nor line_list=True")
    line = max(row.line for row in whole.sheet.rows if row.line < whole.rows[0].line)
    stamps = [Stamp(whole.title(k), line) for k in across]
    corner = whole.title(across[0] - 1) if across[0] else ""
    timeline = read_timeline(whole, stamps, corner, options)
    times = [timeline.time_of(whole.sheet.name, stamp) for stamp in stamps]
    table = _chosen_rows(whole, options.where)
    labels = [k for k in range(table.width) if k not in across and any(table.column(k))]
    words = [k for k in labels if not holds_numbers(table.column(k))]
    labels = words or [k for k in labels if k < across[0]]

    groups = _rows_by_name(table, labels, options)
    # Only the chosen rows are read, so that a slip elsewhere does no harm.
    chosen = replace(table, rows=[row for rows in groups.values() for row in rows])
    values = iter(read_values(chosen, across).tolist())
    series = []
    for name, rows in zip(table.checked_labels(list(groups)), groups.values(), strict=True):
        reports = []
        for row in rows:
            reports += _reports(times, next(values), [Stamp(x.text, row.line) for x in stamps])
        differing = [k for k in labels if len({row.cells[k] for row in rows}) > 1]
        total = next(
            (row.cells[k] for row in rows for k in differing if is_total(row.cells[k])), ""
        )
        advice = _advice(replace(table, rows=rows), differing, options.where)
        series.append(Series(name, reports, len(rows), total or None, advice))
    return series, timeline


def _rows_by_name(table: Table, labels: list[int], options: Options) -> dict[str, list[Row]]:
    if options.columns:
        return {str(name): _rows_named(table, labels, str(name)) for name in options.columns}
    if options.duplicates and options.where:
        return {", ".join(map(str, options.where.values())): table.rows}
    filled = [k for k in labels if all(table.column(k))]
    naming = [k for k in filled if first_repeated(table.column(k)) is None][:1] or labels
    groups: dict[str, list[Row]] = {}
    parts = [row for row in table.rows if not any(is_total(row.cells[k]) for k in naming)]
    for row in parts or table.rows:
        name = ", ".join(row.cells[k] for k in naming if row.cells[k])
        groups.setdefault(name or _DEFAULT_NAME, []).append(row)
    return groups


def _rows_named(table: Table, labels: list[int], name: str) -> list[Row]:
    found = {k: [row for row in table.rows if plain(row.cells[k]) == name] for k in labels}
    holding = [k for k in labels if found[k]]
    if not holding:
        names = [cell for k in labels for cell in dict.fromkeys(table.column(k)) if cell]
        raise ValueError(
            f"column must name one of the rows {shown(names)}, since {table.sheet.name} has its "
            f"dates across; got {name!r}{suggestion(name, names)}"
        )
    if any(found[k] != found[holding[0]] for k in holding):
        raise table.error(f"has {name!r} in each of {table.named(holding)}. Choose with where=")
    return found[holding[0]]
