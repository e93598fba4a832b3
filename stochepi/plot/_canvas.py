"""Axes, colours and labels."""

import re
from typing import Any

import numpy as np

from .._checks.extras import require
from .._results.result import bias_of

# From Okabe and Ito, "Color Universal Design", without the yellow that is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MOST_ENTRIES = 10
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
        ax.set_title(note.capitalize(), loc="right", fontsize="small", color=COLOURS[1])
    return ax


def colours(count: int) -> list[Any]:
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(matplotlib().colormaps["viridis"](np.linspace(0, 0.9, count)))


def darker(colour: Any) -> Any:
    return 0.55 * np.array(matplotlib("colors").to_rgb(colour))


def literal(text: str) -> str:
    """Return a user's text, shown as it is and not read as maths or TeX."""
    if matplotlib().rcParams["text.usetex"]:
        return re.sub(r"[\\^~<>#$%&_{}]", lambda c: _TEX.get(c[0], f"\\{c[0]}"), text)
    return text.replace("$", r"\$")


class Key:
    """A legend whose entries stand for many lines each."""

    def __init__(self) -> None:
        self.series: list[tuple[Any, str]] = []
        self.styles: list[tuple[Any, str]] = []

    def colour(self, colour: Any, label: str) -> None:
        self.series.append((matplotlib("lines").Line2D([], [], color=colour, lw=2), label))

    def line(self, label: str, **style: Any) -> None:
        handle = matplotlib("lines").Line2D([], [], **{"color": "0.2"} | style)
        self.styles.append((handle, label))

    def area(self, label: str, **style: Any) -> None:
        self.styles.append((matplotlib("patches").Patch(**{"facecolor": "0.2"} | style), label))

    def draw(self, ax: Any, x: str, y: str, **placement: Any) -> Any:
        """Label the axes, and add the legend: by default across the top, in room made for it."""
        ax.set_xlabel(literal(x))
        ax.set_ylabel(literal(y))
        # Of many colours, it shows an even selection.
        shown = np.unique(np.linspace(0, len(self.series) - 1, _MOST_ENTRIES).round().astype(int))
        entries = [self.series[k] for k in shown if len(self.series) > 1] + self.styles
        if not entries:
            return ax
        handles, labels = zip(*entries, strict=True)
        style = {"fontsize": "small", "frameon": False, "columnspacing": 1.2, "handlelength": 1.6}
        for columns in range(len(entries), 0, -1):
            options = style | {"loc": "upper center", "ncols": columns} | placement
            legend = ax.legend(handles, ["-"] * len(entries), **options)
            # Set afterwards, since Matplotlib would drop a label that starts with an underscore.
            for text, label in zip(legend.get_texts(), labels, strict=True):
                text.set_text(literal(label))
            size = legend.get_window_extent().transformed(ax.transAxes.inverted())
            if size.width < (1.3 if placement else 0.98):
                break
        if not placement:
            _make_headroom(ax, min(size.height + 0.03, 0.5))
        return ax


def _make_headroom(ax: Any, share: float) -> None:
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    top = scale.inverted().transform(np.array([min(low + (high - low) / (1 - share), 1e300)]))
    ax.set_ylim(top=top[0], auto=None)
