"""Finding the short events in rates that change over time, in every group and scenario."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks.validation import LARGEST, Floats
from .._language.calculus import derivatives
from .._language.graph import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    fold,
    in_order,
    labels,
    number,
    substitute,
)
from .curve import Curve
from .dynamics import Dynamics
from .system import System

_EVEN_POINTS = 2**14 + 1
# With many different curves, each gets fewer even points, down to this many.
_FEWEST_EVEN_POINTS = 2**9 + 1
# Around a time that the text singles out: from the whole span down to a trillionth of it.
_CLOSING_IN = 2.0 ** -np.arange(0, 40, 0.125)
_AROUND = np.concatenate([-_CLOSING_IN, [0.0], _CLOSING_IN])


class Events(NamedTuple):
    peaks: Floats  # the times at which some curve is highest or lowest
    narrowest_swing: float


@functools.lru_cache(maxsize=64)
def waves(system: System) -> tuple[dict[Expr, Expr], bool]:
    """Map each sine or cosine of a·t + b to its a. Also say whether t enters in no other way."""
    frequencies: dict[Expr, Expr] = {}

    def pace(node: Expr) -> Expr | None:
        return ZERO if node in frequencies else (ONE if node == TIME else None)

    for node in system.nodes:
        if node.op in ("sin", "cos") and TIME in in_order([node]):
            (frequency,) = derivatives(node.args, pace)
            if _is_constant(frequency) and frequency != ZERO and _is_straight(node.args[0]):
                frequencies[node] = frequency
    rest = substitute(
        (term.amount for term in system.drift + system.diffusion),
        lambda node: Expr("wave", label=node.key) if node in frequencies else None,
    )
    return frequencies, TIME not in in_order(rest)


def _is_constant(expression: Expr) -> bool:
    return not expression.fast and TIME not in in_order([expression])


def _is_straight(*expressions: Expr) -> bool:
    """Say whether t enters by no comparison. One would have a slope of 0, and yet jump."""
    choices = [node.args[0] for node in in_order(expressions) if node.op == "if_negative"]
    return TIME not in in_order(choices)


@functools.lru_cache(maxsize=64)
def time_curves(system: System) -> list[Expr]:
    """Find the largest parts of the flows that depend on the time and not on the state."""
    parts = [term.amount for term in system.drift + system.diffusion]
    curves = []
    for node in system.nodes:
        if node.fast and node.op == "if_negative" and not node.args[0].fast:
            # What matters of a condition is whether it holds.
            curves.append(Expr("if_negative", node.args[0], ONE, ZERO))
            parts += node.args[1:]
        elif node.fast:
            parts += node.args
    curves += [part for part in parts if not part.fast]
    curves += [_at_a_fixed_state(term.amount) for term in system.drift + system.diffusion]
    return [curve for curve in dict.fromkeys(curves) if TIME in in_order([curve])]


def _at_a_fixed_state(amount: Expr) -> Expr:
    """Show the event that several curves make together, as in S*(t > 40)*(t < 41), or else 0."""
    nodes = in_order([amount])
    parts = {arg for node in nodes if node.fast for arg in node.args if not arg.fast}
    timed = {part for part in parts if TIME in in_order([part])}

    def rule(node: Expr, args: list[Expr]) -> Expr:
        if not node.fast:
            return node if node in timed or node.op == "number" else number(0.7)
        if node.op == "state":
            return number(0.3)
        return args[0] if node.op in ("mix", "delayed") else apply(node.op, *args)

    return fold([amount], rule)[0] if len(timed) > 1 else ZERO


@functools.lru_cache(maxsize=64)
def _straight_lines(system: System) -> list[tuple[Expr, Expr]]:
    """Find each part a·t + b, with its a. An event such as exp(-(t - 40)**2) is where one is 0."""
    nodes = [node for node in system.nodes if not node.fast and TIME in in_order([node])]
    slopes = derivatives(nodes, lambda node: ONE if node == TIME else None)
    pairs = zip(nodes, slopes, strict=True)
    return [(node, slope) for node, slope in pairs if _is_constant(slope) and slope != ZERO]


def has_jumps(system: System) -> bool:
    """Say whether a comparison in the flows holds ``t``."""
    return not _is_straight(*system.nodes)


def cases_of(dynamics: Dynamics) -> list[Dynamics]:
    """List the different sets of numbers that the curves have, over the groups and scenarios."""
    names = labels(time_curves(dynamics.system), "parameter")
    if not names:
        return [Dynamics(dynamics.system, {}, {})]
    values = np.broadcast_arrays(*(dynamics.parameters[name] for name in names))
    distinct = np.unique(np.reshape(values, (len(names), -1)), axis=1)
    return [Dynamics(dynamics.system, dict(zip(names, row, strict=True)), {}) for row in distinct.T]


def curves_at(case: Dynamics, times: Floats) -> Floats:
    """Evaluate the curves of one case, shaped (time, curve)."""
    at_times = Dynamics(case.system, case.parameters, {}, times)
    values = np.transpose(at_times.evaluate(time_curves(case.system)))
    finite: Floats = np.clip(np.nan_to_num(values), -LARGEST, LARGEST)
    return finite


def closely_sampled(dynamics: Dynamics, t_end: float) -> Iterator[Curve]:
    """Tabulate the curves of each case, most closely where their text points to an event."""
    cases = cases_of(dynamics)
    even = np.linspace(0, t_end, max(16 * _EVEN_POINTS // max(len(cases), 16), _FEWEST_EVEN_POINTS))
    for case in cases:
        times = np.concatenate([even, *_marked_times(case, t_end)])
        times = np.unique(times[(times >= 0) & (times <= t_end)])
        yield Curve(joining="linear", times=times, values=curves_at(case, times))


def _marked_times(case: Dynamics, t_end: float) -> Iterator[Floats]:
    # A line may hold parameters that stand only in a comparison with the state, which are not here.
    for line, slope in _straight_lines(case.system):
        if set(labels([line], "parameter")) <= set(case.parameters):
            start, pace = case.evaluate([line, slope])
            if pace and math.isfinite(root := -start / pace):
                yield root + t_end * _AROUND
    for wave, frequency in waves(case.system)[0].items():
        if not wave.fast and set(labels([wave], "parameter")) <= set(case.parameters):
            phase, pace = case.evaluate([wave.args[0], frequency])
            if pace and math.isfinite(phase / pace):
                # Two periods show every swing; the narrowest events sit on a crest or a trough.
                period = 2 * math.pi / abs(pace)
                yield np.linspace(0, 2 * period, 2049)
                quarters = (-phase / pace) % period + period * np.arange(-4, 5) / 4
                yield np.add.outer(quarters, period / 8 * _AROUND[::4]).ravel()


def events_of(dynamics: Dynamics, t_end: float) -> Events:
    """Survey the expressions that hold ``t``, up to this time."""
    peaks, swing = [np.empty(0)], math.inf
    if dynamics.system.uses_time:
        for curve in closely_sampled(dynamics, t_end):
            peaks.append(extreme_times(curve))
            swing = min(swing, narrowest_swing(curve), _narrowest_edge(curve))
    return Events(np.unique(np.concatenate(peaks)), swing)


def extreme_times(curve: Curve) -> Floats:
    """Find the times at which each entry of a curve is highest, and lowest."""
    values = curve.values.reshape(len(curve.times), -1)
    knots = np.unique([values.argmax(axis=0), values.argmin(axis=0)])
    times: Floats = curve.times[knots]
    return times


def narrowest_event(curve: Curve) -> float:
    """Find the narrowest swing, counting the run's ends as turns if a function was sampled."""
    swing = narrowest_swing(curve)
    return swing if curve.until is None else min(swing, _narrowest_edge(curve))


def _narrowest_edge(curve: Curve) -> float:
    """Among entries that only rise or only fall, find the least time if it is all near an end."""
    values = curve.values.reshape(len(curve.times), -1)
    changes = np.diff(values, axis=0)
    moving = np.abs(changes) > 1e-9 * np.abs(values).max(axis=0)
    one_way = (moving & (changes > 0)).any(axis=0) != (moving & (changes < 0)).any(axis=0)
    if not one_way.any():
        return math.inf
    moving, times = moving[:, one_way], curve.times
    over_by = times[len(moving) - moving[::-1].argmax(axis=0)] - times[0]
    left = times[-1] - times[moving.argmax(axis=0)]
    widths = np.concatenate([over_by, left])
    # A jump at the very end, as in t > 0, lasts no time at all.
    at_an_end = 1.5 * max(times[1] - times[0], times[-1] - times[-2], 1e-9 * times[-1])
    is_brief = (widths > at_an_end) & (widths < (times[-1] - times[0]) / 10)
    return float(widths[is_brief].min(initial=math.inf))


def narrowest_swing(curve: Curve) -> float:
    """Find the least time that a rise and the next fall take in any entry, or a fall and a rise."""
    knots, values = curve.pieces
    changes = np.diff(values, axis=0)
    # Smaller changes are round-off in a level stretch, or the far tail of a pulse.
    directions = np.where(np.abs(changes) > 1e-9 * np.abs(values).max(axis=0), np.sign(changes), 0)
    ends = knots[1:]
    starts = ends if curve.joining == "steps" else knots[:-1]
    if curve.period:
        starts, ends = (np.append(times, times + curve.period) for times in (starts, ends))
        directions = np.tile(directions, (2, 1))
    patterns = {column.tobytes(): column for column in directions.T.astype(np.int8)}
    narrowest = curve.period or math.inf
    for pattern in patterns.values():
        moving = np.flatnonzero(pattern)
        turns = np.flatnonzero(np.diff(pattern[moving])) + 1
        firsts, lasts = np.append(0, turns), np.append(turns, len(moving)) - 1
        widths = ends[moving[lasts[1:]]] - starts[moving[firsts[:-1]]]
        narrowest = float(widths.min(initial=narrowest))
    return narrowest
