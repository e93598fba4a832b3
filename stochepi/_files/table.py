"""A table of cells, and reading its numbers."""

import dataclasses
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks.errors import warn
from .._checks.validation import LARGEST, Floats, shown, suggestion
from .._system.ages import band_of
from .cells import Row, Sheet
from .numerals import decimal_evidence, is_missing, is_number, value_of


@dataclass(frozen=True)
class Table:
    """Rows of equal length."""

    sheet: Sheet
    header: list[str] | None
    rows: list[Row]
    decimal: str | None
    missing: float | None

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def error(self, problem: str) -> ValueError:
        return ValueError(f"{self.sheet.name} {problem}")

    def column(self, k: int) -> list[str]:
        return [row.cells[k] for row in self.rows]

    def title(self, k: int) -> str:
        return self.header[k] if self.header else ""

    def named(self, columns: Sequence[int]) -> str:
        return ", ".join(repr(self.title(k) or k) for k in columns)

    def is_numeric(self, k: int) -> bool:
        """Judge by majority, so that a slip in one cell is reported and not taken for a label."""
        cells = self.column(k)
        return 2 * sum(is_number(cell) or is_missing(cell) for cell in cells) > len(cells) and not (
            any(band_of(cell) and not is_number(cell) for cell in cells)
        )

    def find(self, argument: str, column: Any) -> int:
        titles = self.header or []
        by_title = isinstance(column, str) or (type(column) is int and column >= self.width)
        if by_title and titles.count(str(column)) == 1:
            return titles.index(str(column))
        if type(column) is int and 0 <= column < self.width:
            return column
        raise ValueError(
            f"{argument} must name one of the columns {self.named(range(self.width))}, or give its "
            f"number from 0; got {shown(column)}{suggestion(column, titles)}"
        )

    def keeping(self, columns: Sequence[int]) -> "Table":
        return dataclasses.replace(
            self,
            header=[self.header[k] for k in columns] if self.header else None,
            rows=[Row(line, [cells[k] for k in columns]) for line, cells in self.rows],
        )

    def with_first_row_as_header(self) -> "Table":
        return dataclasses.replace(self, header=self.rows[0].cells, rows=self.rows[1:])

    def where(self, wanted: Any) -> "Table":
        if not isinstance(wanted, Mapping | None):
            raise TypeError(f"where must map columns to values; got {shown(wanted)}")
        rows = self.rows
        for column, value in (wanted or {}).items():
            k = self.find("where", column)
            present = dict.fromkeys(row.cells[k] for row in rows)
            rows = [row for row in rows if _same(row.cells[k], value)]
            if not rows:
                raise ValueError(
                    f"where[{column!r}] must be one of {shown(list(present))}; got {shown(value)}"
                    f"{suggestion(value, present)}"
                )
        return dataclasses.replace(self, rows=rows)

    def repeats_error(self, what: str, others: Sequence[int]) -> ValueError:
        """Make the error for a table that holds several, which these columns may tell apart."""
        values = {k: list(dict.fromkeys(self.column(k))) for k in others}
        keys = [k for k in others if 1 < len(values[k]) <= len(self.rows) / 2]
        if not keys:
            return self.error(f"gives {what} more than once")
        listed = " and ".join(f"{self.named([k])} has {shown(values[k])}" for k in keys)
        example = {self.title(k) or k: values[k][0] for k in keys}
        return self.error(
            f"holds several tables, and gives {what} more than once: {listed}. Choose one, as in "
            f"where={example}"
        )

    def numbers(self, columns: Sequence[int], *, are_counts: bool) -> Floats:
        """Read columns as (row, column). Counts may have thousands separators; rates are small."""
        decimal = self.decimal or self._decimal(columns, are_counts)
        values = np.empty((len(self.rows), len(columns)))
        for (i, row), (j, k) in itertools.product(enumerate(self.rows), enumerate(columns)):
            cell = row.cells[k]
            value = self.missing if is_missing(cell) else value_of(cell, decimal)
            if value is None or not 0 <= value <= LARGEST:
                place = f"on line {row.line}, in column {self.named([k])}"
                if not is_missing(cell):
                    raise self.error(f"has {cell!r} {place}, which is not a number >= 0")
                count = sum(is_missing(row.cells[k]) for row in self.rows for k in columns)
                raise self.missing_error(count, f"{cell!r} {place}")
            values[i, j] = value
        return values

    def missing_error(self, count: int, first: str) -> ValueError:
        cells = "cell" if count == 1 else "cells"
        return self.error(
            f"has {count} missing {cells}, first {first}. If a value can stand in, "
            "give it, as in missing=0"
        )

    def _decimal(self, columns: Sequence[int], are_counts: bool) -> str:
        cells = (row.cells[k] for row in self.rows for k in columns)
        certain, possible = decimal_evidence(filter(is_number, cells))
        if len(certain) > 1:
            raise self.error(f"mixes decimal marks, in {' and '.join(map(repr, certain.values()))}")
        if certain and (are_counts or set(possible) <= set(certain)):
            return next(iter(certain))
        usual = self.sheet.delimiter == "," if are_counts else "," not in possible
        if not certain and (not possible or (usual and len(possible) == 1)):
            return "."
        if not (certain or are_counts or "." in possible):
            return ","
        example = next(cell for mark, cell in possible.items() if mark not in certain)
        raise self.error(
            f"has {example!r}, whose mark could separate thousands or decimals. Give decimal='.' "
            "or decimal=','"
        )

    def checked_labels(self, labels: list[str]) -> list[str]:
        letters = [label for label in labels if re.search(r"[^\W\x00-\x7f]|\ufffd", label)]
        if self.sheet.guessed_encoding and letters:
            warn(
                f"{self.sheet.name} is not Unicode, and was read as Windows-1252. If the label "
                f"{letters[0]!r} is wrong, give encoding="
            )
        return [plain(label) for label in labels]


def plain(label: str) -> str:
    """1.0000 as 1."""
    if re.fullmatch(r"\d+([.,]\d*)?[eE][+-]?\d{1,2}|\d+[.,]0+", label, re.ASCII):
        return f"{float(label.replace(',', '.')):.15g}"
    return str(label)


def _same(cell: str, value: Any) -> bool:
    return plain(cell) == plain(str(value))


def counts_up(cells: Sequence[str]) -> bool:
    """Say whether they are whole numbers that rise from near 0, as indices and ages do."""
    texts = [plain(cell) for cell in cells]
    if not texts or not all(text.isascii() and text.isdigit() and len(text) < 6 for text in texts):
        return False
    numbers = list(map(int, texts))
    rising = all(a < b for a, b in itertools.pairwise(numbers))
    return rising and numbers[0] <= 20 and numbers[-1] <= max(120, len(numbers))
