"""Numbers as spreadsheets in different countries write them."""

import re
from collections.abc import Iterable

_MISSING = frozenset(
    ["na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", ".", "..", "?"]
)
_NUMERAL = re.compile(
    r"[+\-−]?(?:\d{1,3}(?:([,.' ’])\d{2,3})*([,.' ’])\d{3}(?:[.,]\d*)?|\d+(?:[.,]\d*)?|[.,]\d+)"
    r"(?:[eE][+\-−]?\d+)?",
    re.ASCII,
)
_ERROR = re.compile(r"#(N/[ADB]|NV|DIV/0|VALUE|REF|NUM|NAME|[¡¿]?[A-ZÀ-Þ/0]{3,12}[!?])[!?]?")
_SPOILT = re.compile(
    r"#.*[!?]|[+-]?inf(inity)?|\D{1,8}(\d+[.,]\d+|\d{5,})|\d{3,}\w?\d*[*†]*"
    r"|[\d.,]+[⁰¹²³⁴-⁹₀-₉①-⑳¼-¾]+|[⁰¹²³⁴-⁹]+[\d.,]+",
    re.IGNORECASE,
)
_PLACEHOLDER = re.compile(
    r"unknown|missing|suppressed|withheld|not (known|available)|tb[acd]|n\.[ad]\.|\[[a-z]\]|\*+|:"
    r"|\.\.\.",
    re.IGNORECASE,
)


class Stored(str):
    """A number that a workbook stores as one, whose decimal point is therefore certain."""


class Merged(str):
    """The text of a merged cell, repeated in a row below the one that holds it."""


def is_number(cell: str) -> bool:
    return bool(_NUMERAL.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return not cell or cell.lower() in _MISSING


def is_value(cell: str) -> bool:
    """Say whether a cell holds a number, or a mark such as NA in place of one."""
    return is_number(cell) or cell.lower() in _MISSING


def is_year(cell: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", cell))


def is_error(cell: str) -> bool:
    """Say whether a cell is a spreadsheet's error, such as #REF!, in any language."""
    return bool(_ERROR.fullmatch(cell))


def is_formula(cell: str) -> bool:
    return cell.startswith("=") and bool(cell.strip("= "))


def is_spoilt(cell: str) -> bool:
    """Say whether a cell stands where a number was meant, and so is no title."""
    # No number is longer than this, and the pattern is slow on a long run of digits.
    return is_formula(cell) or is_error(cell) or (len(cell) < 60 and bool(_SPOILT.fullmatch(cell)))


def is_placeholder(cell: str) -> bool:
    """Say whether a cell may stand for an unknown number, though it could also be a label."""
    return bool(_PLACEHOLDER.fullmatch(cell))


def decimal_evidence(cells: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Find, by decimal mark, a cell that can only be read with it and one that may be.

    The second kind is a cell such as 1,234.
    """
    certain: dict[str, str] = {}
    possible: dict[str, str] = {}
    for cell in cells:
        marks = [] if isinstance(cell, Stored) else [c for c in cell if c in ".,"]
        if not marks:
            continue
        if marks.count(marks[-1]) > 1:
            certain.setdefault("." if marks[-1] == "," else ",", cell)
        elif re.fullmatch(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}", cell):
            possible.setdefault(marks[-1], cell)
        else:
            certain.setdefault(marks[-1], cell)
    return certain, possible


def value_of(cell: str, decimal: str) -> float | None:
    """Read a number with this decimal mark, or return None if it is not one."""
    if isinstance(cell, Stored):
        return float(cell)
    if not is_number(cell):
        return None
    whole, _, fraction = cell.replace("−", "-").partition(decimal)
    groups = re.split(r"[,.' ’]", whole)
    if len(groups) > 1 and not (
        len(groups[-1]) == 3 and re.fullmatch(r"[+-]?[1-9]\d{0,2}", groups[0])
    ):
        return None
    try:
        return float(f"{''.join(groups)}.{fraction}" if fraction else "".join(groups))
    except ValueError:
        return None
