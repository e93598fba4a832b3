"""Showing a finding as a title over labelled rows, in a terminal or a notebook."""

import html
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Rows: TypeAlias = list[tuple[str, str]]
# A long list or table shows this many items from each end.
_ENDS = 5


class Table(NamedTuple):
    """Columns of text. Only the rows that are shown get written."""

    header: Sequence[str]
    length: int
    row: Callable[[int], Sequence[str]]


def as_text(title: str, rows: Rows) -> str:
    margin = max(len(label) for label, _ in rows) + 4
    lines = [
        textwrap.fill(
            text, 100, initial_indent=f"  {label}".ljust(margin), subsequent_indent=" " * margin
        )
        for label, text in rows
    ]
    return "\n".join([title, *lines])


def as_html(title: str, rows: Rows, table: Table | None = None) -> str:
    """Write a result for a notebook. All text is escaped here, so callers pass it as it is."""
    parts = [f"<p><strong>{html.escape(title)}</strong></p>"]
    if rows:
        left = ' style="text-align: left; vertical-align: top; padding-right: 1em"'
        body = "".join(
            f"<tr><th{left}>{html.escape(label)}</th><td{left}>{html.escape(text)}</td></tr>"
            for label, text in rows
        )
        parts.append(f"<table>{body}</table>")
    if table is not None:
        lines = [_html_row("th", table.header)]
        for k in _shown(table.length):
            lines.append(_html_row("td", ["…"] * len(table.header) if k is None else table.row(k)))
        spaced = ' style="text-align: right; border-spacing: 1em 0"'
        parts.append(f"<table{spaced}>{''.join(lines)}</table>")
    # These classes keep a notebook's MathJax from reading text between dollar signs as maths.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _html_row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _shown(length: int) -> list[int | None]:
    """Choose the items to show, with None for the gap in a long list."""
    if length <= 2 * _ENDS + 1:
        return list(range(length))
    return [*range(_ENDS), None, *range(length - _ENDS, length)]


def listed(items: Any) -> str:
    """Write labels or numbers in a line, without the middle of a long list."""
    shown = _shown(len(items))
    text = ", ".join("…" if k is None else number(items[k]) for k in shown)
    return f"{text} ({len(items):,} in all)" if None in shown else text


def number(value: Any) -> str:
    """Write a number to be read at a glance. A label stays as it is."""
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:,.5g}"


def arrays_as_html(title: str, columns: dict[str, Any], note: str = "") -> str:
    """Write NumPy arrays or numbers of one shape side by side, with a row for each index."""
    arrays = [np.asarray(values) for values in columns.values()]
    shape = arrays[0].shape

    def row(k: int) -> list[str]:
        at = np.unravel_index(k, shape)
        index = [", ".join(map(str, at))] if shape else []
        return [*index, *(number(array[at]) for array in arrays)]

    header = ["index", *columns] if shape else list(columns)
    return as_html(title, [("Note", note)] if note else [], Table(header, arrays[0].size, row))


def percent(share: float) -> str:
    """Write a share so that it never rounds to none or all."""
    if 0.9995 <= share < 1:
        return "over 99.9%"
    return f"{100 * share:.1f}%" if share >= 0.01 else f"{100 * share:.2g}%"
