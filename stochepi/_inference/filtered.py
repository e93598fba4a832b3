"""The result of filtering: the log-likelihood, its terms, and the hidden states."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks.layout import Rows
from .._checks.records import Rebuilt
from .._checks.validation import Floats, real_array
from .._core.reporting import log_density
from .._engine.batch import Tick
from .._engine.filtering import Swarmed
from .._engine.seeds import Seed
from .batches import Points, on_every_core, pooled, replicate_seeds, swarmed, total_of
from .laws import kind_of
from .problem import Problem, argument_names
from .result import Inferred, Posed, as_sentence, model_at, problem_of
from .runs import Sources

# Quantiles come from this many particles at each report, or fewer if that would pass so many
# numbers in all.
_MOST_SAMPLES, _FEWEST_SAMPLES, _MOST_NUMBERS = 2000, 50, 2**20
# The effective size below which a filter has collapsed, and the error above which it needs more.
_COLLAPSED, _ROUGH = 3.0, 1.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Filtered(Inferred, Rebuilt):
    """The result of :meth:`Likelihood.filter`.

    Attributes
    ----------
    log_likelihood : float
        The log of the replicates' mean likelihood. It is −inf if every particle was ruled out.
    stderr : float
        Its Monte Carlo error. With few replicates it rests on the particles' family tree, and is
        too small for a filter that collapses.
    terms : ndarray, shape (times,)
        Each report's part of it: the log of its chance given the earlier ones.
    ess : ndarray, shape (times,)
        A filter's effective number of particles at each report.
    mean : dict of ndarray
        Each compartment and process, given the reports up to then, shaped (times[, groups]).
    replicates : int
    """

    log_likelihood: float
    stderr: float
    terms: Floats
    ess: Floats
    mean: dict[str, Floats]
    replicates: int
    _samples: dict[str, Floats]  # (sample, time[, group])
    _seeds: NDArray[np.uint64]
    _logs: Floats  # each replicate's

    def quantile(self, q: ArrayLike) -> dict[str, Floats]:
        """The quantiles that go with ``mean``, from up to 2,000 of the particles."""
        levels = real_array("q", q, high=1.0)
        return {name: np.quantile(own, levels, axis=0) for name, own in self._samples.items()}

    def _sources(self) -> Sources:
        points = Points((), np.empty((self.replicates, 0)), self._seeds)
        weights = np.exp(self._logs - max(self._logs.max(), -1e300))
        problem = problem_of(self.likelihood).with_values(self._values)
        model = model_at(self.likelihood, self._values)
        return Sources(problem, model, points, weights, self.particles, has_own_values=False)

    def _title(self) -> str:
        return f"Filter of {type(self.likelihood.model).__name__} on {len(self.t):,} reports"

    def _rows(self) -> Rows:
        times = f", {self.replicates} times" if self.replicates > 1 else ""
        clock, fewest = problem_of(self.likelihood).timeline.clock, int(np.argmin(self.ess))
        rows = [("Log-likelihood", with_stderr(self.log_likelihood, self.stderr))]
        rows.append(("Particles", f"{self.particles:,}{times}"))
        if self.particles > 1:
            when = clock.written(self.t[fewest])
            rows.append(("Fewest effective", f"{self.ess[fewest]:,.0f}, at {when}"))
        return rows


def with_stderr(log_likelihood: float, stderr: float) -> str:
    return f"{log_likelihood:.2f}" + (f" +/- {stderr:.2f}" if stderr > 0 else "")


def sources_of(filtered: Filtered) -> Sources:
    return filtered._sources()  # noqa: SLF001


def filtered(
    likelihood: Posed,
    values: Mapping[str, Any],
    problem: Problem,
    *,
    particles: int,
    replicates: int,
    seed: Seed,
    workers: int,
    tick: Tick,
) -> tuple[Filtered, list[str]]:
    """Return the result, and the warnings that its notes come from."""
    setup, first = problem.plan.setup, problem.timeline.first
    seeds = replicate_seeds(seed, replicates)
    numbers = len(setup.kept) * len(setup.readout.series) * problem.description.groups.size
    count = max(min(_MOST_SAMPLES, _MOST_NUMBERS // numbers), _FEWEST_SAMPLES)
    count = min(particles, count if replicates < 4 else -(-4 * count // replicates))

    def run(filters: Any, tick: Tick, threads: int) -> tuple[Swarmed, str]:
        found = swarmed(filters, tick, threads, samples=count)
        reason = why_ruled_out(problem, found, particles)
        nothing: Any = None  # the particles themselves are not kept
        return found._replace(series=nothing, parents=nothing, states=nothing), reason

    points = Points((), np.empty((replicates, 0)), seeds)
    parts = on_every_core(run, problem, points, particles, workers, tick)
    terms, sizes, variances, means, samples = (
        np.concatenate([found[k] for found, _ in parts]) for k in range(5)
    )
    logs = total_of(terms)
    log_likelihood, stderr = pooled(logs)
    if math.isfinite(log_likelihood):
        own = math.sqrt(variances[np.isfinite(logs)].mean() / replicates)
        stderr = float(stderr if replicates >= 10 else np.fmax(stderr, own))
    terms, shares = _pooled_terms(terms)
    means = np.einsum("ft,ft...->t...", shares, np.nan_to_num(means))
    means[~np.isfinite(terms)] = np.nan
    ess = np.where(np.isfinite(terms), sizes.mean(axis=0), 0.0)
    if math.isfinite(log_likelihood):
        messages = _doubts(problem, particles, stderr, ess)
    else:
        messages = [parts[0][1]]
    result = Filtered(
        likelihood=likelihood,
        particles=particles,
        seed=seed.recorded,
        notes=tuple(map(as_sentence, messages)),
        _values=dict(values),
        log_likelihood=log_likelihood,
        stderr=stderr,
        terms=terms[first:],
        ess=ess[first:],
        mean=_by_name(problem, means[first:]),
        replicates=replicates,
        _samples=_by_name(problem, _pooled_samples(samples, shares)[:, first:]),
        _seeds=seeds,
        _logs=logs,
    )
    return result, messages


def _pooled_terms(terms: Floats) -> tuple[Floats, Floats]:
    """Give the terms of the mean likelihood, and each filter's share of it at each report."""
    running = np.cumsum(np.nan_to_num(terms, nan=-np.inf, neginf=-np.inf), axis=1)
    if len(terms) == 1:
        return terms[0], np.ones_like(terms)
    whole = np.logaddexp.reduce(running, axis=0)
    with np.errstate(invalid="ignore"):
        return np.diff(whole, prepend=math.log(len(terms))), np.nan_to_num(np.exp(running - whole))


def _pooled_samples(samples: Floats, shares: Floats) -> Floats:
    """Take from each filter by its share. The result is shaped (sample, report, series, group)."""
    filters, reports, *_, each = samples.shape
    if filters == 1:
        return np.asarray(np.moveaxis(samples[0], -1, 0))
    count = min(filters, 4) * each
    levels, edges = (np.arange(count) + 0.5) / count, np.cumsum(shares, axis=0)
    kept = np.empty((count, *samples.shape[1:-1]))
    for report in range(reports):
        places = np.interp(levels, np.append(0, edges[:, report]), np.arange(filters + 1) * each)
        chosen, own = np.divmod(places.astype(np.intp).clip(0, filters * each - 1), each)
        kept[:, report] = samples[chosen, report, :, :, own]
    return kept


def _by_name(problem: Problem, values: Floats) -> dict[str, Floats]:
    """Split values whose last axes are (series, group), leaving out the laws' arguments."""
    readout, has_groups = problem.plan.setup.readout, problem.description.groups.count
    arguments = {
        name for column, law in problem.laws.items() for name in argument_names(column, law)
    }
    return {
        name: values[..., k, :] if has_groups and name not in readout.totals else values[..., k, 0]
        for k, name in enumerate(readout.series)
        if name not in arguments
    }


def _doubts(problem: Problem, particles: int, stderr: float, ess: Floats) -> list[str]:
    messages, timeline = [], problem.timeline
    if particles >= 10 * _COLLAPSED and ess.min() < _COLLAPSED:
        when = timeline.clock.written(timeline.times[np.argmin(ess)])
        messages.append(
            f"the filter collapsed to {ess.min():.1f} effective particles at {when}, where the "
            "model hardly explains the report, so the log-likelihood is probably too low. Check "
            "that report, allow for more noise, or use more particles"
        )
    elif stderr > _ROUGH:
        messages.append(
            f"the log-likelihood has a Monte Carlo error of {stderr:.2g}; use more particles"
        )
    return messages


def why_ruled_out(problem: Problem, found: Swarmed, particles: int) -> str:
    """Name the report at which the first of some filters ended, if it did."""
    if np.isfinite(found.terms[0]).all():
        return ""
    leg, timeline = int(np.argmin(np.isfinite(found.terms[0]))), problem.timeline
    reported, impossible = [], []
    for k, (column, law) in enumerate(problem.laws.items()):
        if np.isnan(report := timeline.reports[leg, k]):
            continue
        reported.append(f"{column} = {report:g}")
        arguments = (
            found.series[row, group, leg, :particles] for row, group in problem.reports.places[k]
        )
        chance = functools.partial(log_density, kind_of(law), report)
        if not any(chance(*pair) > -math.inf for pair in zip(*arguments, strict=True)):
            impossible.append(reported[-1])
    return (
        f"every particle is ruled out at {timeline.clock.written(timeline.times[leg])}, by the "
        f"report {' and '.join(impossible or reported)}, so the log-likelihood is -inf. Try more "
        "particles or other parameters, more first cases or imports, or a law that allows any "
        "report, such as a negative binomial with a small number added to its mean"
    )


def why_all_fail(problem: Problem, points: Points, particles: int) -> str:
    """Explain a search that found no point with any likelihood, by the one that got furthest."""
    problem, message = (
        problem.with_values(points.at(0)),
        "no parameters could be found that explain the data",
    )
    found = swarmed(problem.filters(points.seeds, particles), lambda done: None, 1)
    values = ", ".join(f"{key}={value:.4g}" for key, value in points.at(0).items())
    reason = why_ruled_out(problem, found, particles) or "most filters are ruled out"
    return f"{message}. Even with {values}, {reason}"
