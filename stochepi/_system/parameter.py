"""What values a parameter may take, and what the flows call them."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, cast

import numpy as np

from .._checks.validation import LARGEST, check_range, is_sparse, positive, real
from .alignment.by_group import by_group, by_row
from .delay_kernels import read_kernel
from .groups import Groups
from .law import Law
from .process import Process, factor_of, law_of, with_factor
from .schedule import Schedule, as_schedule, curve_of

Values: TypeAlias = Mapping[str, Any]
Shape: TypeAlias = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """The defaults describe a rate: one number, not negative, that may change over time."""

    kind: Literal["numbers", "matrix", "delay kernel"] = "numbers"
    # For anything but one number: takes the name and a constant value, and returns it checked.
    read: Callable[[str, Any], Any] | None = None
    # The range of each number. It holds for schedules, sweeps and draws too.
    low: float = 0.0
    high: float = LARGEST
    may_be_scheduled: bool = True
    # Brings a schedule to the shape that `read` would give its values.
    reshape_schedule: Callable[[Schedule], Schedule] | None = None
    # False keeps sweeps and searches from a parameter that would have no effect.
    may_be_varied: bool = True
    # Given all the values once a sweep has set this one, the others that must follow it.
    implies: Callable[[Values], Values] | None = None
    # Where the flows do not use the parameter's own name: a name for each entry, or a function
    # that gives those for a shape.
    names_in_flows: tuple[str, ...] | Callable[[Shape], tuple[str, ...]] | None = None
    # What a labelled value is matched with: the model's groups, or the names of the entries.
    groups: Groups | None = None
    # True for a matrix of which only the rows have those labels.
    labels_rows_only: bool = False

    def in_order(self, name: str, value: Any) -> Any:
        """Put a labelled constant in order, and drop its labels."""
        if self.groups is None:
            return value
        return (by_row if self.labels_rows_only else by_group)(name, value, self.groups)

    def checked(self, name: str, value: Any) -> Any:
        """Return the value in its standard form, or raise an error that names it."""
        if type(value) is float and self.groups is None:
            return self._constant(name, value)  # the usual case, which a loop of models would feel
        if isinstance(value, Process):
            return self._checked_process(name, value)
        if not (callable(value) and self.may_be_scheduled):
            return self._constant(name, self.in_order(name, value))
        schedule = as_schedule(name, value)
        if self.groups and curve_of(schedule).labels:
            schedule = Schedule(curve_of(schedule).in_order_of(name, self.groups))
        if self.reshape_schedule:
            schedule = self.reshape_schedule(schedule)
        for ends in curve_of(schedule).extremes:
            check_range(f"{name}, at all times,", ends, self.low, self.high)
        self.shape_of(name, schedule)  # refuses a schedule of the wrong shape
        return schedule

    def _checked_process(self, name: str, process: Process) -> Process:
        if not self.may_be_scheduled:
            raise TypeError(f"{name} cannot be a process, since it cannot change over time")
        # It is the product that must be in range, and the factor that must have the right shape.
        factor = dataclasses.replace(self, high=LARGEST).checked(name, factor_of(process))
        sizes = curve_of(factor).extremes if isinstance(factor, Schedule) else factor
        sizes = np.ravel(sizes.data if is_sparse(sizes) else sizes)
        ends = [sizes.min(), sizes.max()] if sizes.size else []
        for end in ends:
            levels = law_of(process).levels * end
            check_range(f"{name}, at all its levels,", levels, self.low, self.high)
        return cast(Process, with_factor(process, factor))

    def shape_of(self, name: str, value: Any) -> Shape:
        """Find the shape that a checked value has at any one time."""
        value = factor_of(value)
        if isinstance(value, Schedule):
            curve = curve_of(value)
            value = self._constant(name, curve.at_or_last(curve.telling_times[0]))
        return tuple(np.shape(value))

    def _constant(self, name: str, value: Any) -> Any:
        return self.read(name, value) if self.read else real(name, value, self.low, self.high)


RATE = Parameter()
POSITIVE = Parameter(read=positive, low=1 / LARGEST)
DELAY_KERNEL = Parameter(kind="delay kernel", read=read_kernel, may_be_scheduled=False)


def setting_of(law: Law, setting: str, key: str) -> Parameter:
    """Describe a process's setting, which the model knows by this key."""
    shape = np.shape(law.settings[setting])
    entries = tuple(f"{key}{list(index)}" for index in np.ndindex(shape)) if shape else None
    read = functools.partial(law.checked, setting)
    return Parameter(
        read=read, low=law.lowest(setting), may_be_scheduled=False, names_in_flows=entries
    )


def read_values(parameters: Mapping[str, Parameter], given: Values) -> dict[str, Any]:
    return {name: parameters[name].checked(name, value) for name, value in given.items()}
