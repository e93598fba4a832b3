"""A parameter that changes over time."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks.memory import require_memory
from .._checks.sampling import sample
from .._checks.validation import LARGEST, Floats, one_of, positive, real, real_array, shown

# Straight lines through this many points follow a sine wave to 3e-7 of its height.
_POINTS_PER_PERIOD = 4096


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule:
    """A value that changes over time, to use in place of any rate of any model.

    Make one with :meth:`steps`, :meth:`linear`, :meth:`seasonal` or :meth:`periodic`; a plain
    Python function of time works as a rate too. Values may be arrays, for a parameter that is one.
    A schedule can be multiplied by a number or an array, and called with times.

    Examples
    --------
    >>> import stochepi as se
    >>> lockdown = 0.5 * se.Schedule.steps({0: 1, 30: 0.4, 60: 1})
    >>> lockdown([29, 30, 61])
    array([0.5, 0.2, 0.5])
    """

    _joining: str
    _times: Floats
    _values: Floats  # (time, ...)
    _period: float | None = None
    _scale: Any = 1.0  # kept apart, so that a factor on a large matrix needs no table of matrices
    _until: float | None = None  # how far a function was sampled
    _function: Callable[[float], Any] | None = None  # not yet sampled, beyond time 0

    # Lets `array * schedule` reach __rmul__.
    __array_ufunc__ = None

    @classmethod
    def steps(
        cls, times: Any, values: ArrayLike | None = None, *, period: float | None = None
    ) -> "Schedule":
        """Each value holds from its time until the next.

        Parameters
        ----------
        times : array_like or mapping
            Increasing times, starting at 0 or before; or a mapping from them to the values.
        values : array_like, optional
            One for each time.
        period : float, optional
            Repeat the pattern with this period. The times may then start anywhere.
        """
        schedule = cls._through("steps", times, values, period)
        if period is None and schedule._times[0] > 0:
            raise ValueError(
                "times must start at 0, to give the value before the first change; got "
                f"{schedule._times[0]:g} first"
            )
        return schedule

    @classmethod
    def linear(
        cls, times: Any, values: ArrayLike | None = None, *, period: float | None = None
    ) -> "Schedule":
        """Straight lines through some data, which is held level before and after.

        The parameters are those of :meth:`steps`, but the times may start anywhere.
        """
        return cls._through("linear", times, values, period)

    @classmethod
    def seasonal(
        cls, mean: ArrayLike, amplitude: ArrayLike, *, period: float, peak: float = 0.0
    ) -> "Schedule":
        """``mean * (1 + amplitude * cos(2π(t - peak) / period))``, with amplitude from 0 to 1."""
        swing = real_array("amplitude", amplitude, high=1.0)
        period, peak = positive("period", period), real("peak", peak, -LARGEST)
        return cls(
            _joining="cosine",
            _times=np.array([0, period / 2]) + peak % period,
            _values=np.array([1 + swing, 1 - swing]),
            _period=period,
            _scale=real_array("mean", mean, -LARGEST),
        )

    @classmethod
    def periodic(cls, function: Callable[[float], ArrayLike], *, period: float) -> "Schedule":
        """Repeat a function's first period, as straight lines through 4,096 of its values."""
        if not callable(function):
            raise TypeError(f"function must be a function of time; got {shown(function)}")
        times = np.linspace(0, positive("period", period), _POINTS_PER_PERIOD, endpoint=False)
        return cls.linear(times, sample("function", function, times, -LARGEST), period=period)

    @classmethod
    def _of(cls, name: str, value: Any) -> "Schedule":
        if isinstance(value, Schedule):
            return value
        first = sample(name, value, np.zeros(1), -LARGEST)
        return cls(_joining="linear", _times=np.zeros(1), _values=first, _function=value)

    @classmethod
    def _through(cls, joining: str, times: Any, values: Any, period: Any) -> "Schedule":
        if values is None:
            if not (isinstance(times, Mapping) or hasattr(times, "items")):
                raise TypeError(
                    f"give times and values, or a mapping from times to values; got {shown(times)}"
                )
            pairs = list(times.items())
            times, values = [time for time, _ in pairs], [value for _, value in pairs]
        return cls(_joining=joining, _times=times, _values=values, _period=period)

    def __post_init__(self) -> None:
        one_of("joining", self._joining, ("steps", "linear", "cosine"))
        times = real_array("times", self._times, -LARGEST)
        values = real_array("values", self._values, -LARGEST)
        scale = real_array("a schedule's factor", self._scale, -LARGEST)
        period = None if self._period is None else positive("period", self._period)
        if times.ndim != 1 or values.shape[:1] != times.shape or values.size == 0:
            raise ValueError(
                "times must be a list, with an entry of values for each; got shapes "
                f"{times.shape} and {values.shape}"
            )
        if (backwards := np.diff(times) <= 0).any():
            first, second = times[np.argmax(backwards) :][:2]
            raise ValueError(f"times must increase; got {first:g} and then {second:g}")
        if period and times[-1] == times[0] + period and np.allclose(values[-1], values[0], atol=0):
            times, values = times[:-1], values[:-1]  # the first point, given again
        if period and not (len(times) and times[-1] < times[0] + period):
            raise ValueError(
                f"times must span less than period={period:g}; got {shown(self._times)}"
            )
        self.__dict__.update(_times=times, _values=values, _scale=scale, _period=period)
        try:
            np.broadcast_shapes(values.shape[1:], scale.shape)
        except ValueError:
            raise ValueError(
                f"a factor on a schedule must fit its values of shape {values.shape[1:]}; got "
                f"shape {scale.shape}"
            ) from None

    def __call__(self, t: ArrayLike) -> Any:
        """The value at a time, or at each of some times."""
        times = real_array("t", t, -LARGEST)
        if self._function is None:
            self._check_reaches("the schedule", float(times.max(initial=0.0)))
            values = self._interpolated(times.ravel())
        else:
            values = sample("the schedule", self._function, times.ravel(), -LARGEST)
        padding = (1,) * (len(self._shape) - values.ndim + 1)
        scaled = values.reshape(times.shape + padding + values.shape[1:]) * self._scale
        return scaled if scaled.ndim else float(scaled)

    def __mul__(self, factor: ArrayLike) -> "Schedule":
        scale = self._scale * real_array("a factor on a schedule", factor, -LARGEST)
        return dataclasses.replace(self, _scale=scale)

    __rmul__ = __mul__

    def __truediv__(self, divisor: ArrayLike) -> "Schedule":
        with np.errstate(divide="ignore"):
            return self * (1 / real_array("a divisor of a schedule", divisor, -LARGEST))

    def _identity(self) -> tuple[Any, ...]:
        arrays = [(a.shape, a.tobytes()) for a in (self._times, self._values, self._scale)]
        return (self._joining, self._period, self._until, self._function, *arrays)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        if self._function is not None:
            what = f"the function {getattr(self._function, '__name__', 'given')}"
        elif self._until is not None:
            what = f"a function sampled up to {self._until:g}"
        elif self._joining == "cosine":
            what = "seasonal"
        else:
            what = f"{self._joining} through {len(self._times)} values"
        return f"<Schedule: {what}" + (f", period {self._period:g}>" if self._period else ">")

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self._values.shape[1:], self._scale.shape)

    @functools.cached_property
    def _closed(self) -> tuple[Floats, Floats]:
        """The knots and the values by column, with the end of the last piece."""
        values = self._values.reshape(len(self._times), -1)
        end = self._times[0] + self._period if self._period else math.inf
        return np.append(self._times, end), np.vstack([values, values[0 if self._period else -1]])

    def _interpolated(self, times: Floats) -> Floats:
        knots, values = self._closed
        if self._period:
            times = knots[0] + (times - knots[0]) % self._period
        piece = np.clip(np.searchsorted(knots, times, side="right") - 1, 0, len(knots) - 2)
        position = np.clip((times - knots[piece]) / (knots[piece + 1] - knots[piece]), 0, 1)
        if self._joining != "linear":
            position = (0.5 - 0.5 * np.cos(np.pi * position)) * (self._joining == "cosine")
        blended: Floats = values[piece] + position[:, None] * (values[piece + 1] - values[piece])
        return blended.reshape(len(times), *self._values.shape[1:])

    def _sampled(self, name: str, t_end: float, intervals: int) -> "Schedule":
        """With a function replaced by its values at equally spaced times."""
        if self._function is None:
            return self
        require_memory(
            48 * intervals * self._values.size,
            f"the values of {name} at {intervals + 1} times",
            "use a larger dt, or a Schedule in place of the function",
        )
        times = np.arange(intervals + 1) * t_end / intervals
        values = sample(name, self._function, times, -LARGEST)
        return dataclasses.replace(self, _times=times, _values=values, _until=t_end, _function=None)

    def _check_reaches(self, name: str, t_end: float) -> None:
        if self._until is not None and t_end > self._until * (1 + 1e-12):
            raise ValueError(
                f"{name} is a function that a run sampled up to time {self._until:g}; got "
                f"{t_end:g}. Use the model that holds the function itself"
            )

    @functools.cached_property
    def _extremes(self) -> Floats:
        """Each entry's value where its curve is lowest, and where it is highest."""
        ends = self._values.min(axis=0), self._values.max(axis=0)
        return np.array([end * self._scale for end in ends])

    @functools.cached_property
    def _telling_times(self) -> list[float]:
        """When the values are largest and smallest, and a time between two knots."""
        sizes = np.abs(self._closed[1][:-1]).max(axis=1)
        times: list[float] = self._times[[sizes.argmax(), sizes.argmin()]].tolist()
        return times + [float(self._times[:2].mean())] * (self._values.ndim > 1)

    @functools.cached_property
    def _narrowest_swing(self) -> float:
        """The least time that a rise and the fall after it take, or a fall and the next rise."""
        knots, values = self._closed
        changes = np.diff(np.abs(values).sum(axis=1))
        starts, ends = knots[1:] if self._joining == "steps" else knots[:-1], knots[1:]
        if self._period:
            starts, ends = (np.append(times, times + self._period) for times in (starts, ends))
            changes = np.tile(changes, 2)
        moving = np.abs(changes) > 1e-9 * np.abs(values).max()
        starts, ends, rising = starts[moving], ends[moving], changes[moving] > 0
        turns = np.flatnonzero(np.diff(rising)) + 1
        firsts, lasts = np.append(0, turns), np.append(turns, len(rising)) - 1
        widths = ends[lasts[1:]] - starts[firsts[:-1]]
        return float(widths.min(initial=self._period or math.inf))
