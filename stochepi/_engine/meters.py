"""The core's meter for each kind of measure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, one_of, shown
from .._core import meters
from .._system.measures import (
    CrossingCount,
    CrossingTimes,
    CumulativeIncidence,
    FirstPassage,
    MeanSquare,
    Measure,
    OfLevel,
    Peak,
    PeakTime,
    TimeAverage,
    as_tuple,
    size_of,
)
from .grid import Grid
from .wiring import Wiring

# Their meters write the numbers of steps, which are turned into times afterwards.
GIVING_TIMES = (PeakTime, FirstPassage, CrossingTimes)
# They miss what happens between steps, which gives a bias of order ½ under any scheme.
WATCHING_EXTREMES = (Peak, PeakTime, FirstPassage, CrossingCount)


def read_measures(measures: Any, wiring: Wiring, grid: Grid) -> dict[str, Measure]:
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
    for measure in measures.values():
        # Making a meter refuses a measure that does not fit the model or the grid.
        meter_for(measure, wiring, grid, np.empty((size_of(measure), 1)))
    return dict(measures)


def meter_for(measure: Measure, wiring: Wiring, grid: Grid, out: Floats) -> meters.Meter:
    match measure:
        case CumulativeIncidence():
            return meters.Cases(_groups(measure, wiring), out)
        case TimeAverage(after=after):
            start = round(after / grid.dt)
            if start >= grid.steps:
                raise ValueError(f"after must be before t_end={grid.t_end:g}; got {after:g}")
            centre = measure.about if isinstance(measure, MeanSquare) else None
            return meters.Average(_rows(measure, wiring), out, start, grid.steps, centre)
        case Peak() | PeakTime():
            return meters.Peak(_rows(measure, wiring), out, timing=isinstance(measure, PeakTime))
        case FirstPassage(below=below, above=above):
            low = -np.inf if below is None else below
            high = np.inf if above is None else above
            rows = _rows(measure, wiring)
            return meters.Crossings(rows, out, low, high, rising=above is not None, counting=False)
        case CrossingCount(low=low, high=high):
            rows, counting = _rows(measure, wiring), not isinstance(measure, CrossingTimes)
            return meters.Crossings(rows, out, low, high, rising=True, counting=counting)
    raise TypeError(f"measures must be those of stochepi.measures; got {shown(measure)}")


def _groups(measure: Measure, wiring: Wiring) -> NDArray[np.intp]:
    chosen = None if measure.group is None else as_tuple(measure.group)
    return wiring.description.groups.numbers_of(chosen)


def _rows(measure: OfLevel, wiring: Wiring) -> NDArray[np.intp]:
    names = wiring.description.compartments
    compartments = [names.index(one_of("of", name, names)) for name in as_tuple(measure.of)]
    starts = _groups(measure, wiring) * wiring.layout.compartments
    return np.add.outer(starts, compartments).ravel().astype(np.intp)
