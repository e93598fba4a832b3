"""Reading the sizes of groups."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks.errors import warn
from .._checks.validation import Floats, shown
from .._system.ages import FEWEST_YEARS, are_counters, band_of, bands_of, by_age, is_total
from .._system.labelled import Population
from .layout import read_table
from .numerals import is_number, is_placeholder, is_spoilt, is_value, is_year
from .table import Table, counts_up, first_repeated, plain
from .titles import warn_if_unsure, without_title

_AGE = re.compile(r"(^|[\W_])age", re.IGNORECASE)
_ONLY_AGE = re.compile(r"(lower\W)?ages?([\W_]?(group|band|years?|limit|from))?", re.IGNORECASE)
_MARKED = re.compile(r"\d[\d., ]{2,20}[^\d\s]\D{0,6}")  # such as 1200*, 1200 (p) or 1.2M
_KEY = re.compile(
    r"(?i:(.*[\W_])?(year|time_period|date|period|index|id|code|span)|time)|.*[a-z](ID|Span|Period)"
    r"|.*(Code|Start)"
)
_UPPER = re.compile(r"(^|[\W_])(to|upper|max|end|high)", re.IGNORECASE)


def read_population(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    where: Mapping[str | int, Any] | None = None,
    column: str | int | Sequence[str | int] | None = None,
    labels: Iterable[Any] | None = None,
    missing: float | None = None,
    header: bool | None = None,
    skip: int = 0,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Population:
    """Read the size of each group, from a column or a row, with or without labels.

    Age bands are put in order, and a total is checked and left out. The other parameters are those
    of :func:`read_contacts`.

    Parameters
    ----------
    column : str or int, or several, optional
        The column of sizes, if there is a choice. Several are added, as in ``["male", "female"]``.

    Returns
    -------
    Population
    """
    table = read_table(
        path, sheet=sheet, skip=skip, header=header, delimiter=delimiter, decimal=decimal,
        encoding=encoding, missing=missing,
    ).where(where)  # fmt: skip
    is_bare_row = len(table.rows) == 1 < table.width and all(map(is_value, table.rows[0].cells[:2]))
    if header is None and column is None and not where and is_bare_row:
        table = without_title(table)
    if header is None and table.header is None:
        table = _with_header_settled(table)
    if column is None and (across := _across(table)):
        sizes, own = _from_row(table, across)
        if own and header is None and is_bare_row:
            warn_if_unsure(table, own)
    else:
        sizes, own = _from_column(table, column)
    if own is not None:
        sizes, own = _tidied(table, sizes, own)
    table.check_doubts()
    if not where:
        _warn_of_a_stray_year(table)
    return Population(sizes, own if labels is None else labels)  # type: ignore[arg-type]


def _warn_of_a_stray_year(table: Table) -> None:
    """Warn of a row such as `Year,2020` that blank lines set apart from the other groups."""
    rows = table.rows
    if len(rows) < 3:
        return
    for row, rest in ((rows[0], rows[1:]), (rows[-1], rows[:-1])):
        are_together = rest[-1].line - rest[0].line == len(rest) - 1
        is_apart = row.line not in (rest[0].line - 1, rest[-1].line + 1)
        by_name = not any(band_of(x.cells[0]) for x in (row, rest[0]))
        if are_together and is_apart and by_name and is_year(row.cells[-1]):
            warn(
                f"{table.sheet.name} has {shown(row.cells)} on line {row.line}, which was taken "
                "for a group. If it is a title or a note, start it with #"
            )


def _across(table: Table) -> list[int]:
    """Return the columns of a table with a column for each group."""
    numeric = [k for k in range(table.width) if table.is_numeric(k)]
    ages = [title for k in numeric if band_of(title := table.title(k))]
    one_row = len(table.rows) == 1 and len(numeric) > 1
    if (len(ages) > 1 and bands_of(ages)) or (one_row and not _AGE.search(table.title(0))):
        sizes = [k for k in numeric if not _KEY.fullmatch(table.title(k))]
        if table.header and not table.title(0) and table.rows[0].cells[0] in ("0", "1"):
            sizes = [k for k in sizes if k]  # pandas and R number even a single row
        return sorted(sizes + _spoilt_among(table, sizes)) if sizes else []
    if len(table.rows) == 1 and numeric and (spoilt := _spoilt_among(table, numeric)):
        return sorted(numeric + spoilt) if all(k > numeric[0] for k in spoilt) else []
    return []


def _spoilt_among(table: Table, sizes: list[int]) -> list[int]:
    """Return the columns that should hold sizes as these do, so that reading them names them."""
    by_band = any(band_of(table.title(k)) for k in sizes)

    def is_meant(k: int) -> bool:
        cell, title = table.rows[0].cells[k], table.title(k)
        if table.is_spacer(k):
            return table.header is None and sizes[0] < k < sizes[-1]
        if by_band:
            return bool(band_of(title))
        if _KEY.fullmatch(title):
            return False
        is_code = k < sizes[0] and cell[:1].isalpha()
        is_marked = (is_spoilt(cell) and not is_code) or (is_placeholder(cell) and k > sizes[0])
        return is_marked or sizes[0] < k < sizes[-1]

    return [k for k in sorted(set(range(table.width)) - set(sizes)) if is_meant(k)]


def _with_header_settled(table: Table) -> Table:
    """Decide whether a first row of numbers holds titles."""
    first, count = table.rows[0].cells, len(table.rows)
    if count == 2 and table.width > 2 and counts_up(first):
        return table.with_first_row_as_header()
    year = is_year(first[-1]) and not band_of(first[0])
    if count > 1 and (year or first == ["0"]) and not _holds_only_ages(table, 0):
        raise table.error(
            f"starts with {first}, which may be a title or a size. Give header=True or header=False"
        )
    return table


def _from_row(table: Table, columns: list[int]) -> tuple[Floats, list[str] | None]:
    if len(table.rows) > 1:
        key = next((k for k in range(table.width) if k not in columns), 0)
        example = {table.title(key) or key: table.rows[0].cells[key]}
        raise table.error(f"has {len(table.rows)} rows of sizes. Choose one, as in where={example}")
    labels = [table.header[k] for k in columns] if table.header else None
    return table.numbers(columns, are_counts=True)[0], labels


def _from_column(table: Table, column: Any) -> tuple[Floats, list[str] | None]:
    if column is None:
        columns = [_column_of_sizes(table)]
    else:
        several = isinstance(column, Sequence) and not isinstance(column, str) and len(column) > 0
        columns = sorted({table.find("column", each) for each in (column if several else [column])})
    others = [k for k in range(table.width) if k not in columns and not table.is_spacer(k)]
    named = [k for k in others if not table.is_numeric(k) or _is_index(table, k)]
    distinct = [k for k in named if len(set(table.column(k))) == len(table.rows)]
    aged = [k for k in named if _AGE.search(table.title(k)) or _has_bands(table.column(k))]
    labelling = aged or named
    repeating = [k for k in labelling if len(set(table.column(k))) > 1]
    if repeating and not set(labelling) & set(distinct):
        twice = first_repeated(table.column(repeating[-1]))
        raise table.repeats_error(f"the group {twice!r}", [k for k in others if k != repeating[-1]])
    best = max(
        distinct,
        key=lambda k: (k in aged, not table.is_numeric(k), not _UPPER.search(table.title(k)), k),
        default=None,
    )
    sizes = table.numbers(columns, are_counts=True).sum(axis=1)
    return sizes, None if best is None else table.column(best)


def _has_bands(cells: list[str]) -> bool:
    return all(band_of(cell) or is_total(cell) for cell in cells) and not are_counters(cells)


def _is_index(table: Table, k: int) -> bool:
    cells = [cell for cell in table.column(k) if not is_total(cell)]
    by_title = bool(_AGE.search(table.title(k))) and all(map(band_of, cells))
    if by_title and counts_up(cells) and _ONLY_AGE.fullmatch(table.title(k)):
        return True
    return (
        k < table.width - 1
        and bool(cells)
        and (by_title or counts_up(cells) or counts_up(cells[::-1]))
    )


def _column_of_sizes(table: Table) -> int:
    last = table.width - 1
    unnamed = table.sheet.delimiter in (",", " ") and last > 1 and not table.title(0)
    if (
        unnamed
        and not table.is_numeric(0)
        and table.is_numeric(1)
        and {*map(len, table.column(last))} == {3}
    ):
        mark = "comma" if table.sheet.delimiter == "," else "space"
        raise table.error(
            f"has rows like {table.rows[0].cells}, in which a {mark} may separate thousands. Quote "
            "such numbers, or choose the sizes with column="
        )
    numeric = [k for k in range(table.width) if table.is_numeric(k) and not _is_index(table, k)]
    if numeric and not _KEY.fullmatch(table.title(numeric[0])):
        # Sizes that mostly carry a mark are still a rival to a column of percentages.
        numeric = sorted({*numeric, *(k for k in range(1, table.width) if _is_marked(table, k))})
    if len(numeric) > 1:
        numeric = [k for k in numeric if not _KEY.fullmatch(table.title(k))] or numeric
    if len(numeric) > 1:
        remedy = "Choose the sizes with column="
        if not table.header:
            remedy += ", or if commas are part of the numbers give delimiter=';'"
        raise table.error(f"has several columns of numbers: {table.named(numeric)}. {remedy}")
    if not numeric or _KEY.fullmatch(table.title(numeric[0])):
        # Sizes that are mostly spoilt must be named as such, and not replaced by ages or years.
        cells = table.column(last)
        if not numeric or 2 * sum(is_spoilt(x) or is_placeholder(x) for x in cells) >= len(cells):
            numeric = [last]
    if _holds_only_ages(table, numeric[0]):
        raise table.error(
            f"has no sizes: column {table.named(numeric)} seems to hold ages, and the sizes to be "
            "missing. If it does hold the sizes, choose it with column="
        )
    return numeric[0]


def _is_marked(table: Table, k: int) -> bool:
    cells = table.column(k)
    marked = [x for x in cells if _MARKED.fullmatch(x) and not (is_number(x) or band_of(x))]
    return 2 * len(marked) >= len(cells) and not _AGE.search(table.title(k))


def _holds_only_ages(table: Table, k: int) -> bool:
    cells = table.column(k)
    if table.title(k):
        return bool(_ONLY_AGE.fullmatch(table.title(k))) and counts_up(cells)
    return table.width == 1 and len(cells) > 2 and plain(cells[0]) == "0" and counts_up(cells)


def _tidied(table: Table, sizes: Floats, labels: list[str]) -> tuple[Floats, list[str] | None]:
    labels = table.checked_labels(labels)
    for k in (0, len(labels) - 1):
        rest = np.delete(sizes, k)
        adds_up = abs(sizes[k] - rest.sum()) <= 0.005 * sizes[k]
        odd_one_out = not band_of(labels[k]) and bool(bands_of(labels[:k] + labels[k + 1 :]))
        if len(rest) and (is_total(labels[k]) or (adds_up and (odd_one_out or not labels[k]))):
            if not adds_up:
                raise table.error(
                    f"has {labels[k]!r} of {sizes[k]:.10g}, but its groups add up to "
                    f"{rest.sum():.10g}"
                )
            sizes, labels = rest, labels[:k] + labels[k + 1 :]
            break
    apart = len(labels) == len(table.rows) > 2 and table.rows[-1].line > table.rows[-2].line + 1
    if apart and not band_of(labels[-1]) and bands_of(labels[:-1]):
        warn(
            f"{table.sheet.name} ends with {labels[-1]!r}, which was taken for a note and left out"
        )
        sizes, labels = sizes[:-1], labels[:-1]
    if len(set(labels)) < len(labels) or (are_counters(labels) and len(labels) < FEWEST_YEARS):
        return sizes, None
    order = by_age(labels)
    return sizes[order], [labels[k] for k in order]
