"""The search of ``roots.py`` on a large network: one start at a time, with sparse Jacobians."""

import contextlib

import numpy as np

from ..._checks.validation import Floats
from ..._system.matrices import (
    Matrix,
    among,
    columns_times,
    entries,
    made_finite,
    rows_times,
    sparse_diagonal,
)
from ..._system.solver import Solver, UnconvergedError
from ..._system.sparse_slopes import sparse_jacobian
from .roots import ITERATIONS, Balance, Root, moved

# A hub's flows are sums of many terms, with more round-off than a small model has.
_BALANCED = 1e-11
# Newton's method corrects its own errors, so its steps need not be exact.
_STEP_ACCURACY = 1e-6
# A faint inflow everywhere, beside the largest flow; and a size that counts as none, beside the
# largest compartment.
_FAINT, _NONE = 1e-30, 1e-20


def _imbalance(balance: Balance, state: Floats, faint: float) -> tuple[Floats, Matrix]:
    """Do what ``Balance.at`` does, for one state, with a faint inflow into everything."""
    from scipy.sparse import csr_array

    flows, groups = balance.flows(state[None])[0], state.shape[1]
    slopes = made_finite(sparse_jacobian(balance.dynamics, balance.rates, state))
    slopes = columns_times(slopes, state.ravel())
    sides, side_slopes = [], []
    for side in (1, -1):
        signs = np.where(side * flows > 0, side * balance.signs[:, :, None], 0)
        sides.append(np.maximum(side * flows, 0).sum(axis=1).ravel())
        # This matrix adds up the flows on one side of each compartment, in each group.
        compartment, flow, group = np.nonzero(signs)
        places = compartment * groups + group, flow * groups + group
        adding = csr_array((signs[signs != 0], places), (state.size, slopes.shape[0]))
        side_slopes.append(adding @ slopes)
    diagonal = np.abs(side_slopes[0].diagonal() - side_slopes[1].diagonal())
    padding = np.where((sides[0] == 0) | (sides[1] == 0), diagonal + 1e-300, 0.0)
    sides[0] = sides[0] + faint
    inward, outward = (
        rows_times(1 / (side + padding), slope + sparse_diagonal(padding))
        for side, slope in zip(sides, side_slopes, strict=True)
    )
    return np.log((sides[0] + padding) / (sides[1] + padding)), inward - outward


def find_network_roots(balance: Balance, starts: Floats) -> list[Root]:
    """Do what ``find_roots`` does. A search whose equations cannot be solved finds nothing."""
    roots: list[Root] = []
    for k, start in enumerate(starts):
        with np.errstate(all="ignore"), contextlib.suppress(UnconvergedError):
            root = _search(balance, start, step=1e13 if k % 2 else 1.0)
            if root and not any(_are_alike(root.state, other.state) for other in roots):
                roots.append(root)
        if roots and not roots[-1].isolated:
            break  # the other searches would only struggle with singular equations
    return roots


def _are_alike(one: Floats, other: Floats) -> bool:
    """Far from its source an infection falls to nothing, and searches differ on just where."""
    return bool(np.allclose(one, other, 1e-3, 1e3 * _NONE * one.max()))


def _search(balance: Balance, start: Floats, step: float) -> Root | None:
    """Away from its source an infection falls by some factor with each link, past any float.

    A faint inflow puts a floor under that, and so shows where it comes to nothing. The root is then
    found again without the inflow, which a one-way chain could have multiplied into an epidemic.
    """
    faint = _FAINT * float(np.abs(balance.flows(start[None])).max())
    if (rough := _follow(balance, start, step, faint)) is None:
        return None
    start = np.where(rough.state > _NONE * rough.state.max(), rough.state, 0.0)
    return _follow(balance, start, 1e13, 0.0) if rough.isolated else Root(start, isolated=False)


def _follow(balance: Balance, start: Floats, step: float, faint: float) -> Root | None:
    x, size = start.flatten(), start.max()
    live, solver = x > 0, None
    for _ in range(ITERATIONS):
        if not 0 < x.max() < 1e60:
            break
        if solver is None or not x[live].all():
            live = x > 0
            solver = Solver("an equilibrium", np.flatnonzero(live) % start.shape[1], _STEP_ACCURACY)
        imbalance, jacobian = _imbalance(balance, x.reshape(start.shape), faint)
        imbalance, jacobian = imbalance[live], among(jacobian, live)
        if not (np.isfinite(imbalance).all() and np.isfinite(entries(jacobian)).all()):
            break
        if np.abs(imbalance).max() < _BALANCED:
            if isolated := _is_isolated(jacobian, solver):
                x[live] *= np.exp(solver.solve(jacobian, -imbalance))
            return Root(x.reshape(start.shape), isolated)
        system = sparse_diagonal(np.full(len(imbalance), 1 / step)) - jacobian
        change = solver.solve(system, imbalance)
        x[live] = x[live] * np.exp(change.clip(-4, 2)) if faint else moved(x[live], change, size)
        step = min(1.6 * step, 1e13)
    return None


def _is_isolated(jacobian: Matrix, solver: Solver) -> bool:
    """A singular matrix answers a random right side with a huge solution, or with none."""
    right = np.random.default_rng(0).uniform(0.1, 1, jacobian.shape[0])
    try:
        return bool(np.abs(solver.solve(jacobian, right)).max() < 1e9)
    except UnconvergedError:
        return False
