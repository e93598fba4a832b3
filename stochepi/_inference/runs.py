"""Runs with made-up reports: from the start, or along the hidden states."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, integer
from .._core.recorder import Fate
from .._engine.batch import Tick
from .._engine.diagnostics import warn_of_outcome
from .._engine.effort import with_effort
from .._engine.filtering import Filters, bad_argument
from .._engine.plan import Plan, make_plan
from .._engine.progress import Progress
from .._engine.request import MOST_PATHS, Ensemble
from .._engine.seeds import RNGLike, resolve_seed
from .._engine.simulate import keep_paths, require_output_memory
from .._engine.wiring import Wiring
from .._engine.workers import worker_count
from .._results.run import Run, make_run
from .._system.description import Described
from .._system.sweep import record_of
from .batches import Points, on_every_core, swarmed
from .laws import are_allowed, draw
from .problem import Problem, argument_names, places_in, recording_at

# Paths are shared among at most this many filters, which are run again to find their particles.
_MOST_FILTERS = 1000


class Sources(NamedTuple):
    """The filters that a result rests on. Each is run again from its seed when it is needed."""

    problem: Problem
    model: Described
    points: Points
    weights: Floats
    particles: int
    has_own_values: bool  # whether the points are draws from a posterior


class Request(NamedTuple):
    paths: int
    seed: int
    rng: np.random.Generator
    workers: int
    progress: Any

    @classmethod
    def read(cls, paths: Any, rng: RNGLike, workers: Any, progress: Any) -> "Request":
        count, threads = integer("paths", paths, 1, MOST_PATHS), worker_count(workers)
        seed = resolve_seed(rng)
        return cls(count, seed.recorded, np.random.default_rng(seed.key), threads, progress)


def simulated(problem: Problem, model: Described, request: Request) -> Run:
    timeline = problem.timeline
    ensemble = Ensemble.read(problem.settled, paths=request.paths, rng=request.seed)
    plan = planned(problem, ensemble, timeline.times)
    with Progress(plan.total, request.progress) as tick:
        output, overdrawn = keep_paths(plan, request.workers, tick)
    values = output.values[:, :, timeline.first :]
    run = with_reports(problem, plan, model, values, output.fates, request, {}, "made-up reports")
    warn_of_outcome(plan, failed=run.failed, overdrawn=overdrawn)
    return run


def hidden_paths(sources: Sources, request: Request) -> Run:
    problem = sources.problem
    ensemble = Ensemble.read(problem.settled, paths=request.paths, rng=request.seed)
    plan = planned(problem, ensemble, problem.timeline.times)
    with Progress(1, request.progress, "set of paths") as tick:
        picked = pick(sources, request, tick, whole_paths=True)
    values = np.stack(picked.found, axis=-1)[:, :, problem.timeline.first :]
    fates, note = np.zeros(request.paths, np.uint8), "the hidden paths, given all the data"
    draws = draws_of(sources, picked.points)
    return with_reports(problem, plan, sources.model, values, fates, request, draws, note)


def planned(problem: Problem, ensemble: Ensemble, times: Floats) -> Plan:
    recording = recording_at(times, problem.laws, problem.timeline)
    plan = make_plan(Wiring(problem.settled), problem.start, problem.stepping, ensemble, recording)
    require_output_memory(plan, copies=2)
    return with_effort(plan)


class Picked(NamedTuple):
    """For each path, its filter's point, and a particle's last state or its whole path."""

    points: Points
    found: list[Floats]


def pick(sources: Sources, request: Request, tick: Tick, *, whole_paths: bool) -> Picked:
    if not sources.weights.any():
        raise ValueError("every particle was ruled out, so there is no hidden state to go on from")
    paths, particles, rng = request.paths, sources.particles, request.rng
    count = min(paths, _MOST_FILTERS)
    shares = np.cumsum(sources.weights) / sources.weights.sum()
    chosen = np.searchsorted(shares, (np.arange(count) + rng.random()) / count).clip(
        0, len(shares) - 1
    )
    of_paths = chosen[rng.permutation(paths) % count]
    _, firsts, filter_numbers = np.unique(
        sources.points.seeds[of_paths], return_index=True, return_inverse=True
    )
    distinct = sources.points.take(of_paths[firsts])
    # By seed, the places among the last particles: evenly spread, from a random start.
    places = {
        int(seed): ((rng.permutation(n) + rng.random()) * (particles / n)).astype(np.intp)
        for seed, n in zip(distinct.seeds, np.bincount(filter_numbers), strict=True)
    }

    def share(done: float) -> None:
        tick(done / particles / len(firsts))

    work = functools.partial(_particles_of, places, whole_paths)
    by_task = on_every_core(work, sources.problem, distinct, particles, request.workers, share)
    by_filter = [iter(np.moveaxis(own, -1, 0)) for task in by_task for own in task]
    return Picked(sources.points.take(of_paths), [next(by_filter[k]) for k in filter_numbers])


def _particles_of(
    places: Mapping[int, NDArray[np.intp]],
    whole_paths: bool,
    filters: Filters,
    tick: Tick,
    threads: int,
) -> list[Floats]:
    found, picked = swarmed(filters, tick, threads, keeps_history=whole_paths), []
    if not np.isfinite(found.terms).all():
        raise ValueError(
            "this result's filters cannot be repeated, since another version made it. Run it again"
        )
    for k, seed in enumerate(filters.seeds.tolist()):
        lines = k * filters.particles + places[seed]
        if not whole_paths:
            picked.append(found.states[:, found.parents[-1, lines]])
            continue
        history = np.empty((*found.series.shape[:3], len(lines)))
        for leg in reversed(range(len(found.parents))):
            lines = found.parents[leg, lines]
            history[:, :, leg] = found.series[:, :, leg, lines]
        picked.append(history)
    return picked


def draws_of(sources: Sources, points: Points) -> dict[str, Floats]:
    pairs = zip(points.settings, points.values.T, strict=True)
    return {setting.key: values for setting, values in pairs if sources.has_own_values}


def report_name(column: str, series: Any) -> str:
    return f"{column}_reported" if column in series else column


def with_reports(
    problem: Problem,
    plan: Plan,
    model: Described,
    values: Floats,
    fates: NDArray[np.uint8],
    request: Request,
    draws: dict[str, Floats],
    note: str,
) -> Run:
    """Make a run in which reports take the place of the laws' arguments. It has the last times."""
    wiring, laws = plan.setup.wirings[0], problem.laws
    arguments = {name for column, law in laws.items() for name in argument_names(column, law)}
    kept = {name: k for k, name in enumerate(wiring.readout.series) if name not in arguments}
    reports = np.zeros((len(laws), *values.shape[1:]))
    times = plan.t[len(plan.t) - values.shape[2] :]
    for k, (law, places) in enumerate(zip(laws.values(), places_in(wiring, laws), strict=True)):
        first, second = (values[row, group] for row, group in places)
        for demand, own, allowed in zip(
            problem.reports.demands[k],
            (first, second),
            are_allowed(law, first, second),
            strict=True,
        ):
            # A textbook path that has failed is warned of, and its reports are NaN.
            if len(bad := np.argwhere(~allowed & (fates & int(Fate.FAILED) == 0))):
                when = problem.timeline.clock.written(times[bad[0, 0]])
                raise ValueError(bad_argument(demand, own[tuple(bad[0])], when))
        reports[k, 0] = draw(law, request.rng, first, second)
    names = {report_name(column, kept): repr(law) for column, law in laws.items()}
    origin = plan.origin(model)
    origin = origin._replace(
        t=times,
        outputs=(*(output for output in origin.outputs if output[0] in kept), *names.items()),
        summed=(*(name for name in origin.summed if name in kept), *names),
    )
    shape = *plan.setup.sweep.shape, plan.paths
    run = make_run(
        origin,
        values=np.concatenate([values[list(kept.values())], reports]),
        fates=fates.reshape(shape),
        measures={},
        draws={key: np.broadcast_to(own, shape).copy() for key, own in draws.items()},
        scenarios=record_of(plan.sweep, plan.description),
    )
    return dataclasses.replace(run, _note=note)
