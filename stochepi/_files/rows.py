"""Rows of tidy cells, as both text and workbooks give them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from .._system.ages import band_of
from .numerals import is_error, is_number

# A row is padded to the table's width, so this bounds the memory that a small file can ask for.
MOST_CELLS = 2**23
COMMENT_MARK = re.compile(r"#+|//+|%+|```")
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FOOTNOTE_MARKS = SUPERSCRIPTS + "⁽⁾ᵃᵇᶜᵈᵉᵖʳ"


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    name: str  # for messages
    rows: list[Row]  # none of them blank or a comment
    comments: Sequence[Row] = ()  # rows that start as comments do, but may yet be data
    delimiter: str | None = None
    guessed_encoding: bool = False
    quoted: bool = False  # whether the text has quotes around cells


def starts_as_comment(text: str) -> bool:
    if not COMMENT_MARK.match(text):
        return False
    return not is_error(re.split(r"""[\s,;|"]""", text, maxsplit=1)[0])


def cleaned(cell: str) -> str:
    """Return a cell without its padding, quotes and footnote mark."""
    if not cell.isascii():
        cell = _without_footnote(_normalized(cell).strip())
    cell = " ".join(cell.split())
    if cell.count('"') == 1:
        cell = cell.strip('" ')
    quoted = re.fullmatch(r"""=?"(.*)"|'(.*?)'?""", cell) if cell[:1] in "\"'=" else None
    return (quoted[1] or quoted[2] or "").strip() if quoted else cell


def _normalized(cell: str) -> str:
    """Make wide digits and odd spaces plain, but never make a digit of a mark such as ² or ①."""
    marks = "".join({c for c in cell if c in _FOOTNOTE_MARKS or unicodedata.category(c) == "No"})
    parts = re.split(f"([{marks}])", cell) if marks else [cell]
    parts[::2] = [unicodedata.normalize("NFKC", part) for part in parts[::2]]
    return "".join(parts).replace("\u200b", "")


def _without_footnote(cell: str) -> str:
    bare = cell.rstrip(_FOOTNOTE_MARKS).rstrip()
    # In 10³ or km² the mark is a power.
    is_power = (is_number(bare) and len(bare) < 3) or bare in ("m", "km")
    return cell if is_power or not bare else bare


def rejoined(cells: list[str]) -> list[str]:
    """Mend a label like [0,10) that was written without quotes, and drop empty last cells."""
    joined: list[str] = []
    for cell in cells:
        if joined and joined[-1][:1] in ("[", "(") and band_of(f"{joined[-1]},{cell}"):
            joined[-1] += f",{cell}"
        else:
            joined.append(cell)
    while joined and not joined[-1]:
        joined.pop()
    return joined
