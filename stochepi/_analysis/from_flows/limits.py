"""What flows and noise come to per case, as the infection becomes rare."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._system.sparse_slopes import sparse_slopes
from ..._system.system import Term
from .equilibria import Equilibria

# Two sizes of infection, at both of which an ordinary nonlinear term is far below round-off.
_TRACE, _FAINTER_TRACE = 1e-100, 1e-200


class PerCase(NamedTuple):
    # (term, group, infected compartment and group); on a network, a sparse matrix for each term
    slopes: Any
    trace: float  # the size of infection at which the slopes take their limit; normally 0


def per_case(equilibria: Equilibria, terms: list[Term], state: Floats) -> PerCase:
    """Find each term's limit, or refuse one that has none.

    The slope at exactly zero is the limit for any power of the infection, even I**1.001, which no
    float is small enough to show. It is checked against slopes beside zero, since a condition such
    as ``I > 0``, or a ratio of two infected compartments, jumps there.
    """
    dynamics, infected = (
        dataclasses.replace(equilibria.dynamics, at_limit=True),
        equilibria.infected,
    )
    amounts, healthy = [term.amount for term in terms], state * ~infected
    # The two mixtures put the infected compartments in opposite orders of size.
    mixtures = np.array([equilibria.generic[1], 1.1 - equilibria.generic[1]]) ** 3 * infected

    def slopes_at(points: Floats) -> Floats:
        if not dynamics.is_network:
            return dynamics.jacobian(amounts, points)[..., infected.ravel()]
        # For the checks, one random direction stands for all the groups of a compartment.
        compartments = np.eye(len(state))[:, None, infected[:, 0]]
        return dynamics.slopes_along(
            amounts, points, equilibria.generic[1][..., None] * compartments
        )

    def limit(slopes: Floats, trace: float) -> PerCase:
        if not dynamics.is_network:
            return PerCase(slopes, trace)
        matrices = sparse_slopes(dynamics, amounts, healthy + trace * mixtures[0])
        return PerCase([matrix[:, np.flatnonzero(infected)] for matrix in matrices], trace)

    (at_zero,), near = slopes_at(healthy[None]), slopes_at(healthy + _TRACE * mixtures)
    scale = np.abs(np.nan_to_num(near, posinf=0, neginf=0)).max(axis=(0, 3))[..., None]

    def agree(one: Floats, other: Floats) -> Floats:
        # The floor passes a term such as I**2, whose slope here is itself a trace.
        with np.errstate(invalid="ignore"):
            close: Floats = np.abs(one - other) <= 1e-10 * scale + 1e-60
        return close

    if agree(near, at_zero).all():
        return limit(at_zero, 0.0)
    nearer = slopes_at(healthy + _FAINTER_TRACE * mixtures)
    with np.errstate(invalid="ignore"):
        closing = np.abs(nearer - at_zero) < (1 - 1e-9) * np.abs(near - at_zero)
    reaches_zero_value = np.logical_or(agree(nearer, at_zero), closing).all(axis=(0, 2, 3))
    if reaches_zero_value.all():
        return limit(at_zero, 0.0)
    level = np.logical_and(agree(near, nearer[0]), agree(nearer, nearer[0])).all(axis=(0, 2, 3))
    if level.all():
        return limit(nearer[0], _FAINTER_TRACE)
    worst = np.argmin(reaches_zero_value.astype(int) + 2 * (reaches_zero_value | level))
    raise _no_limit(terms[worst])


def _no_limit(term: Term) -> UndefinedError:
    if term.noise is None:
        return UndefinedError(
            f"{term.where}, {term.text!r}, has no finite limit per case as the infection "
            "becomes rare, so R0 and the invasion rate are undefined"
        )
    return UndefinedError(
        f"{term.where}, {term.text!r}, does not shrink in proportion to a rare infection, so it "
        "outweighs every flow near zero and the invasion rate is undefined. Whether the infection "
        "dies out is then a matter of chance: simulate it"
    )
