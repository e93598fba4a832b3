"""From delimited text to rows of cells, and finding the delimiter."""

import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from .._system.ages import band_of
from .asides import is_figure
from .numerals import is_formula, is_number, is_value, is_year
from .rows import Row, Sheet, cleaned, rejoined, starts_as_comment

# Between spaces, a cell is a quotation, an age band in words, or a word.
_SPACED_CELL = re.compile(
    r'"[^"]*"|(?:(?:under |unter |less than |moins de |[<≤≥>] )?\d+'
    r"(?: (?:to|-|–|bis|à) (?:under |unter |< ?)?\d+)?(?: years?| months?| jahre?n?| ans?| años?)?"
    r"(?: (?:and|or|und|et|ou|y) (?:over|older|above|mehr|älter|plus|más))?"
    r"|[\[(]\d+, \w+[\])])(?!\S)|\S+",
    re.IGNORECASE,
)
_PADDED = "  "
_QUOTATION = re.compile(r' *"([^"]*(?:""[^"]*)*)"')


def from_text(
    path: Path,
    text: str,
    delimiter: str | None,
    guessed_encoding: bool,
    is_key: Callable[[str], bool] | None = None,
) -> Sheet:
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0]):
        delimiter, lines[0] = delimiter or declared[1], ""
    marked = {k for k, line in enumerate(lines, 1) if starts_as_comment(line.lstrip().lstrip('"'))}
    if delimiter is None:
        unmarked = [line for k, line in enumerate(lines, 1) if k not in marked]
        has_digits = any(re.search(r"(?<![#\d])\d", line) for line in unmarked)
        delimiter = _detected(path, unmarked if has_digits else lines, is_key)
    rows, comments = [], []
    for row in _split(lines, delimiter):
        # Quotes protect a label, but a spreadsheet also puts them around a comment with commas.
        is_protected = lines[row.line - 1].lstrip().startswith('"') and any(
            is_value(cell) and not is_year(cell) for cell in row.cells[1:]
        )
        if starts_as_comment(row.cells[0]) and not is_protected:
            comments.append(row)
        else:
            rows.append(row)
    return Sheet(str(path), rows, comments, delimiter, guessed_encoding, text.count('"') > 1)


def _split(lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == " ":
        found = [(k, _SPACED_CELL.findall(line)) for k, line in enumerate(lines, 1)]
    elif delimiter == _PADDED:
        found = [(k, re.split(r"\s{2,}|\t", line.strip())) for k, line in enumerate(lines, 1)]
    else:
        found = list(_records("\n".join(lines) + "\n", delimiter))
    rows = [Row(k, rejoined([cleaned(cell) for cell in cells])) for k, cells in found]
    return [row for row in rows if row.cells]


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Split as the csv module does, but let no stray quote swallow the rows that follow it."""
    unquoted = re.compile(f"[^{re.escape(delimiter)}\n]*")
    position, line = 0, 0
    while position < len(text):
        end = text.index("\n", position)
        whole = text[position:end]
        line += 1
        if '"' not in whole or starts_as_comment(whole.lstrip()):
            yield line, whole.split(delimiter)
            position = end + 1
            continue
        cells = []
        while True:
            cell = ""
            if quotation := _QUOTATION.match(text, position):
                after = unquoted.match(text, quotation.end())
                if after and _is_one_cell(quotation[1], after[0], delimiter):
                    cell, position = quotation[1].replace('""', '"'), quotation.end()
                    line += cell.count("\n")
            rest = unquoted.match(text, position)
            assert rest is not None  # the pattern matches even nothing
            cells.append(cell + rest[0])
            position = rest.end() + 1
            if text[rest.end()] == "\n":
                break
        yield line, cells


def _is_one_cell(quoted: str, after: str, delimiter: str) -> bool:
    """Say whether two quotes belong together, given what follows the second in its cell."""
    if "\n" not in quoted:
        return '"' not in after or delimiter not in quoted
    for line in quoted.split("\n")[:-1]:
        cells = line.split(delimiter)
        # Prose has a space after its comma, as in "Source: the census, 2020".
        numbers = [
            cell
            for cell in cells[1:] or cells
            if is_number(cell.strip()) and not (cell.startswith(" ") and is_year(cell.strip()))
        ]
        if numbers and (len(cells) > 1 or not is_year(line)):
            return False
    return not after.strip()


def _detected(path: Path, lines: list[str], is_key: Callable[[str], bool] | None) -> str:
    """Return the first delimiter that leaves most rows with whole numbers as cells."""
    filled = [line for line in lines if line.strip()]
    sample = filled if len(filled) <= 60 else filled[:30] + filled[-30:]
    if is_key and (by_keys := _leaving_most_keys(sample, is_key)):
        return by_keys
    for delimiter in ("\t", ";", "|", ",", _PADDED):
        if _fits(rows := _split(sample, delimiter)):
            if delimiter == ",":
                return _comma_or_space(path, rows, _split(sample, " "))
            if delimiter != _PADDED or len({len(row.cells) for row in rows[len(rows) // 2 :]}) == 1:
                return delimiter
    for delimiter in ("\t", ";", "|", ","):
        # Every row may end in an empty cell, as when a column was never filled in.
        ended = [line for line in sample if line.rstrip(" ").endswith(delimiter)]
        cells = [cell for row in _split(ended, delimiter) for cell in row.cells]
        is_whole = all(is_figure(cell) or not re.search(r"\s\d", cell) for cell in cells)
        if 2 * len(ended) >= len(sample) > 0 and is_whole:
            return delimiter
    return " "


def _leaving_most_keys(sample: list[str], is_key: Callable[[str], bool]) -> str | None:
    """Find the delimiter of a table that may have no numbers, such as a list of dates and names."""
    counts = {
        delimiter: sum(is_key(cell) for row in _split(sample, delimiter) for cell in row.cells)
        for delimiter in ("\t", ";", "|", ",")
    }
    best = max(counts, key=counts.__getitem__)
    # One key among many lines may only date the title.
    return best if counts[best] > (len(sample) > 2) else None


def _holds_several(cell: str) -> bool:
    numbers = map(is_number, re.split(r"[\s;]+", cell))
    several = any(a and b for a, b in itertools.pairwise(numbers))
    return cell.endswith(",") or (several and not (is_number(cell) or band_of(cell)))


def _fits(rows: list[Row]) -> bool:
    def is_filled(cells: list[str]) -> bool:
        return len(cells) > 1 and any(is_value(cell) or is_formula(cell) for cell in cells)

    wide = [row.cells for row in rows if is_filled(row.cells)]
    whole = [cells for cells in wide if not any(map(_holds_several, cells))]
    # A header that splits as the numbers do is no evidence against the delimiter.
    lengths = set(map(len, whole))
    others = [row.cells for row in rows if is_filled(row.cells) or len(row.cells) not in lengths]
    digits = sum(char.isdigit() for cells in others for char in "".join(cells))
    return bool(whole) and 2 * sum(c.isdigit() for cells in whole for c in "".join(cells)) >= digits


def _comma_or_space(path: Path, by_comma: list[Row], by_space: list[Row]) -> str:
    """Choose a delimiter where, as in `North 690,701`, a comma may be part of a number."""
    pairs = [
        (one.cells, other.cells)
        for one, other in zip(by_comma, by_space, strict=False)
        if len(one.cells) > 1 and is_number(one.cells[-1])
    ]
    if not pairs or not all(
        len(spaced) > 1 and is_number(spaced[-1]) and "," in spaced[-1] for _, spaced in pairs
    ):
        return ","
    if any(len(row.cells) > 1 and not any(map(is_number, row.cells)) for row in by_comma):
        return ","  # the header has commas too
    for delimiter, side in ((",", 0), (" ", 1)):
        if all(band_of(pair[side][0]) for pair in pairs):
            return delimiter
    raise ValueError(
        f"{path} could be separated by commas or by spaces, as in {' '.join(pairs[0][1])!r}. Give "
        "delimiter=',' or delimiter=' '"
    )
