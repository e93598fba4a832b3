"""Yang and Mao, "Extinction and recurrence of multi-group SEIR epidemic models with stochastic
perturbations"."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._analysis.theorem import Checklist, Theorem
from ..._checks.validation import is_sparse
from ..._system.matrices import MOST_FILLED_GROUPS
from ..._system.networks import strong_components
from .endemic import Endemic, endemic_cofactors
from .rates import GroupRates

PAPER = "Yang and Mao (multi-group)"
_DIES_OUT = (
    "E and I decay almost surely, at a rate of at most bound, and each S tends to its "
    "disease-free law"
)


def _standing_hypotheses(check: Checklist, p: GroupRates) -> bool:
    """Check what all three assume. Return False if their formulas cannot even be evaluated."""
    check.require("irreducible blocks of transmission == 1", len(strong_components(p.links)), 1)
    return check.require_positive(
        recruitment=p.recruitment, death_s=p.death_s, progression=p.progression, r=p.removal
    )


def _noise_outruns(check: Checklist, p: GroupRates, text: str, growth: Any) -> Theorem:
    if not check.require_positive(noise_e=p.noise_e, noise_i=p.noise_i):
        return check.theorem()
    damping = 1 / (2 * (p.noise_e**-2.0 + p.noise_i**-2.0).sum())
    check.require(f"{text} < P", growth, damping)
    return check.theorem(growth - damping)


def extinction(p: GroupRates) -> Theorem:
    check = Checklist(f"{PAPER}, Theorem 4.1", _DIES_OUT, "dies out")
    if not _standing_hypotheses(check, p):
        return check.theorem()
    growth = max(p.r0 - 1, 0) * p.removal.max() + p.r0 * p.removal.sum()
    return _noise_outruns(check, p, "max(R0 - 1, 0) max r + R0 sum r", growth)


def small_noise_extinction(p: GroupRates) -> Theorem:
    check = Checklist(f"{PAPER}, Theorem 5.1 (corrected)", _DIES_OUT, "dies out")
    if not _standing_hypotheses(check, p):
        return check.theorem()
    check.require("R0 <= 1", p.r0, 1)
    if not check.require("2 death_s > noise_s^2", 2 * p.death_s, p.noise_s**2):
        return check.theorem()
    variation = (p.noise_s / np.sqrt(2 * p.death_s - p.noise_s**2)).max()
    return _noise_outruns(check, p, "max (sd of S)/S0 R0 sum r", variation * p.r0 * p.removal.sum())


def ergodicity(p: GroupRates, find_endemic: Callable[[], Endemic]) -> Theorem:
    """Check Theorem 6.1. The endemic state is slow to find, so it is sought only if needed."""
    check = Checklist(
        f"{PAPER}, Theorem 6.1 (corrected)",
        "there is a unique, ergodic stationary distribution, and the long-run mean of the "
        "weighted squared distance from the endemic state is at most bound",
        "persists",
    )
    defined = _standing_hypotheses(check, p)
    check.require_positive(noise_s=p.noise_s, noise_e=p.noise_e, noise_i=p.noise_i)
    d_s, d_e, r, eps = p.death_s, p.death_e, p.removal, p.progression
    variances = np.array([p.noise_s, p.noise_e, p.noise_i]) ** 2
    check.require("death_s > noise_s^2", d_s, variances[0])
    check.require("death_e > 2 noise_e^2", d_e, 2 * variances[1])
    check.require("r > 2 noise_i^2", r, 2 * variances[2])
    if not (defined and check.require("R0 > 1", p.r0, 1)):
        return check.theorem()
    if not d_e.all() or len(strong_components(p.links)) > 1:
        return check.theorem()
    if is_sparse(p.links) and len(d_s) > MOST_FILLED_GROUPS:
        check.cannot_check(
            "min weight X*^2 > bound, which on a large network is left to theorems()"
        )
        return check.theorem()

    endemic = find_endemic()
    S, E, I = endemic.state
    logs = endemic_cofactors(p, endemic, log=True)
    c = np.exp(logs - logs.max())
    c /= c.sum()
    kappa = (p.links @ I / d_s).max()
    on_s = c * (d_s - variances[0]) / (2 * S)
    a = on_s / (d_e + r + 2 * d_s + d_s**2 * (d_e + r) / (r * d_e) + 2 * variances[0])
    weights = np.array([on_s, a * (d_e - 2 * variances[1]), a * (r - 2 * variances[2])])
    costs = np.array([
        (kappa / 2 + 1) * c * S + 2 * a * S**2,
        (kappa + 1) * c * E / 2 + 2 * a * E**2,
        (kappa + 1) * (d_e + eps) * c * I / (2 * eps) + 2 * a * I**2 * ((r + d_e) / eps + 1),
    ])  # fmt: skip
    bound = (costs * variances).sum()
    check.require("min weight X*^2 > bound", (weights * endemic.state**2).min(), bound)
    return check.theorem(bound, weights=weights, kappa=kappa)
