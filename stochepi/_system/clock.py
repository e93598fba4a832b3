"""A run's clock. Users' times are read against it, and the engine counts from its start."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks.dates import day_number, day_numbers, days_between, has_dates, written
from .._checks.validation import LARGEST, Floats, real, real_array, shown


class Clock(NamedTuple):
    """With dates, ``start`` is a day's number, and the clock's own numbers count days from it."""

    start: float = 0.0
    dated: bool = False

    @classmethod
    def read(cls, t_start: Any) -> "Clock":
        if has_dates(t_start):
            return cls(day_number("t_start", t_start), dated=True)
        return cls(real("t_start", t_start, -LARGEST))

    @property
    def origin(self) -> float:
        """The number that the clock shows at the start."""
        return 0.0 if self.dated else self.start

    def numbers(self, name: str, times: Any) -> Floats:
        """Read some numbers or dates as the clock's numbers."""
        if not has_dates(times):
            return real_array(name, times, -LARGEST)
        days = day_numbers(name, times)
        self.require_dates(f"{name} has the date {written(days.flat[0])}" if days.size else name)
        return days_between(self.start, days)

    def number(self, name: str, time: Any) -> float:
        return real(name, self.numbers(name, time) if has_dates(time) else time, -LARGEST)

    def within(self, name: str, times: Any, t_end: float) -> Floats:
        """Read times that must be in a run, which ends at this number."""
        numbers = self.numbers(name, times)
        slack = 1e-12 * (abs(self.origin) + abs(t_end))
        if (outside := (numbers < self.origin - slack) | (numbers > t_end + slack)).any():
            first, last, stray = map(self.written, (self.origin, t_end, numbers[outside].flat[0]))
            raise ValueError(f"{name} must be between {first} and {last}; got {stray}")
        return np.asarray(np.clip(numbers, self.origin, t_end))

    def require_dates(self, subject: str) -> None:
        if not self.dated:
            raise ValueError(
                f"{subject}, but the run's times are numbers, from {self.start:g}. Give t_start as "
                "a date, or use numbers throughout"
            )

    def elapsed(self, numbers: Any) -> Any:
        """Count from the start. 1950.1 less 1950 is 0.1, as it would be on paper."""
        if self.origin == 0:
            return numbers
        difference = np.subtract(numbers, self.origin)
        rounded = np.round(difference, 13 - math.floor(math.log10(abs(self.origin) + 1)))
        close = np.abs(rounded - difference) <= np.spacing(np.abs(numbers) + abs(self.origin))
        return np.where(close, rounded, difference)[()]

    def written(self, number: float) -> str:
        """Write one of the clock's numbers for a message."""
        if self.dated and abs(number) < 1e6:
            return written(self.start + number)
        return f"{number:.10g}" if self.origin else f"{number:.6g}"


def checked_time(name: str, time: Any) -> float | str:
    """Check a time that is given before there is a clock. A date is kept as text."""
    if not has_dates(time):
        return real(name, time, -LARGEST)
    if not abs(day := day_number(name, time)) < 1e6:
        raise ValueError(f"{name} must be a date of our era; got {shown(time)}")
    return written(day)
