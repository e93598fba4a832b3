"""Finding the table among a file's titles, notes and margins, and telling its header."""

import collections
import itertools
import re
from typing import Any, NamedTuple

from .._checks.errors import warn
from .._checks.validation import as_path, flag, integer, one_of, real, shown
from .._system.ages import band_of
from .asides import NOTE, is_figure, with_marked_data
from .cells import read_sheet
from .columns import HEADING, lined_up, usual_length
from .doubts import doubtful, may_lack_its_size
from .numerals import Merged, is_formula, is_number, is_spoilt, is_value, is_year
from .rows import Row
from .table import Table, counts_up, plain
from .titles import is_sentence, is_title_above

_SIZE = re.compile(r"pop|count|size|value|number|total|people|persons|^n$", re.I)
_UNIT = re.compile(r"[(\[][^\d]*[)\]]|units?|-|", re.I)


def read_table(
    path: Any,
    *,
    sheet: Any,
    skip: Any,
    header: Any,
    delimiter: Any,
    decimal: Any,
    encoding: Any,
    missing: Any,
) -> Table:
    decimal = None if decimal is None else one_of("decimal", decimal, (".", ","))
    missing = None if missing is None else real("missing", missing)
    header = None if header is None else flag("header", header)
    skip = integer("skip", skip, 0)
    read = read_sheet(as_path("path", path), sheet, delimiter, encoding)
    spaced = read.delimiter == " "
    comments = [row for row in read.comments if row.line > skip]
    rows = with_marked_data([row for row in read.rows if row.line > skip], comments, spaced)
    if spaced:
        if not header and len(rows) > 1 and is_title_above(rows[0].cells, rows[1].cells):
            rows = rows[1:]
        rows = _with_words_joined(rows)
    first, last = _body(read.name, rows)
    if 0 < first < last - 1 and _is_units(rows[first].cells, rows[first + 1].cells):
        first += 1
    body = rows[first:last]
    width = max(len(row.cells) for row in body)
    top = _titles(read.name, rows[:first], width, spaced)
    top = top or _titles(read.name, rows[:first], usual_length(body), spaced)
    if header is False or (top and header is None and spaced and is_sentence(top.cells)):
        top = None
    header_is_owed = header is True and not top
    if header_is_owed or (header is None and len(body) > 1 and _is_header(body, width)):
        top, body = body[0], body[1:]
    if not body:
        raise ValueError(f"{read.name} has no numbers below its header")

    used = {row.line for row in body} | {top.line if top else 0}
    if top and first > 1 and top is rows[first - 2]:
        used.add(rows[first - 1].line)  # the units
    left_out = {row.line: row for row in comments + rows if row.line not in used}
    doubts = doubtful(list(left_out.values()), top, body, spaced)
    above = top or left_out.get(body[0].line - 1)
    if above and not (header or above in doubts) and may_lack_its_size(above.cells, body[0].cells):
        warn(
            f"{read.name} has only {above.cells[0]!r} on line {above.line}, which was taken for a "
            f"title. Give skip={above.line} if it is one, or fill in its size if it is a group"
        )
    if header:
        doubts = [row for row in doubts if row is not top]
    titles, body = lined_up(read.name, top.cells if top else None, body)
    table = Table(read, titles, body, decimal, missing, doubts)
    width = table.width
    # Margins go, but an empty column within the table is missing data.
    return table.keeping(
        range(next(k for k in range(width) if table.title(k) or any(table.column(k))), width)
    )


def _with_words_joined(rows: list[Row]) -> list[Row]:
    """Between spaces, labels of different numbers of words make ragged rows."""
    leads = [next((k for k, c in enumerate(row.cells) if is_value(c)), 0) for row in rows]
    if len({lead for lead in leads[len(leads) // 4 :] if lead}) < 2:
        return rows
    return [
        Row(line, [" ".join(cells[:lead]), *cells[lead:]]) if lead else Row(line, cells)
        for (line, cells), lead in zip(rows, leads, strict=True)
    ]


class _Kind(NamedTuple):
    length: int
    values: int
    led_by_figure: bool  # an age band or a number

    @classmethod
    def of(cls, cells: list[str]) -> "_Kind":
        first = next(filter(None, cells))
        values = sum(is_value(cell) or is_spoilt(cell) for cell in cells)
        return cls(len(cells), values, is_figure(first) or is_formula(first))

    def belongs_with(self, usual: "_Kind") -> bool:
        figures = self.led_by_figure and usual.led_by_figure
        if not self.values:
            return figures and self.length == 1
        alike = self.length in (usual.length, self.values) or 2 * self.values > usual.values
        return alike or figures


def _body(name: str, rows: list[Row]) -> tuple[int, int]:
    """Find the longest run of rows of numbers. Other possible data is an error, not a title."""
    kinds = [_Kind.of(row.cells) for row in rows]
    weights: collections.Counter[_Kind] = collections.Counter()
    for kind in kinds:
        weights[kind] += kind.values
    if not any(weights.values()):
        raise ValueError(f"{name} has no numbers" if rows else f"{name} is empty")
    usual = _usual(rows, kinds, weights)
    notes = _notes(rows, kinds, usual)
    data = [k not in notes and kind.belongs_with(usual) for k, kind in enumerate(kinds)]
    runs = [list(run) for on, run in itertools.groupby(range(len(rows)), data.__getitem__) if on]
    main = max(reversed(runs), key=len)
    for k, (line, cells) in enumerate(rows):
        if main[0] <= k <= main[-1] or k in notes:
            continue
        if kinds[k] == usual:
            between = rows[main[0] - 1 if k < main[0] else main[-1] + 1]
            raise ValueError(
                f"{name} has rows of numbers both before and after line {between.line}, "
                f"{shown(between.cells)}. Mend that line; or if there are several tables, keep "
                "one, or pass over the first lines with skip="
            )
        adjacent = line == rows[main[-1]].line + 1 and not usual.led_by_figure
        lone_label = len(cells) == 1 < usual.length and (adjacent or " " not in cells[0])
        figures = kinds[k].led_by_figure and usual.led_by_figure
        if k > main[-1] and (lone_label or figures or 1 < len(cells) == usual.length):
            raise _no_numbers(name, line, cells)
    return main[0], main[-1] + 1


def _usual(rows: list[Row], kinds: list[_Kind], weights: collections.Counter[_Kind]) -> _Kind:
    """Return the kind of row that holds most numbers, unless one long row has them all."""
    usual = max(reversed(weights), key=weights.__getitem__)
    k = kinds.index(usual)
    has_header = k > 0 and kinds[k - 1].length >= usual.length - 1
    if kinds.count(usual) > 1 or has_header:
        return usual
    others = collections.Counter(
        kind
        for kind, row in zip(kinds, rows, strict=True)
        if kind.values and not NOTE.match(row.cells[0])
    )
    return next((kind for kind, count in others.most_common(1) if count > 1), usual)


def _notes(rows: list[Row], kinds: list[_Kind], usual: _Kind) -> set[int]:
    """Find the rows that start as notes do, and are not data that happens to."""
    notes = {k for k, row in enumerate(rows) if NOTE.match(row.cells[0])}
    if 2 * sum(kinds[k] == usual for k in notes) > kinds.count(usual):
        return set()
    if usual.length > 1:
        # A formula alone on its row makes a title, or sums the table.
        notes |= {k for k, (_, cells) in enumerate(rows) if len(cells) == 1 and is_formula(*cells)}
    labels = {cell for row in rows for cell in row.cells[1:]} if notes else set()
    for k in sorted(notes, reverse=True):
        if kinds[k] != usual or k == 0:
            continue
        data_follows = k + 1 < len(rows) and k + 1 not in notes and kinds[k + 1] == usual
        if rows[k].cells[0] in labels or (data_follows and kinds[k - 1].length == usual.length):
            notes.remove(k)
    return notes


def _is_units(cells: list[str], below: list[str]) -> bool:
    """Say whether a row's dashes mean "no unit", and not that numbers are missing."""
    return not cells[0] and bool(below[0]) and all(map(_UNIT.fullmatch, cells))


def _no_numbers(name: str, line: int, cells: list[str]) -> ValueError:
    return ValueError(f"{name} has {shown(cells)} on line {line}, where numbers should be")


def _titles(name: str, above: list[Row], width: int, spaced: bool) -> Row | None:
    """Return the row above the numbers, if it names their columns."""

    def fits(cells: list[str]) -> bool:
        if len(cells) > width and not spaced and HEADING.search(cells[0]):
            return True  # the last columns are empty
        return abs(len(cells) - width) <= 1 and (width < 3 or sum(map(bool, cells)) > 1)

    if not above:
        return None
    line, lower = above[-1]
    numbers = list(filter(is_number, lower))
    if NOTE.match(lower[0]) and numbers:
        are_titles = all(map(is_year, numbers)) or (len(numbers) > 1 and counts_up(numbers))
        if not are_titles or (spaced and len(lower) != width):
            return None
    upper = above[-2].cells if len(above) > 1 and above[-2].line == line - 1 else []
    if len(upper) == width > 1:
        if all(_UNIT.fullmatch(cell) or isinstance(cell, Merged) for cell in lower):
            return above[-2]
        heading = _SIZE.search(lower[-1]) or HEADING.search(lower[0])
        if width == 2 and _SIZE.search(upper[-1]) and not heading:
            raise _no_numbers(name, line, lower)
    if width == 2 and band_of(lower[0]) and not band_of(lower[-1]) and len(lower) > 1:
        raise _no_numbers(name, line, lower)
    return above[-1] if fits(lower) else None


def _is_header(body: list[Row], width: int) -> bool:
    """Say whether a first row that has numbers is made of labels all the same."""
    first, second = body[0].cells, body[1].cells
    lead = next(k for k, cell in enumerate(second) if cell)
    corner, rest = first[lead] if lead < len(first) else "", first[lead + 1 :]
    numbers = [plain(cell) for cell in first if is_number(cell)]
    if not all(number.isdigit() and len(number) < 5 for number in numbers):
        return False
    named = [
        x
        for x, below in zip(rest, second[lead + 1 :], strict=False)
        if is_value(below) and x and not is_value(x)
    ]
    if any(map(band_of, named)) or (named and len(numbers) > 1 and counts_up(numbers)):
        return True
    if len(body) == width == 2 and first == second[:1]:
        return True
    if len(first) == width - 1 and all(len(row.cells) == width for row in body[1:]):
        return len(numbers) == len(first) > 1 and counts_up(numbers)
    others = [row.cells[lead] if lead < len(row.cells) else "" for row in body[1:]]
    if not corner:
        titles = [x for x, below in zip(rest, second[lead + 1 :], strict=False) if x or below]
        labels = counts_up(titles or rest) or counts_up(others) or not all(map(is_number, others))
        return all(others) and labels
    odd_one_out = not (band_of(corner) or is_value(corner)) and all(map(band_of, others))
    years = all(1900 <= int(number) <= 2200 for number in numbers)
    return bool(HEADING.search(corner) or odd_one_out) and (years or counts_up(numbers))
