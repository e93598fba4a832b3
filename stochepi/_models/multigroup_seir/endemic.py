"""The endemic state of coupled SEIR groups."""

from typing import NamedTuple

import numpy as np

from ..._analysis.cofactors import laplacian_cofactors
from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats, as_floats, is_sparse
from ..._system.matrices import Matrix, among, columns_times, diagonal_like, rows_times
from ..._system.networks import cycles, downstream, leading_eigenvalues
from ..._system.perron import ACCURACY
from ..._system.solver import Solver, UnconvergedError
from .rates import GroupRates

_MOST_GROUPS_LISTED = 20


class Endemic(NamedTuple):
    state: Floats  # rows S, E, I; with the most infection that an equilibrium can have
    reservoirs: list[list[int]]  # the sets of groups that keep it going by themselves

    def ambiguity(self) -> str | None:
        if len(self.reservoirs) < 2:
            return None
        listed = ", ".join(map(_listed, self.reservoirs[:5]))
        if len(self.reservoirs) > 5:
            listed += ", ..."
        return (
            f"the endemic state is not unique: {len(self.reservoirs)} sets of groups ({listed}) "
            "each keep the disease going alone, and stay free of it unless it reaches them. This "
            "is the state with all of them infected"
        )


def _listed(groups: list[int]) -> str:
    if len(groups) <= _MOST_GROUPS_LISTED:
        return str(groups)
    return f"[{groups[0]}, {groups[1]} and {len(groups) - 2:,} more]"


def solve_endemic(p: GroupRates) -> Endemic:
    """Find the state. It is disease-free with no reservoir, or if E or I would grow for ever."""
    if p.closed.all():
        return Endemic(np.zeros((3, len(p.recruitment))), [])
    rest = p.disease_free_state()[:3]
    renewed = np.where(p.recruitment > 0, rest[0], 0.0)
    generation = p.next_generation(renewed)
    blocks = cycles(generation)
    # A sparse eigenvalue is an upper bound, which must not make a reservoir of a threshold.
    threshold = 1 + 2 * ACCURACY if is_sparse(generation) else 1
    if len(blocks) == 1 and (renewed == rest[0]).all():
        reservoirs = blocks if p.r0 > threshold else []
    else:
        numbers = leading_eigenvalues(generation, blocks)
        reservoirs = [b for b, number in zip(blocks, numbers, strict=True) if number > threshold]
    if not reservoirs:
        return Endemic(rest, [])
    infected = downstream(generation, np.concatenate(reservoirs))
    if not p.removal[infected].all():
        return Endemic(rest, [])

    I = np.zeros(len(renewed))
    capacity = (p.recruitment * p.surviving)[infected] / p.removal[infected]
    I[infected] = _fixed_point(among(p.links, infected), p.death_s[infected], capacity)
    force = p.links @ I
    S = np.divide(p.recruitment, p.death_s + force, out=rest[0].copy(), where=force > 0)
    cases, leaving_e = S * force, p.death_e + p.progression
    if not leaving_e[cases > 0].all():
        return Endemic(rest, [])
    E = np.divide(cases, leaving_e, out=np.zeros_like(S), where=cases > 0)
    return Endemic(np.array([S, E, I]), [block.tolist() for block in reservoirs])


def endemic_cofactors(p: GroupRates, endemic: Endemic, *, log: bool) -> Floats:
    if not endemic.reservoirs:
        raise UndefinedError("the cofactors are those of the endemic state, and there is none")
    S, _, I = endemic.state
    links = as_floats("transmission", p.links)
    return laplacian_cofactors(S[:, None] * links * I, log=log)


def _fixed_point(transmission: Matrix, death: Floats, capacity: Floats) -> Floats:
    """Find the positive solution of I = capacity·F/(death + F), with F = transmission·I.

    The map is increasing and concave, so Newton's method from above falls to it monotonically. It
    is solved for relative changes, which keeps the smallest groups as accurate as the largest.
    """

    def mapped(I: Floats) -> Floats:
        force: Floats = transmission @ I
        return np.maximum(capacity * force / (death + force), 1e-300)

    I, solver = capacity, Solver("the endemic state", aim=1e-14)
    for _ in range(200):
        I = mapped(I)
        live, force = I > 1e-280, transmission @ I
        ratio = (mapped(I) / I)[live]
        if not live.any() or np.abs(ratio - 1).max() < 2e-15:
            break
        infected_share = (force / (death + force))[live]
        system = transmission if live.all() else among(transmission, live)
        slopes = -ratio * (death / (death + force))[live] / force[live].clip(1e-300)
        system = rows_times(slopes, columns_times(system, I[live])) + diagonal_like(system, 1)
        try:
            kept = solver.solve(system, ratio * infected_share)
        except np.linalg.LinAlgError:  # R0 is within round-off of 1
            break
        I[live] *= np.clip(kept, 1e-12, 2.0)
        if np.abs(kept - 1).max() < 1e-11:
            break
        # On a network there may always be groups at the edge of underflow that are still moving.
        if is_sparse(system) and np.abs(kept - 1)[I[live] > 1e-250].max(initial=0) < 1e-9:
            break
        # Near R0 = 1 a step only halves I, so shrink it as far as it stays above its image.
        force = transmission @ I
        with np.errstate(divide="ignore", over="ignore"):
            I *= np.clip((capacity / I - death / force)[live].max(), 1e-3, 1.0)
    if is_sparse(transmission) and (np.abs(mapped(I) - I) > 1e-9 * I + 1e-250).any():
        raise UnconvergedError.of("the endemic state")
    return np.where(I > 1e-280, mapped(I), 0.0)
