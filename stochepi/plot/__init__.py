"""Figures from results. They need Matplotlib, from the extra ``plot``.

Each function draws on ``ax``, or on a new figure, and returns the axes. None changes a global
setting. With groups, ``group`` is a group's number or label, and by default they are added up.
After a sweep, ``scenario`` is a label, or one for each of its axes. Failed paths are left out.
With ``panels=True`` a plot of series returns an array of axes: one for each compartment, or for
each group when one compartment is named.
"""

from .._checks.records import publish
from ._inference import fitted, pairs, profile, traces
from ._laws import densities, histogram, phase, qq
from ._map import extinction_map
from ._outbreak import sizes
from ._series import fan, first_passage, growth, paths, time_average

__all__ = [
    "densities",
    "extinction_map",
    "fan",
    "first_passage",
    "fitted",
    "growth",
    "histogram",
    "pairs",
    "paths",
    "phase",
    "profile",
    "qq",
    "sizes",
    "time_average",
    "traces",
]

publish(__name__, [globals()[name] for name in __all__])
