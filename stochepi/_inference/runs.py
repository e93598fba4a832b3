"""Runs with made-up reports: from the start, along the hidden states, and on into the future."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, integer
from .._engine.batch import Tick
from .._engine.diagnostics import warn_of_outcome
from .._engine.effort import with_effort
from .._engine.filtering import Filters
from .._engine.plan import Plan, make_plan
from .._engine.progress import Progress
from .._engine.request import MOST_PATHS, Ensemble, Recording
from .._engine.seeds import RNGLike, resolve_seed
from .._engine.simulate import keep_paths, require_output_memory
from .._engine.wiring import Wiring
from .._engine.workers import worker_count
from .._results.run import Run, make_run
from .._system.description import Described
from .._system.sweep import record_of
from .batches import Points, on_every_core, swarmed
from .laws import draw
from .problem import Problem, argument_names, places_in, recording_at, warn_of_short_covariates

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
    plan = _planned(problem, ensemble, timeline.times)
    with Progress(plan.total, request.progress) as tick:
        output, overdrawn = keep_paths(plan, request.workers, tick)
    values = output.values[:, :, timeline.first :]
    run = _with_reports(problem, plan, model, values, output.fates, request, {}, "made-up reports")
    warn_of_outcome(plan, failed=run.failed, overdrawn=overdrawn)
    return run


def hidden_paths(sources: Sources, request: Request) -> Run:
    problem = sources.problem
    ensemble = Ensemble.read(problem.settled, paths=request.paths, rng=request.seed)
    plan = _planned(problem, ensemble, problem.timeline.times)
    with Progress(1, request.progress, "set of paths") as tick:
        picked = _picked(sources, request, tick, whole_paths=True)
    values = np.stack(picked.found, axis=-1)[:, :, problem.timeline.first :]
    fates, note = np.zeros(request.paths, np.uint8), "the hidden paths, given all the data"
    draws = _draws_of(sources, picked.points)
    return _with_reports(problem, plan, sources.model, values, fates, request, draws, note)


def forecast(sources: Sources, t_end: Any, times: Any, sweep: Any, request: Request) -> Run:
    problem = sources.problem
    future = np.append(problem.timeline.times[-1], _future_times(problem, t_end, times))
    ensemble = Ensemble.read(problem.settled, paths=request.paths, rng=request.seed, sweep=sweep)
    plan = _planned(problem, ensemble, future)
    _carried_rows(problem, plan)  # this refuses a scenario before any work is done
    warn_of_short_covariates(plan)
    with Progress(2, request.progress, "stages") as tick:
        picked = _picked(sources, request, tick, whole_paths=False)
        values, fates = _onward(problem, plan, picked, sweep, request, tick)
    also = "and" if sources.has_own_values else "but not"
    note = f"a forecast with the uncertainty of the state and the reports, {also} of the parameters"
    draws = {
        k: v for k, v in _draws_of(sources, picked.points).items() if k not in plan.sweep.labels
    }
    run = _with_reports(problem, plan, sources.model, values, fates, request, draws, note)
    warn_of_outcome(plan, failed=run.failed, overdrawn=0)
    return run


def _future_times(problem: Problem, t_end: Any, times: Any) -> Floats:
    """By default, the times of the reports that would follow."""
    clock, last, period = (
        problem.timeline.clock,
        problem.timeline.times[-1],
        problem.timeline.period,
    )
    end = clock.number("t_end", t_end)
    if not end > last:
        final, given = clock.written(last), clock.written(end)
        raise ValueError(f"t_end must be after the last report, at {final}; got {given}")
    if isinstance(times, str) and times in ("daily", "weekly"):
        times, period = None, 1.0 if times == "daily" else 7.0
    if times is None:
        count = integer(
            "the number of reports by t_end", int((end - last) / period + 1e-6), 0, 10**7
        )
        return last + period * np.arange(1, count + 1) if count else np.array([end])
    wanted = np.array(Recording.read(t_end, times=times, clock=clock).times, float, ndmin=1)
    if not (wanted.ndim == 1 and len(wanted) and wanted[0] > last and wanted[-1] <= end):
        raise ValueError(
            f"times must be after the last report, at {clock.written(last)}, and up to t_end"
        )
    return wanted


def _planned(problem: Problem, ensemble: Ensemble, times: Floats) -> Plan:
    recording = recording_at(times, problem.laws, problem.timeline)
    # A delay may have shortened the step, and its past is kept step by step.
    is_delayed = bool(problem.description.delays)
    stepping = (
        problem.stepping._replace(dt=problem.plan.setup.grid.dt) if is_delayed else problem.stepping
    )
    plan = make_plan(Wiring(problem.settled), problem.start, stepping, ensemble, recording)
    require_output_memory(plan, copies=2)
    return with_effort(plan)


class _Picked(NamedTuple):
    """For each path, its filter's point, and a particle's last state or its whole path."""

    points: Points
    found: list[Floats]


def _picked(sources: Sources, request: Request, tick: Tick, *, whole_paths: bool) -> _Picked:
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
    return _Picked(sources.points.take(of_paths), [next(by_filter[k]) for k in filter_numbers])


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


def _draws_of(sources: Sources, points: Points) -> dict[str, Floats]:
    pairs = zip(points.settings, points.values.T, strict=True)
    return {setting.key: values for setting, values in pairs if sources.has_own_values}


def _onward(
    problem: Problem, whole: Plan, picked: _Picked, sweep: Any, request: Request, tick: Tick
) -> tuple[Floats, NDArray[np.uint8]]:
    """Run each scenario on from the picked states. Paths whose plans differ are run apart."""
    points, scenarios, paths = picked.points, whole.setup.sweep.size, request.paths
    parts = [np.arange(paths)]
    if is_structural := points.are_structural(problem):
        parts = [np.flatnonzero(points.seeds == seed) for seed in np.unique(points.seeds)]
    shape = len(whole.setup.readout.series), whole.description.groups.size, len(whole.t) - 1
    values, fates = np.empty((*shape, scenarios, paths)), np.empty((scenarios, paths), np.uint8)
    first_path = 0
    for part in parts:
        own = problem.with_values(points.at(part[0])) if is_structural else problem
        pairs = () if is_structural else zip(points.settings, points.values[part].T, strict=True)
        draws = {s.key: drawn for s, drawn in pairs if s.key not in whole.sweep.labels}
        ensemble = Ensemble.read(
            own.settled,
            paths=len(part),
            rng=request.seed,
            first_path=first_path,
            sweep=sweep,
            draws=draws,
        )
        plan = _planned(own, ensemble, whole.t)
        plan = plan.with_setup(carried_rows=_carried_rows(own, plan))
        states = np.column_stack([picked.found[k] for k in part])
        plan = dataclasses.replace(plan, inputs=plan.inputs._replace(carried=states))
        output, _ = keep_paths(plan, request.workers, lambda done: tick(done / whole.total))
        values[..., part] = output.values[:, :, 1:].reshape(*shape, scenarios, -1)
        fates[:, part], first_path = output.fates.reshape(scenarios, -1), first_path + len(part)
    return values.reshape(*shape, -1), fates.ravel()


def _carried_rows(problem: Problem, plan: Plan) -> tuple[NDArray[np.intp], ...]:
    """Find, for each variant, the rows of a particle that it goes on from."""
    had = _parts_of_a_state(problem.plan, 0)
    starts = dict(zip(had, np.cumsum([0, *had.values()]), strict=False))
    rows = []
    for variant in range(len(plan.setup.wirings)):
        needs = _parts_of_a_state(plan, variant)
        if lacking := [part for part, size in needs.items() if had.get(part) != size]:
            raise ValueError(
                f"a forecast cannot change {lacking[0]}, since the filter has no such past for it "
                "to go on from. With a delay, its times must also be whole steps apart"
            )
        rows.append(np.concatenate([starts[part] + np.arange(n) for part, n in needs.items()]))
    return tuple(rows)


def _parts_of_a_state(plan: Plan, variant: int) -> dict[str, int]:
    """Count the rows of each part, in the order in which the core keeps them."""
    wiring = plan.setup.wirings[variant]
    parts = {"the compartments": wiring.layout.groups * wiring.layout.compartments}
    for driver in wiring.drivers:
        parts[f"the {driver.kind} process of {' and '.join(driver.owners)}"] = driver.rows
    for delay in plan.setup.delays[variant]:
        name = f"delay {delay.number + 1}, of {delay.compartment}, at dt={plan.setup.grid.dt:.6g}"
        parts[name] = wiring.layout.groups * max(delay.depth, 1)
    return parts


def report_name(column: str, series: Any) -> str:
    return f"{column}_reported" if column in series else column


def _with_reports(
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
    for k, (law, places) in enumerate(zip(laws.values(), places_in(wiring, laws), strict=True)):
        reports[k, 0] = draw(law, request.rng, *(values[row, group] for row, group in places))
    names = {report_name(column, kept): repr(law) for column, law in laws.items()}
    origin = plan.origin(model)
    origin = origin._replace(
        t=plan.t[len(plan.t) - values.shape[2] :],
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
