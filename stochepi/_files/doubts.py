"""Finding the rows that were left out of a table, but may have been meant as part of it."""

import re
from typing import NamedTuple

from .._system.ages import band_of, is_total
from .asides import CAPTION, NOTE, NUMBERED, is_figure, is_marked
from .numerals import is_number, is_placeholder, is_spoilt, is_value, is_year
from .rows import COMMENT_MARK, Row
from .titles import is_subject

_FIGURE_IN_WORDS = re.compile(r"(?:\D{1,8} )?[~≈±<>]?(\d[\d.,]*)(?: ?\D{1,12})?")


class _Shape(NamedTuple):
    """What a usual row of the table looks like."""

    width: int
    numeric: list[int]  # the columns that hold numbers
    by_figure: bool  # whether it starts with an age band or a number
    spaced: bool


class _Aside(NamedTuple):
    """A row that was left out, and where it lies."""

    cells: list[str]  # without a comment's mark
    mark: str  # with any space after it
    is_note: bool
    is_inside: bool
    is_near: bool  # inside the table, or on the line next to it
    is_below: bool


def doubtful(left_out: list[Row], header: Row | None, body: list[Row], spaced: bool) -> list[Row]:
    """Return the rows that may be data, among those left out and the one taken for the header."""
    sample = body[len(body) // 2].cells
    numeric = [k for k, cell in enumerate(sample) if is_value(cell)] or [len(sample) - 1]
    shape = _Shape(len(sample), numeric, is_figure(next(filter(None, sample))), spaced)
    # A lone cell above several columns is no sure sign that the table starts there.
    start = header.line if header and (len(header.cells) > 1 or shape.width == 1) else 0
    found = []
    for row in left_out:
        if row.line < start:
            may_be_data = _is_long_row_of_numbers(row.cells, shape)
        else:
            may_be_data = _may_be_data(_placed(row, start, body, spaced), shape)
        if may_be_data:
            found.append(row)
    if header and _header_may_be_data(header.cells, sample, numeric):
        found.append(header)
    return sorted(found)


def _placed(row: Row, start: int, body: list[Row], spaced: bool) -> _Aside:
    first, *rest = row.cells
    label = first[found.end() :].strip() if (found := COMMENT_MARK.match(first)) else first
    mark = first.removesuffix(label)
    cells = [label, *rest]
    if spaced and not label:
        cells, mark = rest, f"{mark} "
    is_inside = (start or body[0].line) < row.line < body[-1].line
    is_near = is_inside or row.line in (body[0].line - 1, body[-1].line + 1)
    is_below = row.line > body[-1].line
    return _Aside(cells, mark, bool(NOTE.match(first)), is_inside, is_near, is_below)


def _is_long_row_of_numbers(cells: list[str], shape: _Shape) -> bool:
    """Say whether a row above the header is more than a title or a detail of the export."""
    count = sum(is_number(cell) and not is_year(cell) for cell in cells)
    return not is_marked(cells) and count > max(shape.width, 3, len(cells) / 2)


def _may_be_data(row: _Aside, shape: _Shape) -> bool:
    if not any(row.cells):
        # A spreadsheet writes a number that is too wide for its column as ####.
        return row.is_inside and shape.width == 1 and row.mark.startswith("###")
    label = row.cells[0]
    if NUMBERED.match(row.mark + label) and not shape.by_figure and len(row.cells) <= shape.width:
        return row.is_near
    if shape.width == 1 and row.is_near and not row.is_note:
        return _may_be_bare_size(row)
    if len(row.cells) == 1 < shape.width:
        return not (row.mark or row.is_note) and _has_another_delimiter(label, row.is_near)
    if CAPTION.match(label) and not (row.is_inside or row.is_below):
        return False
    held = _in_place_of_numbers(row, shape)
    if held and all(map(is_year, held)):
        # A year usually dates a note, but a group may have that many people.
        if shape.by_figure:
            return row.is_near and is_figure(label)
        is_prose = ":" in label or row.mark.endswith(" ")
        return row.is_inside or (row.is_near and not is_prose)
    return any(is_value(cell) or _is_spoilt_count(cell) for cell in held if not is_year(cell))


def _may_be_bare_size(row: _Aside) -> bool:
    text = " ".join(row.cells)
    if row.mark:
        return is_number(text) and (row.is_inside or not is_year(text))
    is_last_word = row.is_below and " " not in text and text.lower() not in ("end", "eof")
    return is_last_word or _is_spoilt_count(text)


def _in_place_of_numbers(row: _Aside, shape: _Shape) -> list[str]:
    """Return the cells that would be the row's numbers, if it were data."""
    cells = row.cells
    if not shape.spaced:
        held = [cells[k] for k in shape.numeric if k < len(cells) and cells[k]]
        return held or list(filter(is_number, cells[1:]))
    text = " ".join(cells)
    if shape.width == 1 or "=" in text or cells[0].endswith("."):
        return []
    if ":" in text and (len(cells) > shape.width or not row.is_near):
        return []
    # A name may take up to three words, but more make a sentence.
    extra = 0 if shape.by_figure and not is_figure(cells[0]) else 2
    return cells[-1:] if shape.width <= len(cells) <= shape.width + extra else []


def _is_spoilt_count(text: str) -> bool:
    if (
        is_placeholder(text)
        or is_spoilt(text)
        or re.fullmatch(r"\d{1,20}[OoIl][\dOoIl]{0,20}", text)
    ):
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


def may_lack_its_size(cells: list[str], first: list[str]) -> bool:
    """Say whether a word above a headerless list of names and sizes could be one more name."""
    if len(cells) != 1 or len(first) != 2 or not is_value(first[1]):
        return False
    word = cells[0]
    is_name = len(word) > 2 and word.isalpha() and not (is_subject(word) or is_total(word))
    return is_name and first[0].isalpha()
