"""Parameter objects whose rates may be schedules."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from .._analysis.periodic import Cycle
from .._checks.errors import UndefinedError
from .._checks.validation import LARGEST, check_range, real
from .._system.schedule import Schedule, as_schedule, curve_of
from .parameters import Parameters

Self = TypeVar("Self", bound="Scheduled")
Method = TypeVar("Method", bound=Callable[..., Any])


def needs_constant_rates(method: Method) -> Method:
    @functools.wraps(method)
    def guarded(self: "Scheduled", *args: Any, **options: Any) -> Any:
        self._require_constant(method.__name__)
        return method(self, *args, **options)

    return cast(Method, guarded)


class Scheduled(Parameters):
    """A model with schedules leaves its shapes and checks to constant snapshots of itself."""

    _never_scheduled: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        schedules = {
            name: self._read_schedule(name, value)
            for name, value in self._values().items()
            if callable(value) and name not in self._never_scheduled
        }
        self.__dict__.update(schedules or self._checked())
        if schedules:
            self._check_schedules()
            self.__dict__.update(self._snapshots[0]._checked() | schedules)

    def at(self: Self, t: float) -> Self:
        """The model with every rate held at its value at time ``t``."""
        time = real("t", t, -LARGEST)
        return self._with(**{name: schedule(time) for name, schedule in self._schedules.items()})

    def _averaged(self: Self, cycle: Cycle) -> Self:
        return self._with(**{k: cycle.mean(s(cycle.times)) for k, s in self._schedules.items()})

    def _read_schedule(self, name: str, value: Any) -> Schedule:
        return as_schedule(name, value)

    def _numbers(self) -> dict[str, Any]:
        """What sweeps and schedules can stand for, by name."""
        return self._values()

    def _with(self: Self, /, **numbers: Any) -> Self:
        return self.replace(**numbers)

    def _limits(self, name: str) -> tuple[float, float]:
        """The range of each number in a parameter."""
        return (1 / LARGEST if name == "exponent" else 0.0), LARGEST

    @functools.cached_property
    def _schedules(self) -> dict[str, Schedule]:
        return {k: v for k, v in self._numbers().items() if isinstance(v, Schedule)}

    @property
    def _changing(self) -> list[str]:
        """What depends on time, for a message."""
        return list(self._schedules)

    @property
    def _snapshots(self: Self) -> tuple[Self, ...]:
        """Models without schedules that show the extremes of this one."""
        return self._taken if self._schedules else (self,)

    @functools.cached_property
    def _taken(self: Self) -> tuple[Self, ...]:
        schedules = self._schedules
        times = dict.fromkeys(t for s in schedules.values() for t in curve_of(s).telling_times)
        return tuple(
            self._with(**{name: s(min(t, curve_of(s).until or t)) for name, s in schedules.items()})
            for t in times
        )

    def _check_schedules(self) -> None:
        for name, schedule in self._schedules.items():
            for ends in curve_of(schedule).extremes:
                check_range(f"{name}, at all times,", ends, *self._limits(name))

    def _require_constant(self, what: str) -> None:
        if changing := self._changing:
            raise UndefinedError(
                f"{what} assumes constant rates, and time changes {' and '.join(changing)}. "
                "model.at(t) holds them at one time; for periodic rates, invasion_rate() works"
            )

    @property
    def _has_functions(self) -> bool:
        return any(curve_of(schedule).function is not None for schedule in self._schedules.values())

    def _sampled(self: Self, tables: Callable[[str, Schedule], Schedule]) -> Self:
        if not self._has_functions:
            return self
        return self._with(**{name: tables(name, s) for name, s in self._schedules.items()})
