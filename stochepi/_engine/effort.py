"""How long a run of the exact scheme will take, found before it starts."""

import dataclasses
import math

import numpy as np

from .._checks.errors import warn
from .._system.networks import downstream
from .._system.system import System
from . import exact
from .batch import BadRateError, TooManyError, step_paths
from .grid import Grid, landing_grid
from .plan import Plan
from .setup import Output, Setup
from .wiring import Wiring

_SECONDS_PER_WORK = 0.5e-9  # as in Setup.path_work
_LONG_SECONDS = 3600.0
# A run that cannot take longer than this needs no closer look.
_SHORT_SECONDS = 5.0
# The pilot is a few paths of the binomial scheme, with a rough step and a limit on its own work.
_PILOT_PATHS, _PILOT_STEP, _PILOT_PARTS = 16, 0.2, 8
_MOST_PILOT_STEPS, _MOST_PILOT_WORK = 20_000, 1e8
_ROUGHEST = 30
_MOST_EVENTS = 1e18


def with_effort(plan: Plan) -> Plan:
    """Estimate the work of a path's events, if the scheme has any. It draws no random number."""
    if plan.setup.scheme != "exact" or plan.setup.event_work is not None:
        return plan
    work = _work_per_event(plan)
    events = _most_events(plan)
    if events * work * plan.total * _SECONDS_PER_WORK > _SHORT_SECONDS:
        events = min(events, _piloted_events(plan))
    return plan.with_setup(event_work=events * work)


def expected_seconds(plan: Plan) -> float:
    """Give the time that the events will take on one processor, to within a few times."""
    return (plan.setup.event_work or 0.0) * plan.total * _SECONDS_PER_WORK


def warn_if_slow(plan: Plan) -> None:
    if (seconds := expected_seconds(plan)) < _LONG_SECONDS:
        return
    events = (plan.setup.event_work or 0.0) / _work_per_event(plan)
    hours = seconds / 3600
    length = f"about {float(f'{hours:.2g}'):,g} hours" if hours < 1e4 else "years"
    count = "ever more" if events >= _MOST_EVENTS else f"about {events:.1g}"
    warn(
        f"scheme='exact' may take {length} of processor time here, since each of the "
        f"{plan.total:,} paths may have {count} events. Use scheme='binomial', whose cost does "
        "not grow with the population"
    )


def _work_per_event(plan: Plan) -> float:
    wiring = plan.setup.wirings[0]
    groups, cost = wiring.layout.groups, wiring.layout.cost
    entries = sum(len(sparse.weights) for sparse in wiring.compressed.values())
    thinning = 4 if wiring.description.system.uses_time or any(wiring.varying) else 1
    if exact.is_network(wiring):
        return thinning * (600 + 50 * entries / groups)
    # An instruction costs about as much to start as eight lanes do to run.
    lanes = 1 if wiring.varying.matrices else min(plan.total, 64)
    return thinning * (0.7 * cost + 0.4 * entries + 4) * (1 + 8 / lanes)


def _most_events(plan: Plan) -> float:
    """Bound a path's events, which is possible if nobody enters or goes round in a circle."""
    system = plan.description.system
    if any(term.source is None for term in system.drift + system.pulses) or _has_cycle(system):
        return _MOST_EVENTS
    return float(plan.starts.sum(axis=(0, 1)).max()) * len(system.compartments)


def _has_cycle(system: System) -> bool:
    names = system.compartments
    leads = np.zeros((len(names), len(names)), bool)
    for term in system.drift + system.pulses:
        if term.source and term.target:
            leads[names.index(term.target), names.index(term.source)] = True
    return any(k in downstream(leads, np.flatnonzero(leads[:, k])) for k in range(len(names)))


def _piloted_events(plan: Plan) -> float:
    """A pilot that is cut short while things still happen is followed by a rougher, longer one."""
    events, is_over = _events_in(plan, _pilot(plan, 1))
    return events if is_over else max(events, _events_in(plan, _pilot(plan, _ROUGHEST))[0])


def _events_in(plan: Plan, pilot: Setup) -> tuple[float, bool]:
    spread = np.linspace(0, plan.total - 1, _PILOT_PATHS).astype(np.int64)
    scenarios, indices = np.divmod(spread, plan.paths)
    paths = plan.select(scenarios, indices)
    paths = dataclasses.replace(paths, numbers=np.arange(_PILOT_PATHS, dtype=np.uint64))
    shape = len(pilot.readout.series), pilot.description.groups.size, len(pilot.kept), len(paths)
    output = Output(np.empty(shape), np.empty((0, len(paths))), np.zeros(len(paths), np.uint8))
    try:
        step_paths(pilot, paths, output, lambda paths: None)
    except TooManyError:
        return _MOST_EVENTS, True
    except BadRateError:  # a rough step may overshoot; if the rate is bad, the run will say so
        return 1.0, True
    by_part = output.values[len(pilot.description.shown) :].sum(axis=(0, 1)).mean(axis=-1)
    parts_left = (plan.setup.grid.t_end / pilot.grid.t_end - 1) * _PILOT_PARTS
    still_to_come = by_part[-1] * parts_left
    return float(min(by_part.sum() + still_to_come, _MOST_EVENTS)), still_to_come < 1


def _pilot(plan: Plan, roughness: float) -> Setup:
    setup = plan.setup
    ends = dict.fromkeys((term.source, term.target) for term in setup.description.system.drift)
    outputs = tuple((f"flow {k}", f"flow({a}, {b})") for k, (a, b) in enumerate(ends))
    wirings = tuple(Wiring(wiring.description, outputs, "binomial") for wiring in setup.wirings)
    periods = [c.period for v in setup.sweep.variants for c in v.curves.values() if c.period]
    dt = min(_PILOT_STEP / max(plan.survey.fastest_rate, 1e-300), setup.grid.t_end / 64, *periods)
    affordable = _MOST_PILOT_WORK / (_PILOT_PATHS * wirings[0].layout.cost)
    steps = math.ceil(min(max(affordable, 64), _MOST_PILOT_STEPS))
    dt = min(max(dt, setup.grid.t_end / steps), roughness * dt, *periods, math.inf)
    t_end = min(setup.grid.t_end, dt * steps)
    times = np.linspace(0, t_end, _PILOT_PARTS + 1)[1:]
    grid, times = landing_grid(Grid.covering(t_end, dt), times, equal_steps=False)
    kept, _ = grid.keep(times)
    changes = {"scheme": "binomial", "wirings": wirings, "grid": grid, "kept": kept, "key": (0, 0)}
    return plan.with_setup(**changes, measures={}).setup
