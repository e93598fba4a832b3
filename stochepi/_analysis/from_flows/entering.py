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
from ..._system.matrices import MOST_FILLED_GROUPS, Matrix, among, largest_entry, made_finite
from ..._system.solver import is_narrow
from ..._system.sparse_slopes import jacobian_at

_MOST_STEPS = 4000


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
    dynamics, system = dataclasses.replace(dynamics, at_limit=True), dynamics.system
    drift, rates = list(system.net(system.drift).values()), [term.amount for term in system.drift]
    free = matters.ravel()

    def whole(x: Floats) -> Floats:
        state = start.flatten()
        state[free] = np.maximum(x, 0.0)
        return state.reshape(1, *start.shape)

    def change(_: float, x: Floats) -> Floats:
        found: Floats = dynamics.values(drift, whole(x)).ravel()[free]
        return found

    def slopes(_: float, x: Floats) -> Matrix:
        found = among(jacobian_at(dynamics, drift, whole(x)[0]), free)
        return made_finite(found, posinf=0, neginf=0)

    x, size = start.ravel()[free], max(start.max(), 1e-300)

    def is_steady(x: Floats) -> bool:
        # Flows that balance leave round-off of their own size.
        gross = dynamics.values(rates, whole(x)).max()
        return bool(np.abs(change(0, x)).max(initial=0.0) <= 1e-12 * gross)

    if is_steady(x):
        return whole(x).reshape(start.shape)
    from scipy.integrate import BDF, LSODA

    # Only BDF takes sparse slopes, and it factorises them.
    method = BDF if dynamics.is_network else LSODA
    if dynamics.is_network and x.size > 4 * MOST_FILLED_GROUPS and not is_narrow(slopes(0, x)):
        raise UndefinedError(
            "the population in state= is not steady without the infection, and on this network "
            "it is too costly to follow until it is. Give its equilibrium"
        )
    span = 1e10 / max(largest_entry(slopes(0, x)), 1e-290)
    solver = method(change, 0, x, span, jac=slopes, rtol=1e-7, atol=1e-40 * size)
    for step in range(_MOST_STEPS):
        with np.errstate(all="ignore"):
            solver.step()
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            break
        if step % 16 == 0 or solver.status == "finished":
            # What has all but emptied, and is still emptying, would end at zero.
            x = np.where((solver.y < 1e-25 * size) & (change(0, solver.y) <= 0), 0.0, solver.y)
            if is_steady(x) and not _is_changing_per_head(x, change(0, x), slopes(0, x)):
                return whole(x).reshape(start.shape)
        if solver.status == "finished":
            break
    raise UndefinedError(
        "without the infection, the population in state= does not settle: it may cycle, grow for "
        "ever, or swing for too long to follow. Give a state nearer to its equilibrium"
    )


def _is_changing_per_head(x: Floats, change: Floats, slopes: Matrix) -> bool:
    """Notice a compartment that is too small to move the others, but is on its way up or down."""
    return bool((np.abs(change) > 1e-9 * largest_entry(slopes) * np.abs(x)).any())
