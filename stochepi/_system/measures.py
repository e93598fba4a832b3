"""What can be measured on each path. The engine turns each into a meter."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._checks.records import Rebuilt, fields_of, set_checked
from .._checks.validation import LARGEST, integer, real, require_room, shown
from .clock import checked_time


def as_tuple(value: Any) -> tuple[Any, ...]:
    require_room("a list of compartments or groups", value)
    several = isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)
    return tuple(value) if several else (value,)


@dataclass(frozen=True, kw_only=True)
class Measure(Rebuilt):
    """The base of all measures."""

    group: int | str | Sequence[int | str] | None = None

    def __post_init__(self) -> None:
        if self.group is not None:
            groups = as_tuple(self.group)
            if not groups or not all(isinstance(g, numbers.Integral | str) for g in groups):
                raise TypeError(f"group must be numbers or labels; got {shown(self.group)}")
            set_checked(self, group=tuple(str(g) if isinstance(g, str) else int(g) for g in groups))


@dataclass(frozen=True)
class CumulativeIncidence(Measure):
    """The new infections over the whole run, as the scheme moves them.

    Noise on transmission is included, so in a closed SIR population it equals the fall in S.
    """


@dataclass(frozen=True)
class OfLevel(Measure):
    of: str | Sequence[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not as_tuple(self.of):
            raise ValueError("of must name at least one compartment; got none")
        if len(set(map(str, as_tuple(self.of)))) < len(as_tuple(self.of)):
            raise ValueError(f"of must name each compartment once; got {shown(self.of)}")
        set_checked(self, of=self.of if isinstance(self.of, str) else as_tuple(self.of))


@dataclass(frozen=True)
class TimeAverage(OfLevel):
    """The mean over time to ``t_end``: from the start, or from the step nearest ``after``."""

    _: KW_ONLY
    after: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        # The default reads as 0, but a run need not start there.
        after = 0.0 if self.after is None else checked_time("after", self.after)
        set_checked(self, _from_start=self.after is None, after=after)

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self) | {"after": start_of(self)}


def start_of(average: TimeAverage) -> float | str | None:
    """Give the time from which an average is taken, or None for the run's start."""
    return None if vars(average).get("_from_start") else average.after


@dataclass(frozen=True, kw_only=True)
class MeanSquare(TimeAverage):
    """The mean over time of the squared distance from ``about``, from ``after`` to ``t_end``."""

    about: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        set_checked(self, about=real("about", self.about, -LARGEST))


@dataclass(frozen=True)
class Peak(OfLevel):
    """The highest value."""


@dataclass(frozen=True)
class PeakTime(OfLevel):
    """When the highest value is first reached."""


@dataclass(frozen=True)
class FirstPassage(OfLevel):
    """The first time at or ``below`` a level, or at or ``above`` one; inf if it never comes.

    Under Brownian noise a path is watched only at its steps, so passages come late on average:
    as if the level were further off by 0.58 standard deviations of one step's noise.
    """

    _: KW_ONLY
    below: float | None = None
    above: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.below is None) == (self.above is None):
            raise ValueError(
                f"FirstPassage takes one of below and above; got {self.below} and {self.above}"
            )
        name = "above" if self.below is None else "below"
        set_checked(self, **{name: real(name, getattr(self, name))})


@dataclass(frozen=True)
class CrossingCount(OfLevel):
    """How often the value reaches ``high`` and then ``low`` in turn; each arrival counts one.

    This is the recurrence of Remark 6.1 in Yang and Mao's multi-group paper.
    """

    _: KW_ONLY
    low: float
    high: float

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = real("low", self.low), real("high", self.high)
        if not low < high:
            raise ValueError(f"low must be below high; got {low:g} and {high:g}")
        set_checked(self, low=low, high=high)


@dataclass(frozen=True, kw_only=True)
class CrossingTimes(CrossingCount):
    """The ``first`` so many of those arrivals, on a last axis: high, low, high, and so on.

    Any that never comes is inf.
    """

    first: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        set_checked(self, first=integer("first", self.first, 1, 10**6))


@dataclass(frozen=True)
class Ending(OfLevel):
    """When the value last fell to zero; inf if it does not end there."""


def shape_of(measure: Measure) -> tuple[int, ...]:
    """Give the shape of a measure's value on one path."""
    return (measure.first,) if isinstance(measure, CrossingTimes) else ()


def size_of(measure: Measure) -> int:
    return math.prod(shape_of(measure))
