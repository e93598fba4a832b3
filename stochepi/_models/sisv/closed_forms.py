"""The equilibria and the invasion rate of SISV."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._analysis.inverse_gamma import InverseGamma
from ..._analysis.theorem import Theorem
from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..common.closed_forms import not_unique
from ..common.one_population import OnePopulation
from ..common.scales import largest
from .theorems import disease_free_oscillation, ergodicity


class SISVTheory(OnePopulation):
    """The rate is linear in S, so only the mean of S counts, and noise leaves that alone."""

    @classmethod
    def removal_of(cls, p: SimpleNamespace) -> Any:
        return p.death + p.recovery + p.disease_death

    def growth_at(self, p: SimpleNamespace, mean: float) -> Any:
        return p.transmission * mean - self.removal_of(p) - p.noise[1] ** 2 / 2

    def disease_free_state(self) -> Floats:
        p, size = self.p, super().disease_free_state()[0, 0]
        q, total = p.vaccinated_at_birth, p.death + p.waning + p.vaccination
        unprotected = (p.death * (1 - q) + p.waning) / total
        protected = (p.death * q + p.vaccination) / total
        return np.array([[size * unprotected], [0.0], [size * protected]])

    def endemic_state(self) -> Floats | None:
        p = self.p
        if not (p.transmission and self.removal):
            return None
        susceptible = self.removal / p.transmission
        into_v = p.recruitment * p.vaccinated_at_birth + p.vaccination * susceptible
        leaving_v = p.death + p.waning
        if into_v and not leaving_v:
            return None
        if p.death:
            turnover = p.death * (leaving_v + p.vaccination) / leaving_v
            infectious = susceptible * (self.r0 - 1) * turnover / (p.death + p.disease_death)
        elif p.disease_death:
            infectious = p.recruitment / p.disease_death
        elif p.recruitment:
            return None  # the population grows for ever
        else:
            raise not_unique("endemic")
        if not infectious > 0:
            return None
        vaccinated = into_v / leaving_v if into_v else 0.0
        return np.array([[susceptible], [infectious], [vaccinated]])

    def disease_free_law(self) -> Any:
        p = self.p
        if p.waning and (p.vaccination or p.vaccinated_at_birth):
            raise UndefinedError(
                "S has an inverse-gamma law only if waning is 0 or nobody is vaccinated; otherwise "
                "it is coupled to V. Simulate from I = 0 instead"
            )
        births = p.recruitment * (1 - p.vaccinated_at_birth)
        return InverseGamma(births, p.death + p.vaccination, p.noise[0]).frozen()

    def susceptible_law(self) -> None:
        return None  # V would need a law too

    def has_heavy_tail(self) -> bool:
        # The rate is a mean of S, whose error needs four moments of S and of V, which feeds it.
        return bool(2 * self.death <= 4 * largest(self.p.noise[0], self.p.noise[2]) ** 2)

    def demographic_names(self) -> set[str]:
        # The rate depends only on the mean of S, which the noise leaves alone.
        return self.description.system.parameters_without_infection(self.description.system.drift)

    def burns_out(self) -> bool:
        p = self.p
        vaccinated_for_good = p.vaccination > 0 and p.waning == 0
        return bool(p.disease_death or vaccinated_for_good or not p.transmission)

    def check_theorems(self) -> dict[str, Theorem]:
        return {
            "disease_free_oscillation": disease_free_oscillation(self),
            "ergodicity": ergodicity(self),
        }
