"""Finding a table of reports among a file's titles, notes and totals.

The readers of matrices find a table by its numbers. This one is found by its dates, since it may
have no numbers at all, or mostly empty cells.
"""

import collections
import itertools
import re
from typing import NamedTuple

from ..._checks.validation import shown
from ..._system.ages import is_total
from ..asides import NUMBERED, is_marked
from ..columns import lined_up, usual_length
from ..numerals import is_formula, is_number, is_value
from ..rows import COMMENT_MARK, Row, Sheet
from ..table import Table
from .spelling import is_date, month_of
from .titles import says_date, unit_of
from .values import is_blank

_SAMPLED = 500  # rows, to learn which column holds the dates
_SUMMARY = re.compile(r"(mean|average|summe|suma|somme|subtotal):?", re.IGNORECASE)
_STARTS_AS_DATA = re.compile(r"\d+[-/.,;|\s]\d")
_DAY_AND_WORD = re.compile(r"\d\d?\W{0,2}(\w{3,10})|(\w{3,10})\W{1,2}\d\d?")


class Layout(NamedTuple):
    table: Table
    across: list[int]  # the columns whose titles are dates, if the table is wide


def find_table(sheet: Sheet, skip: int, decimal: str | None) -> Layout:
    numbered = [row for row in sheet.comments if NUMBERED.match(row.cells[0]) and row.cells[1:]]
    rows = sorted(row for row in sheet.rows + numbered if row.line > skip)
    if not rows:
        raise ValueError(f"{sheet.name} is empty")
    header: Row | None
    if wide := _wide(rows):
        header, body, across = wide
    else:
        comments = [row for row in sheet.comments if row.line > skip]
        (header, body), across = _long(sheet, rows, comments), []
    titles, body = lined_up(sheet.name, header and _covering(sheet, header, body), body)
    return Layout(Table(sheet, titles, body, decimal, None), across)


def _wide(rows: list[Row]) -> tuple[Row, list[Row], list[int]] | None:
    """Find a header of dates that has numbers below it."""
    header = max(rows[:50], key=lambda row: sum(map(is_date, row.cells)))
    dated = [k for k, cell in enumerate(header.cells) if is_date(cell)]
    if len(dated) < 2:
        return None
    # A misspelt date among the others, or beside them, is then refused and not passed over.
    near = [k for k, cell in enumerate(header.cells) if _is_meant_as_date(cell)]
    first, last = min(dated + near), max(dated + near)
    below = [row for row in rows if row.line > header.line]
    cells = [cell for row in below[:_SAMPLED] for cell in row.cells[first : last + 1]]
    numbers = sum(map(is_number, cells))
    if not numbers or any(is_date(cell) and not is_number(cell) for cell in cells):
        return None
    if header.cells[first] == header.cells[last] or _dates_down(rows[:_SAMPLED]) > len(dated):
        return None
    body = [
        row
        for row in below
        if any(is_value(cell) or is_formula(cell) for cell in row.cells[first:])
        or (row.cells[1:] and not is_marked(row.cells))
    ]
    shift = _lacks_corner(header, body) or (first == 0 and not is_value(body[0].cells[0] or "0"))
    header = Row(header.line, [""] * shift + header.cells)
    across = [
        k
        for k in range(first + shift, last + shift + 1)
        if header.cells[k] and not is_total(header.cells[k])
    ]
    return header, body, across


def _dates_down(rows: list[Row]) -> int:
    return max(_tally(rows, dates=True).values(), default=0)


def _tally(rows: list[Row], *, dates: bool) -> collections.Counter[int]:
    """Count the dates, or else the numbers, in each column."""
    test = is_date if dates else is_number
    return collections.Counter(k for row in rows for k, x in enumerate(row.cells) if test(x))


def _long(sheet: Sheet, rows: list[Row], comments: list[Row]) -> tuple[Row | None, list[Row]]:
    key, is_keyed = _keyed(sheet, rows)
    runs = [
        list(run) for on, run in itertools.groupby(range(len(rows)), is_keyed.__getitem__) if on
    ]
    main = max(reversed(runs), key=len)
    width = usual_length([rows[k] for k in main])
    keyed = [row for row, on in zip(rows, is_keyed, strict=True) if on]

    above = [row for k, row in enumerate(rows[: main[0]]) if not is_keyed[k]]
    candidates = [row for row in reversed(above) if _is_header(row.cells, key, width)]
    # The nearest row of words may be a case without a date, so a title of time comes first.
    titled = [row for row in candidates if _is_title_of_time(row.cells[key])]
    header = titled[0] if titled and len(titled[0].cells) >= width else next(iter(candidates), None)
    if header:
        # Files that were joined end to end repeat their header.
        header = next(row for row in above if row.cells == header.cells)
        _refuse_another_table(sheet, [row for row in keyed if row.line < header.line], header)
        start = header.line + 1
    else:
        start = next(row.line for row in rows if _has_figure(row.cells))
        header = _commented_header(comments, start, width)

    end = max((row.line for row in keyed if not is_marked(row.cells)), default=keyed[-1].line)
    # Where rows have only words beside their dates, one of words alone may be a case.
    may_lack_date = key > 0 and not any(map(is_number, keyed[-1].cells))
    body: list[Row] = []
    for row, on in zip(rows, is_keyed, strict=True):
        if row.line < start or (header and row.cells == header.cells):
            continue
        may_be_case = may_lack_date and body and row.line == body[-1].line + 1
        is_below = row.line > end and (is_marked(row.cells) or not may_be_case)
        if (on and row.line <= end) or not _is_aside(row.cells, key, is_below=is_below):
            body.append(row)
    if header and _lacks_corner(header, body):
        header = Row(header.line, ["", *header.cells])
    return header, body


def _keyed(sheet: Sheet, rows: list[Row]) -> tuple[int, list[bool]]:
    """Find the column of dates, or else the first of numbers, and the rows that have one there."""
    sample = rows[:: 1 + len(rows) // _SAMPLED]
    dates, numbers = _tally(sample, dates=True), _tally(sample, dates=False)
    most = max((dates + numbers).values(), default=0)
    if not most:
        raise ValueError(
            f"{sheet.name} has no dates and no numbers. Dates need a year, as in 2025-04-03"
        )
    is_dated = 2 * max(dates.values(), default=0) > most
    counts, test = (dates, is_date) if is_dated else (numbers, is_number)
    key = min(k for k, count in counts.items() if 2 * count > max(counts.values()))
    return key, [key < len(cells) and test(cells[key]) for _, cells in rows]


def _has_figure(cells: list[str]) -> bool:
    return any(is_number(cell) or is_date(cell) for cell in cells)


def _is_header(cells: list[str], key: int, width: int) -> bool:
    if len(cells) < max(key + 1, min(2, width)) or _is_meant_as_date(cells[key]):
        return False
    if any(map(_is_title_of_time, cells[: key + 1])):
        return not any(map(is_date, cells))
    # Only a corner may lack its title.
    if is_blank(cells[key]) and any(cells[: key + 1]):
        return False
    return not (_is_decoration(cells) or _has_figure(cells) or any(map(is_value, cells)))


def _is_title_of_time(cell: str) -> bool:
    return bool(unit_of(cell)) or (says_date(cell) and len(cell.split()) < 5)


def _is_decoration(cells: list[str]) -> bool:
    """Say whether a row holds only units, or is a rule under the header."""
    return all(cell[0] in "([" or set(cell) <= set("-=:") for cell in cells if cell)


def _is_meant_as_date(cell: str) -> bool:
    """Say whether a cell looks like a date, though it may be misspelt or lack its year."""
    found = _DAY_AND_WORD.fullmatch(cell)
    return bool(_STARTS_AS_DATA.match(cell) or (found and month_of(found[1] or found[2])))


def _commented_header(comments: list[Row], start: int, width: int) -> Row | None:
    """Find a header such as "# day,cases", which is how NumPy writes one."""
    for line, cells in comments:
        if line == start - 1:
            titles = [COMMENT_MARK.sub("", cells[0], count=1).strip(), *cells[1:]]
            if len(titles) == width + 1 and not titles[0]:
                titles = titles[1:]
            if len(titles) >= width and not _has_figure(titles):
                return Row(line, titles)
    return None


def _refuse_another_table(sheet: Sheet, above: list[Row], header: Row) -> None:
    alike = [row for row in above if len(row.cells) > 1 and not is_marked(row.cells)]
    led_by_time = [row for row in alike if _has_figure(row.cells[:1])]
    as_wide = [row for row in alike if len(row.cells) >= len(header.cells)]
    if led_by_time or len(as_wide) > 1 or (len(header.cells) == 1 and len(above) > 1):
        raise ValueError(
            f"{sheet.name} has rows of data both before and after line {header.line}, "
            f"{shown(header.cells)}. Mend that line; or if it is the header, give "
            f"skip={header.line - 1}"
        )


def _is_aside(cells: list[str], key: int, *, is_below: bool) -> bool:
    """Say whether a row without a date is a total or a note. Any other is kept, to be refused."""
    if is_marked(cells) and (is_below or len(cells) == 1):
        return True
    if any(map(is_date, cells)) or any(map(_is_meant_as_date, cells[: key + 1])):
        return False
    if any(is_total(cell) or _SUMMARY.fullmatch(cell) for cell in cells[: key + 1]):
        return True
    if _is_decoration(cells):
        return True
    filled = list(filter(None, cells))
    is_prose = len(filled) == 1 or " " in filled[0]
    return is_below and is_prose and not any(is_value(x) or is_blank(x) for x in filled)


def _lacks_corner(header: Row, body: list[Row]) -> bool:
    """Say whether the rows are numbered as R numbers them, with no title above."""
    is_longer = max(len(row.cells) for row in body) == len(header.cells) + 1
    is_numbered = all(row.cells[0] == str(k) for k, row in enumerate(body, 1))
    # Under "day", 1, 2, 3 are the days themselves, unless dates follow.
    is_time = unit_of(header.cells[0]) and not any(map(is_date, body[0].cells[1:2]))
    return is_longer and is_numbered and not is_time


def _covering(sheet: Sheet, header: Row, body: list[Row]) -> list[str]:
    """Return a title for every column. A number beyond the header may be half of 1,234."""
    width = len(header.cells)
    for line, cells in body:
        if len(cells) > width and _has_figure(cells[width:]):
            raise ValueError(
                f"{sheet.name} has {len(cells)} cells on line {line}, {shown(cells)}, but {width} "
                f"titles on line {header.line}. Give each column a title, and quote any cell that "
                "holds the delimiter"
            )
    return header.cells + [""] * (usual_length(body) - width)
