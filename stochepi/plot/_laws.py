"""Plots of the distribution across paths."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.stationary import Stationary
from .._checks.errors import UndefinedError
from .._checks.validation import Floats, require_room, shown
from .._engine.request import WHOLE_SCHEMES
from .._results.result import clock_of
from .._results.run import Run
from .._results.summary import Summary
from .._system.description import description_of
from ._canvas import axes_showing
from ._colours import GREY, colour_of, shades
from ._key import MOST_LISTED, Key
from ._selection import (
    Series,
    describes_its_paths,
    one_series,
    part_of,
    read_result,
    sample_of,
    values_of,
)

Sampled = Run | Summary | Stationary
_MOST_POINTS = 10_000
_DASHES = ("-", "--", ":", "-.")


def _span(sample: Floats) -> tuple[float, float]:
    """The range to show, without the far end of a heavy tail."""
    low, quartile, upper, nearly_all, high = np.quantile(sample, [0, 0.25, 0.75, 0.99, 1]).tolist()
    high = min(high, max(nearly_all, upper + 4 * (upper - quartile)))
    margin = 0.0 if high - low > 1e-12 * abs(high) + 1e-290 else 0.01 * abs(high) or 0.5
    return low - margin, high + margin


def _read_law(law: Any) -> Any:
    if not (hasattr(law, "pdf") and hasattr(law, "ppf")) or np.ndim(law.ppf(0.5)):
        raise TypeError(f"law must be one frozen SciPy distribution; got {shown(law)}")
    return law


def _exact_law(given: Sampled, series: Series, time: Any) -> Any:
    """Give the law of S without infection, if it is known and the infection has gone."""
    result = read_result(given)
    description = description_of(result.model)
    if (
        series.compartment != "S"
        or result.scheme in WHOLE_SCHEMES
        or not describes_its_paths(result)
        or (description.groups.size > 1 and series.group is None)
    ):
        return None
    susceptible, *infected = (
        np.quantile(sample_of(given, Series(name, None, (), ""), time)[0], 0.95)
        for name in ("S", *description.shown_infected)
    )
    if sum(infected) <= 1e-3 * susceptible:
        with contextlib.suppress(UndefinedError):
            law = result.model.disease_free_law()
            shape, scale = (np.ravel(x)[series.group or 0] for x in (*law.args, law.kwds["scale"]))
            return law.dist(shape, scale=scale)
    return None


def histogram(
    result: Sampled,
    compartment: str,
    *,
    time: float | None = None,
    law: Any = None,
    bins: int | ArrayLike = 40,
    group: Any = None,
    scenario: Any = None,
    ax: Any = None,
) -> Any:
    """A histogram across paths, as a density, with the exact law over it.

    Parameters
    ----------
    result : Run, Summary or Stationary
    time : float, optional
        A kept time; by default the last, or all of a stationary sample.
    law : frozen SciPy distribution or False, optional
        By default ``disease_free_law()``, if the compartment is S and the infection has gone.
    bins : int or array_like
        Their number, or their edges.
    """
    series, name = one_series(read_result(result), compartment, group, scenario)
    sample, when = sample_of(result, series, time)
    label = "exact law" if law is None else "given law"
    if law is None:
        law = _exact_law(result, series, time)
    elif law:
        law = _read_law(law)
    require_room("bins", range(bins) if isinstance(bins, int | np.integer) else bins)
    counts, edges = np.histogram(sample, bins, _span(sample))
    ax, key = axes_showing(read_result(result), ax), Key()
    colour = colour_of(read_result(result), compartment)
    ax.stairs(counts / np.diff(edges) / len(sample), edges, fill=True, color=colour, alpha=0.55)
    if law:
        x = np.linspace(edges[0], edges[-1], 400)
        ax.plot(x, law.pdf(x), color="0.1", lw=1.4)
        key.area("simulated", facecolor=colour, alpha=0.55)
        key.line(label, color="0.1", lw=1.4)
    return key.draw(ax, f"{name} ({when})", "Density")


def qq(
    result: Sampled,
    compartment: str,
    *,
    time: float | None = None,
    law: Any = None,
    group: Any = None,
    scenario: Any = None,
    ax: Any = None,
) -> Any:
    """Quantiles across paths against a law's: by default the normal with the same two moments.

    The parameters are those of :func:`histogram`.
    """
    from scipy import stats

    series, name = one_series(read_result(result), compartment, group, scenario)
    sample, when = sample_of(result, series, time)
    levels = (np.arange(count := min(len(sample), 500)) + 0.5) / count
    if law is None:
        expected = sample.mean() + sample.std() * stats.norm.ppf(levels)
    else:
        expected = _read_law(law).ppf(levels)
    ax = axes_showing(read_result(result), ax)
    colour = colour_of(read_result(result), compartment)
    ax.plot(expected, np.quantile(sample, levels, method="hazen"), "o", ms=2.5, color=colour)
    ax.plot(expected[[0, -1]], expected[[0, -1]], color="0.1", ls="--", lw=1)
    return Key().draw(
        ax, "Normal quantile" if law is None else "Quantile of the law", f"{name} ({when})"
    )


def densities(
    result: Run | Summary,
    compartment: str,
    times: Any,
    *,
    group: Any = None,
    scenario: Any = None,
    ax: Any = None,
) -> Any:
    """Kernel estimates of the density across paths, at some kept times."""
    from scipy.stats import gaussian_kde

    series, name = one_series(read_result(result), compartment, group, scenario)
    numbers = np.ravel(clock_of(read_result(result)).numbers("times", times))
    samples = [sample_of(result, series, time) for time in numbers]
    if not samples:
        raise ValueError("times must have at least one time; got none")
    ax, key = axes_showing(read_result(result), ax), Key()
    colours = shades(colour_of(read_result(result), compartment), len(samples))
    if is_crowded := len(samples) > MOST_LISTED:
        key.scale(colours, [when for _, when in samples])
    for k, ((sample, when), colour) in enumerate(zip(samples, colours, strict=True)):
        style = {"color": colour, "ls": "-" if is_crowded else _DASHES[k % len(_DASHES)], "lw": 1.5}
        low, high = _span(sample)
        if low <= sample.min() == sample.max() or np.ptp(sample) < 1e-6 * (high - low):
            ax.axvline(sample[0], **style)
        else:
            # Scaled, so that a tiny infection's variance does not underflow; and folded at zero.
            size = high - low
            estimate = gaussian_kde(sample[sample <= high + size] / size)
            x = np.linspace(max(low / size - 0.05, 0), high / size + 0.05, 300)
            ax.plot(x * size, (estimate(x) + estimate(-x)) / size, **style)
        if not is_crowded:
            key.line(when, **style)
    ax.set_ylim(bottom=0)
    return key.draw(ax, name, "Density")


def phase(
    run: Run | Stationary,
    x: str,
    y: str,
    *,
    after: float | None = None,
    group: Any = None,
    scenario: Any = None,
    ax: Any = None,
) -> Any:
    """The cloud of states in a plane, with the equilibrium and an ellipse that holds 95% of them.

    Parameters
    ----------
    x, y : str
        The compartments.
    after : float, optional
        The time from which to take states; by default the second half of a run, or all of a
        stationary sample.
    """
    result = read_result(run, paths=True)
    clock = clock_of(result)
    middle = min((clock.origin + result.t_end) / 2, result.t[-1])
    default = 0.0 if isinstance(run, Stationary) else middle
    start = default if after is None else float(clock.within("after", after, result.t[-1]))
    late = slice(int(np.searchsorted(result.t, start)), None)
    (first, x_name), (second, y_name) = (one_series(result, c, group, scenario) for c in (x, y))
    cloud = np.array([values_of(result, s, _MOST_POINTS, late).ravel() for s in (first, second)])
    cloud = cloud[:, np.random.default_rng(0).permutation(cloud.shape[1])[:_MOST_POINTS]]
    ax, key = axes_showing(result, ax), Key()
    alpha = min(1.0, 25 / cloud.shape[1] ** 0.5)
    ax.plot(*cloud, ".", ms=2, mew=0, color=GREY, alpha=alpha, rasterized=True)
    if (outline := _ellipse(cloud)) is not None:
        ax.plot(*outline, color="0.1", ls="--", lw=1)
        key.line("95% of states", color="0.1", ls="--", lw=1)
    if describes_its_paths(result):
        with contextlib.suppress(UndefinedError):
            endemic = result.model.endemic_equilibrium()
            point = endemic or result.model.disease_free_equilibrium()
            style = {"marker": "X", "ms": 8, "ls": "", "color": "k", "mec": "white"}
            ax.plot(part_of(point, first, result), part_of(point, second, result), **style)
            key.line(f"{'endemic' if endemic else 'disease-free'} equilibrium", **style)
    return key.draw(ax, x_name, y_name)


def _ellipse(cloud: Floats) -> Floats | None:
    centre = cloud.mean(axis=1, keepdims=True)
    if cloud.shape[1] < 20:
        return None
    try:
        root = np.linalg.cholesky(np.cov(cloud))
    except np.linalg.LinAlgError:
        return None
    radius = np.quantile(np.hypot(*np.linalg.solve(root, cloud - centre)), 0.95)
    angles = np.linspace(0, 2 * np.pi, 200)
    outline: Floats = centre + radius * root @ [np.cos(angles), np.sin(angles)]
    return outline
