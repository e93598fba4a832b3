"""From a file's bytes to rows of cells."""

import codecs
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._checks.validation import shown
from .delimited import from_text
from .rows import Sheet
from .workbook import from_workbook

MOST_BYTES = 64 * 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip


def read_sheet(
    path: Path,
    sheet: Any,
    delimiter: Any,
    encoding: Any,
    is_key: Callable[[str], bool] | None = None,
) -> Sheet:
    """Read a file. ``is_key`` recognises cells, such as dates, that the delimiter leaves whole."""
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise ValueError(f"{path} must be at most {MOST_BYTES >> 20} MB; cut it to the rows needed")
    if data.startswith(b"PK\x03\x04"):
        return from_workbook(path, data, sheet, 4 * MOST_BYTES)
    if sheet is not None:
        raise ValueError(f"sheet must be None, since {path} is not a workbook; got {shown(sheet)}")
    if delimiter is not None and not (isinstance(delimiter, str) and len(delimiter) == 1):
        raise ValueError(f"delimiter must be one character; got {shown(delimiter)}")
    text, guessed = _decoded(path, data, encoding)
    return from_text(path, text, delimiter, guessed, is_key)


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
