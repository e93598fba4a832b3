"""Fu, "On invariant measures and the asymptotic behavior of a stochastic delayed SIRS epidemic
model"."""

from ..._analysis.theorem import Checklist, Theorem
from ..common.one_population import OnePopulation


def disease_free_oscillation(theory: OnePopulation) -> Theorem:
    check = Checklist(
        "Fu, Theorem 5.1 (corrected)", "the long-run mean of (S - S0)^2 + I + R is at most bound"
    )
    p = theory.numpy_parameters()
    check.require("saturation == 0", p.saturation)
    if not check.require_positive(death=p.death, recruitment=p.recruitment):
        return check.theorem()
    mu, gamma, delta, eta, variance = p.death, p.recovery, p.disease_death, p.waning, p.noise**2
    subcritical = check.require("R0 < 1", theory.r0, 1)
    check.require(
        "mu > gamma + delta + 3(eta + sigma^2)/2", mu, gamma + delta + 1.5 * (eta + variance)
    )
    if not check.require("gamma + delta > eta + sigma^2", gamma + delta, eta + variance):
        return check.theorem()
    check.require(
        "mu > (gamma^2 + gamma delta - (2 eta - sigma^2)(delta - eta - sigma^2))/(2g)",
        mu,
        (gamma * (gamma + delta) - (2 * eta - variance) * (delta - eta - variance))
        / (2 * (gamma + delta - eta - variance)),
    )
    damping = 2 * mu - eta - variance
    if not (subcritical and damping > 0):
        return check.theorem()
    s0 = p.recruitment / mu
    c = 2 * (gamma + delta + eta + variance) / damping
    least = min(
        damping / 4, s0 * (mu + eta) * theory.removal * (1 - theory.r0) / (mu + gamma + eta)
    )
    return check.theorem(s0**2 * variance * (c + 1) / (2 * least * c), K=least)


def ergodicity(theory: OnePopulation) -> Theorem:
    check = Checklist(
        "Fu, Theorem 5.2",
        "the invariant measure, which always exists (Theorem 4.4), is unique and ergodic",
        "persists",
    )
    p = theory.numpy_parameters()
    check.require("saturation == 0", p.saturation)
    if check.require_positive(death=p.death) and check.require("R0 > 1", theory.r0, 1):
        s, _, r = theory.endemic_point()
        check.require("mu S* > eta R*", p.death * s, p.waning * r)
    check.cannot_check("sigma is small enough (the paper gives no number)")
    return check.theorem()
