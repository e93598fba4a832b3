"""Stepping some of a run's paths on one thread, here or on another machine."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats
from .._compiler.kernel import require_scratch
from .._compiler.schemes import present_rate
from .._core.brownian import Brownian, Coarsened, Generated, Supplied
from .._core.delay import DelayLine
from .._core.growth import GrowthGauge
from .._core.recorder import Recorder
from .._core.rows import BLOCK_LANES
from .._core.stepper import Stepper
from .._system.columns import Changes, varied_columns
from .._system.description import Description
from .._system.measures import Measure, size_of
from .._system.settings import Setting
from .delay import Delay
from .faults import explain_fault
from .grid import Grid
from .meters import GIVING_TIMES, meter_for
from .variation import Sweep, check_drawn, drawn
from .wiring import Wiring

# How long the kernel runs before Python gets a turn to notice Ctrl-C.
_SLICE_SECONDS = 0.02
_RING_BYTES = 16 * 2**20

Tick = Callable[[float], None]
"""A function that is told of each further number of paths done. It raises to stop the work."""

Gauges = Callable[[slice], GrowthGauge]
"""A function that makes a gauge for these of a run's paths."""


class BadRateError(ValueError):
    """A flow's expression went negative or non-finite during a run."""


class Inputs(NamedTuple):
    """What may be given per path. Each has a last axis of paths, of length 1 if it is shared."""

    initial: Floats  # (compartment, group, path)
    history: Floats | None  # (time, path)
    increments: Floats | None  # (step, noise, path)
    draws: dict[Setting, Floats]

    @property
    def any_per_path(self) -> bool:
        arrays = (self.initial, self.history, self.increments, *self.draws.values())
        return any(array is not None and array.shape[-1] > 1 for array in arrays)

    def take(self, index: Any) -> "Inputs":
        def part(array: Any) -> Any:
            return array if array is None or array.shape[-1] == 1 else array[..., index]

        draws = {setting: part(values) for setting, values in self.draws.items()}
        return Inputs(part(self.initial), part(self.history), part(self.increments), draws)


@dataclass(frozen=True)
class Paths:
    scenarios: NDArray[np.int64]
    numbers: NDArray[np.uint64]  # of their random streams
    inputs: Inputs

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, index: slice) -> "Paths":
        return Paths(self.scenarios[index], self.numbers[index], self.inputs.take(index))


@dataclass(frozen=True)
class Setup:
    """What all of a run's paths share. It pickles, and holds no Python function."""

    sweep: Sweep
    wirings: tuple[Wiring, ...]  # by variant
    delays: tuple[tuple[Delay, ...], ...]  # by variant
    distributions: dict[Setting, Any]
    scheme: str
    grid: Grid
    kept: NDArray[np.int64]
    key: tuple[int, int]
    measures: dict[str, Measure]
    # For runs that share Brownian paths: each step takes this many finer steps' increments, after
    # skipping some at the start.
    merged_steps: int = 1
    skipped_steps: int = 0

    @property
    def description(self) -> Description:
        """The first variant, for what all have in common, such as their compartments."""
        return self.sweep.variants[0]

    @property
    def measure_rows(self) -> dict[str, slice]:
        rows, start = {}, 0
        for name, measure in self.measures.items():
            rows[name] = slice(start, start + size_of(measure))
            start += size_of(measure)
        return rows

    @property
    def measure_count(self) -> int:
        return sum(map(size_of, self.measures.values()))

    @property
    def path_work(self) -> float:
        """The work of one path, in rows for one step. Each takes about half a nanosecond."""
        per_step = self.wirings[0].layout.cost * (2 if self.scheme == "positive" else 1)
        per_step += max(sum(len(delay.taps.lags) for delay in own) for own in self.delays)
        filling = max(sum(delay.depth for delay in own) for own in self.delays)
        return (self.grid.steps + 4) * per_step + filling

    def drawn_for(self, paths: Paths) -> Changes:
        sampled = [(s, drawn(s, d, self.key, paths.numbers)) for s, d in self.distributions.items()]
        for setting, values in sampled:
            check_drawn(self.description, setting, values)
        return [*paths.inputs.draws.items(), *sampled]


class Output(NamedTuple):
    """Where a batch's results go. Each has a last axis of paths."""

    values: Floats  # (compartment, group, time, path)
    measured: Floats  # (row, path)
    fates: NDArray[np.uint8]

    def take(self, index: slice) -> "Output":
        return Output(self.values[..., index], self.measured[:, index], self.fates[index])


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
    stepper = _stepper(setup, variant, changes, paths, output, gauge)
    done, reported = False, 0.0
    while not done:
        done = stepper.advance(_SLICE_SECONDS)
        tick(stepper.progress - reported)
        reported = stepper.progress
    if fault := stepper.fault:
        path = None if setup.sweep.labels else int(paths.numbers[fault["path"]])
        description = setup.sweep.variants[variant]
        raise BadRateError(explain_fault(description, changes, paths.inputs.initial, fault, path))
    for name, rows in setup.measure_rows.items():
        if isinstance(setup.measures[name], GIVING_TIMES):
            output.measured[rows] = setup.grid.times_at(output.measured[rows])
    return stepper.overdrawn


def _stepper(
    setup: Setup,
    variant: int,
    changes: Changes,
    paths: Paths,
    output: Output,
    gauge: GrowthGauge | None,
) -> Stepper:
    wiring, delays, count = setup.wirings[variant], setup.delays[variant], len(paths)
    equations, timetables = wiring.parts(setup.scheme)
    require_scratch(equations.groups, 5 * equations.compartments + equations.rates)
    if changes:
        rates = wiring.rates(varied_columns(wiring.description, changes), count)
    else:
        rates = wiring.shared_rates
    lanes = min(BLOCK_LANES, count)
    lines: list[DelayLine] = []
    if delays:
        # A long delay gets narrower blocks, to bound the memory of its ring buffer.
        fitting = _RING_BYTES // max(equations.groups * sum(d.bytes_per_lane for d in delays), 1)
        lanes = min(lanes, fitting // 8 * 8 or max(fitting, 1))
        rates = rates.copy()
    for delay in delays:
        rates[wiring.layout.rate_rows[present_rate(delay.number)]] = delay.taps.present
        lines += delay.lines(wiring, paths.inputs.history, paths.inputs.initial, count, lanes)
    meters = [
        meter_for(setup.measures[name], wiring, setup.grid, output.measured[rows])
        for name, rows in setup.measure_rows.items()
    ]
    return Stepper(
        equations=equations,
        brownian=_brownian(setup, paths, equations.noises),
        recorder=Recorder(output.values, output.fates, equations.compartments),
        meters=tuple(meters),
        delays=tuple(lines),
        timetables=timetables,
        gauge=gauge,
        rates=_for_every_path(rates, count),
        initial=_for_every_path(paths.inputs.initial, count),
        kept=setup.kept,
        infected=wiring.infected_rows,
        scheme=setup.scheme,
        dt=setup.grid.dt,
        steps=setup.grid.steps,
        lanes=lanes,
    )


def _brownian(setup: Setup, paths: Paths, noises: int) -> Brownian:
    brownian: Brownian
    if paths.inputs.increments is None:
        brownian = Generated(noises, setup.grid.dt / setup.merged_steps, setup.key, paths.numbers)
    else:
        brownian = Supplied(_for_every_path(paths.inputs.increments, len(paths)).transpose(2, 0, 1))
    if setup.merged_steps > 1 or setup.skipped_steps:
        brownian = Coarsened(brownian, setup.merged_steps, setup.skipped_steps)
    return brownian


def _for_every_path(array: Floats, paths: int) -> Floats:
    return array if array.shape[-1] == paths else np.broadcast_to(array, (*array.shape[:-1], paths))
