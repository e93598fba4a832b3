"""Zhou, Zhang, Yuan and Hu, "Persistence and extinction in stochastic SIRS models with general
nonlinear incidence rate". All assume a start with S + I + R <= S0, a region that paths never leave.
"""

from typing import Any

from ..._analysis.theorem import Checklist, Theorem
from ..common.one_population import OnePopulation

PAPER = "Zhou et al."
_INSIDE = "from a start with S + I + R <= S0, "


def moment_stability(theory: OnePopulation, power: float) -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 3.4",
        f"{_INSIDE}the disease-free state is exponentially stable in moment {power:g}",
        "dies out",
    )
    p = theory.numpy_parameters()
    if check.require_positive(death=p.death):
        check.require(
            "(p - 1) sigma^2 S0^2/2 < k (1 - R0)",
            (power - 1) * (p.noise * p.recruitment / p.death) ** 2 / 2,
            theory.removal * (1 - theory.r0),
        )
    return check.theorem()


def _noise_outruns(check: Checklist, theory: OnePopulation, name: str, rate: float) -> Theorem:
    p = theory.numpy_parameters()
    if not check.require_positive(death=p.death, noise=p.noise):
        return check.theorem()
    most_growth = (p.transmission / p.noise) ** 2 / 2
    check.require(f"beta^2/(2 sigma^2) < {name}", most_growth, rate)
    return check.theorem(most_growth - rate)


def almost_sure_stability(theory: OnePopulation) -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 3.6",
        f"{_INSIDE}the distance from the disease-free state decays at a rate of at most bound",
        "dies out",
    )
    return _noise_outruns(check, theory, "d", theory.death)


def extinction(theory: OnePopulation) -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 3.12 (corrected)",
        f"{_INSIDE}limsup log I(t)/t <= bound almost surely",
        "dies out",
    )
    return _noise_outruns(check, theory, "k", theory.removal)


def _oscillation_bound(check: Checklist, theory: OnePopulation) -> Any:
    p = theory.numpy_parameters()
    margin = 2 * p.death - max(p.waning, p.recovery)
    damped = check.require("2d > max(gamma, mu)", 2 * p.death, max(p.waning, p.recovery))
    if not (p.death and check.require("R0 > 1", theory.r0, 1) and damped):
        return None
    s, i, _ = theory.endemic_point()
    crowding = s * p.transmission / theory.removal  # 1 + α I*^h
    spread = (p.noise * p.recruitment / p.death) ** 2
    return spread * (p.death + theory.removal) * crowding * i / (margin * p.transmission)


def endemic_oscillation(theory: OnePopulation) -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 3.8",
        f"{_INSIDE}the long-run mean squared distance from the endemic state is at most bound",
    )
    return check.theorem(_oscillation_bound(check, theory))


def persistence_in_mean(theory: OnePopulation) -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 3.11 (corrected)",
        f"{_INSIDE}each time average is at least X*/2 - bound/(2 X*)",
        "persists",
    )
    if (bound := _oscillation_bound(check, theory)) is None:
        return check.theorem()
    endemic = theory.endemic_point()
    if not check.require("bound < min X*^2", bound, endemic.min() ** 2):
        return check.theorem(bound)
    return check.theorem(bound, least_averages=endemic / 2 - bound / (2 * endemic))
