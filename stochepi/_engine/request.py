"""A call's arguments, checked and sorted into the parts that ``make_plan`` puts together."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks.dates import is_date
from .._checks.memory import require_memory
from .._checks.validation import (
    LARGEST,
    Floats,
    as_floats,
    check_range,
    flag,
    integer,
    one_of,
    positive,
    shown,
)
from .._compiler.bounding import rough_moves_of
from .._system.clock import Clock
from .._system.description import Description
from .._system.initial import StartRule
from .._system.readout import Outputs, read_outputs
from .._system.sweep import Sweep
from .delay import read_history
from .seeds import RNGLike
from .variation import Draws, read_sweep

WHOLE_SCHEMES = ("binomial", "exact")
SCHEMES = ("positive", "euler", "milstein", *WHOLE_SCHEMES)
_PERIODS = {"daily": 1.0, "weekly": 7.0}
# Scenarios with their own noise take their streams this far apart.
MOST_PATHS = 2**40


class Start(NamedTuple):
    """Where the paths begin."""

    initial: Floats  # (compartment, group, path)
    shared_history: dict[str, Any]
    own_history: Floats | None  # (time, path)
    rule: StartRule

    @classmethod
    def read(
        cls,
        description: Description,
        initial: Floats,
        history: Any,
        *,
        rule: StartRule = StartRule(),  # noqa: B008
        clock: Clock = Clock(),  # noqa: B008
    ) -> "Start":
        return cls(initial, *read_history(description, history, clock), rule)


class Stepping(NamedTuple):
    """How the paths are stepped."""

    scheme: str
    dt: float | None
    increments: Floats | None  # (step, noise, path)
    three_point: bool = False

    @classmethod
    def read(
        cls, description: Description, *, scheme: Any, dt: Any, increments: Any = None
    ) -> "Stepping":
        scheme = one_of("scheme", scheme, SCHEMES)
        if increments is not None and scheme in WHOLE_SCHEMES:
            raise ValueError(f"increments are Brownian, and scheme={scheme!r} takes none")
        dt = None if dt is None else positive("dt", dt)
        if isinstance(increments, str):
            _check_three_point(increments, description, scheme)
            return cls(scheme, dt, None, three_point=True)
        if increments is not None:
            increments = _read_increments(increments, description.system.noise_rows[-1])
        return cls(scheme, dt, increments)


class Ensemble(NamedTuple):
    """Which paths there are, and what differs between them."""

    paths: int
    first_path: int
    rng: RNGLike  # not yet drawn from, so a refused call leaves a generator as it was
    sweep: Sweep
    draws: Draws
    shared_noise: bool
    antithetic: bool

    @classmethod
    def read(
        cls,
        description: Description,
        *,
        paths: Any,
        rng: RNGLike,
        first_path: Any = 0,
        sweep: Any = None,
        draws: Any = None,
        shared_noise: Any = True,
        antithetic: Any = False,
    ) -> "Ensemble":
        scenarios = read_sweep(description, sweep)
        return cls(
            paths=integer("paths", paths, 1, MOST_PATHS),
            first_path=integer("first_path", first_path, 0, 2**62),
            rng=rng,
            sweep=scenarios,
            draws=Draws.read(description, draws, scenarios),
            shared_noise=flag("shared_noise", shared_noise),
            antithetic=flag("antithetic", antithetic),
        )


class Recording(NamedTuple):
    """How far the paths go, and what is kept. Times and measures are checked with the grid."""

    t_end: float  # on the clock, as the times are
    times: Floats | None
    measures: Any
    outputs: Outputs
    # None for a run that the library makes for itself, on the schedules' own numbers.
    clock: Clock | None
    lands: bool = False  # whether it lands exactly on its times, even if it counts no flow

    @classmethod
    def read(
        cls,
        t_end: Any,
        *,
        times: Any = None,
        measures: Any = None,
        outputs: Any = None,
        clock: Clock | None = None,
    ) -> "Recording":
        own = clock or Clock()
        t_end = read_end(t_end, own)
        if times is not None:
            times = _read_times(times, own, t_end)
        return cls(t_end, times, measures, read_outputs(outputs), clock)


def read_end(t_end: Any, clock: Clock) -> float:
    if clock == (0.0, False) and not is_date(t_end):
        return positive("t_end", t_end)
    end = clock.number("t_end", t_end)
    if not end > clock.origin:
        first, last = clock.written(clock.origin), clock.written(end)
        raise ValueError(f"t_end must be after t_start, {first}; got {last}")
    return end


def _read_times(times: Any, clock: Clock, t_end: float) -> Floats:
    if isinstance(times, str) and not is_date(times):
        if times not in _PERIODS:
            raise TypeError(
                f"times must be numbers, dates, 'daily' or 'weekly'; got {shown(times)}"
            )
        count = math.floor(clock.elapsed(t_end) / _PERIODS[times] * (1 + 1e-12)) + 1
        require_memory(64 * count, f"{count:.3g} {times} times", "keep fewer")
        return np.minimum(clock.origin + np.arange(count) * _PERIODS[times], t_end)
    if clock == (0.0, False):
        return clock.numbers("times", times)  # the grid checks these, and forgives more round-off
    return clock.within("times", times, t_end)


def _check_three_point(name: str, description: Description, scheme: str) -> None:
    if name != "three-point":
        raise ValueError(f"increments must be an array or 'three-point'; got {shown(name)}")
    # The step that stops such noise at zero reads its increment as a quantile of the normal law.
    stops_at_zero = scheme == "positive" and not description.hand_kernel
    if stops_at_zero and rough_moves_of(description.system.diffusion, 1):
        raise ValueError(
            "increments='three-point' would give a wrong mean near zero, since this model has "
            "noise that may not shrink in proportion to what it moves. Leave increments out"
        )


def _read_increments(increments: Any, noises: int) -> Floats:
    array = as_floats("increments", increments)
    if array.ndim != 3 or array.shape[2] != noises or 0 in array.shape[:2]:
        raise ValueError(
            f"increments must have shape (paths, steps, {noises}) for this model; got {array.shape}"
        )
    check_range("increments", array, -LARGEST)
    return array.transpose(1, 2, 0)
