"""The period that several rates share, and means over it."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks.dates import has_dates
from .._checks.errors import UndefinedError
from .._checks.validation import Floats
from .._system import events, time_scales
from .._system.columns import dynamics_of
from .._system.curve import Curve
from .._system.description import Description
from .._system.dynamics import Dynamics
from .._system.law import has_one_stationary_law
from .._system.rewriting import parameters_behind

_MOST_REPEATS = 1000
_PIECES, _ROUGH_PIECES = 256, 16
_PIECES_PER_WAVE = 32  # however many waves the common period holds
# A piece is halved while that changes its integral by more than this share of the whole.
_TOLERANCE, _ROUGH_TOLERANCE = 1e-12, 1e-4


def period_of(description: Description) -> float | None:
    """Return the period, or None for constant rates. Refuse rates that change without repeating."""
    check_long_run(description, "invasion rate")
    periods = {name: curve.period for name, curve in description.curves.items()}
    periods |= {f"pulse {k}": period for k, period in pulse_periods(description).items()}
    dated = [curve.dated for curve in description.curves.values()]
    dated += [has_dates(description.statement.pulses[k].at) for k in pulse_periods(description)]
    if any(dated) and (description.system.uses_time or not all(dated)):
        raise UndefinedError(
            "some rates go by dates and others by days since a run's start, so their seasons "
            "cannot be lined up. Give them all dates, or all numbers"
        )
    if not description.system.uses_time:
        return _common_period(periods)
    waves = time_scales.periods(dynamics_of(description.snapshots[0]))
    frequencies = parameters_behind(
        description, time_scales.frequency_parameters(description.system)
    )
    if None in waves or set(frequencies) & set(periods):
        raise UndefinedError(
            "the invasion rate needs constant or periodic rates, and t appears other than as "
            "sin(a*t + b) or cos(a*t + b) with a finite, constant a. Use model.at(t) to hold "
            "the rates at one time"
        )
    # Waves whose frequency is zero repeat with any period.
    return _common_period(periods | {f"wave {k}": p for k, p in enumerate(waves)}) or 1.0


def pulse_periods(description: Description) -> dict[int, float]:
    """Give the period of each periodic pulse, by its number."""
    timings = enumerate(zip(description.statement.pulses, description.pulse_paces, strict=True))
    return {k: pace for k, (pulse, pace) in timings if pace and pulse.rate is None}


def check_long_run(description: Description, wanted: str) -> None:
    """Refuse a process or a pulse that never settles into a law or a cycle."""
    for name, law in description.processes.items():
        if law.kind == "walk":
            raise UndefinedError(
                f"the model has no {wanted}: {name} is a random walk, which wanders "
                "ever further and has no stationary law. Process.ou is drawn back, and has one"
            )
        if law.kind == "switching" and not has_one_stationary_law(law.settings["rates"]):
            raise UndefinedError(
                f"the model has no {wanted}: {name} has regimes that never reach "
                "one another, so the long run depends on the first"
            )
    for pulse in description.statement.pulses:
        if pulse.every is None and pulse.rate is None:
            raise UndefinedError(
                f"the {wanted} needs pulses that go on for ever, and {pulse} comes "
                "at listed times. Give it every= or rate=, or leave it out for what follows it"
            )


def _common_period(periods: dict[str, float | None]) -> float | None:
    known = [period for period in periods.values() if period]
    if len(known) < len(periods):
        name = next(name for name, period in periods.items() if not period)
        raise UndefinedError(
            f"the invasion rate needs constant or periodic rates, and {name} has no known period. "
            "Give its Schedule period=, or use model.at(t) to hold the rates at one time"
        )
    if not known:
        return None
    ratios = [period / max(known) for period in known]
    fractions = [Fraction(ratio).limit_denominator(_MOST_REPEATS) for ratio in ratios]
    repeats = math.lcm(*(fraction.numerator for fraction in fractions))
    if repeats > _MOST_REPEATS or not np.allclose(np.array(fractions, float), ratios, 1e-9, 0):
        listed = " and ".join(f"{period:.10g}" for period in sorted(set(known)))
        raise UndefinedError(
            f"the invasion rate needs periods with a common multiple, and {listed} have none that "
            f"holds each at most {_MOST_REPEATS} times"
        )
    return repeats * max(known)


class Cycle(NamedTuple):
    """One period, with a Gauss–Legendre rule on pieces within which every rate is smooth."""

    period: float
    times: Floats
    weights: Floats
    edges: Floats

    @classmethod
    def over(
        cls,
        period: float,
        description: Description,
        *,
        rough: bool = False,
        jumps: ArrayLike = (),
    ) -> "Cycle":
        """Fit the rule to a description's rates. A rough one is for a guide, with fewer times."""
        repeats = 1 if rough else round(period / min([period, *_wavelengths(description)]))
        pieces = _ROUGH_PIECES if rough else max(_PIECES, _PIECES_PER_WAVE * repeats)
        cuts = [np.linspace(0, period, pieces + 1)]
        cuts.append(np.array(jumps, float))
        if not rough:
            for curve in description.curves.values():
                own = curve.period or period
                cuts.append(np.add.outer(own * np.arange(round(period / own)), curve.times % own))
        if description.system.uses_time:
            tolerance = _ROUGH_TOLERANCE if rough else _TOLERANCE
            for snapshot in description.snapshots:
                cuts += _cuts_for_expressions(dynamics_of(snapshot), cuts[0], tolerance)
        return cls._between(period, np.unique(np.concatenate([np.ravel(cut) for cut in cuts])))

    @classmethod
    def _between(cls, period: float, edges: Floats) -> "Cycle":
        nodes, weights = np.polynomial.legendre.leggauss(3)
        halves = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + halves * (1 + nodes)
        return cls(period, times.ravel(), (halves * weights / period).ravel(), edges)

    def halved(self) -> "Cycle":
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        return self._between(self.period, np.union1d(self.edges, middles))

    def mean(self, values: Floats) -> Any:
        """Average values that have a first axis of these times."""
        return np.tensordot(self.weights, values, axes=1)

    def averaged(self, description: Description) -> Description:
        """Replace each schedule by its mean."""
        means = {
            name: self.mean(curve.at(self.times)) for name, curve in description.curves.items()
        }
        return description.with_values(**means)

    def root_mean_square(self, description: Description) -> Description:
        """Replace each schedule by its root mean square, with the sign of its mean."""
        roots = {}
        for name, curve in description.curves.items():
            values = curve.at(self.times)
            root = np.minimum(np.sqrt(self.mean(values**2)), np.abs(values).max(axis=0))
            roots[name] = np.copysign(root, self.mean(values))
        return description.with_values(**roots)


def _wavelengths(description: Description) -> list[float]:
    """List the periods of what no table of times describes: cosines, and expressions in t."""
    lengths = [curve.period for curve in description.curves.values() if curve.joining == "cosine"]
    if description.system.uses_time:
        lengths += time_scales.periods(dynamics_of(description.snapshots[0]))
    return [length for length in lengths if length]


def shortest_event(description: Description, period: float) -> float:
    """Find the least time that any rate takes to rise and fall."""
    swings = [events.narrowest_swing(curve) for curve in description.curves.values()]
    for snapshot in description.snapshots:
        # Two periods show an event that straddles the start of one.
        swings.append(events.events_of(dynamics_of(snapshot), 2 * period).narrowest_swing)
    return min(swings)


def _cuts_for_expressions(dynamics: Dynamics, edges: Floats, tolerance: float) -> list[Floats]:
    """Cut at every turn of a curve, so that no event is missed, and then close in on each."""
    cuts, period = [], edges[-1]
    tables = events.closely_sampled(dynamics, period)
    for case, table in zip(events.cases_of(dynamics), tables, strict=True):
        sizes = np.abs(table.values)
        whole = np.diff(table.times) @ (sizes[1:] + sizes[:-1]) / 2
        own = np.union1d(edges, _turning_times(table))
        starts, ends = own[:-1], own[1:]
        cuts.append(own)
        # Fifty halvings bring a piece with a jump in it down to the rounding of the time.
        for _ in range(50):
            if not 0 < len(starts) < 2**16:
                break
            times = np.linspace(starts, ends, 5)
            values = events.curves_at(case, times.ravel()).reshape(*times.shape, -1)
            # This is what halving changes in Simpson's rule, which unlike Gauss's sees the ends.
            change = np.tensordot([1, -4, 6, -4, 1], values, axes=1) * (ends - starts)[:, None] / 12
            rough = (np.abs(change) > tolerance * whole).any(axis=1)
            middles = times[2, rough]
            cuts.append(middles)
            starts, ends = np.append(starts[rough], middles), np.append(middles, ends[rough])
    return cuts


def _turning_times(table: Curve) -> Floats:
    turns = [np.empty(0, np.intp)]
    for values in table.values.T:
        changes = np.diff(values)
        moving = np.flatnonzero(np.abs(changes) > 1e-9 * np.abs(values).max())
        turns.append(moving[1:][np.diff(np.sign(changes[moving])) != 0])
    return table.times[np.concatenate(turns)]
