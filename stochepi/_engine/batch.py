"""Stepping some of a run's paths on one thread, here or on another machine."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats
from .._compiler.binomial import TOO_MANY
from .._compiler.kernel import require_scratch
from .._compiler.rows import present_rate
from .._core.delay import DelayLine
from .._core.events import EventStepper
from .._core.growth import GrowthGauge
from .._core.recorder import Recorder
from .._core.rows import BLOCK_LANES
from .._core.stepper import Stepper
from .._core.surroundings import Surroundings
from .._core.walker import Course, Walker
from .._system.columns import Changes, varied_columns
from .._system.idleness import drivers_of
from .._system.initial import applied
from .._system.readout import has_timed_trigger
from . import exact
from .delay import Delay
from .faults import explain_fault
from .grid import LandingGrid
from .meters import GIVING_TIMES, meter_for, watches_the_clock
from .noise import step_noise, unit_normals
from .setup import Output, Paths, Setup, for_every_path
from .surroundings import key_for, surroundings_of
from .wiring import Moving, Wiring

# How long the kernel runs before Python gets a turn to notice Ctrl-C.
SLICE_SECONDS = 0.02
_RING_BYTES = 16 * 2**20
_NO_ROWS = np.empty(0, np.intp)

Tick = Callable[[float], None]
"""A function that is told of each further number of paths done. It raises to stop the work."""

Gauges = Callable[[slice], GrowthGauge]
"""A function that makes a gauge for these of a run's paths."""


class BadRateError(ValueError):
    """A flow's expression went negative or non-finite during a run."""


class TooManyError(BadRateError):
    """A count of people grew past what can be held exactly."""


def step_paths(
    setup: Setup, paths: Paths, output: Output, tick: Tick, gauge: GrowthGauge | None = None
) -> int:
    """Fill the output, and return how many times an outflow was capped."""
    variants, changes = setup.sweep.locate(paths.scenarios)
    if len(setup.delays) > 1 and (cuts := np.flatnonzero(np.diff(variants)) + 1).size:
        parts = itertools.starmap(slice, itertools.pairwise([0, *cuts, len(paths)]))
        return sum(step_paths(setup, paths.take(part), output.take(part), tick) for part in parts)

    variant = int(variants[0])
    changes = changes + setup.drawn_for(paths)
    walker, initial = make_walker(setup, variant, changes, paths, output, gauge)
    if paths.inputs.carried is not None:
        carried = for_every_path(paths.inputs.carried[setup.carried_rows[variant]], len(paths))
        walker.resume(np.ascontiguousarray(carried), np.arange(len(paths)))
    done, reported = False, 0.0
    while not done:
        done = walker.advance(SLICE_SECONDS)
        tick(walker.progress - reported)
        reported = walker.progress
    if fault := walker.fault:
        path = None if setup.sweep.labels else int(paths.numbers[fault["path"]])
        raise error_for(fault)(
            explain_fault(setup, setup.wirings[variant], changes, initial, fault, path)
        )
    for name, rows in setup.measure_rows.items():
        if isinstance(setup.measures[name], GIVING_TIMES):
            elapsed = setup.grid.times_of_stamps(output.measured[rows])
            output.measured[rows] = setup.clock.origin + elapsed
    return walker.overdrawn


def error_for(fault: dict[str, Any]) -> type[BadRateError]:
    return TooManyError if fault["number"] == TOO_MANY else BadRateError


def make_walker(
    setup: Setup,
    variant: int,
    changes: Changes,
    paths: Paths,
    output: Output,
    gauge: GrowthGauge | None = None,
) -> tuple[Walker, Floats]:
    """Make one thread's walker. Also return the paths' initial states."""
    batch = _prepared(setup, setup.wirings[variant], changes, paths, output)
    if setup.scheme == "exact":
        return _event_stepper(batch), batch.initial
    return _stepper(batch, setup.delays[variant], gauge), batch.initial


class _Batch(NamedTuple):
    """All that one thread's walker is made of."""

    setup: Setup
    wiring: Wiring
    moving: Moving
    surroundings: Surroundings | None
    paths: Paths
    rates: Floats
    initial: Floats
    output: Output


def _prepared(
    setup: Setup, wiring: Wiring, changes: Changes, paths: Paths, output: Output
) -> _Batch:
    description, moving, surroundings = wiring.description, wiring.moving_parts(), None
    rates, initial = wiring.shared_rates, paths.inputs.initial
    if changes or description.is_driven or setup.rule.is_needed(description):
        columns = varied_columns(description, changes)
        if changes:
            rates = wiring.rates(columns, max(values.shape[-1] for _, values in changes))
        initial = applied(
            setup.rule, initial, description, columns, whole=bool(wiring.whole_scheme)
        )
        if description.is_driven:
            surroundings = surroundings_of(setup, wiring, moving, columns, paths.numbers)
    return _Batch(setup, wiring, moving, surroundings, paths, rates, initial, output)


def _course(batch: _Batch, lanes: int) -> Course:
    setup, wiring, output = batch.setup, batch.wiring, batch.output
    layout, series, count = wiring.layout, wiring.series(batch.moving), len(batch.paths)
    require_scratch(layout.groups, 5 * layout.compartments + len(layout.rate_rows))
    meters = [
        meter_for(setup.measures[name], wiring, setup.grid, output.measured[rows])
        for name, rows in setup.measure_rows.items()
    ]
    recorded_rows = layout.compartments if series is None else series.count
    return Course(
        compartments=layout.compartments,
        rate_rows=len(layout.rate_rows),
        tally_rows=1 + len(wiring.readout.tallies),
        rates=for_every_path(batch.rates, count),
        initial=for_every_path(batch.initial, count),
        edges=setup.grid.stretches.edges,
        ends=setup.grid.stretches.ends,
        kept=setup.kept,
        drivers=_drivers(setup, wiring) if wiring.whole_scheme else _NO_ROWS,
        recorder=Recorder(output.values, output.fates, recorded_rows),
        series=series,
        surroundings=batch.surroundings,
        meters=tuple(meters),
        lanes=lanes,
    )


def _drivers(setup: Setup, wiring: Wiring) -> NDArray[np.intp]:
    """List the compartments without which a block of whole people can skip to its end."""
    system = wiring.description.system
    if any(watches_the_clock(measure, wiring) for measure in setup.measures.values()):
        return _NO_ROWS
    goes_on = system.pulses or any(driver.kind != "triggered" for driver in wiring.drivers)
    names = () if goes_on or has_timed_trigger(wiring.description) else drivers_of(system)
    names = system.infected if setup.ends_with_infection else names
    return np.array([system.compartments.index(name) for name in names], np.intp)


def _stepper(batch: _Batch, delays: tuple[Delay, ...], gauge: GrowthGauge | None) -> Walker:
    setup, wiring, moving, paths = batch.setup, batch.wiring, batch.moving, batch.paths
    equations, count = wiring.equations(setup.scheme, moving), len(paths)
    lanes = min(BLOCK_LANES, count)
    lines: list[DelayLine] = []
    if delays:
        # A long delay gets narrower blocks, to bound the memory of its ring buffer.
        fitting = _RING_BYTES // max(equations.groups * sum(d.bytes_per_lane for d in delays), 1)
        lanes = min(lanes, fitting // 8 * 8 or max(fitting, 1))
        lanes += lanes % 2 if setup.antithetic else 0
        batch = batch._replace(rates=batch.rates.copy())
    for delay in delays:
        batch.rates[wiring.layout.rate_rows[present_rate(delay.number)]] = delay.taps.present
        lines += delay.lines(wiring, paths.inputs.history, batch.initial, count, lanes)
    lands = isinstance(setup.grid, LandingGrid)
    is_generated = paths.inputs.increments is None and setup.scheme != "binomial"
    bridge = None
    if wiring.system.pulses and setup.scheme == "positive":
        bridge = unit_normals(setup, paths.numbers, equations.noises, key_for(setup.key, "bridge"))
    return Stepper(
        _course(batch, lanes),
        bridge=bridge,
        equations=equations,
        brownian=step_noise(setup, paths, equations.noises),
        delays=tuple(lines),
        timetables=tuple(moving.timetables.values()),
        gauge=gauge,
        infected=wiring.infected_rows,
        scheme=setup.scheme,
        sizes=setup.grid.stretches.sizes,
        noise_step=setup.grid.dt if lands and is_generated else 0.0,
        timed=lands,
    )


def _event_stepper(batch: _Batch) -> Walker:
    setup, wiring, paths = batch.setup, batch.wiring, batch.paths
    reactions = exact.reactions_of(wiring, batch.moving)
    lanes = 1 if reactions.one_lane else min(BLOCK_LANES, len(paths))
    return EventStepper(
        _course(batch, lanes),
        reactions=reactions,
        key=setup.key,
        numbers=paths.numbers,
        patience=exact.patience(wiring),
        held_step=setup.grid.dt,
    )
