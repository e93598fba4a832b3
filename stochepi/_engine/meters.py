"""The core's meter for each kind of measure."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, one_of, shown
from .._core import meters
from .._core.meters import Between, Reads
from .._system.clock import Clock
from .._system.measures import (
    CrossingCount,
    CrossingTimes,
    CumulativeIncidence,
    Ending,
    FirstPassage,
    MeanSquare,
    Measure,
    OfLevel,
    Peak,
    PeakTime,
    TimeAverage,
    as_tuple,
    size_of,
    start_of,
)
from .grid import Grid, LandingGrid
from .wiring import Wiring

# Their meters write stamps, which are turned into times afterwards.
GIVING_TIMES = (PeakTime, FirstPassage, CrossingTimes, Ending)
# They miss what happens between steps, which gives a bias of order ½ under any scheme.
WATCHING_EXTREMES = (Peak, PeakTime, FirstPassage, CrossingCount)


def read_measures(measures: Any, wiring: Wiring, grid: Grid, clock: Clock) -> dict[str, Measure]:
    """Check the measures, and count their times from the start."""
    if measures is None:
        return {}
    if not isinstance(measures, Mapping) or not all(
        isinstance(name, str) and isinstance(m, Measure) and type(m) is not Measure
        for name, m in measures.items()
    ):
        raise TypeError(
            "measures must map names to measures, as in {'peak': se.measures.Peak('I')}; "
            f"got {shown(measures)}"
        )
    timed = {name: _from_start(measure, grid, clock) for name, measure in measures.items()}
    for measure in timed.values():
        # Making a meter refuses a measure that does not fit the model.
        meter_for(measure, wiring, grid, np.empty((size_of(measure), 1)))
    return timed


def _from_start(measure: Measure, grid: Grid, clock: Clock) -> Measure:
    if not isinstance(measure, TimeAverage):
        return measure
    given = start_of(measure)
    number = clock.origin if given is None else clock.number("after", given)
    after = float(clock.elapsed(number))
    if after < 0 or grid.stamp_at(after) >= grid.stamp_at(grid.t_end):
        first, last = clock.written(clock.origin), clock.written(clock.origin + grid.t_end)
        raise ValueError(
            f"after must be before t_end={last}, and not before the start at {first}; got "
            f"{clock.written(number)}"
        )
    return dataclasses.replace(measure, after=after)


def meter_for(measure: Measure, wiring: Wiring, grid: Grid, out: Floats) -> meters.Meter:
    if isinstance(measure, CumulativeIncidence):
        meter = meters.Meter(_groups(measure, wiring) * (1 + len(wiring.readout.tallies)), out)
        meter.reads = Reads.TALLIES
        return meter
    if not isinstance(measure, OfLevel):
        raise _not_ours(measure)
    reads, rows = _followed(measure, wiring)
    match measure:
        case TimeAverage():
            meter = _average(measure, wiring, grid, reads, rows, out)
        case Peak() | PeakTime():
            meter = meters.Peak(rows, out, timing=isinstance(measure, PeakTime))
        case FirstPassage(below=below, above=above):
            low = -np.inf if below is None else below
            high = np.inf if above is None else above
            meter = meters.Crossings(rows, out, low, high, rising=above is not None, counting=False)
        case CrossingCount(low=low, high=high):
            counting = not isinstance(measure, CrossingTimes)
            meter = meters.Crossings(rows, out, low, high, rising=True, counting=counting)
        case Ending():
            meter = meters.Ending(rows, out)
        case _:
            raise _not_ours(measure)
    meter.reads = reads
    return meter


def _not_ours(measure: Measure) -> TypeError:
    return TypeError(f"measures must be those of stochepi.measures; got {shown(measure)}")


def _average(
    measure: TimeAverage,
    wiring: Wiring,
    grid: Grid,
    reads: Reads,
    rows: NDArray[np.intp],
    out: Floats,
) -> meters.Meter:
    start = grid.stamp_at(measure.after)
    centre = measure.about if isinstance(measure, MeanSquare) else None
    if reads == Reads.KEPT_SERIES:
        return meters.Integral(rows, out, start, centre, Between.LATER)
    if wiring.whole_scheme:
        return meters.Integral(rows, out, start, centre, Between.EARLIER)
    if isinstance(grid, LandingGrid) or wiring.system.pulses:
        return meters.Integral(rows, out, start, centre, Between.STRAIGHT)
    return meters.Average(rows, out, int(start), grid.steps, centre)


def _groups(measure: Measure, wiring: Wiring) -> NDArray[np.intp]:
    chosen = None if measure.group is None else as_tuple(measure.group)
    return wiring.description.groups.numbers_of(chosen)


def _followed(measure: OfLevel, wiring: Wiring) -> tuple[Reads, NDArray[np.intp]]:
    """Say what kind of rows a measure adds up, and which."""
    description, readout, groups = wiring.description, wiring.readout, _groups(measure, wiring)
    names = [one_of("of", name, readout.series) for name in as_tuple(measure.of)]
    if all(name in description.shown for name in names):
        stages = [stage for name in names for stage in description.shown[name]]
        rows = [description.compartments.index(stage) for stage in stages]
        return Reads.STATE, np.add.outer(groups * wiring.layout.compartments, rows).ravel()
    if measure.group is not None and (totals := set(names) & set(readout.totals)):
        raise ValueError(f"{totals.pop()} is a total, so a measure of it can have no group")
    rows = [list(readout.series).index(name) for name in names]
    all_rows = np.add.outer(groups * len(readout.series), rows).ravel()
    if any(map(readout.counts_flows, names)):
        return Reads.KEPT_SERIES, all_rows
    if wiring.whole_scheme == "exact" and watches_the_clock(measure, wiring):
        raise ValueError(
            f"scheme='exact' cannot measure {' + '.join(names)}, which depends on the time and so "
            "changes between events. Use scheme='binomial', or measure the kept values"
        )
    return Reads.SERIES, all_rows


def watches_the_clock(measure: Measure, wiring: Wiring) -> bool:
    """Say whether a measure's level can change while the state does not."""
    names = as_tuple(measure.of) if isinstance(measure, OfLevel) else ()
    return any(wiring.readout.varies_between_events(name, wiring.description) for name in names)
