"""Plots of filters, fits and posteriors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks.validation import integer, one_of, real, shown
from .._inference.fit import Fit, profile_of
from .._inference.posterior import Posterior
from .._inference.result import Inferred
from .._inference.runs import report_name
from .._system.measures import as_tuple
from ._canvas import axes_for, literal, matplotlib
from ._colours import BLUE, ramp
from ._key import Key
from ._panels import along, draw_series
from ._selection import Series
from ._series import bands_painter


def _require(result: Any, kind: type, source: str) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"the first argument must be a result of {source}; got {shown(result)}")


def fitted(
    result: Inferred,
    series: str | Sequence[str] | None = None,
    *,
    levels: Sequence[float] | None = None,
    paths: int = 400,
    group: Any = None,
    panels: bool = False,
    ax: Any = None,
) -> Any:
    """The data, over bands of the reports that the fitted hidden paths would give.

    Parameters
    ----------
    result : Filtered, Fit or Posterior
    series : str or sequence of str, optional
        By default the data's columns. A compartment or a process shows that hidden state instead.
    paths : int
        How many hidden paths the bands rest on.
    levels, group, panels
        As in :func:`fan`.
    """
    _require(result, Inferred, "filter, maximize or sample")
    run = result.hidden_paths(integer("paths", paths, 1), rng=result.seed, progress=False)
    hidden = list(run)[: -len(data := result.likelihood.data.columns)]
    columns = {report_name(column, hidden): values for column, values in data.items()}
    paint_bands = bands_painter(run, levels)
    wanted = list(columns) if series is None else series

    def paint(ax: Any, key: Key, chosen: list[Series], colours: list[Any]) -> None:
        paint_bands(ax, key, chosen, colours)
        for one, colour in zip(chosen, colours, strict=True):
            if one.compartment in columns:
                ink = "0.1" if len(chosen) == 1 else colour
                ax.plot(along(run), columns[one.compartment], "o", color=ink, ms=2.5, zorder=3)
        if any(name in columns for name in as_tuple(wanted)):
            key.line("reported", color="0.1", ls="", marker="o", ms=2.5)

    drawn = draw_series(paint, run, wanted, group=group, scenario=None, panels=panels, ax=ax)
    for each in np.ravel(drawn):
        each.margins(x=0.01)  # or the frame would cut the first and last reports in half
    return drawn


def profile(fit: Fit, name: str, *, level: float = 0.95, ax: Any = None) -> Any:
    """A parameter's profile log-likelihood, with its Monte Carlo errors and its interval."""
    _require(fit, Fit, "maximize")
    low, high = fit.interval(name, level := real("level", level))
    values, heights, errors = profile_of(fit, name).T
    ax, key, seen = axes_for(ax), Key(), heights > heights.max() - 12
    ax.axvspan(low, high, ymax=0.88, color=BLUE, alpha=0.15, lw=0)
    ax.errorbar(values[seen], heights[seen], 2 * errors[seen], fmt="o-", color=BLUE, ms=3, lw=1)
    ax.axvline(fit.estimate[name], ymax=0.88, color="0.1", ls="--", lw=1.1)
    key.line("estimate", color="0.1", ls="--", lw=1.1)
    key.area(f"{100 * level:g}% interval", facecolor=BLUE, alpha=0.15)
    return key.draw(ax, name, "Log-likelihood")


def _chosen(posterior: Posterior, names: Any) -> list[str]:
    _require(posterior, Posterior, "sample")
    wanted = posterior.draws if names is None else as_tuple(names)
    return [one_of("a name", name, posterior.draws) for name in wanted]


def traces(posterior: Posterior, names: str | Sequence[str] | None = None) -> Any:
    """Each chain's draws in order. It returns an array of axes, one for each parameter."""
    chosen = _chosen(posterior, names)
    size = 7, 0.6 + 1.3 * len(chosen)
    _, axes = matplotlib("pyplot").subplots(
        len(chosen), sharex=True, figsize=size, layout="constrained", squeeze=False
    )
    for ax, name in zip(axes[:, 0], chosen, strict=True):
        draws = posterior.draws[name]
        for chain, colour in zip(draws, ramp(len(draws)), strict=True):
            ax.plot(chain, color=colour, lw=0.5, alpha=0.8)
        ax.set_ylabel(literal(name))
        ax.margins(x=0)
    axes[-1, 0].set_xlabel("Draw")
    return axes[:, 0]


def pairs(posterior: Posterior, names: str | Sequence[str] | None = None) -> Any:
    """The draws of each pair of parameters, and each one's histogram. It returns a grid of axes."""
    chosen = _chosen(posterior, names)
    count, values = len(chosen), [posterior.draws[name].ravel() for name in chosen]
    side = 0.8 + 1.8 * count
    _, axes = matplotlib("pyplot").subplots(
        count, count, sharex="col", figsize=(side, side), layout="constrained", squeeze=False
    )
    for (row, column), ax in np.ndenumerate(axes):
        if column > row:
            ax.set_axis_off()
        elif column == row:
            ax.hist(values[row], bins=30, color=BLUE)
            ax.set_yticks([])
        else:
            ax.plot(values[column], values[row], ".", color=BLUE, ms=2, alpha=0.2, rasterized=True)
            ax.tick_params(labelleft=column == 0)
    for k, name in enumerate(chosen):
        axes[-1, k].set_xlabel(literal(name))
        axes[k, 0].set_ylabel(literal(name) if k else "")
    return axes
