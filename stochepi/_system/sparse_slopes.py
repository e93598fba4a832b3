"""The Jacobian of expressions on a large network, as a sparse matrix.

Only a product with a matrix reaches another group. Everything else has a slope within its own
group, so the chain rule needs only to scale the rows of sparse matrices, and to multiply them.
"""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._checks.validation import Floats
from .._language.calculus import derivatives
from .._language.graph import ONE, ZERO, Expr, in_order
from .dynamics import Dynamics
from .matrices import Matrix, rows_of, stacked, with_entries


@functools.lru_cache(maxsize=1024)
def _partials(expression: Expr, held: tuple[Expr, ...]) -> dict[Expr, Expr]:
    """Differentiate by each state and each product with a matrix, with the others fixed."""

    def by(leaf: Expr) -> Expr:
        def of_leaf(node: Expr) -> Expr | None:
            if node == leaf:
                return ONE
            return ZERO if node.op == "mix" or node in held else None

        return derivatives([expression], of_leaf)[0]

    found = {node: by(node) for node in in_order([expression]) if node.op in ("state", "mix")}
    return {leaf: slope for leaf, slope in found.items() if slope != ZERO}


def sparse_slopes(
    dynamics: Dynamics, expressions: Iterable[Expr], state: Floats, held: tuple[Expr, ...] = ()
) -> list[Matrix]:
    """Give each expression's slopes, shaped (group, compartment and group).

    As in ``Dynamics.jacobian``, they are averaged over the times, and ``held`` nodes do not vary.
    """
    from scipy.sparse import csr_array

    expressions, groups = list(expressions), dynamics.system.groups
    if np.ndim(dynamics.time):
        times = np.ravel(dynamics.time)
        weights = np.ones(len(times)) if dynamics.time_weights is None else dynamics.time_weights
        mean = [csr_array((groups, state.size)) for _ in expressions]
        for time, weight in zip(times, weights / weights.sum(), strict=True):
            now = sparse_slopes(dataclasses.replace(dynamics, time=time), expressions, state, held)
            mean = [so_far + weight * slopes for so_far, slopes in zip(mean, now, strict=True)]
        return mean
    known: dict[Expr, Matrix] = {}
    return [_slopes_of(each, dynamics, state, held, known) for each in expressions]


def sparse_jacobian(
    dynamics: Dynamics, expressions: Iterable[Expr], state: Floats, held: tuple[Expr, ...] = ()
) -> Matrix:
    """Give the slopes shaped (expression and group, compartment and group)."""
    return stacked(sparse_slopes(dynamics, expressions, state, held))


def jacobian_at(
    dynamics: Dynamics, expressions: Iterable[Expr], state: Floats, held: tuple[Expr, ...] = ()
) -> Matrix:
    """Give that Jacobian as a sparse matrix on a large network, and otherwise as an array."""
    if dynamics.is_network:
        return sparse_jacobian(dynamics, expressions, state, held)
    return dynamics.jacobian(expressions, state[None], held).reshape(-1, state.size)


def _slopes_of(
    expression: Expr,
    dynamics: Dynamics,
    state: Floats,
    held: tuple[Expr, ...],
    known: dict[Expr, Matrix],
) -> Matrix:
    from scipy.sparse import csr_array

    groups, partials = dynamics.system.groups, _partials(expression, held)
    found = csr_array((groups, state.size))
    values = dynamics.evaluate(partials.values(), state[..., None])
    for leaf, value in zip(partials, values, strict=True):
        if leaf not in known and leaf.op == "mix":
            operand = _slopes_of(leaf.args[0], dynamics, state, held, known)
            known[leaf] = csr_array(dynamics.matrices[leaf.label] @ operand)
        elif leaf not in known:
            first = groups * dynamics.system.compartments.index(leaf.label)
            places = np.arange(groups + 1, dtype=np.int32)
            known[leaf] = csr_array((np.ones(groups), first + places[:-1], places), found.shape)
        found = found + _scaled(known[leaf], value)
    return found


def _scaled(slopes: Matrix, by_group: Any) -> Matrix:
    factors = np.broadcast_to(np.ravel(by_group), slopes.shape[0])[rows_of(slopes)]
    # A factor of zero outweighs an infinite slope beside it.
    with np.errstate(all="ignore"):
        return with_entries(slopes, np.where(factors == 0, 0.0, factors * slopes.data))
