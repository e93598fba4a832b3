"""The invasion rate of NonlinearSIRS."""

from types import SimpleNamespace
from typing import Any

from ..._analysis.inverse_gamma import InverseGamma
from ..._analysis.theorem import Theorem
from ..._checks.errors import UndefinedError
from ..common.waning_immunity import WaningImmunity
from .theorems import (
    almost_sure_stability,
    endemic_oscillation,
    extinction,
    moment_stability,
    persistence_in_mean,
)


class NonlinearTheory(WaningImmunity):
    """Saturation leaves a rare infection alone, so the rate is that of mass action."""

    def susceptible_law(self) -> InverseGamma:
        return InverseGamma(self.p.recruitment, self.p.death, 0.0)

    def disease_free_law(self) -> Any:
        raise UndefinedError("without infection this model has no noise, so S tends to a constant")

    def growth_at(self, p: SimpleNamespace, mean: float) -> Any:
        spread = p.noise * mean
        return p.transmission * mean - self.removal_of(p) - spread * spread / 2

    def check_theorems(self, moment: float = 2.0) -> dict[str, Theorem]:
        return {
            "moment_stability": moment_stability(self, moment),
            "almost_sure_stability": almost_sure_stability(self),
            "extinction": extinction(self),
            "endemic_oscillation": endemic_oscillation(self),
            "persistence_in_mean": persistence_in_mean(self),
        }
