"""Telling comments, notes and titles from rows of data that start as they do."""

import collections
import re
from collections.abc import Sequence

from .._system.ages import band_of
from .numerals import is_number, is_placeholder, is_spoilt, is_value, is_year
from .rows import COMMENT_MARK, Row

_CAPTION = re.compile(r"(table|figure|version|wave)$", re.IGNORECASE)
NOTE = re.compile(
    rf"(sources?|notes?|generated|exported|last updated|copyright|based on)\b|©|{_CAPTION.pattern}"
    r"|.*[:=]$",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"#\d")
_FIGURE_IN_WORDS = re.compile(r"(?:\D{1,8} )?[~≈±<>]?(\d[\d.,]*)(?: ?\D{1,12})?")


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
        return fits and (cells[0] in labels or (by_name and bool(_NUMBERED.match(cells[0]))))

    kept = [row for row in comments if is_data(*row) or is_header(*row)]
    return sorted(rows + kept)


def _shape(cells: list[str]) -> tuple[int, int]:
    return len(cells), sum(map(is_value, cells))


def doubtful(left_out: list[Row], header: Row | None, body: list[Row], spaced: bool) -> list[Row]:
    """Return the rows left out of a table that may have been meant as part of it."""
    sample = body[len(body) // 2].cells
    numeric = [k for k, cell in enumerate(sample) if is_value(cell)] or [len(sample) - 1]
    by_figure = is_figure(next(filter(None, sample)))
    # A lone cell above several columns is no sure sign that the table starts there.
    starts = header.line if header and (len(header.cells) > 1 or len(sample) == 1) else 0

    def may_be_data(row: Row) -> bool:
        mark = COMMENT_MARK.match(row.cells[0])
        label = row.cells[0][mark.end() if mark else 0 :].strip()
        cells = row.cells[1:] if spaced and not label else [label, *row.cells[1:]]
        inside = (starts or body[0].line) < row.line < body[-1].line
        touches = row.line in (body[0].line - 1, body[-1].line + 1)
        is_note = bool(NOTE.match(row.cells[0]))
        if not any(cells):
            # A spreadsheet writes a number that is too wide for its column as ####.
            return inside and len(sample) == 1 and row.cells[0].startswith("###")
        if _NUMBERED.match(row.cells[0]) and not by_figure and len(cells) <= len(sample):
            return inside or touches
        if len(sample) == 1 and not is_note and (inside or touches):
            text = " ".join(cells)
            if mark:
                return is_number(text) and (inside or not is_year(text))
            is_last_word = row.line > body[-1].line and len(text.split()) == 1
            return (is_last_word and text.lower() not in ("end", "eof")) or _is_spoilt_count(text)
        if len(cells) == 1 < len(sample):
            return not (mark or is_note) and _has_another_delimiter(label, inside or touches)
        if spaced:
            has_colon = any(":" in cell for cell in cells)
            is_prose = len(sample) == 1 or "=" in " ".join(cells) or cells[0].endswith(".")
            if has_colon and (len(cells) > len(sample) or not (inside or touches)):
                is_prose = True
            extra = 0 if by_figure and not is_figure(cells[0]) else 2
            if is_prose or not len(sample) <= len(cells) <= len(sample) + extra:
                return False
            held = cells[-1:]
        else:
            held = [cells[k] for k in numeric if k < len(cells) and cells[k]]
            held = held or [cell for cell in cells[1:] if is_number(cell)]
        if _CAPTION.match(label) and row.line < body[0].line:
            return False
        if held and all(map(is_year, held)):
            if by_figure:
                return is_figure(cells[0]) and (inside or touches)
            is_aside = ":" in label or bool(mark and (not label or row.cells[0][mark.end()] == " "))
            return inside or (touches and not is_aside)
        return any(is_value(x) or _is_spoilt_count(x) for x in held if not is_year(x))

    found = [row for row in left_out if row.line > starts and may_be_data(row)]
    # Above the header, only a long row of numbers is more than a detail of the export.
    for line, cells in left_out:
        is_marked = NOTE.match(cells[0]) or COMMENT_MARK.match(cells[0])
        count = sum(is_number(cell) and not is_year(cell) for cell in cells)
        if line < starts and not is_marked and count > max(len(sample), 3, len(cells) / 2):
            found.append(Row(line, cells))
    if header and _header_may_be_data(header.cells, sample, numeric):
        found.append(header)
    return sorted(found)


def _is_spoilt_count(text: str) -> bool:
    if is_placeholder(text) or is_spoilt(text):
        return True
    found = _FIGURE_IN_WORDS.fullmatch(text)
    # Smaller numbers are those of tables, pages and waves.
    return bool(found and len(found[1]) > 2 and not is_year(found[1].rstrip(".,")))


def _has_another_delimiter(cell: str, is_near: bool) -> bool:
    """Say whether a lone cell is a whole row, such as `60+;900` in a file of commas."""
    found = re.fullmatch(r"(.{1,60}?)([ ;|,:]) ?(\d[\d.,]*)", cell)
    if not found or "=" in cell:
        return False
    if band_of(found[1]) or is_number(found[1]):
        return True
    return is_near and len(found[3]) > 2 and not is_year(found[3])


def _header_may_be_data(titles: list[str], sample: list[str], numeric: list[int]) -> bool:
    """Say whether the row taken for a header may be the first of the data, with a spoilt number."""
    if len(titles) == 1 < len(sample):
        return _has_another_delimiter(titles[0], True)
    if len(sample) == 1:
        return _is_spoilt_count(" ".join(titles)) and not is_year(titles[0])
    if len(titles) != len(sample) or not titles[0] or len(numeric) == len(sample) > 2:
        return False
    labels = [k for k in range(len(sample)) if k not in numeric]
    if any(band_of(titles[k]) and band_of(sample[k]) for k in labels):
        return True
    title = titles[numeric[-1]]
    if NOTE.match(titles[0]) and ":" not in titles[0] and is_number(title):
        return True
    is_plain = is_figure(title) or re.search(r"[a-z]{3}.*\d|per|'000|[(\[].*000", title, re.I)
    return len(numeric) < 3 and not is_plain and _is_spoilt_count(title)
