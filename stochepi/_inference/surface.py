"""Closing in on a maximum in the unit cube, by fitting parabolas to noisy heights.

A regression uses every filter, so its maximum is far more precise than any one of them. It also
gives the curvature, which says how well the data determine each direction.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks.validation import Floats
from .spaces import folded

# That of a uniform law on the cube, which is all that is known along a flat direction.
_CUBE_PRECISION = 12.0
# A step goes at most this many of the design's standard deviations.
_TRUSTED = 2.5
_MOST_ROUNDS = 25


class Summit(NamedTuple):
    place: Floats
    covariance: Floats  # the inverse of the curvature, kept within the cube's own
    height: float  # as fitted
    has_converged: bool


class _Parabola(NamedTuple):
    height: float
    slope: Floats
    curvature: Floats  # negated, and with nothing left that curves upwards


def first_variance(noise: float) -> float:
    """Points spread until they are lower by about the noise, as nearer ones show no shape."""
    return float(np.clip(0.7 * noise, 0.15, 1.5))


def summit_near(
    heights_at: Callable[[Floats], Floats],
    place: Floats,
    design: Floats,
    noise: float,
    rng: np.random.Generator,
    *,
    calm_rounds: int = 2,
    on_round: Callable[[int], None] = lambda number: None,
) -> Summit:
    """``design`` is the covariance of the first points, and ``noise`` a height's deviation."""
    n = len(place)
    terms = (n + 1) * (n + 2) // 2
    count = max(32, 6 * terms) if noise else 3 * terms + 6
    variance = first_variance(noise)
    tolerance = 0.02 + 0.03 * noise * n**0.5 if noise else 1e-5
    places, heights, calm = np.empty((0, n)), np.empty(0), 0
    summit = Summit(place, design, -np.inf, False)
    root = _root_of(design)
    for number in range(_MOST_ROUNDS):
        normals = rng.standard_normal((count // 2, n))
        new = folded(place + np.concatenate([normals, -normals, 0 * normals[:1]]) @ root.T)
        places, heights = np.vstack([places, new]), np.append(heights, heights_at(new))
        on_round(number)
        whitened = np.linalg.solve(root, (places - place).T).T
        near = np.isfinite(heights) & ((whitened**2).sum(axis=1) < n + 4 * (2 * n) ** 0.5)
        near[: 0 if noise else -len(new)] = False
        if near.sum() < 1.5 * terms:
            place = places[np.argmax(heights)] if heights.max() > -np.inf else place
            root = root / 2
            continue
        parabola = _fitted(whitened[near], heights[near], noise)
        step = _step(parabola, place, root, variance)
        gain = float(parabola.slope @ step - step @ parabola.curvature @ step / 2)
        place = np.clip(place + root @ step, 0.0, 1.0)
        # On a bound, the slope that presses against it confines the parameter too.
        pressure = np.linalg.solve(root.T, parabola.slope - parabola.curvature @ step)
        confining = _CUBE_PRECISION + np.where(
            np.minimum(place, 1 - place) < 1e-12, pressure**2, 0.0
        )
        precisions, axes = np.linalg.eigh(parabola.curvature + (root.T * confining) @ root)
        precisions = np.maximum(precisions, 1e-14 * precisions.max())
        axes = root @ axes
        if not noise:
            variance = float(np.clip(gain, 1e-4, 0.15))
        growth = variance / precisions
        root = axes * np.sqrt(np.clip(growth, 1 / 16, 4))
        is_calm = gain < tolerance and growth.max() < 4 and growth.min() > 1 / 4
        calm = calm + 1 if is_calm else 0
        summit = Summit(
            place, (axes / precisions) @ axes.T, parabola.height + gain, gain < max(tolerance, 0.01)
        )
        if calm >= calm_rounds:
            break
    if noise:
        return summit
    # Without noise, the highest point seen is known to be the best.
    places, heights = np.vstack([places, place]), np.append(heights, heights_at(place[None]))
    return summit._replace(place=places[np.argmax(heights)], height=float(heights.max()))


def _root_of(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.maximum(variances, 1e-14 * variances.max() + 1e-28)))


def _fitted(points: Floats, heights: Floats, noise: float) -> _Parabola:
    """Points far below the top count for less, since a parabola is least true there."""
    n = points.shape[1]
    rows, columns = np.triu_indices(n)
    terms = np.column_stack([np.ones(len(points)), points, points[:, rows] * points[:, columns]])
    top = np.quantile(heights, 0.8)
    fitted = heights
    for _ in range(3):
        # A filter's errors have a long lower tail, so a point far below the fit is doubted too.
        drop = np.maximum(top - fitted, 0) + np.maximum(np.abs(fitted - heights) - 3 * noise, 0)
        scale = np.hypot(max(noise, 0.1), 0.3 * drop)
        solution = np.linalg.lstsq(terms / scale[:, None], (heights - top) / scale, rcond=None)[0]
        fitted = top + terms @ solution
    curvature = np.zeros((n, n))
    curvature[rows, columns] = -solution[1 + n :]
    bends, axes = np.linalg.eigh(curvature + curvature.T)
    return _Parabola(top + solution[0], solution[1 : 1 + n], (axes * bends.clip(0)) @ axes.T)


def _step(parabola: _Parabola, place: Floats, root: Floats, variance: float) -> Floats:
    """Go towards the parabola's top within the cube, in the design's own units."""
    from scipy.optimize import lsq_linear

    # A slight bend everywhere keeps noise from sending it far along a flat direction.
    slight = 0.05 * variance + 1e-12 * np.trace(parabola.curvature)
    damped = parabola.curvature + slight * np.eye(len(place))
    upper, sizes = np.linalg.cholesky(damped).T, np.linalg.norm(root, axis=1)
    matrix = upper @ np.linalg.inv(root) * sizes
    target = np.linalg.solve(upper.T, parabola.slope)
    move = lsq_linear(matrix, target, (-place / sizes, (1 - place) / sizes), method="bvls").x
    step = np.linalg.solve(root, move * sizes)
    return step * min(1.0, _TRUSTED / max(float(np.linalg.norm(step)), 1e-300))
