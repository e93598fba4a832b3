"""What one case does while the infection is rare: whom it infects, and where it goes.

The infected compartments of every group are the types, numbered compartment by compartment. The
slopes of the flows are kept apart from the matrices that couple groups. So many states can be taken
at once, and a large network stays sparse.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.validation import Floats, as_floats
from .._language.calculus import derivatives
from .._language.graph import ONE, ZERO, Expr, in_order, labels, state
from .dynamics import Dynamics
from .generation_radius import generation_radius
from .matrices import sparse_diagonal
from .networks import spectral_radius
from .system import System, Term

_MOST_DENSE_TYPES = 400
# Up to here, a general eigensolver is accurate enough, and far quicker for many matrices.
_MOST_SOLVED_TOGETHER = 32
# Slopes are taken with this much infection, and any below the second number is then the trace of a
# term such as I**2. One that differs at the third has no limit.
_TRACE, _NEGLIGIBLE, _STRONGER_TRACE = 1e-100, 1e-40, 1e-50


class Generations(NamedTuple):
    """Rates per case. Entry [k, j] of a matrix leads from type j to type k.

    Each has a first axis of states; but if the matrices are sparse there is one state, and they do
    not.
    """

    new_cases: Any
    arrivals: Any  # others that a case brings in without moving itself, such as shed pathogen
    moves: Any
    leaving: Floats  # by any move or exit


class _Slope(NamedTuple):
    """One way in which a flow depends on an infected compartment: outer·matrix·inner."""

    outer: Expr
    matrix: str | None
    inner: Expr
    compartment: int


def is_large(system: System) -> bool:
    return len(system.infected) * system.groups > _MOST_DENSE_TYPES


def points_at_once(system: System) -> int:
    """Say how many states to take in one call."""
    return (
        1 if is_large(system) else max(2**19 // (len(system.infected) * system.groups + 3) ** 2, 1)
    )


@functools.lru_cache(maxsize=64)
def _slopes(system: System) -> list[tuple[Term, list[_Slope]]]:
    def by(expression: Expr, leaf: Expr) -> Expr:
        def of_leaf(node: Expr) -> Expr | None:
            if node == leaf:
                return ONE
            return ZERO if node.op == "mix" else None

        return derivatives([expression], of_leaf)[0]

    found = []
    for term in system.drift:
        if term.source in system.infected or term.target in system.infected:
            ways = []
            for k, infected in enumerate(map(state, system.infected)):
                ways.append(_Slope(by(term.amount, infected), None, ONE, k))
                for mix in system.mixes:
                    ways.append(
                        _Slope(by(term.amount, mix), mix.label, by(mix.args[0], infected), k)
                    )
            found.append((term, [way for way in ways if ZERO not in (way.outer, way.inner)]))
    return found


def generations(dynamics: Dynamics, x: Floats, *, as_it_is: bool = False) -> Generations:
    """Find the rates among the uninfected of states shaped (compartment, group, point).

    With ``as_it_is``, each flow is scaled to what it is at the states' own infection, which may
    slow or speed it. Infections from outside are left out.
    """
    system = dynamics.system
    infected = [system.compartments.index(name) for name in system.infected]
    rare, less_rare, healthy = x.copy(), x.copy(), x.copy()
    rare[infected], less_rare[infected], healthy[infected] = _TRACE, _STRONGER_TRACE, 0.0
    new_cases, arrivals, moves = (_Assembly(dynamics, x.shape[2]) for _ in range(3))
    leaving = np.zeros((len(infected), *x.shape[1:]))
    for term, ways in _slopes(system):
        values = _evaluated(dynamics, ways, rare)
        _check(term, ways, values, _evaluated(dynamics, ways, less_rare), system)
        if as_it_is and ways:
            factor = _saturation(dynamics, term, ways, values, x, healthy)
            values = [(outer * factor, inner) for outer, inner in values]
        for way, (outer, inner) in zip(ways, values, strict=True):
            if term.source in system.infected:
                leaving[way.compartment] += outer
            if term.target in system.infected:
                kind = moves if term.source in system.infected else arrivals
                kind = new_cases if term.infects else kind
                kind.add(system.infected.index(term.target), way, outer, inner)
    return Generations(
        new_cases.whole(), arrivals.whole(), moves.whole(), leaving.reshape(-1, x.shape[2]).T
    )


def _evaluated(dynamics: Dynamics, ways: list[_Slope], x: Floats) -> list[tuple[Floats, Floats]]:
    found = dynamics.evaluate([part for way in ways for part in (way.outer, way.inner)], x)
    values = [
        np.broadcast_to(np.where(np.abs(v) < _NEGLIGIBLE, 0.0, v), x.shape[1:]) for v in found
    ]
    return list(zip(values[::2], values[1::2], strict=True))


def _check(term: Term, ways: list[_Slope], values: Any, nearby: Any, system: System) -> None:
    subject = f"{term.where}, {term.text!r},"
    looks_back = labels([n for n in in_order([term.amount]) if n.op == "delayed"], "state")
    for way, (outer, inner), (other, _) in zip(ways, values, nearby, strict=True):
        if not np.isfinite([outer, inner]).all() or (np.abs(outer) > 1e3 * np.abs(other) + 1).any():
            raise UndefinedError(f"{subject} has no finite limit per case as the infection is rare")
        if (outer < 0).any() and (outer * inner < 0).any():
            raise UndefinedError(f"{subject} is negative for a rare infection")
        is_own = way.matrix is None and system.infected[way.compartment] == term.source
        is_present = set(looks_back).isdisjoint(system.infected)
        if term.source in system.infected and outer.any() and not (is_own and is_present):
            raise UndefinedError(
                f"{subject} is not in proportion to the present {term.source}, so what one case "
                "does is undefined"
            )


def _saturation(
    dynamics: Dynamics, term: Term, ways: list[_Slope], values: Any, x: Floats, healthy: Floats
) -> Floats:
    """Give a flow's size over what its slopes would make it."""
    system, expected = dynamics.system, np.zeros(x.shape[1:])
    for way, (outer, inner) in zip(ways, values, strict=True):
        cases = inner * x[system.compartments.index(system.infected[way.compartment])]
        expected += outer * (dynamics.matrices[way.matrix] @ cases if way.matrix else cases)
    (actual,), (imported,) = (dynamics.evaluate([term.amount], each) for each in (x, healthy))
    own = np.broadcast_to(np.maximum(actual - np.nan_to_num(imported), 0), expected.shape)
    # Beside far more imports, the difference would be round-off.
    usable = expected > 1e-9 * np.nan_to_num(imported)
    factor: Floats = np.divide(own, expected, out=np.ones_like(expected), where=usable)
    return factor


class _Assembly:
    """A matrix between the types, put together from blocks between compartments."""

    def __init__(self, dynamics: Dynamics, points: int) -> None:
        self._matrices, self._groups = dynamics.matrices, dynamics.system.groups
        self._sparse = is_large(dynamics.system)
        size = len(dynamics.system.infected) * self._groups
        if self._sparse:
            from scipy.sparse import csr_array

            self._sum: Any = csr_array((size, size))
        else:
            self._sum = np.zeros((points, size, size))

    def add(self, target: int, way: _Slope, outer: Floats, inner: Floats) -> None:
        groups = self._groups
        top, left, each = target * groups, way.compartment * groups, np.arange(groups)
        if self._sparse:
            from scipy.sparse import coo_array, identity

            links = coo_array(self._matrices[way.matrix] if way.matrix else identity(groups))
            weights = outer[links.row, 0] * links.data * inner[links.col, 0]
            self._sum += coo_array((weights, (top + links.row, left + links.col)), self._sum.shape)
        elif way.matrix:
            links = as_floats(way.matrix, self._matrices[way.matrix])
            block = outer.T[:, :, None] * links * inner.T[:, None, :]
            self._sum[:, top : top + groups, left : left + groups] += block
        else:
            self._sum[:, top + each, left + each] += outer.T

    def whole(self) -> Any:
        return self._sum


def reproduction_numbers(dynamics: Dynamics, x: Floats) -> Floats:
    """Give the spectral radius of the next-generation matrix, in each of some states."""
    rates = generations(dynamics, x, as_it_is=True)
    if is_large(dynamics.system):
        passage = sparse_diagonal(rates.leaving[0]) - rates.moves - rates.arrivals
        numbers = np.array([generation_radius(rates.new_cases, passage, dynamics.system.groups)])
    else:
        # With a slight leak, cases that never end give a huge number and not a singular matrix.
        numbers = _dense_radii(rates, np.maximum(rates.leaving, 1e-100))
    return np.where(numbers > 1e50, np.inf, numbers)


def _dense_radii(rates: Generations, leaving: Floats) -> Floats:
    passage = leaving[:, :, None] * np.eye(leaving.shape[1]) - rates.moves - rates.arrivals
    # Only the types that new cases enter matter.
    entered = np.flatnonzero(rates.new_cases.any(axis=(0, 2)))
    if not len(entered):
        return np.zeros(len(leaving))
    if np.allclose(passage, passage[0], rtol=1e-13, atol=0):
        passage = passage[:1]
    try:
        stays = np.linalg.inv(passage)[:, :, entered]
    except np.linalg.LinAlgError:  # cases go round in a circle, and never end
        stays = np.linalg.inv(passage + 1e-14 * leaving.max() * np.eye(leaving.shape[1]))[
            ..., entered
        ]
    matrices = np.maximum(rates.new_cases[:, entered] @ stays, 0.0)
    if len(entered) == 1:
        return np.array(matrices[:, 0, 0])
    if len(entered) > _MOST_SOLVED_TOGETHER:
        return np.array([spectral_radius(matrix) for matrix in matrices])
    return np.array(np.linalg.eigvals(matrices).real.max(axis=1))
