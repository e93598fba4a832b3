"""Measures of each path, taken at every step and not just at the kept times.

Pass them by name to ``simulate`` or ``summarize``. In each, ``of`` is a compartment, or several to
add up. ``group`` is a group's number or label, or several; by default all groups are added up.

Examples
--------
>>> import stochepi as se
>>> from stochepi.measures import FirstPassage, Peak
>>> example = se.examples.load("zhao_jiang_6")
>>> run = example.simulate(paths=100, rng=1,
...                        measures={"peak": Peak("I"), "rare": FirstPassage("I", below=1e-3)})
>>> run.measures["peak"].shape, run.probability("rare", by=100).value
((100,), 1.0)
"""

from ._checks.records import publish
from ._system.measures import (
    CrossingCount,
    CrossingTimes,
    CumulativeIncidence,
    FirstPassage,
    MeanSquare,
    Measure,
    Peak,
    PeakTime,
    TimeAverage,
)

__all__ = [
    "CrossingCount",
    "CrossingTimes",
    "CumulativeIncidence",
    "FirstPassage",
    "MeanSquare",
    "Measure",
    "Peak",
    "PeakTime",
    "TimeAverage",
]

publish(__name__, [globals()[name] for name in __all__])
