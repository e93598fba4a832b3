"""The cycle that the uninfected settle into under periodic rates, found without waiting for it."""

import numpy as np
from numpy.typing import NDArray

from .._checks.errors import UndefinedError
from .._checks.validation import Floats
from .._engine.plan import make_plan
from .._engine.request import Ensemble, Recording, Start, Stepping
from .._engine.simulate import keep_paths
from .._engine.wiring import Wiring
from .rare_infection import RareInfection

_NUDGE = 1e-6
_NEUTRAL = 1e-6
_MOST_ITERATIONS = 200


def periodic_state(
    quiet: Wiring, guess: Floats, cycling: NDArray[np.bool_], period: float, dt: float
) -> Floats:
    """Find the state at time 0 that one period of steps of this size brings back.

    This is Newton's method on the map over a period, whose slopes come from nudged paths. A
    population that lives eighty years would otherwise have to be followed for centuries.
    """
    state, count = guess.copy(), int(cycling.sum())
    for _ in range(_MOST_ITERATIONS):
        sizes = np.maximum(state[cycling], 1e-6 * guess[cycling])
        starts = np.repeat(state[..., None], count + 1, axis=2)
        starts[cycling, 1:] += np.diag(_NUDGE * sizes)
        ends = _through_a_period(quiet, starts, period, dt, [period])[cycling][:, 0]
        slopes = (ends[:, 1:] - ends[:, :1]) / (_NUDGE * sizes[:, None])
        gap = (ends[:, 0] - state[cycling]) / sizes
        largest = np.abs(np.linalg.eigvals(slopes)).max()
        if largest > 1 - _NEUTRAL:
            # Newton's method would be drawn to an unstable cycle, such as an empty population, and
            # would not keep the total of a closed one.
            if largest < 1 + _NEUTRAL and np.abs(gap).max() < 1e-12:
                return state
            state[cycling] = ends[:, 0]
            continue
        change = np.linalg.solve(np.eye(count) - slopes, gap)
        state[cycling] = np.clip(state[cycling] + change * sizes, state[cycling] / 4, 4 * sizes)
        # The last change is applied, and leaves an error that is far smaller again.
        if np.abs(change).max() < 1e-8:
            return state
    raise UndefinedError(
        "the invasion rate is not known: without infection, the population does not settle into "
        "a cycle with the period of its rates"
    )


def check_lowest(quiet: Wiring, state: Floats, rare: RareInfection, dt: float) -> None:
    """Refuse a cycle on which the uninfected are at times fewer than the rare infection."""
    lowest = _through_a_period(quiet, state[..., None], rare.period, dt, None).min(axis=(2, 3))
    if (lowest[rare.cycling] < rare.least_hosts).any():
        raise UndefinedError(
            "the invasion rate cannot be simulated: in their off season the uninfected fall below "
            f"{rare.least_hosts:g}, and no infection is rare beside that. Give them a few births "
            "all year"
        )


def _through_a_period(
    quiet: Wiring, starts: Floats, period: float, dt: float, times: list[float] | None
) -> Floats:
    """Return the states shaped (compartment, group, time, path)."""
    description = quiet.description
    plan = make_plan(
        quiet,
        Start.read(description, starts, None),
        Stepping.read(description, scheme="positive", dt=dt),
        Ensemble.read(description, paths=1, rng=0),
        Recording.read(period, times=times),
    )
    output, _ = keep_paths(plan, workers=1)
    return output.values
