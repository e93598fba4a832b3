"""Zhou, Zhang, Yuan and Hu, "Persistence and extinction in stochastic SIRS models with general
nonlinear incidence rate". All assume a start with S + I + R <= S0, a region that paths never leave.
"""

from typing import TYPE_CHECKING, Any

from .._analysis.theorem import Checklist, Theorem, numbers_of, stacked

if TYPE_CHECKING:
    from .._models.nonlinear_sirs import NonlinearSIRS

PAPER = "Zhou et al."
_INSIDE = "from a start with S + I + R <= S0, "


def moment_stability(model: "NonlinearSIRS", power: float) -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 3.4",
        f"{_INSIDE}the disease-free state is exponentially stable in moment {power:g}",
        "dies out",
    )
    p = numbers_of(model)
    if check.require_positive(death=p.death):
        check.require(
            "(p - 1) sigma^2 S0^2/2 < k (1 - R0)",
            (power - 1) * (p.noise * p.recruitment / p.death) ** 2 / 2,
            model._removal * (1 - model.r0),
        )
    return check.theorem()


def _noise_outruns(check: Checklist, model: "NonlinearSIRS", name: str, rate: float) -> Theorem:
    p = numbers_of(model)
    if not check.require_positive(death=p.death, noise=p.noise):
        return check.theorem()
    most_growth = (p.transmission / p.noise) ** 2 / 2
    check.require(f"beta^2/(2 sigma^2) < {name}", most_growth, rate)
    return check.theorem(most_growth - rate)


def almost_sure_stability(model: "NonlinearSIRS") -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 3.6",
        f"{_INSIDE}the distance from the disease-free state decays at a rate of at most bound",
        "dies out",
    )
    return _noise_outruns(check, model, "d", model.death)


def extinction(model: "NonlinearSIRS") -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 3.12 (corrected)",
        f"{_INSIDE}limsup log I(t)/t <= bound almost surely",
        "dies out",
    )
    return _noise_outruns(check, model, "k", model._removal)


def _oscillation_bound(check: Checklist, model: "NonlinearSIRS") -> Any:
    p = numbers_of(model)
    margin = 2 * p.death - max(p.waning, p.recovery)
    damped = check.require("2d > max(gamma, mu)", 2 * p.death, max(p.waning, p.recovery))
    if not (p.death and check.require("R0 > 1", model.r0, 1) and damped):
        return None
    s, i, _ = stacked(model.endemic_equilibrium())
    crowding = s * p.transmission / model._removal  # 1 + α I*^h
    spread = (p.noise * p.recruitment / p.death) ** 2
    return spread * (p.death + model._removal) * crowding * i / (margin * p.transmission)


def endemic_oscillation(model: "NonlinearSIRS") -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 3.8",
        f"{_INSIDE}the long-run mean squared distance from the endemic state is at most bound",
    )
    return check.theorem(_oscillation_bound(check, model))


def persistence_in_mean(model: "NonlinearSIRS") -> Theorem:
    check = Checklist(
        f"{PAPER}, Theorem 3.11 (corrected)",
        f"{_INSIDE}each time average is at least X*/2 - bound/(2 X*)",
        "persists",
    )
    if (bound := _oscillation_bound(check, model)) is None:
        return check.theorem()
    endemic = stacked(model.endemic_equilibrium())
    if not check.require("bound < min X*^2", bound, endemic.min() ** 2):
        return check.theorem(bound)
    return check.theorem(bound, least_averages=endemic / 2 - bound / (2 * endemic))
