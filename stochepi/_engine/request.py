"""A call's arguments, checked and sorted into the parts that ``make_plan`` puts together."""

from typing import Any, NamedTuple

from .._checks.validation import (
    LARGEST,
    Floats,
    as_floats,
    check_range,
    flag,
    integer,
    one_of,
    positive,
)
from .._system.description import Description
from .delay import read_history
from .seeds import RNGLike
from .variation import Draws, Sweep

SCHEMES = ("positive", "euler", "milstein")
# Scenarios with their own noise take their streams this far apart.
MOST_PATHS = 2**40


class Start(NamedTuple):
    """Where the paths begin."""

    initial: Floats  # (compartment, group, path)
    shared_history: dict[str, Any]
    own_history: Floats | None  # (time, path)

    @classmethod
    def read(cls, description: Description, initial: Floats, history: Any) -> "Start":
        return cls(initial, *read_history(description, history))


class Stepping(NamedTuple):
    """How the paths are stepped."""

    scheme: str
    dt: float | None
    increments: Floats | None  # (step, noise, path)

    @classmethod
    def read(
        cls, description: Description, *, scheme: Any, dt: Any, increments: Any = None
    ) -> "Stepping":
        if increments is not None:
            increments = _read_increments(increments, description.system.noise_rows[-1])
        dt = None if dt is None else positive("dt", dt)
        return cls(one_of("scheme", scheme, SCHEMES), dt, increments)


class Ensemble(NamedTuple):
    """Which paths there are, and what differs between them."""

    paths: int
    first_path: int
    rng: RNGLike  # not yet drawn from, so a refused call leaves a generator as it was
    sweep: Sweep
    draws: Draws
    shared_noise: bool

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
    ) -> "Ensemble":
        scenarios = Sweep.read(description, sweep)
        return cls(
            paths=integer("paths", paths, 1, MOST_PATHS),
            first_path=integer("first_path", first_path, 0, 2**62),
            rng=rng,
            sweep=scenarios,
            draws=Draws.read(description, draws, scenarios),
            shared_noise=flag("shared_noise", shared_noise),
        )


class Recording(NamedTuple):
    """How far the paths go, and what is kept. Times and measures are checked with the grid."""

    t_end: float
    times: Any
    measures: Any

    @classmethod
    def read(cls, t_end: Any, *, times: Any = None, measures: Any = None) -> "Recording":
        return cls(positive("t_end", t_end), times, measures)


def _read_increments(increments: Any, noises: int) -> Floats:
    array = as_floats("increments", increments)
    if array.ndim != 3 or array.shape[2] != noises or 0 in array.shape[:2]:
        raise ValueError(
            f"increments must have shape (paths, steps, {noises}) for this model; got {array.shape}"
        )
    check_range("increments", array, -LARGEST)
    return array.transpose(1, 2, 0)
