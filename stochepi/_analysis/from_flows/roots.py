"""A search for the states at which every compartment's inflow equals its outflow."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks.validation import Floats
from ..._system.dynamics import Dynamics

ITERATIONS = 150
_BALANCED = 1e-13


class Root(NamedTuple):
    state: Floats  # (compartment, group)
    isolated: bool


class Balance:
    """log(inflow/outflow) as a function of the logarithms of the compartments.

    That is nearly linear at any scale, and has no root where an infection is merely absent.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        system = dynamics.system
        self.dynamics = dynamics
        self.rates = [term.amount for term in system.drift]
        self.signs = np.array([[t.sign(c) for t in system.drift] for c in system.compartments])

    def flows(self, points: Floats) -> Floats:
        """Give the flows into each compartment, shaped (point, compartment, flow, group)."""
        rates, signs = self.dynamics.values(self.rates, points)[:, None], self.signs[:, :, None]
        return np.where(signs > 0, rates, np.where(signs < 0, -rates, 0.0))

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the imbalance and its Jacobian, with compartments and groups on one axis."""
        flows, slopes = self.flows(points), self.dynamics.jacobian(self.rates, points)
        x = points.reshape(len(points), -1)
        sides, side_slopes = [], []
        for side in (1, -1):
            signs = np.where(side * flows > 0, side * self.signs[:, :, None], 0)
            sides.append(np.maximum(side * flows, 0).sum(axis=2).reshape(x.shape))
            by_group = signs.transpose(0, 3, 1, 2) @ np.nan_to_num(slopes).transpose(0, 2, 1, 3)
            side_slopes.append(by_group.swapaxes(1, 2).reshape(*x.shape, -1) * x[:, None])
        # A lone flow that changes sign, as logistic growth does, has no other side to compare with.
        own = np.abs(np.einsum("pii->pi", side_slopes[0] - side_slopes[1]))
        padding = np.where((sides[0] == 0) | (sides[1] == 0), own + 1e-300, 0.0)
        inward, outward = (
            (slope + padding[..., None] * np.eye(x.shape[1])) / (side + padding)[..., None]
            for side, slope in zip(sides, side_slopes, strict=True)
        )
        return np.log((sides[0] + padding) / (sides[1] + padding)), inward - outward


def find_roots(balance: Balance, starts: Floats) -> list[Root]:
    """Return the different roots reached from these points, whose zeros stay zero.

    Half the searches are Newton's method, which finds unstable roots too. The rest follow the
    dynamics in ever longer implicit steps (Kelley and Keyes, "Convergence analysis of
    pseudo-transient continuation"), which lets a compartment that cannot last die out.
    """
    shape = starts.shape[1:]
    x = starts.reshape(len(starts), -1).copy()
    size = x.max(axis=1, keepdims=True)
    step = np.where(np.arange(len(x)) % 2, 1e13, 1.0)
    roots: list[Root] = []
    with np.errstate(all="ignore"):
        for _ in range(ITERATIONS):
            if not len(x):
                break
            imbalance, jacobian = balance.at(x.reshape(-1, *shape))
            live = x > 0
            imbalance = np.where(live, imbalance, 0.0)
            jacobian = np.where(live[:, None] & live[..., None], jacobian, -np.eye(x.shape[1]))
            sound = np.isfinite(imbalance).all(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
            settled = sound & (np.abs(imbalance).max(axis=1) < _BALANCED)
            for k in np.flatnonzero(settled):
                if not any(np.allclose(x[k], root.state.ravel(), 1e-3, 0) for root in roots):
                    roots.append(_polished(x[k], imbalance[k], jacobian[k], shape))
            going = sound & ~settled & (x.max(axis=1) < 1e60)
            x, size, step = x[going], size[going], step[going]
            system = np.eye(x.shape[1]) / step[:, None, None] - jacobian[going]
            x = moved(x, _solved(system, imbalance[going]), size)
            step = np.minimum(1.6 * step, 1e13)
    return roots


def moved(x: Floats, change: Floats, size: Any) -> Floats:
    """Take a limited step in the logarithms. What is tiny beside ``size`` may fall fast, to 0."""
    fall = 2 + np.maximum(np.log(size / x) - 20, 0) / 2
    x = x * np.exp(np.clip(change, -fall, 2))
    x[x < 1e-80 * size] = 0.0
    return x


def _solved(matrices: Floats, right: Floats) -> NDArray[Any]:
    try:
        return np.linalg.solve(matrices, right[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(matrices) @ right[..., None])[..., 0]


def _polished(x: Floats, imbalance: Floats, jacobian: Floats, shape: tuple[int, ...]) -> Root:
    isolated = np.linalg.svd(jacobian, compute_uv=False)[-1] > 1e-11
    change = np.linalg.solve(jacobian, -imbalance) if isolated else 0.0
    return Root((x * np.exp(change)).reshape(shape), bool(isolated))
