"""A parameter that changes over time."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks.dates import day_number, day_numbers, has_dates, written
from .._checks.records import fields_of, set_checked
from .._checks.sampling import sample
from .._checks.validation import (
    LARGEST,
    Floats,
    as_floats,
    is_sparse,
    positive,
    real,
    real_array,
    shown,
)
from .alignment.by_time import by_time
from .alignment.comparing import Labels
from .alignment.own_labels import InOrder, adopted, joined, with_own_labels
from .alignment.tables import is_labelled
from .curve import Curve
from .tabulating import with_events

# Straight lines through this many points follow a sine wave to 3e-7 of its height.
_POINTS_PER_PERIOD = 4096


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """A value that changes over time, to use in place of any rate of any model.

    Make one with :meth:`steps`, :meth:`linear`, :meth:`seasonal` or :meth:`periodic`; a plain
    Python function of time works as a rate too. Values may be arrays, for a parameter that is one.
    A schedule can be multiplied by a number or an array, and called with times. Values and
    factors may be labelled by group, and a model then puts them in the order of its own groups.

    Examples
    --------
    >>> import stochepi as se
    >>> lockdown = 0.5 * se.Schedule.steps({0: 1, 30: 0.4, 60: 1})
    >>> lockdown([29, 30, 61])
    array([0.5, 0.2, 0.5])
    """

    _curve: Curve

    # Lets `array * schedule` reach __rmul__.
    __array_ufunc__ = None
    # And `series * schedule`, with its labels: this is above the priority of a DataFrame.
    __pandas_priority__ = 5000

    @classmethod
    def steps(
        cls, times: Any, values: ArrayLike | None = None, *, period: float | None = None
    ) -> "Schedule":
        """Each value holds from its time until the next.

        Parameters
        ----------
        times : array_like, mapping, Series, DataFrame or DataArray
            Increasing times or dates, from the run's start or before; or a mapping from them to
            the values; or a table whose rows are times, and whose columns are groups.
        values : array_like, optional
            One for each time. If they have an index, it must agree with the times.
        period : float, optional
            Repeat the pattern with this period. The times may then start anywhere.
        """
        return cls(_curve_through("steps", times, values, period))

    @classmethod
    def linear(
        cls, times: Any, values: ArrayLike | None = None, *, period: float | None = None
    ) -> "Schedule":
        """Straight lines through some data, which is held level before and after.

        The parameters are those of :meth:`steps`, but the times may start anywhere.
        """
        return cls(_curve_through("linear", times, values, period))

    @classmethod
    def seasonal(
        cls, mean: ArrayLike, amplitude: ArrayLike, *, period: float, peak: Any = 0.0
    ) -> "Schedule":
        """``mean * (1 + amplitude * cos(2π(t - peak) / period))``, with amplitude from 0 to 1.

        ``peak`` may be a date, and the period is then in days.
        """
        level, labels = with_own_labels("mean", mean)
        level = real_array("mean", level, -LARGEST)
        swing, own = with_own_labels("amplitude", amplitude)
        swing, labels = joined("amplitude", swing, own, [level], labels)
        swing = real_array("amplitude", swing, high=1.0)
        period, dated = positive("period", period), has_dates(peak)
        peak = day_number("peak", peak) if dated else real("peak", peak, -LARGEST)
        curve = Curve(
            joining="cosine",
            times=np.array([0, period / 2]) + peak % period,
            values=np.array([1 + swing, 1 - swing]),
            period=period,
            scale=level,
            dated=dated,
            labels=labels,
        )
        return cls(curve)

    @classmethod
    def periodic(cls, function: Callable[[float], ArrayLike], *, period: float) -> "Schedule":
        """Repeat a function's first period, as straight lines through 4,096 of its values.

        It is searched more finely, and more are kept around a jump or a short event.
        """
        if not callable(function):
            raise TypeError(f"function must be a function of time; got {shown(function)}")
        times = np.linspace(0, positive("period", period), _POINTS_PER_PERIOD, endpoint=False)
        ordered = InOrder("function", function, learn=True)
        values = sample("function", ordered, times, -LARGEST)
        times, values = with_events(ordered, times, values, period)
        return cls(
            Curve(
                joining="linear", times=times, values=values, period=period, labels=ordered.labels
            )
        )

    def __call__(self, t: Any) -> Any:
        """The value at a time, or at each of some times. A schedule with dates takes dates."""
        return value_at("the schedule", self._curve, t)

    def __mul__(self, factor: ArrayLike) -> "Schedule":
        if is_process(factor):
            return NotImplemented
        name = "a factor on a schedule"
        factors, labels = with_own_labels(name, factor)
        return type(self)(_scaled(self._curve, real_array(name, factors, -LARGEST), labels))

    __rmul__ = __mul__

    def __truediv__(self, divisor: ArrayLike) -> "Schedule":
        name = "a divisor of a schedule"
        divisors, labels = with_own_labels(name, divisor)
        with np.errstate(divide="ignore"):
            factors = 1 / real_array(name, divisors, -LARGEST)
        factors = real_array("a factor on a schedule", factors, -LARGEST)
        return type(self)(_scaled(self._curve, factors, labels))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and _identity(self._curve) == _identity(other._curve)

    def __hash__(self) -> int:
        return hash(_identity(self._curve))

    def __getstate__(self) -> dict[str, Any]:
        # Saved files and pickles spell these names with an underscore.
        state = {f"_{name}": value for name, value in fields_of(self._curve).items()}
        for name in ("_entry", "_labels", "_dated"):
            if state[name] is None or state[name] is False:
                del state[name]  # a checkpoint from 0.1.0 knows the schedule without it
        return state

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        set_checked(self, _curve=_saved_curve(state))

    def __repr__(self) -> str:
        curve = self._curve
        if curve.function is not None:
            what = f"the function {getattr(curve.function, '__name__', 'given')}"
        elif curve.until is not None:
            what = f"a function sampled up to {curve.until:g}"
        elif curve.joining == "cosine":
            what = "seasonal"
        else:
            what = f"{curve.joining} through {len(curve.times)} values"
        if curve.dated and not curve.period:
            what += f", from {written(curve.times[0])}"
        if curve.period:
            what += f", period {curve.period:g}"
        if curve.group_labels:
            what += f", for {shown(curve.group_labels)}"
        return f"<Schedule: {what}>"


def is_process(value: Any) -> bool:
    """Recognise a Process, whose module needs this one."""
    return hasattr(value, "_law")


def curve_of(schedule: Schedule) -> Curve:
    return schedule._curve  # noqa: SLF001


def value_at(name: str, curve: Curve, t: Any) -> Any:
    """Evaluate a curve outside a run, where nothing relates dates to numbers."""
    if has_dates(t) != curve.dated:
        kind = "dates" if curve.dated else "numbers"
        raise ValueError(f"t must be in {kind}, as the times of {name} are; got {shown(t)}")
    return curve.at(day_numbers("t", t) if curve.dated else t)


def as_schedule(name: str, value: Any) -> Schedule:
    """Accept a plain function of time in place of a schedule."""
    if isinstance(value, Schedule):
        return value
    ordered = InOrder(name, value, learn=True)
    first = sample(name, ordered, np.zeros(1), -LARGEST)
    return Schedule(
        Curve(
            joining="linear", times=np.zeros(1), values=first, function=value, labels=ordered.labels
        )
    )


def by_position(name: str, value: Any) -> Any:
    """Fix a labelled function in its present order, so that its groups can be renamed."""
    if not isinstance(value, Schedule):
        return value
    curve = curve_of(value)
    if curve.function is None or curve.labels is None:
        return value
    ordered = InOrder(name, curve.function, curve.labels)
    return Schedule(dataclasses.replace(curve, function=ordered, labels=None))


def labels_among(parameters: Mapping[str, Any]) -> Labels:
    """Find the labels that a model takes from its parameters, whose functions are schedules."""
    schedules = {k: curve_of(v) for k, v in parameters.items() if isinstance(v, Schedule)}
    in_schedules = any(curve.group_labels for curve in schedules.values())
    if not (in_schedules or any(map(is_labelled, parameters.values()))):
        return None
    given = {}
    for name, value in parameters.items():
        if name in schedules:
            given[name] = schedules[name].extremes[1], schedules[name].group_labels
        elif is_sparse(value) and len(value.shape) == 2:
            given[name] = value.diagonal(), None
        elif value is not None:
            values, labels = with_own_labels(name, value)
            given[name] = as_floats(name, values), labels
    return adopted(given)


def _scaled(curve: Curve, factors: Floats, own: Labels) -> Curve:
    # A function's plain values could not follow the factor into a model's order.
    returns_array = curve.function is not None and (
        curve.values.ndim > 1 or curve.entry is not None
    )
    if own and returns_array and not curve.group_labels:
        raise ValueError(
            "a factor with labels needs a function that returns labels too; got "
            f"{shown(own)} on the factor alone"
        )
    labels = curve.labels
    if curve.entry is None:
        others = [curve.scale, *curve.values] if own else []
        factors, labels = joined("the factor", factors, own, others, labels)
    return dataclasses.replace(curve, scale=curve.scale * factors, labels=labels)


def saved_schedule(**state: Any) -> Schedule:
    """Rebuild a schedule from what a file holds."""
    return Schedule(_saved_curve(state))


def _saved_curve(state: Mapping[str, Any]) -> Curve:
    state = {"_entry": None, "_labels": None, "_dated": False, **state}
    return Curve(**{field.name: state[f"_{field.name}"] for field in dataclasses.fields(Curve)})


def _curve_through(joining: str, times: Any, values: Any, period: Any) -> Curve:
    if values is None and not (hasattr(times, "items") or hasattr(times, "dims")):
        raise TypeError(
            f"give times and values, or a mapping from times to values; got {shown(times)}"
        )
    times, values, labels = by_time(times, values)
    dated = has_dates(times)
    return Curve(
        joining=joining,
        times=day_numbers("times", times) if dated else times,
        values=values,
        period=period,
        labels=labels,
        dated=dated,
    )


def _identity(curve: Curve) -> tuple[Any, ...]:
    arrays = [(array.shape, array.tobytes()) for array in (curve.times, curve.values, curve.scale)]
    form = curve.joining, curve.period, curve.until, curve.function, curve.entry, curve.labels
    return (*form, curve.dated, *arrays)
