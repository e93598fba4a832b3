"""Reading the numbers of reports, which may be missing or negative."""

import collections
import re

import numpy as np

from ..._checks.validation import LARGEST, Floats, shown
from ..numerals import (
    Merged,
    Stored,
    decimal_evidence,
    is_formula,
    is_missing,
    is_number,
    is_placeholder,
    value_of,
)
from ..table import Table, fault_of

_AGENCY_MARKS = frozenset(["x", "--", "nd", "n/d", "nr", "not reported", "no data"])
_MEANT_AS_NUMBER = re.compile(r"[<>≤≥~≈(]=? ?\d.*|[\d., ]+(%|[*†]+|k| \D+)")


def is_blank(cell: str) -> bool:
    """Say whether a cell is empty, or holds a mark in place of a number."""
    return is_missing(cell) or cell.lower() in _AGENCY_MARKS or is_placeholder(cell)


def holds_numbers(cells: list[str]) -> bool:
    """Judge by majority, so that a slip in one cell is reported and does not hide the column."""
    filled = {x: times for x, times in collections.Counter(cells).items() if not is_blank(x)}
    count = sum(
        times
        for x, times in filled.items()
        if is_number(x) or is_formula(x) or _MEANT_AS_NUMBER.fullmatch(x)
    )
    return 0 < sum(filled.values()) <= 2 * count


def read_values(table: Table, columns: list[int]) -> Floats:
    """Read columns as (row, column), with NaN where missing."""
    decimal = table.decimal or _decimal_mark(table, columns)
    values = np.full((len(table.rows), len(columns)), np.nan)
    for i, (line, cells) in enumerate(table.rows):
        for j, k in enumerate(columns):
            value = value_of(cells[k], decimal)
            if value is None and is_blank(cells[k]):
                continue
            if value is None or isinstance(cells[k], Merged) or abs(value) > LARGEST:
                remedy = "which is not a number. Write one, or empty the cell if it is not known"
                raise table.error(
                    f"has {shown(str(cells[k]))} on line {line}, in column {table.named([k])}, "
                    f"{fault_of(cells[k], remedy)}"
                )
            values[i, j] = value
    return values


def _decimal_mark(table: Table, columns: list[int]) -> str:
    decimal = table.decimal_mark(columns, are_counts=True)
    # In a file of commas a point is usually decimal, but not if 987 is followed by 1.234.
    for k in columns:
        cells = [x for x in table.column(k) if is_number(x) and not isinstance(x, Stored)]
        certain, possible = decimal_evidence(cells)
        if decimal in possible and not certain and any(x.isdigit() and len(x) > 1 for x in cells):
            raise table.error(
                f"has {possible[decimal]!r} among whole numbers in column {table.named([k])}, so "
                "its mark could separate thousands or decimals. Give decimal='.' or decimal=','"
            )
    return decimal
