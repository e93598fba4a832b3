"""The numbers behind a schedule: values at some times, and how they are joined."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks.dates import written
from .._checks.memory import require_memory
from .._checks.records import set_checked
from .._checks.sampling import sample
from .._checks.validation import LARGEST, Floats, one_of, positive, real_array, shown
from .alignment.by_group import order_of
from .alignment.comparing import Labels
from .alignment.own_labels import InOrder, permuted
from .alignment.tables import Axis
from .groups import Groups
from .tabulating import closely_followed


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    """A table of values over time, or a function that will be sampled into one."""

    joining: str  # "steps", "linear" or "cosine"
    times: Floats
    values: Floats  # (time, ...)
    period: float | None = None
    scale: Any = 1.0  # kept apart, so that a factor on a large matrix needs no table of matrices
    until: float | None = None  # how far a function was sampled
    function: Callable[[float], Any] | None = None  # not yet sampled, beyond time 0
    entry: int | None = None  # if only one of the function's values is wanted, its flat index
    labels: Labels = None  # of the groups, on every axis of the value; a function's keep this order
    dated: bool = False  # whether the times are the numbers of days in the calendar

    def __post_init__(self) -> None:
        one_of("joining", self.joining, ("steps", "linear", "cosine"))
        times = real_array("times", self.times, -LARGEST)
        values = real_array("values", self.values, -LARGEST)
        scale = real_array("a schedule's factor", self.scale, -LARGEST)
        period = None if self.period is None else positive("period", self.period)
        if times.ndim != 1 or values.shape[:1] != times.shape or values.size == 0:
            raise ValueError(
                "times must be a list, with an entry of values for each; got shapes "
                f"{times.shape} and {values.shape}"
            )
        if (backwards := np.diff(times) <= 0).any():
            pair = times[np.argmax(backwards) :][:2]
            first, second = (written(t) if self.dated else f"{t:g}" for t in pair)
            raise ValueError(f"times must increase; got {first} and then {second}")
        if period and times[-1] == times[0] + period and np.allclose(values[-1], values[0], atol=0):
            times, values = times[:-1], values[:-1]  # the first point, given again
        if period and not (len(times) and times[-1] < times[0] + period):
            raise ValueError(
                f"times must span less than period={period:g}; got {shown(self.times)}"
            )
        try:
            np.broadcast_shapes(values.shape[1:], scale.shape)
        except ValueError:
            raise ValueError(
                f"a factor on a schedule must fit its values of shape {values.shape[1:]}; got "
                f"shape {scale.shape}"
            ) from None
        labels = None if self.labels is None else tuple(self.labels)
        set_checked(self, times=times, values=values, scale=scale, period=period, labels=labels)

    @property
    def group_labels(self) -> Labels:
        """The labels of the value at one time. A single entry of a function's value has none."""
        return self.labels if self.entry is None else None

    def in_order_of(self, name: str, groups: Groups) -> "Curve":
        """Put labelled values in the groups' order. Only a function has any more use for labels."""
        labels = self.group_labels
        if labels is None or groups.count is None:
            return self
        order = order_of(name, Axis(labels), groups) or tuple(range(len(labels)))
        return dataclasses.replace(
            self,
            values=permuted(self.values, order, first_axis=1),
            scale=permuted(self.scale, order),
            labels=None if self.function is None else tuple(labels[k] for k in order),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the value at one time."""
        return np.broadcast_shapes(self.values.shape[1:], self.scale.shape)

    def at(self, t: ArrayLike) -> Any:
        """Return the value at a time, or at each of some times."""
        times = real_array("t", t, -LARGEST)
        self.check_reaches("the schedule", float(times.max(initial=-math.inf)))
        values = self.unscaled_at(times.ravel())
        padding = (1,) * (len(self.shape) - values.ndim + 1)
        scaled = values.reshape(times.shape + padding + values.shape[1:]) * self.scale
        return scaled if scaled.ndim else float(scaled)

    def unscaled_at(self, times: Floats) -> Floats:
        if self.function is None:
            return self._interpolated(times)
        return self._called("the schedule", self.function, times)

    def at_or_last(self, t: float) -> Any:
        """Return the value at a time, or the last one known if a function's samples end sooner."""
        return self.at(t if self.until is None else min(t, self.until))

    @functools.cached_property
    def pieces(self) -> tuple[Floats, Floats]:
        """The knots and their values by column, including the end of the last piece."""
        values = self.values.reshape(len(self.times), -1)
        if self.period:
            end, last = self.times[0] + self.period, values[0]
        else:
            end, last = math.inf, values[-1]
        return np.append(self.times, end), np.vstack([values, last])

    def _interpolated(self, times: Floats) -> Floats:
        knots, values = self.pieces
        if self.period:
            times = knots[0] + (times - knots[0]) % self.period
        piece = np.clip(np.searchsorted(knots, times, side="right") - 1, 0, len(knots) - 2)
        position = np.clip((times - knots[piece]) / (knots[piece + 1] - knots[piece]), 0, 1)
        if self.joining == "cosine":
            position = 0.5 - 0.5 * np.cos(np.pi * position)
        elif self.joining == "steps":
            position = np.zeros_like(position)
        blended: Floats = values[piece] + position[:, None] * (values[piece + 1] - values[piece])
        return blended.reshape(len(times), *self.values.shape[1:])

    def sampled(
        self, name: str, span: tuple[float, float], intervals: int, *, closely: bool = False
    ) -> "Curve":
        """Replace a function by its values at equally spaced times.

        With ``closely``, there are more wherever it bends or jumps.
        """
        if self.function is None:
            return self
        require_memory(
            48 * intervals * self.values.size,
            f"the values of {name} at {intervals + 1} times",
            "use a larger dt, or a Schedule in place of the function",
        )
        start, t_end = span
        times = start + np.arange(intervals + 1) * (t_end - start) / intervals
        values = self._called(name, self.function, times)
        if closely:
            at = functools.partial(self._called, name, self.function)
            times, values = closely_followed(at, times, values)
        return dataclasses.replace(
            self, times=times, values=values, until=t_end, function=None, entry=None, labels=None
        )

    def _called(self, name: str, function: Callable[[float], Any], times: Floats) -> Floats:
        values = sample(name, InOrder(name, function, self.labels), times, -LARGEST)
        return values if self.entry is None else values.reshape(len(times), -1)[:, self.entry]

    @functools.cached_property
    def flat_indices(self) -> NDArray[np.intp]:
        """The numbers of the table's columns, in the shape of its values at one time."""
        return np.arange(self.values[0].size, dtype=np.intp).reshape(self.values.shape[1:])

    def check_reaches(self, name: str, t_end: float) -> None:
        if self.until is not None and t_end > self.until + 1e-12 * abs(self.until):
            raise ValueError(
                f"{name} is a function that a run sampled up to time {self.until:g}; got "
                f"{t_end:g}. Use the model that holds the function itself"
            )

    @functools.cached_property
    def extremes(self) -> Floats:
        """Each entry's value where its curve is lowest, and where it is highest."""
        ends = self.values.min(axis=0), self.values.max(axis=0)
        return np.array([end * self.scale for end in ends])

    @functools.cached_property
    def telling_times(self) -> list[float]:
        """The times at which the values are largest and smallest."""
        sizes = np.abs(self.pieces[1][:-1]).max(axis=1)
        times: list[float] = self.times[[sizes.argmax(), sizes.argmin()]].tolist()
        if self.values.ndim > 1:
            # Entries that are never on together at a knot can be so between two.
            times.append(float(self.times[:2].mean()))
        return times
