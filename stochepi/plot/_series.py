"""Plots against time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._analysis.invasion import InvasionRate, with_error
from .._checks.errors import UndefinedError
from .._checks.validation import LARGEST, Floats, flag, integer, real, real_array
from .._results.result import clock_of, measure_named
from .._results.run import Run
from .._results.summary import Summary
from .._system.description import description_of
from ._canvas import axes_showing, matplotlib
from ._colours import GREY, colour_of, darker, ramp
from ._key import MOST_LISTED, Key
from ._panels import Painter, along, draw_series, label_axes
from ._selection import (
    Series,
    describes_its_paths,
    law_of,
    part_of,
    read_result,
    run_without_noise,
    scenarios_of,
    series_of,
    values_of,
)

Compartments = str | Sequence[str] | None


def _over_time(result: Any, *, paths: bool) -> Any:
    result = read_result(result, paths=paths)
    if len(result.t) < 2:
        raise ValueError("this plot needs at least two kept times; got one. Add more to times=")
    return result


def _draw_paths(ax: Any, t: Any, values: Floats, colour: Any) -> None:
    alpha = max(len(values) ** -0.4, 0.05)
    if len(values) <= 100:
        ax.plot(t, values.T, color=colour, lw=0.9 if len(values) == 1 else 0.6, alpha=alpha)
        return
    if t.dtype.kind == "M":
        t = matplotlib("dates").date2num(t)
    lines = np.stack(np.broadcast_arrays(t, values), axis=-1)
    collection = matplotlib("collections").LineCollection
    ax.add_collection(collection(lines, colors=[colour], lw=0.4, alpha=alpha, rasterized=True))
    ax.autoscale_view()


def _how_many(drawn: int, run: Run) -> str:
    if drawn < run.paths:
        return f"{drawn:,} of {run.paths:,} paths"
    return "1 path" if drawn == 1 else f"{drawn:,} paths"


def paths(
    run: Run,
    compartments: Compartments = None,
    *,
    count: int = 20,
    deterministic: bool = True,
    group: Any = None,
    scenario: Any = None,
    panels: bool = False,
    ax: Any = None,
) -> Any:
    """Sample paths, over the solution without noise.

    Parameters
    ----------
    run : Run
    compartments : str or sequence of str, optional
        Their names, or those of outputs. By default all, but for any so large that they would
        flatten the infected.
    count : int
        The most paths to draw.
    deterministic : bool
        Whether to add the solution without noise. It is left out after a sweep or draws.
    group : int, str or a sequence of them, optional
        Several are drawn side by side.
    panels : bool
        Return an array of axes: one for each compartment, or for each group when one compartment
        is named. ``ax`` may then hold that many.
    """
    run, count = _over_time(run, paths=True), integer("count", count, 1)
    quiet = None
    if flag("deterministic", deterministic) and describes_its_paths(run):
        quiet = run_without_noise(run)

    def paint(ax: Any, key: Key, series: list[Series], colours: list[Any]) -> None:
        for one, colour in zip(series, colours, strict=True):
            _draw_paths(ax, along(run), values := values_of(run, one, count), colour)
            if quiet:
                solution = values_of(quiet, one)[0]
                ax.plot(along(run), solution, color=darker(colour), ls="--", lw=1.1, zorder=3)
        key.line(_how_many(len(values), run), lw=0.9, color=key.ink(colours))
        if quiet:
            key.line("without noise", color="0.1", ls="--", lw=1.1)

    return draw_series(
        paint, run, compartments, group=group, scenario=scenario, panels=panels, ax=ax
    )


def fan(
    result: Run | Summary,
    compartments: Compartments = None,
    *,
    levels: Sequence[float] | None = None,
    group: Any = None,
    scenario: Any = None,
    panels: bool = False,
    ax: Any = None,
) -> Any:
    """The median, and bands that hold these shares of the paths at each time.

    Several compartments, groups or scenarios are drawn side by side. The other parameters are those
    of :func:`paths`.

    Parameters
    ----------
    levels : sequence of float, optional
        By default 50% and 95%. More than six groups or scenarios on one Axes would hide one
        another, so by default they have only their medians.
    """
    result = _over_time(result, paths=False)
    paint = bands_painter(result, levels)
    return draw_series(
        paint, result, compartments, group=group, scenario=scenario, panels=panels, ax=ax
    )


def bands_painter(result: Run | Summary, levels: Sequence[float] | None) -> Painter:
    asked = np.unique(real_array("levels", (0.5, 0.95) if levels is None else levels, high=1.0))

    def paint(ax: Any, key: Key, series: list[Series], colours: list[Any]) -> None:
        is_crowded = len({(one.group, one.scenario) for one in series}) > MOST_LISTED
        shares = asked[:0] if levels is None and is_crowded else asked
        wanted = np.concatenate([[0.5], 0.5 - shares / 2, 0.5 + shares / 2])
        alpha = 0.4 / max(len(shares), 2)
        for one, colour in zip(series, colours, strict=True):
            if isinstance(result, Run):
                median, *edges = np.quantile(values_of(result, one), wanted, axis=0)
            else:
                median, *edges = law_of(result, one).quantile(wanted)
            for low, high in zip(edges[: len(shares)], edges[len(shares) :], strict=True):
                ax.fill_between(along(result), low, high, color=colour, alpha=alpha, lw=0)
            ax.plot(along(result), median, color=colour, lw=1.4)
        key.line("median", color=key.ink(colours), lw=1.4)
        for k, share in enumerate(shares):
            opacity = 1 - (1 - alpha) ** (len(shares) - k)
            key.area(f"{100 * share:g}% of paths", facecolor=key.ink(colours), alpha=opacity)

    return paint


def growth(
    run: Run,
    compartments: Compartments = None,
    *,
    rate: InvasionRate | float | None = None,
    count: int = 20,
    group: Any = None,
    scenario: Any = None,
    panels: bool = False,
    ax: Any = None,
) -> Any:
    """Paths on a log scale, with a line that has the invasion rate as its slope.

    Parameters
    ----------
    compartments : str or sequence of str, optional
        By default the infected ones.
    rate : InvasionRate or float, optional
        By default the model's. Give it after a sweep or draws.
    """
    run, count = _over_time(run, paths=True), integer("count", count, 1)
    if rate is None and not describes_its_paths(run):
        raise ValueError("rate must be given after a sweep or draws, whose paths have other rates")
    try:
        rate = run.model.invasion_rate(rng=0) if rate is None else rate
    except UndefinedError as error:
        raise ValueError(f"give the slope to draw with rate=, since {error}") from None
    slope = rate if isinstance(rate, InvasionRate) else InvasionRate(real("rate", rate, -LARGEST))
    infected = description_of(run.model).shown_infected
    chosen = infected if compartments is None else compartments
    if not any(
        values_of(run, one, count).any() for one in series_of(run, chosen, group, scenario)[0]
    ):
        raise ValueError("there is nothing to draw on a log scale: every value is 0")

    def paint(ax: Any, key: Key, series: list[Series], colours: list[Any]) -> None:
        with np.errstate(divide="ignore"):
            logs = [np.log(values_of(run, one, count)) for one in series]
        # One group's panel may be all zeros, which a log scale cannot show.
        if any(np.isfinite(own).any() for own in logs):
            ax.set_yscale("log")
        for colour, own in zip(colours, logs, strict=True):
            _draw_paths(ax, along(run), np.exp(np.where(np.isfinite(own), own, np.nan)), colour)
        key.line(_how_many(len(own), run), lw=0.9, color=key.ink(colours))
        _draw_slope(ax, key, run, logs, slope)

    return draw_series(paint, run, chosen, group=group, scenario=scenario, panels=panels, ax=ax)


def _draw_slope(ax: Any, key: Key, run: Run, logs: list[Floats], rate: InvasionRate) -> None:
    # A rare infection is the end of a decline, and the start of a rise.
    middle, drawn = np.median(logs[0], axis=0), np.concatenate(logs)
    if len(known := np.flatnonzero(np.isfinite(middle))) and np.isfinite(rate.value):
        anchor = known[len(known) // 2] if rate.value < 0 else known[0]
        line = middle[anchor] + rate.value * (run.t - run.t[anchor])
        low, high = drawn[np.isfinite(drawn)].min(), drawn.max()
        inside = (line >= low) & (line <= high)
        ax.plot(along(run)[inside], np.exp(line[inside]), color="0.1", ls="--", lw=1.3, zorder=3)
    value = f"{rate.value:.3g}" if rate.exact else with_error(rate.value, rate.stderr)
    label = f"invasion rate {value}".replace("+/-", "±").replace(" -", " −")
    key.line(label, color="0.1", ls="--", lw=1.3)


def time_average(
    run: Run,
    compartments: Compartments = None,
    *,
    limits: dict[str, Any] | None = None,
    count: int = 20,
    group: Any = None,
    scenario: Any = None,
    panels: bool = False,
    ax: Any = None,
) -> Any:
    """Each path's running mean over time, by the trapezoid rule on the kept times.

    Parameters
    ----------
    limits : mapping, optional
        An equilibrium to mark, such as ``model.endemic_equilibrium()``.
    """
    run, count = _over_time(run, paths=True), integer("count", count, 1)
    elapsed = run.t - run.t[0]

    def paint(ax: Any, key: Key, series: list[Series], colours: list[Any]) -> None:
        for one, colour in zip(series, colours, strict=True):
            values = values_of(run, one, count)
            areas = np.cumsum((values[:, 1:] + values[:, :-1]) / 2 * np.diff(run.t), axis=1)
            np.divide(areas, elapsed[1:], out=values[:, 1:], where=elapsed[1:] > 0)
            _draw_paths(ax, along(run), values, colour)
            if limits:
                ax.axhline(part_of(limits, one, run), color=darker(colour), ls=":", lw=1.1)
        if limits:
            key.line("equilibrium", color="0.1", ls=":", lw=1.1)

    def title(name: str) -> str:
        return f"Time average of {name}".replace(" of Population", "")

    return draw_series(
        paint, run, compartments, group=group, scenario=scenario, panels=panels, ax=ax, title=title
    )


def first_passage(
    result: Run | Summary,
    passage: str,
    *,
    level: float = 0.95,
    scenario: Any = None,
    ax: Any = None,
) -> Any:
    """The chance that a ``FirstPassage`` among the measures has come by each time, with its
    interval. Several scenarios are drawn side by side."""
    result = read_result(result)
    numbers = result.t
    if isinstance(result, Run):
        numbers = np.linspace(clock_of(result).origin, result.t_end, 1001)
    chance, times = result.probability(passage, numbers, level=level), along(result, numbers)
    scenarios = scenarios_of(result, scenario)
    measure: Any = measure_named(result, passage)
    what = measure.of if isinstance(measure.of, str) else " + ".join(measure.of)
    ax, key = axes_showing(result, ax), Key()
    colours = [colour_of(result, what) if what in result else GREY]
    if len(scenarios) > 1:
        colours = ramp(len(scenarios))
        key.scale(colours, list(scenarios.values()), ", ".join(result.axes))
    for at, colour in zip(scenarios, colours, strict=True):
        ax.fill_between(times, chance.low[at], chance.high[at], color=colour, alpha=0.25, lw=0)
        ax.plot(times, chance.value[at], color=colour, lw=1.4)
    key.area(f"{100 * level:g}% interval", facecolor=key.ink(colours), alpha=0.25)
    ax.set(ylim=(-0.02, 1.02), yticks=np.linspace(0, 1, 6))
    event = (
        f"fallen to {measure.below:g}" if measure.above is None else f"reached {measure.above:g}"
    )
    label_axes(ax, result, f"Probability that {what} has {event}")
    return key.draw_on(ax)
