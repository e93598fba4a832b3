"""The invasion rate of DelayedSIRS, where it is known, and a guide to it elsewhere."""

import dataclasses
from types import SimpleNamespace
from typing import Any

from ..._analysis.inverse_gamma import InverseGamma
from ..._analysis.rare_infection import RareInfection, kicks_at
from ..._analysis.theorem import Theorem
from ..._system.delay_kernels import DelayKernel
from ..common.scales import largest
from ..common.waning_immunity import WaningImmunity
from .growth import growth_rate, log_transform
from .theorems import disease_free_oscillation, ergodicity


class DelayedTheory(WaningImmunity):
    """The delay leaves the equilibria alone, and slows a rare infection's rise or fall."""

    @property
    def kernel(self) -> DelayKernel:
        return self.description.delays[0].kernel

    def susceptible_law(self) -> InverseGamma:
        return InverseGamma(self.p.recruitment, self.p.death, self.p.noise)

    def growth_at(self, p: SimpleNamespace, mean: float) -> Any:
        """Give the rate, which this is only without noise, a delay or transmission."""
        pressure = p.transmission * mean
        return growth_rate(pressure, self.removal_of(p), p.delay, self.kernel) - p.noise**2 / 2

    def exact_rate(self) -> float | None:
        if self.pressure and self.p.noise and self.p.delay:
            return None
        return super().exact_rate()

    def whole_infection(self) -> RareInfection:
        p, pressure = self.p, self.pressure
        if not (pressure and p.delay):
            return super().whole_infection()
        rate, nudge = growth_rate(pressure, self.removal, p.delay, self.kernel), 1e-4 / p.delay
        early, late = (log_transform(rate + z, p.delay, self.kernel) for z in (-nudge, nudge))
        # Cases already on their way make up the rest of the infection's value.
        gain = rate + self.removal
        present_share = 1 / (1 + gain * (early - late) / (2 * nudge))
        guide = self.guide(rate, sensitivity=present_share * gain * p.transmission / pressure)
        return dataclasses.replace(
            guide,
            fastest_rate=largest(gain, self.removal, p.death + p.waning, p.noise**2),
            memory=p.delay / 2,
            kicks=kicks_at(self.description, guide.rest, present_share),
            delay=p.delay,
        )

    def check_theorems(self) -> dict[str, Theorem]:
        return {
            "disease_free_oscillation": disease_free_oscillation(self),
            "ergodicity": ergodicity(self),
        }
