"""Running particle filters on one machine, side by side or one on several threads."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .._checks.memory import require_memory
from .._checks.validation import Floats
from .._core.swarm import BAD_ARGUMENT, Scout, Swarm
from .._system.columns import Changes
from .batch import SLICE_SECONDS, Tick, error_for, make_walker
from .faults import explain_fault
from .setup import Inputs, Output, Paths, Setup
from .workers import all_together

# A thread must have about this much work between two reports to pay for its waiting.
_WORK_PER_THREAD = 1e5


class Reports(NamedTuple):
    """The data at a run's kept times, with their laws, as the core takes them."""

    values: Floats  # (report, column)
    laws: NDArray[np.intc]
    places: NDArray[np.intp]  # (column, argument, series and group)
    demands: tuple[tuple[str, ...], ...]  # by column and argument, what a fault says it must be


class Filters(NamedTuple):
    """Filters that differ only in their changes and seeds. It pickles, for an executor."""

    setup: Setup
    inputs: Inputs
    reports: Reports
    changes: Changes  # each for all the filters, or with a value for each
    seeds: NDArray[np.uint64]
    particles: int

    def take(self, index: slice) -> "Filters":
        changes = [(s, v if v.shape[-1] == 1 else v[..., index]) for s, v in self.changes]
        return self._replace(changes=changes, seeds=self.seeds[index])


class Swarmed(NamedTuple):
    """What some filters found. A last axis of particles runs through them all."""

    terms: Floats  # (filter, report): −inf where every particle was ruled out, and then NaN
    sizes: Floats
    variances: Floats
    means: Floats | None  # (filter, report, series, group)
    samples: Floats | None  # the same, and then the samples
    # Unless the history is kept, every report shows the last one's.
    series: Floats  # (series, group, report, particle)
    parents: NDArray[np.intp]  # (report, particle)
    states: Floats  # (row, particle), before the last resampling


def run_filters(
    filters: Filters,
    tick: Tick = lambda done: None,
    *,
    threads: int = 1,
    samples: int = 0,
    keeps_history: bool = False,
) -> Swarmed:
    """Run them, ticking off the particles that have been through all the reports."""
    setup, count, particles = filters.setup, len(filters.seeds), filters.particles
    total, legs = count * particles, len(setup.kept)
    shape = len(setup.readout.series), setup.description.groups.size
    _require_room(filters, legs if keeps_history else 1)
    numbers: NDArray[np.uint64] = np.add.outer(
        filters.seeds, np.arange(particles, dtype=np.uint64)
    ).ravel()
    changes = [
        (setting, values if values.shape[-1] == 1 else values.repeat(particles, axis=-1))
        for setting, values in filters.changes
    ]
    series = _by_report(np.zeros((*shape, legs if keeps_history else 1, total)), legs)
    parents = _by_report(np.zeros((legs if keeps_history else 1, total), np.intp), legs)
    output = Output(series, np.empty((0, total)), np.zeros(total, np.uint8))
    paths = Paths(np.zeros(1, np.int64), numbers, filters.inputs)
    threads = int(max(1, min(threads, total * setup.path_work / legs / _WORK_PER_THREAD)))
    made = [make_walker(setup, 0, changes, paths, output) for _ in range(threads)]
    (first, initial), walkers = made[0], [walker for walker, _ in made]
    carried = np.empty((2, first.carried_rows, total))
    found = Swarmed(
        terms=np.full((count, legs), np.nan),
        sizes=np.zeros((count, legs)),
        variances=np.zeros(count),
        means=np.full((count, legs, *shape), np.nan) if samples else None,
        samples=np.full((count, legs, *shape, samples), np.nan) if samples else None,
        series=series,
        parents=parents,
        states=carried[(legs - 1) % 2],
    )
    swarm = Swarm(
        numbers=numbers,
        series=series,
        reports=filters.reports.values,
        laws=filters.reports.laws,
        places=filters.reports.places,
        # The textbook schemes' paths may go negative, and are then ruled out.
        forgives=setup.scheme in ("euler", "milstein"),
        carried=carried,
        parents=parents,
        variances=found.variances,
        terms=found.terms,
        sizes=found.sizes,
        means=found.means,
        samples=found.samples,
        lanes=first.lanes,
    )

    def work(number: int, tick: Tick) -> None:
        scout, done, reported = Scout(swarm, walkers[number]), False, 0
        while not done:
            done, leg = scout.advance(SLICE_SECONDS), swarm.leg
            tick((leg - reported) / legs * total / threads)
            reported = leg
        if not (fault := walkers[number].fault):
            return
        if fault["number"] == BAD_ARGUMENT:
            column, argument = divmod(fault["group"], 2)
            time = setup.clock.origin + setup.grid.times_at(setup.kept)[int(fault["time"])]
            demand = filters.reports.demands[column][argument]
            raise ValueError(bad_argument(demand, fault["value"], setup.clock.written(time)))
        raise error_for(fault)(
            explain_fault(setup, setup.wirings[0], changes, initial, fault, None)
        )

    all_together(work, range(threads), threads, tick)
    return found


def bad_argument(demand: str, value: float, when: str) -> str:
    message = f"{demand}; got {value:.6g} at time {when}"
    if value < 0 and "flow(" in demand:
        return f"{message}. If Brownian noise can run the flow backwards, write max(..., 0)"
    return message


def _by_report(array: NDArray[Any], legs: int) -> NDArray[Any]:
    """Let every report share one place, if the last axis but one has no more."""
    if array.shape[-2] == legs:
        return array
    shape, strides = list(array.shape), list(array.strides)
    shape[-2], strides[-2] = legs, 0
    return as_strided(array, shape, strides)


def _require_room(filters: Filters, reports: int) -> None:
    setup = filters.setup
    groups, wiring = setup.description.groups.size, setup.wirings[0]
    state = groups * (wiring.layout.compartments + sum(d.depth for d in setup.delays[0]))
    numbers = 2 * state + reports * (1 + groups * len(setup.readout.series)) + 32
    total = len(filters.seeds) * filters.particles
    require_memory(8 * numbers * total, f"a filter of {total:,} particles", "use fewer particles")
