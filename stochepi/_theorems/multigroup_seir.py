"""Yang and Mao, "Extinction and recurrence of multi-group SEIR epidemic models with stochastic
perturbations"."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._analysis.theorem import Checklist, Theorem
from .._system.networks import strong_components

if TYPE_CHECKING:
    from .._models.multigroup_seir import MultiGroupSEIR

PAPER = "Yang and Mao (multi-group)"
_DIES_OUT = (
    "E and I decay almost surely, at a rate of at most bound, and each S tends to its "
    "disease-free law"
)


def _standing_hypotheses(check: Checklist, m: "MultiGroupSEIR") -> bool:
    """False if the theorems' formulas cannot even be evaluated."""
    check.require("irreducible blocks of transmission == 1", len(strong_components(m._links)), 1)
    return check.require_positive(
        recruitment=m.recruitment, death_s=m.death_s, progression=m.progression, r=m._removal
    )


def _noise_outruns(check: Checklist, m: "MultiGroupSEIR", text: str, growth: Any) -> Theorem:
    if not check.require_positive(noise_e=m.noise_e, noise_i=m.noise_i):
        return check.theorem()
    damping = 1 / (2 * (m.noise_e**-2.0 + m.noise_i**-2.0).sum())
    check.require(f"{text} < P", growth, damping)
    return check.theorem(growth - damping)


def extinction(m: "MultiGroupSEIR") -> Theorem:
    check = Checklist(f"{PAPER}, Theorem 4.1", _DIES_OUT, "dies out")
    if not _standing_hypotheses(check, m):
        return check.theorem()
    growth = max(m.r0 - 1, 0) * m._removal.max() + m.r0 * m._removal.sum()
    return _noise_outruns(check, m, "max(R0 - 1, 0) max r + R0 sum r", growth)


def small_noise_extinction(m: "MultiGroupSEIR") -> Theorem:
    check = Checklist(f"{PAPER}, Theorem 5.1 (corrected)", _DIES_OUT, "dies out")
    if not _standing_hypotheses(check, m):
        return check.theorem()
    check.require("R0 <= 1", m.r0, 1)
    if not check.require("2 death_s > noise_s^2", 2 * m.death_s, m.noise_s**2):
        return check.theorem()
    variation = (m.noise_s / np.sqrt(2 * m.death_s - m.noise_s**2)).max()
    return _noise_outruns(
        check, m, "max (sd of S)/S0 R0 sum r", variation * m.r0 * m._removal.sum()
    )


def ergodicity(m: "MultiGroupSEIR") -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 6.1 (corrected)",
        "there is a unique, ergodic stationary distribution, and the long-run mean of the "
        "weighted squared distance from the endemic state is at most bound",
        "persists",
    )
    defined = _standing_hypotheses(check, m)
    check.require_positive(noise_s=m.noise_s, noise_e=m.noise_e, noise_i=m.noise_i)
    d_s, d_e, r, eps = m.death_s, m.death_e, m._removal, m.progression
    variances = np.array([m.noise_s, m.noise_e, m.noise_i]) ** 2
    check.require("death_s > noise_s^2", d_s, variances[0])
    check.require("death_e > 2 noise_e^2", d_e, 2 * variances[1])
    check.require("r > 2 noise_i^2", r, 2 * variances[2])
    if not (defined and check.require("R0 > 1", m.r0, 1)):
        return check.theorem()
    if not d_e.all() or len(strong_components(m._links)) > 1:
        return check.theorem()

    S, E, I = endemic = m._endemic.state
    logs = m.cofactors(log=True)
    c = np.exp(logs - logs.max())
    c /= c.sum()
    kappa = (m._links @ I / d_s).max()
    on_s = c * (d_s - variances[0]) / (2 * S)
    a = on_s / (d_e + r + 2 * d_s + d_s**2 * (d_e + r) / (r * d_e) + 2 * variances[0])
    weights = np.array([on_s, a * (d_e - 2 * variances[1]), a * (r - 2 * variances[2])])
    costs = np.array([
        (kappa / 2 + 1) * c * S + 2 * a * S**2,
        (kappa + 1) * c * E / 2 + 2 * a * E**2,
        (kappa + 1) * (d_e + eps) * c * I / (2 * eps) + 2 * a * I**2 * ((r + d_e) / eps + 1),
    ])  # fmt: skip
    bound = (costs * variances).sum()
    check.require("min weight X*^2 > bound", (weights * endemic**2).min(), bound)
    return check.theorem(bound, weights=weights, kappa=kappa)
