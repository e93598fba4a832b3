"""Reading a contact matrix, written out square or one cell to a row."""

import dataclasses
import itertools
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks.memory import require_memory
from .._checks.validation import Floats, shown
from .._system.ages import are_counters, bands_of, by_age, is_total, order_of_columns
from .._system.labelled import Contacts
from .columns import HEADING
from .layout import read_table
from .numerals import is_spoilt
from .table import Table, counts_up, first_repeated
from .titles import warn_if_unsure, without_title

# Words in the titles of a long table, for whose contacts they are and for whom they are with.
_PERSON = re.compile(r"contactor|contacter|part(icipant)?|respondent|ego|from|rows?|i|(var)?1")
_CONTACT = re.compile(r"con?tactee|contact(ed|s)?|cnt|alter|to|col(umn)?s?|j|(var)?2")


def read_contacts(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    where: Mapping[str | int, Any] | None = None,
    columns: Sequence[str | int] | None = None,
    labels: Iterable[Any] | None = None,
    missing: float | None = None,
    header: bool | None = None,
    skip: int = 0,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Contacts:
    """Read a contact matrix from delimited text or an .xlsx workbook of up to 64 MB.

    The matrix may be square, with or without labels, or in long form. The layout is detected, and
    if the file is ambiguous the error names the argument that settles it.

    Parameters
    ----------
    path : str or path
        The file, whatever its extension.
    sheet : str or int, optional
        Of a workbook with several.
    where : mapping, optional
        Keep the rows with these values in these columns, as in ``{"setting": "school"}``.
    columns : sequence of three, optional
        In long form, the columns of the person's group, the contact's group and the number.
    labels : sequence, optional
        The groups' names, in place of the file's. Numbers are the ages at which bands start.
    missing : float, optional
        The value of empty and ``NA`` cells, and of pairs that a long table leaves out.
    header : bool, optional
        Whether the first row is labels.
    skip : int
        Lines to pass over first. Titles and comments need no skipping.
    delimiter, decimal, encoding : str, optional
        Between cells, the decimal mark, and the text's encoding.

    Returns
    -------
    Contacts
        Entry ``[k, j]`` is the contacts of one person in group k with group j. A square file's rows
        stay rows; use ``.T`` if it is the other way round.
    """
    table = read_table(
        path, sheet=sheet, skip=skip, header=header, delimiter=delimiter, decimal=decimal,
        encoding=encoding, missing=missing,
    ).where(where)  # fmt: skip
    if columns is not None:
        if isinstance(columns, str) or not isinstance(columns, Sequence) or len(set(columns)) != 3:
            raise ValueError(f"columns must name three different columns; got {shown(columns)}")
        values, own = _from_long(table, *(table.find("columns", column) for column in columns))
    elif pair := _pair_of_groups(table):
        values, own = _from_detected_long(table, *pair)
    else:
        values, own = _from_square(table, header)
    return Contacts(values, own if labels is None else labels)  # type: ignore[arg-type]


def _pair_of_groups(table: Table) -> tuple[int, int] | None:
    """Return the two columns of a long table that run through the same groups."""
    if len(table.rows) < 2 or (table.width > 12 and len(table.rows) <= table.width + 1):
        return None
    found = {k: set(table.column(k)) for k in range(min(table.width, 40))}
    square = abs(len(table.rows) - table.width) <= 1
    for one, other in itertools.combinations(found, 2):
        groups, shared = found[one] | found[other], found[one] & found[other]
        if len(groups) > 1 and 2 * len(shared) >= len(groups) and len(groups) < len(table.rows):
            named = _role(table.title(one)) != _role(table.title(other))
            if not table.is_numeric(one) or (
                counts_up(sorted(groups, key=lambda x: (len(x), x))) and (named or not square)
            ):
                return one, other
    return None


def _role(title: str) -> int:
    """1 for the person, −1 for the contact, and 0 if the title does not say."""
    words = re.findall(r"[a-z]+|\d+", re.sub(r"([a-z])([A-Z])", r"\1 \2", title).lower())
    return 1 if any(map(_PERSON.fullmatch, words)) else -any(map(_CONTACT.fullmatch, words))


def _from_detected_long(table: Table, one: int, other: int) -> tuple[Floats, list[str] | None]:
    rest = [k for k in range(table.width) if k not in (one, other)]
    numeric = [k for k in rest if table.is_numeric(k)]
    # Beside the contacts there may be a year, or the rows' numbers.
    varied = [k for k in numeric if len(set(table.column(k))) > 1 and not _is_key(table, k)]
    candidates = varied or numeric[-1:]
    hint = f"Give columns=(person, contact, number) from {table.named(range(table.width))}"
    if len(candidates) != 1:
        raise table.error(f"is a long table with {len(candidates)} columns of numbers. {hint}")
    order = _role(table.title(one)) - _role(table.title(other))
    values, labels = _from_long(table, *((other, one) if order < 0 else (one, other)), *candidates)
    if not order and (values != values.T).any():
        raise table.error(
            f"is a long table that does not say which of the columns {table.named([one, other])} "
            f"is the person and which the contact. {hint}"
        )
    return values, labels


def _is_key(table: Table, k: int) -> bool:
    named = re.fullmatch(r"year|wave|round|id|index", table.title(k), re.IGNORECASE)
    return bool(named) or (k == 0 and counts_up(table.column(k)))


def _in_common_labels(table: Table, *columns: int) -> list[list[str]]:
    """R's melt numbers the rows of a matrix that has only column names."""
    sides = [table.checked_labels(table.column(k)) for k in columns]
    groups = [list(dict.fromkeys(side)) for side in sides]
    if set(groups[0]) & set(groups[1]):
        return sides
    for numbered, named in ((0, 1), (1, 0)):
        if are_counters(groups[numbered]) and len(groups[0]) == len(groups[1]):
            names = [groups[named][k] for k in by_age(groups[named])]
            renaming = dict(zip(groups[numbered], names, strict=True))
            sides[numbered] = [renaming[label] for label in sides[numbered]]
            return sides
    raise table.error(f"has no group in both of the columns {table.named(columns)}")


def _from_long(
    table: Table, person: int, contact: int, number: int
) -> tuple[Floats, list[str] | None]:
    pairs = list(zip(*_in_common_labels(table, person, contact), strict=True))
    names = list(dict.fromkeys([one for one, _ in pairs] + [other for _, other in pairs]))
    for row, pair in zip(table.rows, pairs, strict=True):
        if "" in pair and not is_total(next(filter(None, row.cells))):
            raise table.error(f"has a group without a label on line {row.line}")
    seen: set[tuple[str, str]] = set()
    for pair in pairs:
        if pair in seen:
            others = [k for k in range(table.width) if k not in (person, contact, number)]
            raise table.repeats_error(f"the pair {pair}", others)
        seen.add(pair)
    names = [name for name in names if name and not is_total(name)]
    names = [names[k] for k in by_age(names)]
    place = {name: k for k, name in enumerate(names)}
    absent = len(names) ** 2 - sum(one in place and other in place for one, other in seen)
    if absent and table.missing is None:
        first = next(pair for pair in itertools.product(names, names) if pair not in seen)
        raise table.missing_error(absent, f"the pair {first}")
    require_memory(8 * len(names) ** 2, f"a matrix of {len(names)} groups", "check columns=")
    values = np.full((len(names), len(names)), table.missing or 0.0)
    for (one, other), value in zip(
        pairs, table.numbers([number], are_counts=False)[:, 0], strict=True
    ):
        if one in place and other in place:
            values[place[one], place[other]] = value
    table.check_doubts()
    return values, None if are_counters(names) else names


def _from_square(table: Table, header: bool | None) -> tuple[Floats, list[str] | None]:
    if header is None:
        table = without_title(table)
    if table.header is None and header is None:
        table = _with_numeric_header(table)
    columns = [k for k in range(table.width) if table.is_numeric(k)]
    spacers = [k for k in range(table.width) if table.is_spacer(k)]
    if len(columns) + len(spacers) == len(table.rows):
        columns, spacers = sorted(columns + spacers), []  # they are missing numbers
    size = len(table.rows) + is_total(table.title(-1))
    if len(columns) > size and _repeats_header(table, columns):
        columns = columns[:-1]
    while len(columns) > 1 and counts_up(table.column(columns[0])):
        if not (len(columns) > size or (table.header and not table.title(columns[0]))):
            break
        columns = columns[1:]
    others = [k for k in range(table.width) if k not in columns and k not in spacers]
    across = table.checked_labels([table.title(k) for k in columns]) if table.header else None
    # The labels are in the column that repeats the header, or else in the last before the numbers.
    sides = [k for k in others if set(table.column(k)) == set(across or ())]
    sides = sides or [k for k in others if columns and k < columns[0]]
    sides = sides or [k for k in others if _are_labels(table, k, across)][:1]
    down = table.checked_labels(table.column(sides[-1])) if sides else None
    if down and is_total(down[-1]):
        table, down = dataclasses.replace(table, rows=table.rows[:-1]), down[:-1]
    if across and is_total(across[-1]):
        columns, across = columns[:-1], across[:-1]
    if down and (twice := first_repeated(down)) is not None:
        raise table.repeats_error(f"the row {twice!r}", [k for k in others if k != sides[-1]])
    if len(table.rows) != len(columns) or not columns:
        if table.doubts:
            raise table.error(
                f"has {len(table.rows)} rows and {len(columns)} columns of numbers, and must hold "
                f"a square matrix. {table.about_doubts()}"
            )
        raise table.error(
            f"must hold a square matrix; got {len(table.rows)} rows and {len(columns)} columns of "
            "numbers. If that is not how it is laid out, give header=, delimiter=, or for long "
            "form columns="
        )
    values = table.numbers(columns, are_counts=False)
    values, labels = _matched(table, values, down, across)
    if labels and labels != down and header is None:
        warn_if_unsure(table, labels)
    return values, labels


def _repeats_header(table: Table, columns: list[int]) -> bool:
    """Say whether the last column of numbers holds the labels of the others."""
    return sorted(table.column(columns[-1])) == sorted(table.title(k) for k in columns[:-1])


def _are_labels(table: Table, k: int, across: list[str] | None) -> bool:
    """Say whether a column after the numbers holds labels, and not remarks."""
    cells = [cell for cell in table.column(k) if not is_total(cell)]
    if across and {x.casefold() for x in cells} <= {x.casefold() for x in across}:
        return True
    is_unnamed = not table.title(k) or bool(HEADING.search(table.title(k)))
    is_distinct = all(cells) and len(set(cells)) == len(cells)
    return bool(bands_of(cells)) or (is_unnamed and is_distinct and not any(map(is_spoilt, cells)))


def _with_numeric_header(table: Table) -> Table:
    first = table.rows[0].cells
    if len(table.rows) == table.width + 1 and counts_up(first):
        return table.with_first_row_as_header()
    if table.width > 3 and first == table.column(0) and counts_up(first[1:]):
        raise table.error(
            f"has {shown(first)} as both its first row and its first column, which may be labels. "
            "Give header=True or header=False"
        )
    return table


def _matched(
    table: Table, values: Floats, down: list[str] | None, across: list[str] | None
) -> tuple[Floats, list[str] | None]:
    """Return the columns in the order of the rows, and the more telling labels."""
    if down and across:
        if (order := order_of_columns(down, across)) is None:
            raise table.error(
                f"has different groups down its side, {shown(down)}, and across its top, "
                f"{shown(across)}"
            )
        values, across = values[:, order], [across[k] for k in order]
    telling = [
        x for x in (down, across) if x and all(x) and not are_counters(x) and len(set(x)) == len(x)
    ]
    return values, telling[0] if telling else None
