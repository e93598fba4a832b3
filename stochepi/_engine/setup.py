"""What a batch of paths is given: the part that all of a run's paths share, and their own."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats
from .._system.clock import Clock
from .._system.columns import Changes
from .._system.description import Description
from .._system.initial import StartRule
from .._system.measures import Measure, size_of
from .._system.readout import Readout
from .._system.settings import Setting
from .._system.sweep import Sweep
from .delay import Delay
from .grid import Grid
from .variation import check_drawn, drawn
from .wiring import Wiring


class Inputs(NamedTuple):
    """What may be given per path. Each has a last axis of paths, of length 1 if it is shared."""

    initial: Floats  # (compartment, group, path)
    history: Floats | None  # (time, path)
    increments: Floats | None  # (step, noise, path)
    draws: dict[Setting, Floats]
    carried: Floats | None = None  # (row, path): whole states, to go on from the first kept time

    @property
    def any_per_path(self) -> bool:
        arrays = (self.initial, self.history, self.increments, self.carried, *self.draws.values())
        return any(array is not None and array.shape[-1] > 1 for array in arrays)

    def take(self, index: Any) -> "Inputs":
        def part(array: Any) -> Any:
            return array if array is None or array.shape[-1] == 1 else array[..., index]

        draws = {setting: part(values) for setting, values in self.draws.items()}
        initial, history, increments = map(part, (self.initial, self.history, self.increments))
        return Inputs(initial, history, increments, draws, part(self.carried))


@dataclass(frozen=True)
class Paths:
    scenarios: NDArray[np.int64]
    numbers: NDArray[np.uint64]  # of their random streams
    inputs: Inputs

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, index: Any) -> "Paths":
        return Paths(self.scenarios[index], self.numbers[index], self.inputs.take(index))


class Setup(NamedTuple):
    """What all of a run's paths share. It pickles, and holds no Python function.

    Its times, and those of its schedules, count from the clock's start.
    """

    sweep: Sweep
    wirings: tuple[Wiring, ...]  # by variant
    delays: tuple[tuple[Delay, ...], ...]  # by variant
    distributions: dict[Setting, Any]
    scheme: str
    grid: Grid
    kept: NDArray[np.int64]
    key: tuple[int, int]
    measures: dict[str, Measure]
    rule: StartRule
    clock: Clock
    three_point: bool = False
    antithetic: bool = False  # then every batch of paths is whole pairs, in order
    # Under the exact scheme, about the most work that a path's events will take, once it is known.
    event_work: float | None = None
    ends_with_infection: bool = False  # whether paths may stop where the infection does
    # For runs that share Brownian paths: each step takes this many finer steps' increments, after
    # skipping some at the start.
    merged_steps: int = 1
    skipped_steps: int = 0
    # By variant, the rows that it takes of the inputs' carried states.
    carried_rows: tuple[NDArray[np.intp], ...] = ()

    @property
    def description(self) -> Description:
        """The first variant, for what all have in common, such as their compartments."""
        return self.sweep.variants[0]

    @property
    def readout(self) -> Readout:
        return self.wirings[0].readout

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
        return (self.grid.steps + 4) * per_step + filling + (self.event_work or 0)

    def drawn_for(self, paths: Paths) -> Changes:
        sampled = [(s, drawn(s, d, self.key, paths.numbers)) for s, d in self.distributions.items()]
        for setting, values in sampled:
            check_drawn(self.description, setting, values)
        return [*paths.inputs.draws.items(), *sampled]


class Output(NamedTuple):
    """Where a batch's results go. Each has a last axis of paths."""

    values: Floats  # (series, group, time, path)
    measured: Floats  # (row, path)
    fates: NDArray[np.uint8]

    def take(self, index: slice) -> "Output":
        return Output(self.values[..., index], self.measured[:, index], self.fates[index])


def for_every_path(array: Floats, paths: int) -> Floats:
    return array if array.shape[-1] == paths else np.broadcast_to(array, (*array.shape[:-1], paths))
