"""Yang and Mao, "Stochastic dynamics of SIRS epidemic models with random perturbation"."""

import numpy as np

from ..._analysis.theorem import Checklist, Theorem
from ..common.one_population import OnePopulation
from .noise import covariance, effective_rates

PAPER = "Yang and Mao (SIRS)"


def extinction(theory: OnePopulation) -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorems 4.4 and 4.5",
        "limsup log I(t)/t <= bound almost surely, and S tends to its disease-free law",
        "dies out",
    )
    p = theory.numpy_parameters()
    if not check.require_positive(death_s=p.death_s):
        return check.theorem()
    s0, variance = p.recruitment / p.death_s, covariance(p, 0, 0)
    b, k = effective_rates(p)
    check.require("sigma0^2 S0 <= b", variance * s0, b)
    growth = b * s0 - variance * s0**2 / 2
    check.require("b S0 - sigma0^2 S0^2/2 < k", growth, k)
    return check.theorem(growth - k, **({"reproduction_number": growth / k} if k else {}))


def ergodicity(theory: OnePopulation) -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 5.1", "there is a unique, ergodic stationary distribution", "persists"
    )
    p = theory.numpy_parameters()
    least_death = min(p.death_s, p.death_i, p.death_r)
    variances = [covariance(p, i, i) for i in range(4)]
    total = sum(variances)
    largest = np.abs(p.noise).max(axis=1, keepdims=True)
    rank = np.linalg.matrix_rank(p.noise / np.where(largest > 0, largest, 1))
    check.require("rank of noise == 4", rank, 4)
    small = check.require("least death rate d > 6 sigma^2", least_death, 6 * total)
    positive = check.require_positive(death_s=p.death_s, recovery=p.recovery, waning=p.waning)
    if not (p.death_s and check.require("R0 > 1", theory.r0, 1) and small and positive):
        return check.theorem()

    endemic = theory.endemic_point()
    w = p.waning / (p.death_s + p.death_r)
    a = (w * (p.death_s + p.death_i) + p.death_i + p.recovery) / p.transmission
    on_r = w * (p.death_i + p.death_r) / p.recovery
    gains = np.array(
        [p.death_s * (1 + w), w * p.death_i, on_r * (p.death_r + p.waning) + w * p.death_r]
    )
    costs = w * total + np.array(
        [2 * a * endemic[1] * variances[0] + 2 * variances[1], 0, on_r * variances[3]]
    )
    check.require(
        "min (W - C) X*^2 > noise terms",
        ((gains - costs) * endemic**2).min(),
        a * variances[2] * endemic[1]
        + costs @ endemic**2
        + p.recruitment**4 * variances[0] / (least_death**3 * (least_death - 6 * total)),
    )
    return check.theorem()
