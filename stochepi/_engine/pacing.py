"""Choosing a run's grid, by its scheme."""

import math
from typing import NamedTuple

from .._checks.validation import Floats
from .grid import Grid, default_step, event_grid, fine_step, landing_grid
from .request import Stepping

# The binomial scheme is of first order. With a step this much finer than the others', it lengthens
# the mean stay in a compartment by at most 0.5%, and an outbreak with R0 = 1.5 by about 2%.
# A trigger, which is seen only on the grid, gets the same step.
_BINOMIAL_FINENESS = 10
# The exact scheme holds these processes constant over a step.
_HELD = ("ou", "walk", "gamma")
# The exact scheme starts from a table of a function with between this many intervals and that many.
_FEWEST_INTERVALS, _MOST_INTERVALS = 10_000, 200_000


class Pacing(NamedTuple):
    """All that decides the grid, but for the model's fastest rate. Times count from the start."""

    stepping: Stepping
    t_end: float
    times: Floats | None
    lands: bool
    has_delay: bool
    process_kinds: frozenset[str]
    has_timed_trigger: bool  # whose conditions can come true while nothing happens

    def grid(self, fastest_rate: float) -> tuple[Grid, Floats | None]:
        """Return the grid, and the times to keep on it."""
        scheme, dt, increments, _ = self.stepping
        if scheme == "exact":
            holds = self.has_timed_trigger or not self.process_kinds.isdisjoint(_HELD)
            held_step = 0.0
            if holds:
                held_step = Grid.covering(self.t_end, dt or fine_step(fastest_rate, self.t_end)).dt
            return event_grid(self.t_end, self.times, held_step)
        if dt is None and increments is not None:
            dt = self.t_end / len(increments)
        elif dt is None:
            is_first_order = scheme == "binomial" or "triggered" in self.process_kinds
            pace = fastest_rate * (_BINOMIAL_FINENESS if is_first_order else 1)
            dt = default_step(pace, self.t_end, self.times)
        grid, times = Grid.covering(self.t_end, dt), self.times
        if self.lands:
            if self.stepping.dt is not None and times is not None:
                grid = Grid(self.t_end, self.stepping.dt, grid.steps)  # each stretch shortens it
            grid, times = landing_grid(grid, times, equal_steps=self.has_delay)
        if increments is not None and len(increments) != grid.steps:
            landing = ", to land on every kept time" if self.lands else ""
            raise ValueError(
                f"increments must have {grid.steps} steps on its second axis for "
                f"t_end={self.t_end:g} and dt={dt:g}{landing}; got {len(increments)}"
            )
        return grid, times

    def intervals_to_sample(self, grid: Grid, fastest_rate: float) -> int:
        """Say how finely a function of time must be tabulated."""
        if self.stepping.scheme != "exact":
            return 2 * grid.steps
        if self.stepping.dt is not None:
            return max(_FEWEST_INTERVALS, 2 * Grid.covering(self.t_end, self.stepping.dt).steps)
        return math.ceil(
            min(max(4 * fastest_rate * self.t_end, _FEWEST_INTERVALS), _MOST_INTERVALS)
        )
