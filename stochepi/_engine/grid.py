"""The time grid: steps from time 0 to t_end, and which of them are kept."""

import functools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.errors import warn
from .._checks.validation import LARGEST, Floats, check_range, real_array

_MOST_STEPS = 2**53
_DEFAULT_POINTS = 1000
# To land on the times asked for, a run may take this many steps, or ten times what it needs.
_MOST_STEPS_TO_LAND = 20_000
# Step × fastest rate. At the first, the positive scheme's error is a few parts in a thousand at
# worst; past the second, a compartment can be asked for more than it holds.
_FINE_STEP = 0.1
COARSE_STEP = 1.0


def in_steps(duration: float, dt: float) -> float:
    """Count the steps in a duration, rounding if only round-off keeps it from being whole."""
    ratio = duration / dt
    return float(round(ratio)) if abs(ratio - round(ratio)) <= 1e-12 * ratio else ratio


def round_down(limit: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that is at most ``limit``."""
    power = math.floor(math.log10(limit))
    options = (float(f"{digit}e{power}") for digit in (10, 5, 2, 1, 0.5))
    return next(option for option in options if option <= limit * (1 + 1e-12))


def fine_step(fastest_rate: float, t_end: float) -> float:
    """Return a round step that resolves the rate, and gives a slow model a hundred steps."""
    step = round_down(1 / min(max(fastest_rate / _FINE_STEP, 100 / t_end), 1e300))
    return _dividing(np.array([t_end]), step, tries=3) or step


def default_step(fastest_rate: float, t_end: float, times: Any) -> float:
    """Choose a step that resolves the rate and, if an affordable one can, lands on the times."""
    step = fine_step(fastest_rate, t_end)
    if times is None:
        return step
    grid = Grid.covering(t_end, step)
    wanted = grid.checked(times)
    if not _off_grid(wanted / grid.dt).any():
        return step
    if (rounder := _dividing(np.append(wanted, t_end), step, tries=3)) is not None:
        return rounder
    return _landing_step(grid, wanted) or step


def _landing_step(grid: "Grid", wanted: Floats) -> float | None:
    """Find an equal step that lands on every time and is no longer, if one is affordable."""
    most, t_end = max(_MOST_STEPS_TO_LAND, 10 * grid.steps), grid.t_end
    parts = 1  # the fewest equal parts of the run that have every time at an end
    while parts <= most and (missed := _off_grid(wanted / t_end * parts)).any():
        share = wanted[np.argmax(missed)] / t_end * parts
        if (split := Fraction(share).limit_denominator(most // parts).denominator) == 1:
            return None
        parts *= split
    return t_end / (parts * math.ceil(grid.steps / parts)) if parts <= most else None


def _dividing(times: Floats, step: float, tries: int) -> float | None:
    """Return the largest round step, from this one down, that all the times are multiples of."""
    for _ in range(tries):
        if step * _MOST_STEPS > times[-1] and not _off_grid(times / step).any():
            return step
        step = round_down(0.9 * step)
    return None


def _off_grid(position: Floats) -> NDArray[np.bool_]:
    return np.abs(position - np.rint(position)) > 1e-6 + 2e-12 * position


class Stretches(NamedTuple):
    """Runs of equal steps, as the core takes them."""

    edges: Floats
    ends: NDArray[np.int64]
    sizes: Floats


@dataclass(frozen=True)
class Grid:
    """Equal steps. Meters stamp what they see with the steps' numbers."""

    t_end: float
    dt: float
    steps: int

    @classmethod
    def covering(cls, t_end: float, dt: float) -> "Grid":
        if not t_end / dt <= _MOST_STEPS:
            raise ValueError(
                f"t_end / dt must be at most {_MOST_STEPS:.0e} steps; got t_end={t_end:g} "
                f"and dt={dt:g}"
            )
        ratio = in_steps(t_end, dt)
        steps = math.ceil(ratio)
        # A dt that fits is kept to the bit, so that a longer run continues a shorter one.
        return cls(t_end, dt if steps == ratio else t_end / steps, steps)

    def times_at(self, steps: NDArray[Any]) -> Floats:
        # Dividing by a whole number of steps per unit gives 0.3 where 3 × 0.1 does not.
        times: Floats = steps / in_steps(1.0, self.dt)
        times[steps == self.steps] = self.t_end
        return times

    @functools.cached_property
    def stretches(self) -> Stretches:
        edges = np.array([0.0, self.t_end])
        return Stretches(edges, np.array([self.steps], np.int64), np.array([self.dt]))

    def stamp_at(self, time: float) -> float:
        return round(time / self.dt)

    def times_of_stamps(self, stamps: Floats) -> Floats:
        return self.times_at(stamps)

    def halved(self) -> "Grid":
        return Grid(self.t_end, self.dt / 2, 2 * self.steps)

    def keep(self, times: Any, origin: float = 0.0) -> tuple[NDArray[np.int64], Floats]:
        """Return the steps to record for some times, and their own. A warning adds ``origin``."""
        if times is None:
            kept, t = _default_times(self)
            return kept, t.copy()

        wanted = self.checked(times)
        position = wanted / self.dt
        kept = np.minimum(np.rint(position).astype(np.int64), self.steps)
        moved = _off_grid(position)
        if not moved.any():
            return kept, wanted.copy()
        actual = np.where(moved, self.times_at(kept), wanted)
        before, after = origin + wanted[moved][0], origin + actual[moved][0]
        fitting = _dividing(np.append(wanted, self.t_end), round_down(self.dt), tries=7)
        warn(
            f"{moved.sum()} of the {len(wanted)} requested times are not multiples of "
            f"dt={self.dt:.6g} and moved to the nearest step, such as {before:.10g} to "
            f"{after:.10g}; the result's t holds the times used"
            + (f". With dt={fitting:g} none would move" if fitting else "")
        )
        return kept, actual

    def checked(self, times: Any) -> Floats:
        wanted = np.atleast_1d(real_array("times", times, -LARGEST))
        if wanted.ndim != 1 or wanted.size == 0:
            raise ValueError(f"times must be a list of at least one time; got shape {wanted.shape}")
        if wanted.min() < 0 or wanted.max() > self.t_end * (1 + 1e-12) + 1e-6 * self.dt:
            check_range("times", wanted, 0.0, self.t_end)
        if (backwards := wanted[1:] < wanted[:-1]).any():
            i = np.argmax(backwards)
            raise ValueError(f"times must be in order; got {wanted[i]} before {wanted[i + 1]}")
        return wanted


@dataclass(frozen=True, eq=False)
class LandingGrid(Grid):
    """Stretches that end at the kept times. ``dt`` is the longest step, and stamps are times."""

    parts: Stretches

    @property
    def stretches(self) -> Stretches:
        return self.parts

    def times_at(self, steps: NDArray[Any]) -> Floats:
        times: Floats = np.interp(steps, np.append(0, self.parts.ends), self.parts.edges)
        return times

    def stamp_at(self, time: float) -> float:
        return time

    def times_of_stamps(self, stamps: Floats) -> Floats:
        return stamps

    def halved(self) -> "LandingGrid":
        edges, ends, sizes = self.parts
        parts = Stretches(edges, 2 * ends, sizes / 2)
        return LandingGrid(self.t_end, self.dt / 2, 2 * self.steps, parts)

    def keep(self, times: Any, origin: float = 0.0) -> tuple[NDArray[np.int64], Floats]:
        wanted = np.minimum(times, self.t_end)
        return np.append(0, self.parts.ends)[_nearest(self.parts.edges, wanted)], wanted


def landing_grid(even: Grid, times: Any, *, equal_steps: bool) -> tuple[LandingGrid, Floats]:
    """Make a grid that lands on every time, with steps no longer than those of an even one.

    Also return the times. With ``equal_steps`` every stretch has the same step, as a delay needs.
    """
    wanted = _default_times(even)[1].copy() if times is None else even.checked(times)
    edges = _edges(wanted, even.t_end)
    if equal_steps and _off_grid(edges / even.dt).any():
        if (step := _landing_step(even, edges)) is None:
            raise ValueError(
                "a run that counts flows lands on its times, and a delay needs equal steps, so "
                "times and t_end must be multiples of one step. Round them, or give a dt that fits"
            )
        even = Grid.covering(even.t_end, step)
    ends = np.rint(edges / even.dt).astype(np.int64)
    if not _off_grid(edges / even.dt).any() and np.diff(ends).all():
        sizes, ends = np.full(len(edges) - 1, even.dt), ends[1:]
    else:
        counts = np.ceil(np.diff(edges) / even.dt * (1 - 1e-9)).astype(np.int64)
        sizes, ends = np.diff(edges) / counts, np.cumsum(counts)
    parts = Stretches(edges, ends, sizes)
    return LandingGrid(even.t_end, float(sizes.max()), int(ends[-1]), parts), wanted


def event_grid(t_end: float, times: Any, held_step: float) -> tuple[LandingGrid, Floats]:
    """Make the grid of the exact scheme, whose only stops are the kept times. Also return those.

    Its ``dt`` is the step over which processes are held, or 0 if none is.
    """
    even = Grid.covering(t_end, fine_step(0.0, t_end))
    wanted = _default_times(even)[1].copy() if times is None else even.checked(times)
    edges = _edges(wanted, t_end)
    parts = Stretches(edges, np.arange(1, len(edges), dtype=np.int64), np.diff(edges))
    return LandingGrid(t_end, held_step, len(edges) - 1, parts), wanted


def _edges(times: Floats, t_end: float) -> Floats:
    """List the ends of the run and the times between, taking as one any that round-off parts."""
    inner = times[(times > 0) & (times < t_end * (1 - 1e-13))]
    apart = np.diff(inner, prepend=0.0) > 1e-13 * inner
    return np.concatenate([[0.0], inner[apart], [t_end]])


def _nearest(edges: Floats, times: Floats) -> NDArray[np.intp]:
    return np.searchsorted((edges[1:] + edges[:-1]) / 2, times)


@functools.lru_cache(maxsize=8)
def _default_times(grid: Grid) -> tuple[NDArray[np.int64], Floats]:
    least = -(-grid.steps // _DEFAULT_POINTS)
    power = 10 ** (len(str(least)) - 1)
    stride = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least)
    kept = np.arange(0, grid.steps + stride, stride, dtype=np.int64)
    kept[-1] = grid.steps
    kept.flags.writeable = False
    return kept, grid.times_at(kept)
