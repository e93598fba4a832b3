"""Many filters at many points, shared among threads or over an executor."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats
from .._engine.batch import BadRateError, Tick, TooManyError
from .._engine.filtering import Filters, Swarmed, run_filters
from .._engine.seeds import Seed
from .._engine.workers import all_together, on_executor
from .._system.settings import Setting
from .problem import Problem

Outcome = TypeVar("Outcome")

# Short filters go side by side until they have this many particles, which fills the lanes.
_PARTICLES_PER_TASK = 4096
# In the units of Setup.path_work: what pays for a thread, and for a trip to an executor.
_WORK_PER_THREAD, _WORK_PER_REMOTE_TASK = 2e6, 2e7
# In place of the reports that a filter got past, if it met an error.
BAD_VALUE, BAD_RATE = -1, -2


class Points(NamedTuple):
    """Values of some parameters, with the seed of a filter at each."""

    settings: tuple[Setting, ...]
    values: Floats  # (point, setting)
    seeds: NDArray[np.uint64]

    def take(self, index: slice | NDArray[np.intp]) -> "Points":
        return Points(self.settings, self.values[index], self.seeds[index])

    def at(self, point: int) -> dict[str, float]:
        return {s.key: float(x) for s, x in zip(self.settings, self.values[point], strict=True)}

    def are_structural(self, problem: Problem) -> bool:
        """Say whether each point needs a plan of its own."""
        return any(setting.is_structural(problem.description) for setting in self.settings)


def new_seeds(rng: np.random.Generator, count: int) -> NDArray[np.uint64]:
    return rng.integers(2**61, size=count, dtype=np.uint64)


def replicate_seeds(seed: Seed, count: int) -> NDArray[np.uint64]:
    """Space them by the golden ratio, so that no two filters' streams meet."""
    return np.array(
        [(seed.key[0] + k * 0x13C6EF372FE94F83) % 2**61 for k in range(count)], np.uint64
    )


def tasks_for(problem: Problem, points: Points, particles: int, most: int) -> Iterator[Filters]:
    """Cut the points into tasks of at most so many. How they are cut changes no result."""
    if points.are_structural(problem):
        for k in range(len(points.seeds)):
            yield problem.with_values(points.at(k)).filters(points.seeds[k : k + 1], particles)
        return
    size = max(min(most, _PARTICLES_PER_TASK // particles), 1)
    for first in range(0, len(points.seeds), size):
        own = points.take(slice(first, first + size))
        varied = list(zip(own.settings, own.values.T, strict=True))
        yield problem.filters(own.seeds, particles, varied)


def on_every_core(
    function: Callable[[Filters, Tick, int], Outcome],
    problem: Problem,
    points: Points,
    particles: int,
    workers: int,
    tick: Tick,
) -> list[Outcome]:
    """Give each task's outcome, in order. The function is also told how many threads to use."""
    count = len(points.seeds)
    work = count * particles * problem.plan.setup.path_work
    threads = int(max(1, min(workers, work / _WORK_PER_THREAD)))
    tasks = list(tasks_for(problem, points, particles, -(-count // threads)))
    if len(tasks) < threads:
        return [function(task, tick, threads) for task in tasks]

    def numbered(k: int, tick: Tick) -> tuple[int, Outcome]:
        return k, function(tasks[k], tick, 1)

    outcomes = dict(all_together(numbered, range(len(tasks)), threads, tick))
    return [outcomes[k] for k in range(len(tasks))]


def scores_at(
    problem: Problem,
    points: Points,
    particles: int,
    workers: int,
    executor: Executor | None,
    tick: Tick,
) -> Floats:
    """Give each point's log-likelihood, and how many reports it got past, as two columns."""
    work = len(points.seeds) * particles * problem.plan.setup.path_work
    if executor is None or work < _WORK_PER_REMOTE_TASK:
        return np.concatenate(on_every_core(_scores, problem, points, particles, workers, tick))
    parts = min(work / _WORK_PER_REMOTE_TASK, 4 * workers)
    tasks = tasks_for(problem, points, particles, int(len(points.seeds) / parts) + 1)
    scores = []
    with contextlib.closing(on_executor(executor, _scores, tasks, 4 * workers)) as outcomes:
        for outcome in outcomes:
            scores.append(outcome)
            tick(len(outcome) * particles)
    return np.concatenate(scores)


def _scores(filters: Filters, tick: Tick = lambda done: None, threads: int = 1) -> Floats:
    try:
        terms = run_filters(filters, tick, threads=threads).terms
    except ValueError as error:
        if isinstance(error, MemoryError):
            raise
        if half := len(filters.seeds) // 2:
            halves = filters.take(slice(half)), filters.take(slice(half, None))
            return np.concatenate([_scores(own, tick, threads) for own in halves])
        if isinstance(error, TooManyError):
            return np.array([[-np.inf, 0.0]])
        return np.array([[-np.inf, BAD_RATE if isinstance(error, BadRateError) else BAD_VALUE]])
    return np.column_stack([total_of(terms), np.isfinite(terms).sum(axis=1)])


def swarmed(filters: Filters, tick: Tick, threads: int, **options: int) -> Swarmed:
    """Run filters, and name the parameters in any error."""
    try:
        return run_filters(filters, tick, threads=threads, **options)  # type: ignore[arg-type]
    except ValueError as error:
        raise with_parameters(error, filters) from None


def total_of(terms: Floats) -> Floats:
    """Add up the terms of filters, which are NaN once one has been ruled out."""
    totals: Floats = terms.sum(axis=-1, where=~np.isnan(terms))
    return totals


def with_parameters(error: ValueError, filters: Filters) -> ValueError:
    values = {setting.key: values for setting, values in filters.changes}
    listed = [f"{key}={own[0]:.6g}" for key, own in values.items() if len(own) == 1]
    if not listed or isinstance(error, MemoryError):
        return error
    return type(error)(f"{error}. This was with {', '.join(listed)}")


def pooled(logs: Sequence[float] | Floats) -> tuple[float, float]:
    """Give the log of the mean of some likelihoods, and its error by the jackknife."""
    logs, count = np.asarray(logs), len(logs)
    if (top := logs.max()) == -np.inf:
        return -np.inf, np.nan
    likelihoods = np.exp(logs - top)
    if count == 1:
        return float(top), np.nan
    without_each = np.log(np.maximum(likelihoods.sum() - likelihoods, 1e-16) / (count - 1))
    return float(top + np.log(likelihoods.mean())), float(without_each.std() * (count - 1) ** 0.5)
