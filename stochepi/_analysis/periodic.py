"""The period that several rates share, and means over it."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.validation import Floats
from .._system import time_scales
from .._system.columns import dynamics_of
from .._system.curve import Curve
from .._system.description import Description
from .._system.rewriting import parameters_behind

_MOST_REPEATS = 1000
_PIECES = 256


def period_of(description: Description) -> float | None:
    """Return the period, or None for constant rates. Refuse rates that change without repeating."""
    periods = {name: curve.period for name, curve in description.curves.items()}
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
    """One period, with a Gauss–Legendre rule on pieces that no schedule has a corner in."""

    period: float
    times: Floats
    weights: Floats

    @classmethod
    def over(cls, period: float, curves: Iterable[Curve]) -> "Cycle":
        cuts = [np.linspace(0, period, _PIECES + 1)]
        for curve in curves:
            own = curve.period or period
            cuts.append(np.add.outer(own * np.arange(round(period / own)), curve.times % own))
        edges = np.unique(np.concatenate([np.ravel(cut) for cut in cuts]))
        nodes, weights = np.polynomial.legendre.leggauss(3)
        halves = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + halves * (1 + nodes)
        return cls(period, times.ravel(), (halves * weights / period).ravel())

    def mean(self, values: Floats) -> Any:
        """Average values that have a first axis of these times."""
        return np.tensordot(self.weights, values, axes=1)

    def averaged(self, description: Description) -> Description:
        """Replace each schedule by its mean."""
        means = {
            name: self.mean(curve.at(self.times)) for name, curve in description.curves.items()
        }
        return description.with_values(**means)
