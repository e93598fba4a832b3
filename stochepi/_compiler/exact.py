"""The exact scheme's programs: the rates of the events, and bounds on those that vary."""

import functools
from typing import NamedTuple

from .._core.machine import Space
from .._core.outlook import Moment
from .._language.graph import TIME, Expr, parameter, substitute
from .._language.intervals import Interval, bounds, high_name, low_name
from .._system.system import System
from .assembler import operand
from .binomial import tidied
from .formulas import Staged, couplings_in, staged
from .rows import rate_names

_CLOCK = {moment: Expr("row", label=f"clock {moment.name}") for moment in Moment}
CLOCK_INPUTS = {row: operand(Space.CLOCK, moment) for moment, row in _CLOCK.items()}


class Varying(NamedTuple):
    """The schedules that change between their knots, by their names in the flows."""

    rows: tuple[str, ...]
    matrices: tuple[str, ...]


class EventPrograms(NamedTuple):
    rates: Staged
    bounds: Staged | None  # None if the rates hold between events and jumps
    # Whether a mixed value holds too, so that an event changes it only where the matrix reaches.
    mixes_hold: bool


def on_lanes_clocks(expressions: list[Expr]) -> list[Expr]:
    """Let each lane read its own time."""
    return substitute(expressions, {TIME: _CLOCK[Moment.PRESENT]}.get)


def exact_rate_names(system: System, varying: Varying) -> tuple[str, ...]:
    return (*rate_names(system), *map(low_name, varying.rows), *map(high_name, varying.rows))


@functools.lru_cache(maxsize=64)
def event_programs(system: System, varying: Varying) -> EventPrograms:
    names = exact_rate_names(system, varying)
    compiled = functools.partial(staged, system, rates=names, more_inputs=CLOCK_INPUTS)
    amounts = [tidied(term.amount) for term in system.drift]
    rates = on_lanes_clocks(amounts)

    leaves = {TIME: Interval(_CLOCK[Moment.SINCE], _CLOCK[Moment.UNTIL])}
    for name in varying.rows:
        leaves[parameter(name)] = Interval(parameter(low_name(name)), parameter(high_name(name)))
    highest = [interval.high for interval in bounds(amounts, leaves, varying.matrices)]
    if highest == amounts:
        return EventPrograms(compiled(rates), None, mixes_hold=True)
    mixes = couplings_in(rates)
    if set(couplings_in(highest)) == set(mixes):
        return EventPrograms(compiled(rates), compiled(highest, couplings=mixes), mixes_hold=True)
    return EventPrograms(compiled(rates), compiled(highest), mixes_hold=False)
