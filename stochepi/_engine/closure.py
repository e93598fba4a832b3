"""Whether noise changes the size of a population that no flow enters or leaves."""

import functools
from typing import Any

import numpy as np

from .._language.calculus import quotient
from .._language.graph import Expr, state, total
from .._system import time_scales
from .._system.columns import Columns, dynamics_of
from .._system.description import Description
from .._system.dynamics import Dynamics
from .._system.system import System

# Of the states that are probed, in shares and in people. None makes a flow zero by coincidence.
_SIZES = np.array([0.0137, 0.731, 1370.0])[:, None, None]


def noise_opens_population(extremes: list[tuple[Description, Columns]], t_end: float) -> bool:
    """Say whether it does so in any scenario. ``extremes`` has each snapshot with its columns."""
    system = extremes[0][0].system
    if all(term.source and term.target for term in system.diffusion):
        return False
    columns = extremes[0][1]
    if all(any(np.all(columns.get(name, 0)) for name in own) for own in _open_rates(system)):
        return False
    everywhere = [time_scales.over_time(dynamics_of(*extreme), t_end) for extreme in extremes]
    populations = time_scales.populations_of(system)
    return any(_is_opened({system.compartments[k] for k in p}, everywhere) for p in populations)


@functools.lru_cache(maxsize=64)
def _open_rates(system: System) -> list[list[str]]:
    """List for each population the parameters that are simply its births or deaths per head.

    One that is not zero settles the question, for a small share of the cost of probing the flows.
    """
    rates = []
    for population in time_scales.populations_of(system):
        names = {system.compartments[k] for k in population}
        births = [t.amount for t in system.drift if t.source is None and t.target in names]
        deaths = [
            quotient(t.amount, state(t.source))[0]
            for t in system.drift
            if t.source in names and t.target is None
        ]
        rates.append([x.label for x in births + deaths if x is not None and x.op == "parameter"])
    return rates


def _is_opened(names: set[str], everywhere: list[Dynamics]) -> bool:
    system = everywhere[0].system
    x = (1 + np.arange(len(system.compartments)) / 7)[:, None, None, None] * _SIZES

    def ever(amount: Expr) -> Any:
        found = (_by_column(each.evaluate([amount], x)[0]) for each in everywhere)
        return functools.reduce(np.logical_or, found)

    closed: Any = True
    opened: Any = False
    own = [term for term in system.drift if term.source in names or term.target in names]
    for term in own:
        if not (term.source and term.target) and not (closed := closed & ~ever(term.amount)).any():
            return False  # the usual case, found at the first birth
    # Compartments between which nobody moves are separate quantities, with no total to keep.
    joined = ever(total(term.amount for term in own))
    for dynamics in everywhere:
        for field in system.noise_fields:
            changes = dynamics.evaluate([field[name] for name in sorted(names)], x)
            # Noise that moves people between compartments cancels, but for round-off.
            opened = opened | _by_column(abs(sum(changes)) > 1e-12 * sum(map(abs, changes)))
    return bool(np.any(closed & joined & opened))


def _by_column(values: Any) -> Any:
    """Say, by column, whether a value is other than zero at any time, state and group."""
    values = np.atleast_1d(values)
    return values.reshape(-1, values.shape[-1]).any(axis=0)
