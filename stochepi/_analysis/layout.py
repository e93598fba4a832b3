"""Showing a finding as a title over labelled rows, in a terminal or a notebook."""

import html
import textwrap
from typing import TypeAlias

Rows: TypeAlias = list[tuple[str, str]]


def as_text(title: str, rows: Rows) -> str:
    margin = max(len(label) for label, _ in rows) + 4
    lines = [
        textwrap.fill(
            text, 100, initial_indent=f"  {label}".ljust(margin), subsequent_indent=" " * margin
        )
        for label, text in rows
    ]
    return "\n".join([title, *lines])


def as_html(title: str, rows: Rows) -> str:
    left = ' style="text-align: left; vertical-align: top"'
    body = "".join(
        f"<tr><th{left}>{html.escape(label)}</th><td{left}>{html.escape(text)}</td></tr>"
        for label, text in rows
    )
    return f"<p><strong>{html.escape(title)}</strong></p><table>{body}</table>"


def percent(share: float) -> str:
    """Write a share so that it never rounds to none or all."""
    if 0.9995 <= share < 1:
        return "over 99.9%"
    return f"{100 * share:.1f}%" if share >= 0.01 else f"{100 * share:.2g}%"
