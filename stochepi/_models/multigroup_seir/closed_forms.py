"""The theory of MultiGroupSEIR, gathered from the other files here."""

import functools
from typing import Any

import numpy as np

from ..._analysis.inverse_gamma import InverseGamma
from ..._analysis.rare_infection import RareInfection
from ..._analysis.theorem import Theorem
from ..._analysis.theory import Theory
from ..._checks.validation import Floats
from ..._system.matrices import columns_times
from ..._system.networks import downstream, spectral_radius, strong_components
from ..._system.perron import ACCURACY
from ..common.closed_forms import ClosedForms
from ..common.scales import largest
from .endemic import Endemic, endemic_cofactors, solve_endemic
from .invasion import exact_rate, rare_infections, whole_infection
from .rates import GroupRates
from .theorems import ergodicity, extinction, small_noise_extinction


class GroupTheory(ClosedForms):
    """R0 is a spectral radius, and the rate is exact only without noise."""

    @functools.cached_property
    def p(self) -> GroupRates:
        return GroupRates(**self.description.values)

    @functools.cached_property
    def r0(self) -> float:
        return self.p.r0

    @functools.cached_property
    def endemic(self) -> Endemic:
        return solve_endemic(self.p)

    def cofactors(self, *, log: bool) -> Floats:
        return endemic_cofactors(self.p, self.endemic, log=log)

    def reproduction_number(self, state: Floats) -> float:
        return spectral_radius(self.p.next_generation(state[0]))

    def disease_free_state(self) -> Floats:
        return self.p.disease_free_state()

    def disease_free_law(self, groups: int | slice = slice(None)) -> Any:
        p = self.p
        return InverseGamma(p.recruitment[groups], p.death_s[groups], p.noise_s[groups]).frozen()

    def endemic_state(self) -> Floats | None:
        p = self.p
        state, reservoirs = self.endemic
        if not reservoirs:
            return None
        if p.death_r is None:
            return state
        recoveries = p.recovery * state[2]
        if not p.death_r[recoveries > 0].all():
            return None
        recovered = np.divide(recoveries, p.death_r, out=recoveries, where=recoveries > 0)
        return np.vstack([state, recovered])

    def endemic_ambiguity(self) -> str | None:
        return self.endemic.ambiguity()

    def remarks(self) -> list[str]:
        remarks = super().remarks()
        if self.endemic.reservoirs and self.endemic_state() is None:
            remarks.append(
                "with death_r=0, R grows for ever; S, E and I still have an endemic state"
            )
        if len(strong_components(self.p.links)) > 1:
            remarks.append(
                "transmission is reducible: R0 and the rate are those of its fastest part"
            )
        return remarks

    def after_outbreaks(self) -> Theory | None:
        p = self.p
        if not p.closed.any():
            return self
        if p.closed.all() and p.removal.all() and (p.death_e + p.progression).all():
            return None
        return self.with_values(population=0)

    def as_started(self, initial: Floats) -> list[Theory]:
        links, seeded = self.p.links, np.flatnonzero(initial[1:3].any(axis=(0, 2)))
        reached = np.isin(np.arange(links.shape[0]), downstream(links, seeded))
        if reached.all():
            return [self]
        return [self.with_values(transmission=columns_times(links, reached))]

    def exact_rate(self) -> float | None:
        return exact_rate(self.p)

    def rare_infections(self) -> list[RareInfection | float]:
        return rare_infections(self.p)

    def whole_infection(self) -> RareInfection:
        return whole_infection(self.p)

    def rate_round_off(self) -> float:
        accuracy = 10 * ACCURACY if self.description.is_network else 1e-13
        return accuracy * largest(self.p.death_e + self.p.progression, self.p.removal)

    def mean_decays(self) -> bool:
        return bool(not self.p.noise_s.any() and self.r0 < 1 and self.p.removal.all())

    def check_theorems(self) -> dict[str, Theorem]:
        return {
            "extinction": extinction(self.p),
            "small_noise_extinction": small_noise_extinction(self.p),
            "ergodicity": ergodicity(self.p, lambda: self.endemic),
        }
