"""Laying out series against time: on one Axes, or in a panel each."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks.dates import as_dates
from .._checks.validation import Floats, flag, shown
from .._results.result import Result, bias_of, clock_of, has_groups
from .._system.description import description_of
from .._system.measures import as_tuple
from ._canvas import axes_showing, literal, matplotlib
from ._key import Key
from ._selection import LEAST_SHARE, Series, dwarfing, group_label, series_of

# Draws some series in their colours, and adds its own entries to the key.
Painter = Callable[[Any, Key, list[Series], list[Any]], None]
_MOST_PANELS = 100
# For ticks that are years, months, days, hours, minutes or seconds apart. A day has its month
# below it, which is clear at the turn of a month and fits a narrow panel.
_DATE_FORMATS = {
    "formats": ["%Y", "%b", "%d\n%b", "%H:%M", "%H:%M", "%S.%f"],
    "zero_formats": ["", "%b\n%Y", "%d\n%b", "%d %b", "%H:%M", "%H:%M"],
    "offset_formats": ["", "%Y", "%Y", "%d %b %Y", "%d %b %Y", "%d %b %Y %H:%M"],
}


def draw_series(
    paint: Painter,
    result: Result,
    compartments: Any,
    *,
    group: Any,
    scenario: Any,
    panels: bool,
    ax: Any,
    title: Callable[[str], str] = str,
) -> Any:
    """Choose the series, and give each Axes to ``paint``. ``title`` words the vertical label."""
    series, name = series_of(result, compartments, group, scenario)
    if not flag("panels", panels):
        left_out = dwarfing(result, series) if compartments is None else []
        if left_out:
            kept = [one.compartment for one in series if one.compartment not in left_out]
            series, name = series_of(result, kept, group, scenario)
        ax, key = axes_showing(result, ax), Key()
        paint(ax, key, series, key.colours(result, series))
        if left_out:
            key.note(f"too large to show: {', '.join(left_out)}")
        label_axes(ax, result, title(name))
        return key.draw_on(ax)

    names = list(dict.fromkeys(one.compartment for one in series))
    groups = description_of(result.model).groups
    if compartments is not None and len(names) == 1 and has_groups(result, names[0]):
        numbers = groups.numbers_of(None if group is None else as_tuple(group)).tolist()
        parts = [(names[0], k, group_label(result, k)) for k in numbers]
    else:
        parts = [(name, group, "") for name in names]
    axes = _new_panels(len(parts)) if ax is None else _given_panels(ax, len(parts))
    for panel, (compartment, chosen, heading) in zip(axes, parts, strict=True):
        series, name = series_of(result, compartment, chosen, scenario, name_group=not heading)
        key = Key(neutral=len(names) > 1)
        paint(panel, key, series, key.colours(result, series))
        label_axes(panel, result, title(name))
        if heading:
            panel.set_title(literal(heading), fontsize="medium")
    if len(names) == 1:
        _share_scale(axes)
    # The panels are drawn alike, so the last one's key serves for all.
    if note := bias_of(result):
        key.note(note)
    if ax is None:
        _drop_repeated_labels(axes)
        key.draw_over(axes)
    else:
        key.draw_on(axes[0])
    return axes


def _new_panels(count: int) -> Any:
    if count > _MOST_PANELS:
        raise ValueError(
            f"panels=True draws at most {_MOST_PANELS} panels; got {count}. Choose some "
            "compartments, or some groups with group="
        )
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    width, height = (3.4, 2.5) if count <= 6 else (2.7, 1.8)
    size = max(width * columns, 5), height * rows + 0.6
    figure = matplotlib("pyplot").figure(figsize=size, layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for unused in grid[count:]:
        unused.remove()
    return grid[:count]


def _given_panels(ax: Any, count: int) -> Any:
    axes = np.array(ax, dtype=object).ravel()
    if not all(isinstance(one, matplotlib("axes").Axes) for one in axes):
        raise TypeError(f"ax must hold Matplotlib Axes, one for each panel; got {shown(ax)}")
    if len(axes) != count:
        raise ValueError(f"ax must hold one Axes for each of the {count} panels; got {len(axes)}")
    return axes


def _share_scale(axes: Any) -> None:
    """Put the groups on one scale, so that they can be compared, unless that flattens one."""
    lows, highs = np.transpose([ax.get_ylim() for ax in axes])
    if (highs - lows).min() >= LEAST_SHARE * (highs.max() - lows.min()) and all(
        ax.get_yscale() == "linear" for ax in axes
    ):
        for ax in axes:
            ax.set_ylim(lows.min(), highs.max())


def _drop_repeated_labels(axes: Any) -> None:
    columns = axes[0].get_gridspec().ncols
    for ax in axes[:-columns]:
        ax.set_xlabel("")
        ax.xaxis.get_offset_text().set_visible(False)
    if len({ax.get_ylabel() for ax in axes}) == 1:
        for k, ax in enumerate(axes):
            if k % columns:
                ax.set_ylabel("")


def along(result: Result, times: Floats | None = None) -> Any:
    """Give the kept times, or some others, as the axis shows them."""
    clock, times = clock_of(result), result.t if times is None else times
    return as_dates(clock.start + times).astype("datetime64[ms]") if clock.dated else times


def label_axes(ax: Any, result: Result, y: str) -> None:
    """Give an Axes its labels, and ticks that suit times or dates, and head counts."""
    dated = clock_of(result).dated
    ax.margins(x=0)
    ax.set(xlabel="Date" if dated else "Time", ylabel=literal(y))
    if ax.get_yscale() == "linear" and 1e3 <= ax.get_ylim()[1] < 1e10:
        ax.yaxis.set_major_formatter("{x:,.12g}")
    if dated:
        dates = matplotlib("dates")
        ax.xaxis_date()
        # Round days of the month crowd at its end, unless they are a week or more apart.
        is_long = np.ptp(ax.get_xlim()) > 15
        locator = dates.AutoDateLocator(minticks=3, maxticks=8, interval_multiples=is_long)
        locator.intervald[dates.DAILY] = [7, 14] if is_long else [1, 2, 3]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, **_DATE_FORMATS))
