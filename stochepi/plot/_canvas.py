"""Axes and labels."""

import re
from typing import Any

from .._checks.extras import require
from .._results.result import bias_of
from ._colours import RED

_TEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$"}


def matplotlib(module: str = "") -> Any:
    return require(f"matplotlib.{module}".rstrip("."), "plot", "plotting")


def axes_for(ax: Any) -> Any:
    if ax is None:
        return matplotlib("pyplot").subplots(figsize=(6, 4), layout="constrained")[1]
    if not isinstance(ax, matplotlib("axes").Axes):
        raise TypeError(f"ax must be one Matplotlib Axes; got a {type(ax).__name__}")
    return ax


def axes_showing(result: Any, ax: Any) -> Any:
    """Give axes for a run or a summary, with a note if its failed paths are left out."""
    ax = axes_for(ax)
    if note := bias_of(result):
        ax.set_title(note.capitalize(), loc="right", fontsize="small", color=RED)
    return ax


def literal(text: str) -> str:
    """Return a user's text, shown as it is and not read as maths or TeX."""
    if matplotlib().rcParams["text.usetex"]:
        return re.sub(r"[\\^~<>#$%&_{}]", lambda c: _TEX.get(c[0], f"\\{c[0]}"), text)
    return text.replace("$", r"\$")
