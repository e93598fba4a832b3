"""Zhao and Jiang, "Dynamics of stochastically perturbed SIS epidemic model with vaccination"."""

from typing import Any

import numpy as np

from ..._analysis.theorem import Checklist, Theorem
from ..common.one_population import OnePopulation

PAPER = "Zhao and Jiang"


def _weights(check: Checklist, p: Any, i_scale: float, v_scale: float) -> tuple[Any, float]:
    """Return the weights of S, I and V, at the free rho that makes wI·i_scale equal wV·v_scale."""
    c2, alpha, variances = 2 * p.death / p.waning, p.disease_death, p.noise**2
    on_s = p.death * (2 * (p.death + p.vaccination) / p.waning + 1) - (c2 + 1) * variances[0]
    on_i = (p.death + alpha) * (1 + c2) - (c2 + 1) * variances[1]
    on_v = p.death - variances[2]
    rho = 1.0  # it has no effect without disease deaths
    if alpha:
        # The positive root of a quadratic, in whichever form does not cancel.
        gap = on_i * i_scale - on_v * v_scale
        root = np.hypot(gap, alpha * np.sqrt(i_scale * v_scale))
        rho = (
            alpha * i_scale / (2 * (root + gap))
            if gap > 0
            else (root - gap) / (2 * alpha * v_scale)
        )
    weights = np.array([on_s, on_i - alpha / (4 * rho), on_v - rho * alpha])
    check.require_positive(wS=weights[0], wI=weights[1], wV=weights[2])
    return weights, rho


def disease_free_oscillation(theory: OnePopulation) -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 2",
        "the long-run mean of wS (S - S0)^2 + wI I^2 + wV (V - V0)^2 is at most bound",
    )
    p = theory.numpy_parameters()
    if not check.require_positive(death=p.death, waning=p.waning):
        return check.theorem()
    check.require("R0 <= 1", theory.r0, 1)
    weights, rho = _weights(check, p, 1.0, 1.0)
    spread = (p.noise * theory.disease_free_state()[:, 0]) ** 2
    bound = (2 * p.death / p.waning + 1) * spread[0] + spread[2]
    return check.theorem(bound, weights=weights, rho=rho)


def ergodicity(theory: OnePopulation) -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 5 (corrected)",
        "there is a unique, ergodic stationary distribution",
        "persists",
    )
    p = theory.numpy_parameters()
    check.require_positive(sigma1=p.noise[0], sigma2=p.noise[1], sigma3=p.noise[2])
    if not (
        check.require_positive(death=p.death, waning=p.waning)
        and check.require("R0 > 1", theory.r0, 1)
    ):
        return check.theorem()
    endemic = theory.endemic_point()
    if not check.require("V* > 0", endemic[2]):
        return check.theorem()
    weights, rho = _weights(check, p, endemic[1] ** 2, endemic[2] ** 2)
    c2 = 2 * p.death / p.waning
    c1 = (
        c2 * (2 * p.death + p.vaccination + p.disease_death) + 2 * p.death + p.disease_death
    ) / p.transmission
    spread = (p.noise * endemic) ** 2
    delta = c1 * p.noise[1] ** 2 * endemic[1] / 2 + (c2 + 1) * (spread[0] + spread[1]) + spread[2]
    check.require("min w X*^2 > delta", (weights * endemic**2).min(), delta)
    return check.theorem(weights=weights, rho=rho, c1=c1)
