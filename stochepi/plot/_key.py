"""The legend, and the colour bar that stands in for a long one."""

from typing import Any

import numpy as np

from ._canvas import literal, matplotlib
from ._colours import GREY, colour_of, ramp, shades
from ._selection import Series

# More groups or scenarios than this get a colour bar.
MOST_LISTED = 6
_MOST_TICKS = 20
_STYLE = {"fontsize": "small", "frameon": False, "columnspacing": 1.2, "handlelength": 1.6}


class Key:
    """A legend whose entries stand for many lines each.

    A neutral one serves panels of different colours.
    """

    def __init__(self, *, neutral: bool = False) -> None:
        self._neutral = neutral
        self._entries: list[tuple[Any, str]] = []
        self._bar: tuple[list[Any], list[str], str] | None = None

    def ink(self, colours: list[Any]) -> Any:
        """Give the colour for an entry that describes lines of all these colours."""
        return colours[0] if len(colours) == 1 and not self._neutral else "0.3"

    def line(self, label: str, **style: Any) -> None:
        handle = matplotlib("lines").Line2D([], [], **{"color": "0.2"} | style)
        self._entries.append((handle, label))

    def area(self, label: str, **style: Any) -> None:
        self._entries.append((matplotlib("patches").Patch(**{"facecolor": "0.2"} | style), label))

    def note(self, text: str) -> None:
        self.line(text, ls="")

    def scale(self, colours: list[Any], labels: list[str], title: str = "") -> None:
        """Say what some colours mean: in the legend if they are few, and else in a colour bar."""
        if len(labels) > MOST_LISTED:
            self._bar = colours, [label.removeprefix(f"{title} = ") for label in labels], title
        else:
            for colour, label in zip(colours, labels, strict=True):
                self.line(label, color=colour, lw=2)

    def colours(self, result: Any, series: list[Series]) -> list[Any]:
        """Give each series its colour, and say what the colours mean."""
        names = list(dict.fromkeys(one.compartment for one in series))
        own = [colour_of(result, name) for name in names]
        if len(names) > 1:
            for name, colour in zip(names, own, strict=True):
                self.line(name, color=colour, lw=2)
        variants = [one for one in series if one.compartment == names[0]]
        if len(variants) == 1:
            return own
        count, labels = len(variants), [one.label for one in variants]
        if len({one.scenario for one in variants}) == 1:
            title = "Group"
        else:
            title = ", ".join(result.axes) if len({one.group for one in variants}) == 1 else ""
        if len(names) == 1:
            self.scale(ramp(count), labels, title)
            return ramp(count)
        self.scale(shades(GREY, count), labels, title)
        return [shade for colour in own for shade in shades(colour, count)]

    def draw(self, ax: Any, x: str, y: str, **placement: Any) -> Any:
        """Label the axes, and add the key."""
        ax.set(xlabel=literal(x), ylabel=literal(y))
        return self.draw_on(ax, **placement)

    def draw_on(self, ax: Any, **placement: Any) -> Any:
        """Add the key to one Axes: by default across the top, in room made for it."""
        self._draw_bar(ax.figure, ax)
        if not self._entries:
            return ax
        if placement:
            self._widest_legend(ax, 1.3 * ax.bbox.width, **placement)
        elif ax.get_yscale() == "log":
            # Room above would add many powers of ten, and a rise or a fall leaves a corner free.
            self._legend(ax, loc="best")
        else:
            legend = self._widest_legend(ax, 0.98 * ax.bbox.width, loc="upper center")
            share = legend.get_window_extent().height / ax.bbox.height + 0.03
            if share < 0.4:
                low, high = ax.get_ylim()
                ax.set_ylim(top=min(low + (high - low) / (1 - share), 1e300), auto=None)
            else:
                columns = 1 + len(self._entries) // 18
                self._legend(ax, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)
        return ax

    def draw_over(self, axes: Any) -> None:
        """Add the key once, for all the panels of a figure of our own."""
        figure = axes[0].figure
        self._draw_bar(figure, list(axes))
        if self._entries:
            self._widest_legend(figure, 0.98 * figure.bbox.width, loc="outside upper center")

    def _legend(self, owner: Any, **options: Any) -> Any:
        handles, labels = zip(*self._entries, strict=True)
        legend = owner.legend(handles, ["-"] * len(labels), **_STYLE | options)
        # Set afterwards, since Matplotlib would drop a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(literal(label))
        return legend

    def _widest_legend(self, owner: Any, room: float, **options: Any) -> Any:
        """Add the legend in as many columns as fit a width in pixels."""
        for columns in range(min(len(self._entries), 8), 1, -1):
            legend = self._legend(owner, ncols=columns, **options)
            if legend.get_window_extent().width < room:
                return legend
            legend.remove()
        return self._legend(owner, **options)

    def _draw_bar(self, figure: Any, beside: Any) -> None:
        if self._bar is None:
            return
        colours, labels, title = self._bar
        steps = matplotlib("cm").ScalarMappable(
            matplotlib("colors").Normalize(-0.5, len(labels) - 0.5),
            matplotlib("colors").ListedColormap(colours),
        )
        bar = figure.colorbar(steps, ax=beside, label=literal(title))
        ticks = np.arange(0, len(labels), -(-len(labels) // _MOST_TICKS))
        bar.set_ticks(ticks, labels=[literal(labels[k]) for k in ticks], fontsize="small")
