"""Closed forms that the three SIRS models share."""

import math
from abc import abstractmethod
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._analysis.inverse_gamma import InverseGamma
from ..._checks.validation import Floats
from .closed_forms import not_unique
from .one_population import OnePopulation
from .scales import largest


class WaningImmunity(OnePopulation):
    """S to I to R and back, with the incidence βSI/(1 + αI^h)."""

    @staticmethod
    def deaths_of(p: SimpleNamespace) -> tuple[Any, Any, Any]:
        """Give the death rates of S, I and R."""
        return p.death, p.death + p.disease_death, p.death

    @classmethod
    def removal_of(cls, p: SimpleNamespace) -> Any:
        return cls.deaths_of(p)[1] + p.recovery

    @classmethod
    def fastest_drift(cls, p: SimpleNamespace, size: Any) -> float:
        """Find the largest hazard in a population of this size."""
        death_s, _, death_r = cls.deaths_of(p)
        return largest(p.transmission * size + death_s, cls.removal_of(p), death_r + p.waning)

    @abstractmethod
    def susceptible_law(self) -> InverseGamma: ...

    def disease_free_law(self) -> Any:
        return self.susceptible_law().frozen()

    def has_heavy_tail(self) -> bool:
        # The rate is a mean of S, whose error needs four moments.
        return not self.susceptible_law().light_tailed()

    @property
    def saturation(self) -> float:
        return float(self.description.values.get("saturation", 0.0))

    def damping(self, infectious: float) -> float:
        if not self.saturation:
            return 1.0
        with np.errstate(over="ignore", under="ignore"):
            return float(1 / (1 + self.saturation * np.float64(infectious) ** self.p.exponent))

    def loss_per_infective(self) -> float:
        """Count the deaths per unit time in I and R, per member of I, when R is steady."""
        _, death_i, death_r = self.deaths_of(self.p)
        if not death_r:
            return float(death_i)
        return float(death_i + self.p.recovery * (death_r / (death_r + self.p.waning)))

    def burns_out(self) -> bool:
        return not (self.p.transmission and self.p.waning) or self.loss_per_infective() > 0

    def endemic_state(self) -> Floats | None:
        p, loss = self.p, self.loss_per_infective()
        leaving_r = self.deaths_of(p)[2] + p.waning
        if not (p.transmission and self.removal) or (p.recovery and not leaving_r):
            return None
        if self.is_closed and not loss:
            raise not_unique("endemic")
        threshold = self.removal / p.transmission
        spare, crowding_cost = self._spare_births(), self.death * threshold * self.saturation
        if not (spare > 0 and (loss or crowding_cost)):
            return None
        if crowding_cost:
            log_i = _log_root(spare, loss, crowding_cost, p.exponent)
            infectious = math.exp(log_i)
            crowding = math.exp(math.log(self.saturation) + p.exponent * log_i)
        else:
            infectious = spare / loss
            crowding = 1 / max(self.damping(infectious), math.ulp(0)) - 1
        recovered = p.recovery * infectious / leaving_r if p.recovery else 0.0
        return np.array([[threshold * (1 + crowding)], [infectious], [recovered]])

    def _spare_births(self) -> float:
        """Count the births that the threshold's worth of susceptibles does not use up by dying."""
        if not self.death:
            return float(self.p.recruitment)
        return float(self.p.recruitment * (1 - 1 / self.r0)) if self.r0 else 0.0

    def remarks(self) -> list[str]:
        p = self.p
        if p.recovery and p.recruitment and not (self.deaths_of(p)[2] or p.waning):
            return ["nobody leaves R, so it grows for ever and there is no endemic state"]
        return []


def _log_root(total: float, linear: float, curved: float, exponent: float) -> float:
    """Solve linear·x + curved·x^exponent = total for log x, so that x may be of any size."""
    from scipy.optimize import brentq

    by_line, by_curve = (math.log(total) - math.log(factor) for factor in (linear, curved))
    high = min(by_line, by_curve / exponent)
    low = min(by_line - 1, (by_curve - 1) / exponent)

    def excess(log_x: float) -> float:
        return math.exp(log_x - by_line) + math.exp(min(exponent * log_x - by_curve, 1.0)) - 1

    if excess(high) <= 0 or excess(low) >= 0:
        return high
    return float(brentq(excess, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000))
