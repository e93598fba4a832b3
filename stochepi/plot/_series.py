"""Plots against time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._analysis.invasion import InvasionRate, with_error
from .._checks.dates import as_dates
from .._checks.errors import UndefinedError
from .._checks.validation import LARGEST, Floats, flag, integer, real, real_array
from .._results.result import Result, clock_of, measure_named
from .._results.run import Run
from .._results.summary import Summary
from .._system.description import description_of
from ._canvas import Key, axes_showing, colours, darker, matplotlib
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


def along(result: Result, times: Floats | None = None) -> Any:
    """Give the kept times, or some others, as the axis shows them."""
    clock, times = clock_of(result), result.t if times is None else times
    return as_dates(clock.start + times).astype("datetime64[ms]") if clock.dated else times


def finish(ax: Any, key: Key, y: str, result: Result) -> Any:
    ax.margins(x=0)
    if not clock_of(result).dated:
        return key.draw(ax, "Time", y)
    dates = matplotlib("dates")
    ax.xaxis_date()
    ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return key.draw(ax, "Date", y)


def paths(
    run: Run,
    compartments: Compartments = None,
    *,
    count: int = 20,
    deterministic: bool = True,
    group: Any = None,
    scenario: Any = None,
    ax: Any = None,
) -> Any:
    """Sample paths, over the solution without noise.

    Parameters
    ----------
    run : Run
    compartments : str or sequence of str, optional
        Their names, or those of outputs. By default all.
    count : int
        The most paths to draw.
    deterministic : bool
        Whether to add the solution without noise. It is left out after a sweep or draws.
    group : int, str or a sequence of them, optional
        Several are drawn side by side.
    """
    run, count = _over_time(run, paths=True), integer("count", count, 1)
    series, name = series_of(run, compartments, group, scenario)
    quiet = None
    if flag("deterministic", deterministic) and describes_its_paths(run):
        quiet = run_without_noise(run)
    ax, key = axes_showing(run, ax), Key()
    for one, colour in zip(series, colours(len(series)), strict=True):
        _draw_paths(ax, along(run), values := values_of(run, one, count), colour)
        key.colour(colour, one.label)
        if quiet:
            ax.plot(
                along(run),
                values_of(quiet, one)[0],
                color=darker(colour),
                ls="--",
                lw=1.1,
                zorder=3,
            )
    key.line(_how_many(len(values), run), lw=0.9, color=colour if len(series) == 1 else "0.5")
    if quiet:
        key.line("without noise", color="0.1", ls="--", lw=1.1)
    return finish(ax, key, name, run)


def fan(
    result: Run | Summary,
    compartments: Compartments = None,
    *,
    levels: Sequence[float] = (0.5, 0.95),
    group: Any = None,
    scenario: Any = None,
    ax: Any = None,
) -> Any:
    """The median, and bands that hold these shares of the paths at each time.

    Several compartments, groups or scenarios are drawn side by side.
    """
    result = _over_time(result, paths=False)
    real_array("levels", levels, high=1.0)
    series, name = series_of(result, compartments, group, scenario)
    ax, key = axes_showing(result, ax), Key()
    draw_bands(ax, key, result, series, levels)
    return finish(ax, key, name, result)


def draw_bands(
    ax: Any, key: Key, result: Run | Summary, series: list[Series], levels: Sequence[float]
) -> None:
    shares = np.unique(real_array("levels", levels, high=1.0))
    wanted = np.concatenate([[0.5], 0.5 - shares / 2, 0.5 + shares / 2])
    alpha = 0.4 / max(len(shares), 2)
    for one, colour in zip(series, colours(len(series)), strict=True):
        if isinstance(result, Run):
            median, *edges = np.quantile(values_of(result, one), wanted, axis=0)
        else:
            median, *edges = law_of(result, one).quantile(wanted)
        for low, high in zip(edges[: len(shares)], edges[len(shares) :], strict=True):
            ax.fill_between(along(result), low, high, color=colour, alpha=alpha, lw=0)
        ax.plot(along(result), median, color=colour, lw=1.4)
        key.colour(colour, one.label)
    ink = colour if len(series) == 1 else "0.2"
    key.line("median", color=ink, lw=1.4)
    for k, share in enumerate(shares):
        opacity = 1 - (1 - alpha) ** (len(shares) - k)
        key.area(f"{100 * share:g}% of paths", facecolor=ink, alpha=opacity)


def growth(
    run: Run,
    compartments: Compartments = None,
    *,
    rate: InvasionRate | float | None = None,
    count: int = 20,
    group: Any = None,
    scenario: Any = None,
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
    rate = rate if isinstance(rate, InvasionRate) else InvasionRate(real("rate", rate, -LARGEST))
    chosen = description_of(run.model).shown_infected if compartments is None else compartments
    series, name = series_of(run, chosen, group, scenario)
    with np.errstate(divide="ignore"):
        logs = [np.log(values_of(run, one, count)) for one in series]
    if not np.isfinite(logs[0]).any():
        raise ValueError("there is nothing to draw on a log scale: every value is 0")
    ax, key = axes_showing(run, ax), Key()
    ax.set_yscale("log")
    for one, colour, own in zip(series, colours(len(series)), logs, strict=True):
        _draw_paths(ax, along(run), np.exp(np.where(np.isfinite(own), own, np.nan)), colour)
        key.colour(colour, one.label)
    key.line(_how_many(len(own), run), lw=0.9, color=colour if len(series) == 1 else "0.5")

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
    return finish(ax, key, name, run)


def time_average(
    run: Run,
    compartments: Compartments = None,
    *,
    limits: dict[str, Any] | None = None,
    count: int = 20,
    group: Any = None,
    scenario: Any = None,
    ax: Any = None,
) -> Any:
    """Each path's running mean over time, by the trapezoid rule on the kept times.

    Parameters
    ----------
    limits : mapping, optional
        An equilibrium to mark, such as ``model.endemic_equilibrium()``.
    """
    run, count = _over_time(run, paths=True), integer("count", count, 1)
    series, name = series_of(run, compartments, group, scenario)
    ax, key, elapsed = axes_showing(run, ax), Key(), run.t - run.t[0]
    for one, colour in zip(series, colours(len(series)), strict=True):
        values = values_of(run, one, count)
        areas = np.cumsum((values[:, 1:] + values[:, :-1]) / 2 * np.diff(run.t), axis=1)
        np.divide(areas, elapsed[1:], out=values[:, 1:], where=elapsed[1:] > 0)
        _draw_paths(ax, along(run), values, colour)
        key.colour(colour, one.label)
        if limits:
            ax.axhline(part_of(limits, one, run), color=darker(colour), ls=":", lw=1.1)
    if limits:
        key.line("equilibrium", color="0.1", ls=":", lw=1.1)
    return finish(ax, key, f"Time average of {name}".replace(" of Population", ""), run)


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
    ax, key = axes_showing(result, ax), Key()
    for (at, label), colour in zip(scenarios.items(), colours(len(scenarios)), strict=True):
        ax.fill_between(times, chance.low[at], chance.high[at], color=colour, alpha=0.25, lw=0)
        ax.plot(times, chance.value[at], color=colour, lw=1.4)
        key.colour(colour, label)
    ink = colour if len(scenarios) == 1 else "0.2"
    key.area(f"{100 * level:g}% interval", facecolor=ink, alpha=0.25)
    ax.set(ylim=(-0.02, 1.02), yticks=np.linspace(0, 1, 6))
    measure: Any = measure_named(result, passage)
    what = measure.of if isinstance(measure.of, str) else " + ".join(measure.of)
    event = (
        f"fallen to {measure.below:g}" if measure.above is None else f"reached {measure.above:g}"
    )
    return finish(ax, key, f"Probability that {what} has {event}", result)
