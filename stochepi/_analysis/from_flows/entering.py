"""The population that an infection enters, where the user gives it as ``state=``."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._system import time_scales
from ..._system.columns import dynamics_of
from ..._system.description import Description
from ..._system.dynamics import Dynamics
from ..._system.flow import FrozenDict


def with_invaders(description: Description, state: Floats) -> Description:
    """Count as infected only what is absent from this state and would stay so.

    The other infected compartments are residents, such as a strain that is already there.
    """
    names, system = description.compartments, description.system
    drift = list(system.net(system.drift).values())
    everywhere = [time_scales.over_time(dynamics_of(each)) for each in description.snapshots]
    present = state > 0
    for _ in range(state.size):
        probe = np.where(present, np.where(state > 0, state, 1e-3 * state.max()), 0.0)
        fed = np.any(
            [dynamics.values(drift, probe[None])[0] > 0 for dynamics in everywhere], axis=0
        )
        if not (fed & ~present).any():
            break
        present = present | fed
    invaders = tuple(name for name in system.infected if not present[names.index(name)].any())
    if not invaders:
        raise ValueError(
            "state must be the population before the infection enters it; got one in which "
            f"{' and '.join(system.infected)} are present, or soon would be. Set those of the "
            "invading infection to 0"
        )
    statement = dataclasses.replace(
        description.statement, infected=invaders, disease_free=FrozenDict()
    )
    return description.with_flows(statement)


def settled_from(dynamics: Dynamics, start: Floats, matters: NDArray[np.bool_]) -> Floats:
    """Follow the flows from a state until those compartments that matter stop changing."""
    from scipy.integrate import solve_ivp

    system = dynamics.system
    drift, rates = list(system.net(system.drift).values()), [term.amount for term in system.drift]
    free = matters.ravel()

    def whole(x: Floats) -> Floats:
        state = start.flatten()
        state[free] = np.maximum(x, 0.0)
        return state.reshape(1, *start.shape)

    def change(_: float, x: Floats) -> Floats:
        found: Floats = dynamics.values(drift, whole(x)).ravel()[free]
        return found

    def slopes(_: float, x: Floats) -> Floats:
        found = dynamics.jacobian(drift, whole(x)).reshape(start.size, -1)[np.ix_(free, free)]
        finite: Floats = np.nan_to_num(found, posinf=0, neginf=0)
        return finite

    x, size = start.ravel()[free], max(start.max(), 1e-300)
    span = 1 / max(np.abs(slopes(0, x)).max(initial=0.0), 1e-300)
    for _ in range(14):
        # Flows that balance leave round-off of their own size.
        if np.abs(change(0, x)).max(initial=0.0) <= 1e-12 * dynamics.values(rates, whole(x)).max():
            return whole(x).reshape(start.shape)
        span *= 4
        with np.errstate(all="ignore"):
            path = solve_ivp(
                change, (0, span), x, "LSODA", jac=slopes, rtol=1e-11, atol=1e-40 * size
            )
        if not (path.success and np.isfinite(path.y).all()) or len(path.t) > 20_000:
            break
        # What has all but emptied, and is still emptying, would end at zero.
        x = path.y[:, -1]
        x = np.where((x < 1e-25 * size) & (change(0, x) <= 0), 0.0, x)
    raise UndefinedError(
        "without the infection, the population in state= does not settle: it may cycle, or grow "
        "for ever"
    )
