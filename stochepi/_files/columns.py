"""Lining up a table's rows with one another and with its header."""

import collections
import re

from .._checks.validation import shown
from .._system.ages import are_counters
from .numerals import is_spoilt, is_value
from .rows import MOST_CELLS, Row

HEADING = re.compile(
    r"(^|[\W_])((age|group|band|name|label|region|state|area|town|district|location|ward)s?|index"
    r"|count(r?y|r?ies)|city)$",
    re.IGNORECASE,
)


def usual_length(rows: list[Row]) -> int:
    """Return the length of more than half of the rows, or else that of the longest."""
    lengths = collections.Counter(len(row.cells) for row in rows)
    length, count = lengths.most_common(1)[0]
    return length if 2 * count > len(rows) else max(lengths)


def lined_up(
    name: str, titles: list[str] | None, body: list[Row]
) -> tuple[list[str] | None, list[Row]]:
    """Return the header and the rows, all of one length."""
    body = _without_remarks(name, titles, body)
    longest = max(body, key=lambda row: len(row.cells))
    width = max(len(longest.cells), len(titles or ()))
    if width * len(body) > max(MOST_CELLS, 2 * sum(len(row.cells) for row in body)):
        raise ValueError(
            f"{name} has rows of very different lengths, the longest on line {longest.line}"
        )
    body = [Row(line, cells + [""] * (width - len(cells))) for line, cells in body]
    if titles and len(titles) < width:
        padding = [""] * (width - len(titles))
        # R leaves out the corner, but an empty last title is lost in the same way.
        titles = titles + padding if _starts_at_left(titles, body) else padding + titles
    return titles, body


def _without_remarks(name: str, titles: list[str] | None, body: list[Row]) -> list[Row]:
    """Drop words that stand beyond the table in a few rows. Numbers there are an error."""
    width = max(usual_length(body), len(titles or ()))
    longest = max(len(row.cells) for row in body)
    # The last column of a matrix may be mostly empty, or its upper triangle left out.
    if titles:
        may_be_square = longest == len(body) + 1 == len(titles) + 1 and body[0].cells[0] in titles
    else:
        may_be_square = longest == len(body) + (not is_value(body[-1].cells[0]))
    for line, cells in body:
        if any(is_value(cell) or is_spoilt(cell) for cell in cells[width:]):
            if may_be_square:
                return body
            raise ValueError(
                f"{name} has {len(cells)} cells on line {line}, {shown(cells)}, where other rows "
                f"have {width}. Mend that line, and quote any cell that holds the delimiter"
            )
    return [Row(line, cells[:width]) for line, cells in body]


def _starts_at_left(titles: list[str], body: list[Row]) -> bool:
    first, last = ([row.cells[k] for row in body] for k in (0, -1))
    named = {title.casefold() for title in titles}
    if {cell.casefold() for cell in first} <= named:
        return False
    if {cell.casefold() for cell in last if cell} <= named:
        return True
    if any(is_value(cell) or is_spoilt(cell) for cell in last):
        return False
    if all(map(is_value, first)):
        return not are_counters(first) or all(map(is_value, body[0].cells[:-1]))
    return not titles[0] or bool(HEADING.search(titles[0]))
