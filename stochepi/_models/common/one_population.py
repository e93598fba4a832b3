"""Closed forms that the models without groups share."""

import functools
import math
from abc import abstractmethod
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from ..._analysis.inverse_gamma import InverseGamma
from ..._analysis.periodic import Cycle
from ..._analysis.rare_infection import RareInfection, kicks_at
from ..._analysis.theory import Theory
from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._engine.survey import fastest_rate
from ..._system.columns import shared_columns
from ..._system.rewriting import without_noise
from .closed_forms import ClosedForms, grows_for_ever, not_unique


class OnePopulation(ClosedForms):
    """Compartments S, I and one more, in which a rare infection grows at transmission·S.

    Throughout, ``p`` holds the parameters as attributes.
    """

    # The parameter that is the death rate of the susceptibles.
    death_name: ClassVar[str] = "death"

    @classmethod
    @abstractmethod
    def removal_of(cls, p: SimpleNamespace) -> Any:
        """Give the rate of leaving I."""

    @abstractmethod
    def growth_at(self, p: SimpleNamespace, mean: float) -> Any:
        """Give the invasion rate for this mean of S. The parameters may be columns."""

    @abstractmethod
    def burns_out(self) -> bool:
        """Say whether, without births, an infection must end whatever the population's size."""

    @abstractmethod
    def susceptible_law(self) -> InverseGamma | None:
        """Give the law of S without infection, if S then has an equation of its own."""

    @abstractmethod
    def has_heavy_tail(self) -> bool:
        """Say whether S lacks the moments that the error of a simulated rate rests on."""

    @functools.cached_property
    def p(self) -> SimpleNamespace:
        return SimpleNamespace(**self.description.values)

    def numpy_parameters(self) -> SimpleNamespace:
        """Give the parameters as NumPy numbers, which overflow to inf where Python's raise."""
        values = self.description.values.items()
        return SimpleNamespace(**{k: np.float64(v) if type(v) is float else v for k, v in values})

    @property
    def death(self) -> float:
        return float(self.description.values[self.death_name])

    @property
    def removal(self) -> float:
        return float(self.removal_of(self.p))

    @property
    def pressure(self) -> float:
        """The new cases per case and unit time in the disease-free state."""
        return float(self.p.transmission) * float(self.disease_free_state()[0, 0])

    @property
    def is_closed(self) -> bool:
        return self.p.recruitment == 0 and self.death == 0

    def damping(self, infectious: float) -> float:
        """Give the factor by which this many cases lower the incidence below mass action."""
        return 1.0

    def disease_free_state(self) -> Floats:
        if self.is_closed:
            raise not_unique("disease-free")
        if not self.death:
            raise grows_for_ever(self.death_name)
        return np.array([[self.p.recruitment / self.death], [0.0], [0.0]])

    def endemic_point(self) -> Floats:
        """Give the three endemic levels, for a theorem whose conditions ensure that they exist."""
        if (state := self.endemic_state()) is None:
            raise UndefinedError("the theorems need the endemic state, which is lost to round-off")
        return state[:, 0]

    def reproduction_number(self, state: Floats) -> float:
        susceptible, infectious = state[:2, 0].tolist()
        new_cases: float = self.p.transmission * susceptible * self.damping(infectious)
        if self.removal:
            return new_cases / self.removal
        return math.inf if new_cases else 0.0

    def after_outbreaks(self) -> Theory | None:
        return None if self.is_closed and self.removal and self.burns_out() else self

    def as_started(self, initial: Floats) -> list[Theory]:
        if not self.is_closed or self.after_outbreaks() is None:
            return [self]
        # A closed population is the limit of one that renews itself ever more slowly.
        death = 1e-9 * self.removal
        sizes = np.unique(np.quantile(initial.sum(axis=(0, 1)), np.linspace(0, 1, 9)))
        return [self.with_values(**{self.death_name: death}, recruitment=death * n) for n in sizes]

    def rate_round_off(self) -> float:
        return 1e-14 * (self.pressure + self.removal)

    def exact_rate(self) -> float | None:
        return float(self.growth_at(self.p, float(self.disease_free_state()[0, 0])))

    def exact_periodic_rate(self, cycle: Cycle) -> float | None:
        if self.description.delays or self.demography_changes:
            return None
        columns = shared_columns(self.description)
        for name, curve in self.description.curves.items():
            shape = (*self.description.shape_of(name), len(cycle.times))
            columns[name] = np.broadcast_to(np.moveaxis(curve.at(cycle.times), 0, -1), shape)
        mean = float(self.snapshots()[0].disease_free_state()[0, 0])
        rates = self.growth_at(SimpleNamespace(**columns), mean)
        return float(cycle.mean(np.broadcast_to(rates, len(cycle.times))))

    def rare_infections(self) -> list[RareInfection | float]:
        return [self.whole_infection()]

    def whole_infection(self) -> RareInfection:
        if self.has_heavy_tail():
            raise UndefinedError(
                "a simulated invasion rate would have no honest error here, because the noise on S "
                "makes its tail too heavy. With constant rates, the default method is exact"
            )
        return self.guide(self.pressure - self.removal, sensitivity=self.p.transmission)

    def guide(self, noise_free_rate: float, *, sensitivity: float) -> RareInfection:
        """Describe a rare infection with this rate without noise, and this slope of it in S."""
        rest, law, linear = self.disease_free_state(), self.susceptible_law(), self.description
        if linear.values.get("saturation"):
            linear = linear.with_values(saturation=0)
        if law and not law.light_tailed():
            sensitivity = 0.0
        infected = np.array([[0.0], [1.0], [0.0]])
        return RareInfection(
            description=linear,
            rest=rest,
            laws={0: law} if law else {},
            means=rest,
            noise_free=without_noise(linear),
            noise_free_rate=noise_free_rate,
            direction=infected,
            value=infected,
            sensitivity=np.array([[sensitivity], [0.0], [0.0]]),
            kicks=kicks_at(linear, rest),
            fastest_rate=fastest_rate(self.description, rest[..., None], 1.0),
            memory=0.0 if law else 1 / self.death,
        )
