"""Turning the Python functions of time in a run into tables, which the core can read."""

import dataclasses
import functools

from .._system.curve import Curve
from .._system.description import Description
from .._system.events import narrowest_event
from .._system.schedule import Schedule
from .._system.sweep import Sweep

# A function of time is searched for events at this many equal intervals; or at fewer, down to the
# second number, if its values are so large that they would come to more numbers than the third.
_SEARCH_INTERVALS, _FEWEST_SEARCH_INTERVALS, _MOST_SEARCHED = 20_000, 1000, 2**22


def sampled(
    description: Description,
    sweep: Sweep,
    span: tuple[float, float],
    intervals: int | None,
    *,
    closely: bool = False,
) -> tuple[Description, Sweep]:
    """Replace every function of time by a table, sampling each only once.

    Without ``intervals``, the table is the one in which to search for events.
    """

    @functools.cache
    def table(name: str, curve: Curve) -> Schedule:
        affordable = max(_MOST_SEARCHED // curve.values.size, _FEWEST_SEARCH_INTERVALS)
        if curve.labels:  # a Series takes a hundred times as long to build as a number
            affordable = min(affordable, _SEARCH_INTERVALS // 4)
        return Schedule(
            curve.sampled(
                name, span, intervals or min(_SEARCH_INTERVALS, affordable), closely=closely
            )
        )

    @functools.cache
    def tabulated(variant: Description) -> Description:
        functions = {k: curve for k, curve in variant.curves.items() if curve.function is not None}
        return variant.with_schedules_as(**{k: table(k, curve) for k, curve in functions.items()})

    variants = tuple(map(tabulated, sweep.variants))
    return tabulated(description), dataclasses.replace(sweep, variants=variants)


def swings_of_functions(given: Sweep, searched: Sweep) -> dict[str, float]:
    swings: dict[str, float] = {}
    for variant, table in zip(given.variants, searched.variants, strict=True):
        for name, curve in variant.curves.items():
            if curve.function is not None:
                swing = narrowest_event(table.curves[name])
                swings[name] = min(swing, swings.get(name, swing))
    return swings
