"""The invasion rate of an infection that is one number: one compartment, or a weighted sum.

Its logarithm then grows at the mean of a − Σb²/2 over the uninfected, where a and b are its drift
and its noises per case.
"""

import math
from typing import Any

import numpy as np

from ..._checks.validation import Floats
from ..._language.calculus import along, degree
from ..._language.graph import Expr, in_order, labels, number, total
from ..._system.dynamics import Dynamics
from ..._system.networks import downstream
from ..rare_infection import modes_of
from .diffusion_law import DiffusionLaw
from .hosts import Hosts, second_moment_operator

# By the number of random compartments, the points on each axis of the quadratures to try.
_POINTS = {1: (4097, 65537), 2: (513, 1025)}
# A quadrature's error is taken as at least this share of the rates, and must be below the second.
_LEAST_ERROR, _MOST_ERROR = 1e-7, 1e-5


def per_case_of(hosts: Hosts, dynamics: Dynamics) -> list[Expr] | None:
    """Give a and then each b, or None if the infection is not one number under these rates."""
    linearised, system = hosts.linearised, hosts.system
    if system.groups > 1 or linearised.is_delayed:
        return None
    # If any weighted sum has an equation of its own, it is the one by reproductive value.
    values = modes_of(linearised.growth)[2].tolist()
    weights = dict(zip(system.infected, values, strict=True))
    sums = [
        total(field[system.compartments.index(name)] * weight for name, weight in weights.items())
        for field in hosts.fields
    ]
    first, *others = (
        hosts.without_infection(along(sums, {name: number(1 / weight)}))
        for name, weight in weights.items()
    )
    # What the hosts were and what they are have a joint law, which no formula here knows.
    remembered = labels([node for node in in_order(first) if node.op == "delayed"], "state")
    if not set(remembered).isdisjoint(hosts.felt if hosts.is_seasonal else hosts.random):
        return None
    varied = hosts.mask_of(hosts.felt)
    factors = 3 * linearised.equilibria.generic[1] ** np.arange(4)[:, None, None]
    x = np.where(varied, factors * linearised.rest, linearised.near).swapaxes(0, 1)[..., None]
    scale = np.abs(linearised.growth).max()
    for other in others:
        for one, another in zip(
            *(dynamics.evaluate(each, x) for each in (first, other)), strict=True
        ):
            if not np.allclose(one, another, rtol=1e-12, atol=1e-13 * scale):
                return None
    return first


def exact_rates(hosts: Hosts, per_case: list[Expr], dynamics: Dynamics) -> Floats | None:
    """Give the rate at each of the dynamics' times, where the hosts' moments are enough for it."""
    varying = hosts.felt if hosts.is_seasonal else hosts.random
    steady = set(labels(per_case, "state")).isdisjoint(varying)
    if not steady and (hosts.is_seasonal or not hosts.are_linear or degree(per_case) > 1):
        return None
    growth, *kicks = dynamics.evaluate(per_case, hosts.linearised.near[:, None, :, None])
    variance = sum(kick**2 for kick in kicks)
    if not steady:
        variance = variance + _variance_of(hosts, dynamics, per_case[1:])
    rates: Floats = np.ravel(growth - variance / 2)
    return rates


def _variance_of(hosts: Hosts, dynamics: Dynamics, kicks: list[Expr]) -> Any:
    """Add up the variances of linear functions of the uninfected, by a Lyapunov equation."""
    linearised = hosts.linearised
    count, random = len(linearised.rest), hosts.mask_of(hosts.random).T
    slopes = dynamics.slopes(kicks, linearised.near[:, None, :, None], np.eye(count)[:, None])
    slopes = [np.reshape(s + np.zeros(count), (-1, count)) * random for s in slopes]
    matrices = [np.nan_to_num(m) for m in (linearised.drift_slopes, *linearised.slopes)]
    links = np.any(matrices, axis=0) & random
    needed = np.flatnonzero(sum((s.any(axis=0) for s in slopes), np.zeros(count)))
    if not len(used := downstream(links.T, needed)):
        return 0.0
    drift, *noises = (m[np.ix_(used, used)] for m in matrices)
    operator = second_moment_operator(drift, noises)
    if np.linalg.eigvals(operator).real.max() >= 0:
        return math.inf
    forcing = sum(np.outer(size[used], size[used]) for size in linearised.sizes)
    covariance = np.linalg.solve(operator, -np.ravel(forcing)).reshape(drift.shape)
    spread = sum(np.einsum("ti,ij,tj->t", s[:, used], covariance, s[:, used]) for s in slopes)
    return np.reshape(spread, (-1, 1, 1, 1))


def integrated_rate(hosts: Hosts, per_case: list[Expr]) -> tuple[float, float] | None:
    """Give the rate and its error by quadrature, if the hosts' laws are known and it converges."""
    for count in _POINTS.get(len(hosts.random), ()):
        fine, coarse = hosts.laws(count), hosts.laws(count // 2 + 1)
        if fine is None or coarse is None:
            return None
        rate, size, at_ends = _mean_growth(hosts, per_case, fine)
        # A slowly falling tail holds many times what its last point does.
        error = abs(rate - _mean_growth(hosts, per_case, coarse)[0]) + count * at_ends
        if error <= _MOST_ERROR * size < math.inf:
            return rate, error + _LEAST_ERROR * size
    return None


def _mean_growth(
    hosts: Hosts, per_case: list[Expr], laws: dict[str, DiffusionLaw]
) -> tuple[float, float, float]:
    """Return the mean, the mean size of its terms, and the part of that on the grid's edges."""
    x: list[Any] = list(hosts.linearised.near[:, 0])
    weights, inside = np.ones((1, 1)), np.ones((1, 1), bool)
    for axis, (name, law) in enumerate(laws.items()):
        shape = (1, -1) if axis == 0 else (-1, 1)
        x[hosts.system.compartments.index(name)] = law.points.reshape(shape)
        weights = weights * law.weights.reshape(shape)
        inside = inside & np.pad(np.ones(max(len(law.points) - 2, 0), bool), 1).reshape(shape)
    growth, *kicks = hosts.linearised.dynamics.evaluate(per_case, x)
    floor = np.abs(hosts.linearised.rates).max()
    with np.errstate(all="ignore"):
        drag = sum(kick**2 for kick in kicks) / 2
        terms = np.where(weights > 0, weights * (growth - drag), 0.0)
        sizes = np.where(weights > 0, weights * (np.abs(growth) + drag + floor), 0.0)
        return float(terms.sum()), float(sizes.sum()), float(sizes[~inside].sum())
