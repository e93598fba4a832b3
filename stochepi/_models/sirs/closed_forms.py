"""The invasion rate of SIRS, and its law without infection."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._analysis.inverse_gamma import InverseGamma
from ..._analysis.theorem import Theorem
from ..common.waning_immunity import WaningImmunity
from .noise import covariance, effective_rates
from .theorems import ergodicity, extinction


class SIRSTheory(WaningImmunity):
    """Noise on transmission brings the second moment of S into the rate."""

    death_name = "death_s"

    @staticmethod
    def deaths_of(p: SimpleNamespace) -> tuple[Any, Any, Any]:
        return p.death_s, p.death_i, p.death_r

    def susceptible_law(self) -> InverseGamma:
        return InverseGamma(self.p.recruitment, self.p.death_s, math.sqrt(covariance(self.p, 1, 1)))

    def growth_at(self, p: SimpleNamespace, mean: float) -> Any:
        # This is σ0²·E[S²]. What it depends on is the same in every column.
        spread = float(np.max(covariance(p, 0, 0))) * mean * mean
        if spread:
            room = 1 - float(np.max(covariance(p, 1, 1)) / (2 * np.max(p.death_s)))
            spread = spread / room if room > 0 else math.inf
        b, k = effective_rates(p)
        return b * mean - k - spread / 2

    def has_heavy_tail(self) -> bool:
        # With noise on transmission the rate is a mean of S², whose error needs eight moments.
        if self.p.noise[0].any():
            return bool(2 * self.death <= 8 * self.susceptible_law().noise ** 2)
        return super().has_heavy_tail()

    def check_theorems(self) -> dict[str, Theorem]:
        return {"extinction": extinction(self), "ergodicity": ergodicity(self)}
