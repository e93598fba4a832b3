"""From an .xlsx workbook to rows of cells.

The sheets' XML is read here, and openpyxl only interprets references and dates. Its own reader
hides merged cells and uncalculated formulas when it streams. It also warns of styles and
extensions, and no warning can be silenced without changing the filters of every thread.
"""

import bisect
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, iterparse, parse

from .._checks.extras import require
from .._checks.validation import shown, suggestion
from .numerals import Merged, Stored, is_formula, is_value
from .rows import MOST_CELLS, SUPERSCRIPTS, Row, Sheet, cleaned, rejoined, starts_as_comment

_RAISED = str.maketrans("0123456789()abcdepr", SUPERSCRIPTS + "⁽⁾ᵃᵇᶜᵈᵉᵖʳ")


def from_workbook(path: Path, data: bytes, sheet: Any, most_bytes: int) -> Sheet:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile:
        raise ValueError(f"{path} is truncated or damaged") from None
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError(
            f"{path} is an archive but no .xlsx workbook. Unpack it, or save it as one"
        )
    if sum(member.file_size for member in archive.infolist()) > most_bytes:
        raise ValueError(f"{path} must unpack to at most {most_bytes >> 20} MB")
    openpyxl = require("openpyxl", "xlsx", "reading a workbook")
    try:
        sheets = _Book(archive, openpyxl).sheets()
    except Exception as error:  # a damaged part may raise anything, from zlib's errors to KeyError
        raise ValueError(f"{path} cannot be read as a workbook: {error}") from None
    name = _chosen(path, sheets, sheet)
    return Sheet(
        f"{path}, sheet {name!r},",
        [row for row in sheets[name] if not starts_as_comment(row.cells[0])],
        [row for row in sheets[name] if starts_as_comment(row.cells[0])],
    )


class _Book:
    """The parts of a workbook that its sheets share."""

    def __init__(self, archive: zipfile.ZipFile, openpyxl: Any) -> None:
        self.archive, self.openpyxl = archive, openpyxl
        self.root = self._tree("xl/workbook.xml")
        self.links = list(self._tree("xl/_rels/workbook.xml.rels"))
        self.strings = [
            _text_of(element)
            for part in self._parts("sharedStrings").values()
            for element in self._elements(part, "si")
        ]
        self.date_styles = self._date_styles()
        self.from_1904 = self._is_set("workbookPr", "date1904")
        self.awaits_calculation = self._is_set("calcPr", "fullCalcOnLoad")

    def sheets(self) -> dict[str, list[Row]]:
        parts = self._parts("worksheet")
        sheets = {
            sheet.attrib["name"]: self._rows(parts[link])
            for sheet in self.root.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id") and link in parts
        }
        if not sheets:
            raise ValueError("it has no sheet of cells")
        return sheets

    def _tree(self, part: str) -> Element:
        with self.archive.open(part) as file:
            return parse(file).getroot()

    def _elements(self, part: str, *tags: str) -> Iterator[Element]:
        """Yield the elements with these tags, and free each once it has been used."""
        with self.archive.open(part) as file:
            for _, element in iterparse(file):
                if element.tag.rpartition("}")[2] in tags:
                    yield element
                    element.clear()

    def _parts(self, kind: str) -> dict[str, str]:
        """Return the archive's members of this kind, by the names that the workbook gives them."""
        parts = {
            link.attrib["Id"]: posixpath.normpath(posixpath.join("/xl", link.attrib["Target"]))[1:]
            for link in self.links
            if link.get("Type", "").endswith(f"/{kind}")
        }
        members = set(self.archive.namelist())
        return {link: part for link, part in parts.items() if part in members}

    def _is_set(self, tag: str, option: str) -> bool:
        return any(each.get(option) in ("1", "true") for each in self.root.iterfind("{*}" + tag))

    def _date_styles(self) -> set[int]:
        numbers = self.openpyxl.styles.numbers
        formats, styles = dict(numbers.BUILTIN_FORMATS), []
        for tree in map(self._tree, self._parts("styles").values()):
            for own in tree.iterfind("{*}numFmts/{*}numFmt"):
                formats[int(own.attrib["numFmtId"])] = own.get("formatCode")
            styles = [int(xf.get("numFmtId", 0)) for xf in tree.iterfind("{*}cellXfs/{*}xf")]
        return {k for k, style in enumerate(styles) if numbers.is_date_format(formats.get(style))}

    def _rows(self, part: str) -> list[Row]:
        references = self.openpyxl.utils.cell
        rows: list[Row] = []
        merges, line, count = [], 0, 0
        for element in self._elements(part, "row", "mergeCell"):
            if element.tag.endswith("mergeCell"):
                merges.append(references.range_boundaries(element.attrib["ref"]))
                continue
            line = int(float(element.get("r", line + 1)))
            filled, column = {}, 0
            for cell in element.iterfind("{*}c"):
                place = cell.get("r")
                column = references.coordinate_to_tuple(place)[1] if place else column + 1
                if text := self._text(cell):
                    filled[column] = text
            if filled:
                if (count := count + max(filled)) > MOST_CELLS:
                    raise ValueError(f"a sheet must have at most {MOST_CELLS} cells")
                rows.append(Row(line, [filled.get(k + 1, "") for k in range(max(filled))]))
        rows.sort(key=lambda row: row.line)
        _spread(rows, merges)
        return [Row(line, rejoined(cells)) for line, cells in rows]

    def _text(self, cell: Element) -> str:
        children = {child.tag.rpartition("}")[2]: child for child in cell}
        kind = cell.get("t", "n")
        value = (children["v"].text or "").strip() if "v" in children else ""
        if "f" in children:
            # A program that cannot calculate stores nothing, or 0 and a request to calculate.
            is_empty_text = kind == "str" and "v" in children
            if (not value and not is_empty_text) or (value == "0" and self.awaits_calculation):
                return f"={children['f'].text or '…'}"
        if "is" in children:
            return _text_of(children["is"])
        if not value:
            return ""
        if kind == "s":
            return self.strings[int(value)]
        if kind == "b":
            return str(value != "0")
        if kind != "n":
            return cleaned(value)
        if int(cell.get("s") or 0) in self.date_styles:
            return self._date(float(value))
        return Stored(repr(int(value) if value.lstrip("-").isdigit() else float(value)))

    def _date(self, days: float) -> str:
        dates = self.openpyxl.utils.datetime
        epoch = dates.MAC_EPOCH if self.from_1904 else dates.WINDOWS_EPOCH
        try:
            return str(dates.from_excel(days, epoch))
        except (OverflowError, ValueError):
            return "#VALUE!"


def _text_of(string: Element) -> str:
    """Join the runs of a string, keeping raised digits apart from the number before them."""
    text = string.findtext("{*}t", "")
    for run in string.iterfind("{*}r"):
        is_raised = run.find("{*}rPr/{*}vertAlign[@val='superscript']") is not None
        text += run.findtext("{*}t", "").translate(_RAISED if is_raised else {})
    return cleaned(re.sub(r"_x000[9AD]_", " ", text))


def _spread(rows: list[Row], merges: list[tuple[int, int, int, int]]) -> None:
    """Repeat each merged cell down its rows. It is not repeated across, where it may be a title."""
    lines = [row.line for row in rows]
    count = 0
    for column, top, _, bottom in merges:
        covered = rows[bisect.bisect_left(lines, top) : bisect.bisect_right(lines, bottom)]
        if not covered or covered[0].line != top or len(covered[0].cells) < column:
            continue
        for _, cells in covered[1:]:
            if (count := count + max(1, column - len(cells))) > MOST_CELLS:
                raise ValueError(f"a sheet must have at most {MOST_CELLS} cells")
            cells.extend([""] * (column - len(cells)))
            if text := covered[0].cells[column - 1]:
                cells[column - 1] = Merged(text)


def _chosen(path: Path, sheets: dict[str, list[Row]], sheet: Any) -> str:
    def has_numbers(name: str) -> bool:
        rows = (row.cells for row in sheets[name] if not starts_as_comment(row.cells[0]))
        return any(is_value(cell) for cells in rows for cell in cells)

    names = list(sheets)
    if sheet is None:
        tables = list(filter(has_numbers, names)) or [
            name
            for name in names
            if any(is_value(c) or is_formula(c) for row in sheets[name] for c in row.cells)
        ]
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
