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
from .._system.ages import band_of, is_total
from .asides import is_marked
from .numerals import Merged, decimal_evidence, is_formula, is_missing, is_number, value_of
from .rows import SUPERSCRIPTS, Row, Sheet


@dataclass(frozen=True)
class Table:
    """Rows of equal length."""

    sheet: Sheet
    header: list[str] | None
    rows: list[Row]
    decimal: str | None
    missing: float | None
    doubts: Sequence[Row] = ()  # rows that were left out, but may have been meant as data

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def error(self, problem: str) -> ValueError:
        return ValueError(f"{self.sheet.name} {problem}")

    def about_doubts(self) -> str:
        line, cells = self.doubts[0]
        more = f", and so were {len(self.doubts) - 1} more" if len(self.doubts) > 1 else ""
        return (
            f"The row on line {line}, {shown(cells)}, was taken for a comment, note or title and "
            f"left out{more}. If it is data, start it with something else; if not, delete it"
        )

    def check_doubts(self) -> None:
        """Refuse a table beside which lies a possible row, or warn if that is marked as a note."""
        for line, cells in self.doubts:
            if not is_marked(cells):
                remedy = "start it with #"
                if line < self.rows[0].line:
                    remedy = f"give skip={line}, or header=True if it is the header"
                raise self.error(
                    f"has {shown(cells)} on line {line}, which may be data but is not written as "
                    f"the other rows are. Mend that line; or if it is not data, {remedy}"
                )
        if self.doubts:
            warn(f"{self.sheet.name} may have more rows than were read. {self.about_doubts()}")

    def column(self, k: int) -> list[str]:
        return [row.cells[k] for row in self.rows]

    def title(self, k: int) -> str:
        return self.header[k] if self.header else ""

    def named(self, columns: Sequence[int]) -> str:
        return ", ".join(repr(self.title(k) or k) for k in columns)

    def is_spacer(self, k: int) -> bool:
        return not self.title(k) and not any(row.cells[k] for row in self.rows)

    def is_numeric(self, k: int) -> bool:
        """Judge by majority, so that a slip in one cell is reported and not taken for a label."""
        cells = self.column(k)
        count = sum(is_number(cell) or is_missing(cell) or is_formula(cell) for cell in cells)
        if 2 * count <= len(cells) or self.is_spacer(k):
            return False
        return not any(not is_number(cell) and band_of(cell) for cell in cells)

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

    def where(self, wanted: Any, *, may_be_merged: bool = True) -> "Table":
        if not isinstance(wanted, Mapping | None):
            raise TypeError(f"where must map columns to values; got {shown(wanted)}")
        rows = self.rows
        for column, value in (wanted or {}).items():
            k = self.find("where", column)
            if may_be_merged:
                rows = self._filled_down(rows, k, value)
            present = dict.fromkeys(row.cells[k] for row in rows)
            rows = [row for row in rows if _same(row.cells[k], value)]
            if not rows:
                raise ValueError(
                    f"where[{column!r}] must be one of {shown(list(present))}; got {shown(value)}"
                    f"{suggestion(value, present)}"
                )
        return dataclasses.replace(self, rows=rows)

    def _filled_down(self, rows: list[Row], k: int, wanted: Any) -> list[Row]:
        """Repeat a value that is written only on the first of its rows, as merged cells are."""
        starts = [i for i, row in enumerate(rows) if row.cells[k]]
        blocks = [rows[i:j] for i, j in itertools.pairwise([*starts, len(rows)])]
        chosen = [block for block in blocks if _same(block[0].cells[k], wanted)]
        if not chosen or any(all(map(_is_total, block[1:])) for block in chosen):
            return rows
        # The reading is certain if another column runs through the same groups in each block.
        for j in range(self.width):
            runs = {tuple(row.cells[j] for row in block) for block in blocks}
            if starts[0] == 0 and len(runs) == 1 and j != k and len(set(*runs)) > 1:
                return [
                    Row(line, [*cells[:k], block[0].cells[k], *cells[k + 1 :]])
                    for block in blocks
                    for line, cells in block
                ]
        raise self.error(
            f"has nothing in column {self.named([k])} on line {chosen[0][1].line}, below "
            f"{shown(wanted)}, as if cells had been merged. Fill in that column on every row"
        )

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
        decimal = self.decimal or self.decimal_mark(columns, are_counts)
        values = np.empty((len(self.rows), len(columns)))
        for (i, row), (j, k) in itertools.product(enumerate(self.rows), enumerate(columns)):
            cell = row.cells[k]
            value = self.missing if is_missing(cell) else value_of(cell, decimal)
            if value is None or isinstance(cell, Merged) or not 0 <= value <= LARGEST:
                place = f"on line {row.line}, in column {self.named([k])}"
                if isinstance(cell, Merged) or not is_missing(cell):
                    raise self.error(f"has {shown(str(cell))} {place}, {fault_of(cell)}")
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

    def decimal_mark(self, columns: Sequence[int], are_counts: bool) -> str:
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
        if formula := next(filter(is_formula, labels), None):
            raise self.error(f"has the label {shown(formula)}, {fault_of(formula)}")
        letters = [label for label in labels if re.search(r"[^\W\x00-\x7f]|\ufffd", label)]
        if self.sheet.guessed_encoding and letters:
            warn(
                f"{self.sheet.name} is not Unicode, and was read as Windows-1252. If the label "
                f"{letters[0]!r} is wrong, give encoding="
            )
        return [plain(label) for label in labels]


def fault_of(cell: str, otherwise: str = "which is not a number >= 0") -> str:
    if is_formula(cell):
        return "a formula that was never calculated. Open the file in a spreadsheet and save it"
    if isinstance(cell, Merged):
        return "merged with the cell above. Give each row a number of its own"
    if any(mark in cell for mark in SUPERSCRIPTS):
        return "whose superscript may be a footnote or a power. Write the number without it"
    return otherwise


def _is_total(row: Row) -> bool:
    return any(map(is_total, row.cells))


def first_repeated(cells: Sequence[str]) -> str | None:
    seen = set()
    for cell in cells:
        if cell in seen:
            return cell
        seen.add(cell)
    return None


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
