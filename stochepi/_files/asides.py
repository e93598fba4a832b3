"""Telling comments, notes and titles from rows of data that start as they do."""

import collections
import re
from collections.abc import Sequence

from .._system.ages import band_of
from .numerals import is_number, is_value, is_year
from .rows import COMMENT_MARK, Row, starts_as_comment

CAPTION = re.compile(r"(table|figure|version|wave)$", re.IGNORECASE)
NOTE = re.compile(
    rf"(sources?|notes?|generated|exported|last updated|copyright|based on)\b|©|{CAPTION.pattern}"
    r"|.*[:=]$",
    re.IGNORECASE,
)
NUMBERED = re.compile(r"#\d")


def is_marked(cells: list[str]) -> bool:
    """Say whether a row starts as a comment or a note does."""
    return starts_as_comment(cells[0]) or bool(NOTE.match(cells[0]))


def is_figure(cell: str) -> bool:
    return is_number(cell) or bool(band_of(cell))


def with_marked_data(rows: list[Row], comments: Sequence[Row], spaced: bool) -> list[Row]:
    """Put back the rows that start with a comment's mark but clearly belong to the table."""
    if not comments:
        return rows
    data = [row for row in rows if any(map(is_value, row.cells))]
    if not data:
        return sorted(rows + [row for row in comments if any(map(is_value, row.cells[1:]))])
    shapes = collections.Counter(_shape(row.cells) for row in data)
    length, values = shapes.most_common(1)[0][0]
    by_name = 2 * sum(is_figure(row.cells[0]) for row in data) < len(data)
    labels = {cell for row in rows for cell in row.cells[1:] if COMMENT_MARK.match(cell)}
    top = data[0].line if rows[0] is data[0] else rows[0].line

    def is_header(line: int, cells: list[str]) -> bool:
        if line != data[0].line - 1 or len(cells) < 2 or length - len(cells) not in (0, 1):
            return False
        all_marked = all(COMMENT_MARK.match(x) and not COMMENT_MARK.fullmatch(x) for x in cells)
        return all_marked or (cells[0] == "#" and len(cells) == length and not spaced)

    def is_data(line: int, cells: list[str]) -> bool:
        if line < top and rows[0] is not data[0]:
            return False
        if spaced:
            fits = len(cells) <= length + 1 and _shape(cells)[1] == values
            fits = fits and is_value(cells[-1]) and not is_year(cells[-1])
        else:
            fits = _shape(cells) == (length, values)
        return fits and (cells[0] in labels or (by_name and bool(NUMBERED.match(cells[0]))))

    kept = [row for row in comments if is_data(*row) or is_header(*row)]
    return sorted(rows + kept)


def _shape(cells: list[str]) -> tuple[int, int]:
    return len(cells), sum(map(is_value, cells))
