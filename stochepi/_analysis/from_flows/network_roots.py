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
from ..._system.sparse_slopes import sparse_slopes
from .roots import ITERATIONS, Balance, Root, moved

# A hub's flows are sums of many terms, with more round-off than a small model has.
_BALANCED = 1e-11
# Newton's method corrects its own errors, so its steps need not be exact.
_STEP_ACCURACY = 1e-6


def imbalance_at(balance: Balance, state: Floats) -> tuple[Floats, Matrix]:
    """Do what ``Balance.at`` does, for one state."""
    from scipy.sparse import bmat, csr_array

    flows = balance.flows(state[None])[0]
    slopes = [made_finite(m) for m in sparse_slopes(balance.dynamics, balance.rates, state)]
    sides, side_slopes = [], []
    for side in (1, -1):
        signs = np.where(side * flows > 0, side * balance.signs[:, :, None], 0)
        sides.append(np.maximum(side * flows, 0).sum(axis=1).ravel())
        rows = []
        for own in signs:
            parts = (rows_times(sign, m) for sign, m in zip(own, slopes, strict=True) if sign.any())
            rows.append([sum(parts, csr_array(slopes[0].shape))])
        side_slopes.append(columns_times(csr_array(bmat(rows, format="csr")), state.ravel()))
    diagonal = np.abs(side_slopes[0].diagonal() - side_slopes[1].diagonal())
    padding = np.where((sides[0] == 0) | (sides[1] == 0), diagonal + 1e-300, 0.0)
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
    return bool(np.allclose(one, other, 1e-3, 1e-40 * one.max()))


def _search(balance: Balance, start: Floats, step: float) -> Root | None:
    x, size = start.flatten(), start.max()
    live, solver = None, None
    for _ in range(ITERATIONS):
        if not 0 < x.max() < 1e60:
            break
        if solver is None or (live != (x > 0)).any():
            live = x > 0
            solver = Solver("an equilibrium", np.flatnonzero(live) % start.shape[1], _STEP_ACCURACY)
        imbalance, jacobian = imbalance_at(balance, x.reshape(start.shape))
        imbalance, jacobian = imbalance[live], among(jacobian, x > 0)
        if not (np.isfinite(imbalance).all() and np.isfinite(entries(jacobian)).all()):
            break
        if np.abs(imbalance).max() < _BALANCED:
            if isolated := _is_isolated(jacobian, solver):
                x[live] *= np.exp(solver.solve(jacobian, -imbalance))
            return Root(x.reshape(start.shape), isolated)
        system = sparse_diagonal(np.full(len(imbalance), 1 / step)) - jacobian
        x[live] = moved(x[live], solver.solve(system, imbalance), size)
        step = min(1.6 * step, 1e13)
    return None


def _is_isolated(jacobian: Matrix, solver: Solver) -> bool:
    """A singular matrix answers a random right side with a huge solution, or with none."""
    right = np.random.default_rng(0).uniform(0.1, 1, jacobian.shape[0])
    try:
        return bool(np.abs(solver.solve(jacobian, right)).max() < 1e9)
    except UnconvergedError:
        return False
