"""Putting a description on a run's clock."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks.dates import days_between, written
from .clock import Clock
from .columns import Columns, by_name_in_flows
from .curve import Curve
from .description import Description
from .dynamics import Dynamics
from .process import with_factor
from .schedule import Schedule


def from_start(description: Description, clock: Clock) -> Description:
    """Count the time from the clock's start, in the schedules and in the expressions."""
    shifted = {}
    for name, curve in description.curves.items():
        if curve.dated:
            clock.require_dates(f"the schedule of {name} has dates")
        _check_covers_start(name, curve, clock)
        if curve.dated or clock.origin:
            shifted[name] = with_factor(description.values[name], Schedule(_shifted(curve, clock)))
    if not (shifted or clock.origin):
        return description
    # The values are not checked again: a function would be called at its own time 0.
    return dataclasses.replace(
        description, values={**description.values, **shifted}, origin=clock.origin
    )


def _check_covers_start(name: str, curve: Curve, clock: Clock) -> None:
    if curve.period or not (curve.joining == "steps" or curve.until is not None):
        return
    start = clock.start if curve.dated else clock.origin
    if curve.times[0] <= start + 1e-14 * abs(start):
        return
    first, wanted = (written(t) if curve.dated else f"{t:.10g}" for t in (curve.times[0], start))
    if curve.until is not None:
        raise ValueError(
            f"{name} is a function that a run sampled from time {first}; got a start at {wanted}. "
            "Use the model that holds the function itself"
        )
    raise ValueError(
        f"the times of {name} must start at {wanted} or before, to give the value before the first "
        f"change; got {first} first"
    )


def _shifted(curve: Curve, clock: Clock) -> Curve:
    if curve.function is not None:
        return dataclasses.replace(curve, function=_later(curve.function, clock.origin))
    if curve.dated:
        return dataclasses.replace(curve, times=days_between(clock.start, curve.times), dated=False)
    if curve.until is None:
        return dataclasses.replace(curve, times=clock.elapsed(curve.times))
    until = float(clock.elapsed(curve.until))
    return dataclasses.replace(curve, times=curve.times - clock.origin, until=until)


def _later(function: Callable[[float], Any], origin: float) -> Callable[[float], Any]:
    return lambda t: function(origin + t)


def is_bare(description: Description, name: str) -> bool:
    """Say whether a run reports a process without its factor, which is no series by group."""
    return name in description.matrices or len(description.names_in_flows(name)) > 1


def dynamics_at(
    description: Description,
    columns: Columns,
    time: Any,
    paths: Columns | None = None,
    *,
    levels: Columns | None = None,
) -> Dynamics:
    """Put in the flows their numbers at one time, or at a time for each column.

    A matrix that is a schedule needs one time for all. A process takes its values from ``paths``,
    as a run reports them. Otherwise it is at the given level, or else its typical one.
    """
    columns, matrices = dict(columns), {}
    for name in description.matrices:
        curve = description.curves.get(name)
        matrices[name] = description.numbers[name] if curve is None else curve.at_or_last(time)
    for name, curve in description.curves.items():
        if name not in matrices:
            # The column of a schedule already has its scale.
            unscaled = curve.unscaled_at(np.atleast_1d(time))
            columns[name] = columns[name] * np.moveaxis(unscaled, 0, -1)
    for name, law in description.processes.items():
        if paths is None:
            columns[name] = columns[name] * (levels or {}).get(name, law.typical)
        else:
            columns[name] = paths[name] * (columns[name] if is_bare(description, name) else 1.0)
    return Dynamics(description.system, by_name_in_flows(description, columns), matrices, time)
