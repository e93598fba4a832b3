"""Telling a title from the labels of a table's columns, when it splits into as many cells."""

import dataclasses
import re

from .._checks.errors import warn
from .._system.ages import are_counters, band_of
from .asides import NOTE
from .numerals import is_value, is_year
from .table import Table, counts_up

_JOINING = re.compile(r"of|in|the|for|by|per|at|on|and|with|between|nach|der|par|des|du|por", re.I)
_SUBJECT = re.compile(
    r"\W*(contacts?|kontakt\w*|matri(x|ces|ce|z)|mixing|table|figure|survey|census|data|daily|mean"
    r"|average|populations?|sizes|counts|distribution|estimates?|polymod|comix)\W*",
    re.IGNORECASE,
)
_TITLE = re.compile(
    r"(table|figure) \w?\d|.*\bmatri(x|ces)\b|(contacts|population)($| (in|of|by|per|for) )"
    r"|(daily|mean|average|social|number of) .*contacts|.*\b(survey|census)$",
    re.IGNORECASE,
)
_WORD = re.compile(r"\(?[^\W\d][\w.'’-]*\)?")
_GROUP = re.compile(
    r"..?|.*[\d_ ].*|total|(young|old)(er|est)?|mid(dle)?"
    r"|(infant|kid|teen|youth|adult|senior|student"
    r"|teacher|patient|resident|worker|male|female|other)s?|child(ren)?|elderly|(wo)?men|staff"
    r"|north|south|east|west|urban|rural|low|medium|high",
    re.IGNORECASE,
)


def is_sentence(words: list[str]) -> bool:
    """Say whether words between spaces are prose, and so cannot name columns of any kind."""
    return len(words) > 2 and any(map(_JOINING.fullmatch, words[1:-1]))


def is_title_above(words: list[str], below: list[str]) -> bool:
    """Say whether words such as `Census 2011 results` are a title, above a row of bare numbers."""
    if is_value(words[0]) or band_of(words[0]) or not all(map(is_value, below)):
        return False
    numbers = list(filter(is_value, words))
    is_dated = bool(numbers) and all(map(is_year, numbers)) and words[-1].isalpha()
    return is_dated or "=" in words or (is_sentence(words) and not is_value(words[-1]))


def without_title(table: Table) -> Table:
    """Drop a header that is a title, from a table whose header would label its groups."""
    if table.header is None:
        return _without_dated_title(table)
    cells = [cell for cell in table.header if cell]
    below = {cell.casefold() for row in table.rows for cell in row.cells if not is_value(cell)}
    repeated = any(cell.casefold() in below for cell in cells)
    if repeated or are_counters(cells) or 2 * sum(bool(band_of(x)) for x in cells) > len(cells):
        return table
    filled = [k for k in range(table.width) if any(table.column(k))]
    numeric = list(filter(table.is_numeric, filled))
    is_numbered = counts_up(table.column(filled[0])) and not table.title(filled[0])
    is_short = len(cells) < len(numeric) - is_numbered or len(cells) == 1 < len(numeric)
    if (is_short and not any(map(band_of, cells))) or _is_title(
        cells, table.sheet.delimiter == " "
    ):
        return dataclasses.replace(table, header=None).keeping(range(filled[0], filled[-1] + 1))
    return table


def warn_if_unsure(table: Table, labels: list[str]) -> None:
    """Warn of labels from a header that only spaces divide, unless they are the usual kind."""
    unsure = [x for x in labels if is_year(x) or (_WORD.fullmatch(x) and not _GROUP.fullmatch(x))]
    if table.sheet.delimiter == " " and not table.sheet.quoted and 2 * len(unsure) >= len(labels):
        warn(
            f"{table.sheet.name} starts with {' '.join(labels)!r}, whose words were taken for "
            "labels. Give header=True if they are, or header=False if that is a title"
        )


def _is_title(cells: list[str], spaced: bool) -> bool:
    if not spaced:
        return bool(_TITLE.match(cells[0])) and not all(map(_TITLE.match, cells))
    if is_sentence(cells) or NOTE.match(cells[0]):
        return True
    if all(map(_GROUP.fullmatch, cells)):
        return False
    is_punctuated = any(cell[-1] in ",:" for cell in cells) or "-" in cells
    has_subject = any(map(_SUBJECT.fullmatch, cells))
    return is_punctuated or has_subject or any(map(is_year, cells))


def _without_dated_title(table: Table) -> Table:
    """Drop a first row such as `Japan 2020`, whose year made it look like a row of the matrix."""
    first, rest = table.rows[0].cells, table.rows[1:]
    numbers = list(filter(is_value, first))
    is_dated = not is_value(first[0]) and bool(numbers) and all(map(is_year, numbers))
    if is_dated and len(rest) == table.width and all(is_value(row.cells[0]) for row in rest):
        return dataclasses.replace(table, rows=rest)
    return table


def is_subject(word: str) -> bool:
    """Say whether a word tells what a table is about, as `Population` does."""
    return bool(_SUBJECT.fullmatch(word))
