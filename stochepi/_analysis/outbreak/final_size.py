"""The size of a large outbreak on a network, without following it through time.

A wave takes as long to cross a network as the network is wide, so the cost of following it grows
faster than the links do. Under mass action its end solves one equation: of S susceptibles,
S·exp(−B·T/S) escape, where B has the infections per case and time, and T is all the time spent
infected. See Diekmann, Heesterbeek and Britton, "Mathematical tools for understanding infectious
disease dynamics".
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks.validation import Floats
from ..._language.graph import in_order, labels
from ..._system.matrices import (
    Matrix,
    among,
    columns_times,
    combined,
    from_blocks,
    rows_times,
    sparse_diagonal,
)
from ..._system.networks import downstream, largest_real_part
from ..._system.solver import Solver, UnconvergedError
from ..._system.sparse_slopes import sparse_slopes
from .wave import WaveEquations

_MOST_ITERATIONS = 200
_SWITCHES = ("if_negative", "min", "max")


class _MassAction(NamedTuple):
    """The kinds are the susceptible compartments of every group, and the types the infected."""

    rows: list[int]  # the susceptible compartments
    susceptible: Floats  # by kind, before the outbreak
    infections: Matrix  # (kind, type): per case and time, while all are susceptible
    entry: Matrix  # (type, kind): the share of the new cases that start as each type
    passage: Matrix  # (type, type): what leaves a type, less what it brings to others


def final_size(equations: WaveEquations, hosts: Floats, seeds: Floats) -> Floats | None:
    """Give the infections by group from a trace of these seeds, or None without mass action."""
    roles, law = equations.roles, _linearised(equations, hosts)
    if not _is_mass_action(law, equations, hosts) or largest_real_part(-law.passage) >= 0:
        return None
    leads = law.entry @ law.infections + abs(law.passage)
    reached = downstream(leads, np.flatnonzero(seeds[roles.infected_rows]))
    shares = _infected_shares(law, reached, hosts.shape[1])
    infections = (shares * law.susceptible).reshape(len(law.rows), -1)
    by_group: Floats = infections[roles.people[law.rows]].sum(axis=0)
    return by_group


def _linearised(equations: WaveEquations, hosts: Floats) -> _MassAction:
    roles, groups = equations.roles, hosts.shape[1]
    dynamics = dataclasses.replace(equations.dynamics(0.0), at_limit=True)
    types = np.flatnonzero(np.repeat(roles.infected_rows, groups))
    slopes = [m[:, types] for m in sparse_slopes(dynamics, equations.amounts, hosts)]
    rows = np.flatnonzero(roles.rows_of(roles.susceptible))
    # By susceptible compartment, the flows that infect it; by infected one, the flows' signs.
    infecting = (equations.signs[rows] < 0) & equations.infects
    signs = equations.signs[roles.infected_rows]
    totals = np.array([m @ np.ones(len(types)) for m in slopes])
    entry = [
        [
            sparse_diagonal((own * into) @ totals / np.maximum(own @ totals, 1e-300))
            for own in infecting
        ]
        for into in signs
    ]
    return _MassAction(
        rows.tolist(),
        hosts[rows].ravel(),
        combined(infecting, slopes),
        from_blocks(entry),
        combined(-signs * ~infecting.any(axis=0), slopes),
    )


def _is_mass_action(law: _MassAction, equations: WaveEquations, hosts: Floats) -> bool:
    """Compare the wave's equations with the law's, in random states that the flows can reach."""
    # A switch might act only in states that no probe meets.
    switches = [node for node in in_order(equations.amounts) if node.op in _SWITCHES]
    if labels(switches, "state") or not np.isfinite([law.passage.sum(), law.entry.sum()]).all():
        return False
    infected, generator = equations.roles.infected_rows, np.random.default_rng(0)
    counted = equations.roles.people[law.rows]
    for share in (1e-6, 1e-2, 0.9):
        x = _stirred(equations, hosts, share, generator)
        naive = np.minimum(x, hosts) * generator.uniform(0.1, 1, x.shape) * ~infected[:, None]
        change = equations.change(0.0, np.concatenate([x, naive, 0 * x[:1]]).ravel())
        of_x, of_naive = change[: 2 * x.size].reshape(2, *x.shape)
        cases, left = x[infected].ravel(), naive[law.rows].ravel()
        new = left / np.maximum(law.susceptible, 1e-300) * (law.infections @ cases)
        gained, of_people = law.entry @ new, new.reshape(len(law.rows), -1)[counted].sum(axis=0)
        error = np.abs(of_x[infected].ravel() - gained + law.passage @ cases)
        if not (
            (error <= 1e-10 * (gained + abs(law.passage) @ cases)).all()
            and np.allclose(-of_naive[law.rows].ravel(), new, rtol=1e-10, atol=0)
            and np.allclose(change[2 * x.size :], of_people, rtol=1e-10, atol=0)
        ):
            return False
    return True


def _stirred(
    equations: WaveEquations, hosts: Floats, share: float, generator: np.random.Generator
) -> Floats:
    """Move people along the flows, which keeps any total that they keep, such as S + I + R."""
    x = hosts.copy()
    for _ in range(len(x)):
        for term, signs, source in zip(
            equations.flows, equations.signs.T, equations.sources, strict=True
        ):
            size = x[source] if term.source else hosts.sum(axis=0)
            part = share if term.infects or not term.source else 0.5
            x += signs[:, None] * size * generator.uniform(0, part, len(size))
    return x


def _infected_shares(law: _MassAction, reached: NDArray[np.intp], groups: int) -> Floats:
    """The equation is concave, so from above Newton's method falls steadily to its largest root."""
    what = "the size of a large outbreak"
    passage, entry = among(law.passage, reached), law.entry[reached]
    hazards = rows_times(1 / np.maximum(law.susceptible, 1e-300), law.infections[:, reached])
    entry = columns_times(entry, law.susceptible)
    # Each type is measured against its own town, so that villages are as accurate as cities.
    people = law.susceptible.reshape(-1, groups).sum(axis=0)[reached % groups]
    people = np.where(people > 0, people, people.max())
    passage = rows_times(1 / people, columns_times(passage, people))
    entry, hazards = rows_times(1 / people, entry), columns_times(hazards, people)
    times = Solver(what, reached % groups).solve(passage, entry @ np.ones(entry.shape[1]))
    solver, longest = Solver(what, reached % groups), times.max()
    for _ in range(_MOST_ITERATIONS):
        exposure = hazards @ times
        slopes = passage - entry @ rows_times(np.exp(-exposure), hazards)
        step = solver.solve(slopes, passage @ times + entry @ np.expm1(-exposure))
        times = np.maximum(times - step, 0.0)
        if np.abs(step).max() <= 1e-11 * longest:
            shares: Floats = -np.expm1(-(hazards @ times))
            return shares
    raise UnconvergedError.of(what)
