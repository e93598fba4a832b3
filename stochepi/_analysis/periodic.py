"""The period that several rates share, and means over it."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.validation import Floats
from .._system.schedule import Schedule, curve_of

_MOST_REPEATS = 1000
_PIECES = 256


def common_period(periods: dict[str, float | None]) -> float | None:
    """Of things by name, each with its period or None. None if there are no things."""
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
    def over(cls, period: float, schedules: Iterable[Schedule]) -> "Cycle":
        cuts = [np.linspace(0, period, _PIECES + 1)]
        for schedule in schedules:
            own = curve_of(schedule).period or period
            cuts.append(
                np.add.outer(own * np.arange(round(period / own)), curve_of(schedule).times % own)
            )
        edges = np.unique(np.concatenate([np.ravel(cut) for cut in cuts]))
        nodes, weights = np.polynomial.legendre.leggauss(3)
        halves = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + halves * (1 + nodes)
        return cls(period, times.ravel(), (halves * weights / period).ravel())

    def mean(self, values: Floats) -> Any:
        """Of values with a first axis of these times."""
        return np.tensordot(self.weights, values, axes=1)
