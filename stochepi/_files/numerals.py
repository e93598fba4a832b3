"""Numbers as spreadsheets in different countries write them."""

import re
from collections.abc import Iterable

_MISSING = frozenset(
    ["na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", ".", "..", "?"]
)
_NUMERAL = re.compile(
    r"[+\-−]?(?:\d{1,3}(?:([,.' ’])\d{2,3})*([,.' ’])\d{3}(?:[.,]\d*)?|\d+[.,]?\d*|[.,]\d+)"
    r"(?:[eE][+\-−]?\d+)?",
    re.ASCII,
)


class Stored(str):
    """A number that a workbook stores as one, whose decimal point is therefore certain."""


def is_number(cell: str) -> bool:
    return bool(_NUMERAL.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return not cell or cell.lower() in _MISSING


def is_value(cell: str) -> bool:
    """Say whether a cell holds a number, or a mark such as NA in place of one."""
    return is_number(cell) or cell.lower() in _MISSING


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
        elif re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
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
