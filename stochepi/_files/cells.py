"""From a file's bytes to rows of cells."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from .._checks.extras import require
from .._checks.validation import shown, suggestion
from .._system.ages import band_of
from .numerals import Stored, is_number, is_value

MOST_BYTES = 64 * 2**20
_MOST_CELLS = 2**23
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_COMMENT = re.compile(r'\s*"?(#(?!N/A|DIV/0|VALUE|REF|NUM|NAME)|//|%|```)')
# Between spaces, a cell is a quotation, an age band in words, or a word.
_SPACED_CELL = re.compile(
    r'"[^"]*"|(?:(?:under |less than )?\d+(?: (?:to|-|–) \d+)?(?: years?| months?)?'
    r"(?: (?:and|or) (?:over|older|above))?|[\[(]\d+, \w+[\])])(?!\S)|\S+",
    re.IGNORECASE,
)
_PADDED = "  "


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    name: str  # for messages
    rows: list[Row]  # none of them blank or a comment
    delimiter: str | None = None
    guessed_encoding: bool = False


def read_sheet(path: Path, sheet: Any, delimiter: Any, encoding: Any) -> Sheet:
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise ValueError(f"{path} must be at most {MOST_BYTES >> 20} MB; cut it to the rows needed")
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(path, data, sheet)
    if sheet is not None:
        raise ValueError(f"sheet must be None, since {path} is not a workbook; got {shown(sheet)}")
    if delimiter is not None and not (isinstance(delimiter, str) and len(delimiter) == 1):
        raise ValueError(f"delimiter must be one character; got {shown(delimiter)}")
    text, guessed = _decoded(path, data, encoding)
    lines = [
        "" if _COMMENT.match(line) else line
        for line in re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
    ]
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0]):
        delimiter, lines[0] = delimiter or declared[1], ""
    try:
        delimiter = delimiter or _detected(path, lines)
        return Sheet(str(path), _split(lines, delimiter), delimiter, guessed)
    except csv.Error as error:
        raise ValueError(f"{path} is not a table: {error}") from None


def _decoded(path: Path, data: bytes, encoding: Any) -> tuple[str, bool]:
    """Return the text, and whether its code page is a guess."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    start = data[:2000]
    if not marked and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    guessed = False
    try:
        text = data.decode(encoding or marked or "utf-8")
    except (LookupError, TypeError):
        raise ValueError(f"encoding must name a text encoding; got {shown(encoding)}") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(f"{path} is not in encoding={encoding!r}: {error}") from None
        text, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in text.rstrip("\0"):
        raise ValueError(
            f"{path} is neither text nor an .xlsx workbook. Unpack it if it is compressed, or save "
            "it as CSV or .xlsx"
        )
    return text.rstrip("\0").replace("\ufeff", ""), guessed


def _cleaned(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u200b", "")
    cell = " ".join(cell.split())
    quoted = re.fullmatch(r"""=?"(.*)"|'(.*?)'?""", cell) if cell[:1] in "\"'=" else None
    return (quoted[1] or quoted[2] or "").strip() if quoted else cell


def _split(lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == " ":
        found = [(k, _SPACED_CELL.findall(line)) for k, line in enumerate(lines, 1)]
    elif delimiter == _PADDED:
        found = [(k, re.split(r"\s{2,}|\t", line.strip())) for k, line in enumerate(lines, 1)]
    else:
        reader = csv.reader((f"{x}\n" for x in lines), delimiter=delimiter, skipinitialspace=True)
        found = [(reader.line_num, cells) for cells in reader]
    rows = [Row(k, _rejoined([_cleaned(cell) for cell in cells])) for k, cells in found]
    return [row for row in rows if any(row.cells)]


def _rejoined(cells: list[str]) -> list[str]:
    """Mends a label like [0,10) that was written without quotes, and drops empty last cells."""
    joined: list[str] = []
    for cell in cells:
        if joined and joined[-1][:1] in ("[", "(") and band_of(f"{joined[-1]},{cell}"):
            joined[-1] += f",{cell}"
        else:
            joined.append(cell)
    while joined and not joined[-1]:
        joined.pop()
    return joined


def _detected(path: Path, lines: list[str]) -> str:
    """Return the first delimiter that leaves most rows with whole numbers as cells."""
    filled = [line for line in lines if line.strip()]
    sample = filled if len(filled) <= 60 else filled[:30] + filled[-30:]
    for delimiter in ("\t", ";", "|", ",", _PADDED):
        if _fits(rows := _split(sample, delimiter)):
            if delimiter == ",":
                return _comma_or_space(path, rows, _split(sample, " "))
            if delimiter != _PADDED or len({len(row.cells) for row in rows[len(rows) // 2 :]}) == 1:
                return delimiter
    return " "


def _fits(rows: list[Row]) -> bool:
    def holds_several(cell: str) -> bool:
        numbers = map(is_number, re.split(r"[\s;]+", cell))
        several = any(a and b for a, b in itertools.pairwise(numbers))
        return cell.endswith(",") or (several and not (is_number(cell) or band_of(cell)))

    wide = [row.cells for row in rows if len(row.cells) > 1 and any(map(is_value, row.cells))]
    whole = [cells for cells in wide if not any(map(holds_several, cells))]
    digits = sum(char.isdigit() for row in rows for cell in row.cells for char in cell)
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


def _from_workbook(path: Path, data: bytes, sheet: Any) -> Sheet:
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile:
        raise ValueError(f"{path} is truncated or damaged") from None
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise ValueError(
            f"{path} is an archive but no .xlsx workbook. Unpack it, or save it as one"
        )
    if sum(member.file_size for member in members) > 4 * MOST_BYTES:
        raise ValueError(f"{path} must unpack to at most {MOST_BYTES >> 18} MB")
    openpyxl = require("openpyxl", "xlsx", "reading a workbook")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {each.title: _rows_of(each) for each in book.worksheets}
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ValueError(f"{path} cannot be read as a workbook: {error}") from None
    name = _chosen(path, sheets, sheet)
    return Sheet(f"{path}, sheet {name!r},", sheets[name])


def _rows_of(worksheet: Any) -> list[Row]:
    def text(value: Any) -> str:
        if type(value) in (int, float):
            return Stored(repr(value))
        return "" if value is None else _cleaned(str(value))

    worksheet.reset_dimensions()  # some programs write them wrongly
    rows, count = [], 0
    for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        if (count := count + len(values)) > _MOST_CELLS:
            raise ValueError(f"a sheet must have at most {_MOST_CELLS} cells")
        cells = _rejoined([text(value) for value in values])
        if cells and not _COMMENT.match(cells[0]):
            rows.append(Row(line, cells))
    return rows


def _chosen(path: Path, sheets: dict[str, list[Row]], sheet: Any) -> str:
    names = list(sheets)
    if sheet is None:
        tables = [n for n in names if any(is_value(c) for row in sheets[n] for c in row.cells)]
        if len(tables) > 1:
            raise ValueError(
                f"{path} has several sheets of numbers: {', '.join(map(repr, tables))}. Choose one "
                "with sheet="
            )
        return (tables or names)[0]
    if type(sheet) is int and 0 <= sheet < len(names):
        return names[sheet]
    if not (isinstance(sheet, str) and sheet in sheets):
        raise ValueError(
            f"sheet must be one of {', '.join(map(repr, names))}, or its number from 0; got "
            f"{shown(sheet)}{suggestion(sheet, names)}"
        )
    return sheet
