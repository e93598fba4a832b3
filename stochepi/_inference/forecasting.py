"""Forecasts: runs that go on from the particles at the last report."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.errors import warn
from .._checks.records import comparable
from .._checks.validation import Floats, integer
from .._engine.batch import Tick
from .._engine.diagnostics import warn_of_outcome
from .._engine.plan import Plan
from .._engine.progress import Progress
from .._engine.request import Ensemble, Recording
from .._engine.simulate import keep_paths
from .._engine.variation import Draws
from .._language.graph import labels
from .._results.run import Run
from .._system.description import Description
from .._system.settings import Setting
from .batches import Points
from .problem import Problem, warn_of_short_covariates
from .runs import Picked, Request, Sources, draws_of, pick, planned, with_reports
from .timeline import Period


def forecast(sources: Sources, t_end: Any, times: Any, sweep: Any, request: Request) -> Run:
    problem = sources.problem
    future = np.append(problem.timeline.times[-1], _future_times(problem, t_end, times))
    ensemble = Ensemble.read(problem.settled, paths=request.paths, rng=request.seed, sweep=sweep)
    plan = planned(problem, ensemble, future)
    swept = [Setting.parse("sweep", problem.settled, key) for key in plan.sweep.labels]
    _check_scenarios(problem, plan, swept)
    warn_of_short_covariates(plan)
    step = _step_used(problem, plan)
    with Progress(2, request.progress, "stages") as tick:
        picked = pick(sources, request, tick, whole_paths=False)
        values, fates = _onward(problem, plan, picked, sweep, swept, request, tick)
    also = "and" if sources.has_own_values else "but not"
    note = f"a forecast with the uncertainty of the state and the reports, {also} of the parameters"
    draws = draws_of(sources, _not_replaced(picked.points, swept))
    run = with_reports(problem, plan, sources.model, values, fates, request, draws, note)
    warn_of_outcome(plan, failed=run.failed, overdrawn=0)
    return dataclasses.replace(run, dt=step)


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
        times, period = None, Period(1.0 if times == "daily" else 7.0)
    if times is None:
        most = integer("the reports by t_end", int((end - last) / period.length) + 1, 0, 10**7)
        following = period.after(clock, last, np.arange(1, most + 1))
        following = following[following <= end + 1e-6 * period.length]
        return following if len(following) else np.array([end])
    wanted = np.array(Recording.read(t_end, times=times, clock=clock).times, float, ndmin=1)
    if not (
        wanted.ndim == 1
        and len(wanted)
        and (np.diff(wanted, prepend=last) > 0).all()
        and wanted[-1] <= end
    ):
        raise ValueError(
            f"times must be in order, after the last report at {clock.written(last)}, up to t_end"
        )
    return wanted


def _step_used(problem: Problem, plan: Plan) -> float:
    """Give the longest step after the last report, and warn if that makes another model."""
    if plan.setup.scheme == "exact":
        return plan.setup.grid.dt
    step, fitted = float(plan.setup.grid.stretches.sizes[1:].max()), problem.plan.setup.grid.dt
    # A first-order step's error is about half of this share of the rates.
    if plan.setup.scheme != "positive" and (fitted - step) * plan.survey.fastest_rate > 0.03:
        warn(
            f"these times need the step {step:.4g}, and the likelihood has dt={fitted:.4g}. Under "
            f"scheme={plan.setup.scheme!r} that is another model. Use a dt that divides them"
        )
    return step


def _check_scenarios(problem: Problem, plan: Plan, swept: list[Setting]) -> None:
    """Refuse, before any work is done, what cannot begin at the last report."""
    _carried_rows(problem, plan)
    description = problem.settled
    for setting in swept:
        if _only_sets_the_start(problem, plan, setting.name):
            raise ValueError(f"{setting.name} sets only the start, so a forecast cannot vary it")
        for variant in plan.sweep.variants if setting.order == 0 else ():
            law = variant.processes.get(setting.name)
            if law is not None and comparable(law) != comparable(
                description.processes[setting.name]
            ):
                raise ValueError(
                    f"a forecast cannot give {setting.name} another process, since the filter has "
                    "no past for it. Sweep its settings or its factor, or multiply the model's own"
                )


def _only_sets_the_start(problem: Problem, plan: Plan, name: str) -> bool:
    description: Description = plan.setup.description
    own, system = (
        set(description.names_in_flows(name)) if name in description.numbers else set(),
        description.system,
    )
    running = [
        *system.nodes,
        *(term.amount for term in system.pulses),
        *plan.setup.readout.series.values(),
    ]
    starting = problem.plan.setup.description.read_starts.values()
    return bool(own & set(labels(starting, "parameter"))) and not own & set(
        labels(running, "parameter")
    )


def _not_replaced(points: Points, swept: list[Setting]) -> Points:
    """A scenario's value replaces what was fitted of a parameter; its factor multiplies it."""
    replaced = {(setting.name, setting.entry) for setting in swept if not setting.is_factor}
    kept = [
        k
        for k, s in enumerate(points.settings)
        if replaced.isdisjoint({(s.name, ()), (s.name, s.entry)})
    ]
    return Points(tuple(points.settings[k] for k in kept), points.values[:, kept], points.seeds)


def _onward(
    problem: Problem,
    whole: Plan,
    picked: Picked,
    sweep: Any,
    swept: list[Setting],
    request: Request,
    tick: Tick,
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
        ensemble = Ensemble.read(
            own.settled, paths=len(part), rng=request.seed, first_path=first_path, sweep=sweep
        )
        if not is_structural:
            drawn = _not_replaced(points, swept)
            draws = Draws(dict(zip(drawn.settings, drawn.values.T, strict=True)), {})
            ensemble = ensemble._replace(draws=draws)
        plan = planned(own, ensemble, whole.t)
        plan = plan.with_setup(carried_rows=_carried_rows(own, plan))
        states = np.column_stack([picked.found[k] for k in part])
        plan = plan._replace(inputs=plan.inputs._replace(carried=states))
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
