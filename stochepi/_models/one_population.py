"""Closed forms that the models without groups share."""

import math
from typing import Any, cast

import numpy as np

from .._analysis.periodic import Cycle
from .._analysis.rare_infection import InverseGamma, RareInfection
from .._checks.errors import UndefinedError
from .._checks.validation import Floats
from .model import Model, largest, population_scale, undefined_rest


class OnePopulation(Model):
    """Compartments S, I and one more, in which a rare infection grows at transmission·S."""

    recruitment: float
    transmission: float
    recovery: float
    waning: float
    noise: Any

    _death_name = "death"
    _demography = frozenset(("recruitment", "death"))
    _noise_grows_with_s = False

    @property
    def _death(self) -> float:
        """Of the susceptibles."""
        death: float = getattr(self, self._death_name)
        return death

    @property
    def _removal(self) -> float:
        """The rate of leaving I."""
        raise NotImplementedError

    def _burns_out(self) -> bool:
        """Whether, without births, an infection must end whatever the population's size."""
        raise NotImplementedError

    def _noise_on_rare(self) -> list[float]:
        """Each noise's intensity per case, near the disease-free state."""
        raise NotImplementedError

    def _susceptible_law(self) -> InverseGamma | None:
        return None

    def _disease_free_state(self) -> Floats:
        if not self._death:
            raise undefined_rest(self._death_name, bool(self.recruitment))
        return np.array([[self.recruitment / self._death], [0.0], [0.0]])

    @property
    def _pressure(self) -> float:
        """New cases per case and unit time in the disease-free state."""
        return self.transmission * float(self._disease_free_state()[0, 0])

    def _reproduction_number(self, state: Floats) -> float:
        new_cases = self.transmission * float(state[0, 0]) * self._damping(float(state[1, 0]))
        return new_cases / self._removal if self._removal else (math.inf if new_cases else 0.0)

    def _damping(self, infectious: float) -> float:
        return 1.0

    def _after_outbreaks(self) -> Model | None:
        closed = not (self.recruitment or self._death)
        return None if closed and self._removal and self._burns_out() else self

    def _rate_round_off(self) -> float:
        return 1e-14 * (self._pressure + self._removal)

    def _growth_at(self, mean: float) -> Any:
        """The invasion rate, for this mean of S. On a stand-in, it is one for each column."""
        raise NotImplementedError

    def _exact_invasion_rate(self) -> float | None:
        return float(self._growth_at(float(self._disease_free_state()[0, 0])))

    def _exact_periodic_rate(self, cycle: Cycle) -> float | None:
        if self._delayed or self._demography & set(self._schedules):
            return None
        numbers = dict(self._shared_columns._numbers())
        for name, schedule in self._schedules.items():
            shape = (*self._shape_of(name), len(cycle.times))
            numbers[name] = np.broadcast_to(np.moveaxis(schedule(cycle.times), 0, -1), shape)
        mean = float(self._snapshots[0]._disease_free_state()[0, 0])
        rates = self._standing_in(numbers, {})._growth_at(mean)
        return float(cycle.mean(np.broadcast_to(rates, len(cycle.times))))

    def _demography_time(self) -> float:
        return 1 / self._death

    def _rare_infections(self) -> list[RareInfection | float]:
        # The rate is a mean of S, or with noise on transmission of S², whose error needs twice as
        # many moments again.
        moments = 8 if self._noise_grows_with_s else 4
        if 2 * self._death <= moments * self._noise_on_s**2:
            raise UndefinedError(
                "a simulated invasion rate would have no honest error here, because the noise on S "
                "makes its tail too heavy. With constant rates, the default method is exact"
            )
        return [self._rare_infection(self._pressure - self._removal, self.transmission)]

    def _whole_infection(self) -> RareInfection:
        return cast(RareInfection, self._rare_infections()[0])

    @property
    def _noise_on_s(self) -> float:
        law = self._susceptible_law()
        return float(law.noise) if law else largest(self.noise[0], self.noise[2])

    def _as_started(self, initial: Floats) -> list[Model]:
        if self.recruitment or self._death or self._after_outbreaks() is None:
            return [self]
        # A closed population is the limit of one that renews itself ever more slowly.
        death = 1e-9 * self._removal
        sizes = np.unique(np.quantile(initial.sum(axis=(0, 1)), np.linspace(0, 1, 9)))
        return [self.replace(**{self._death_name: death}, recruitment=death * n) for n in sizes]

    def _rare_infection(self, rate: float, sensitivity: float, **changes: Any) -> RareInfection:
        rest, law = self._disease_free_state(), self._susceptible_law()
        linear = self.replace(saturation=0) if getattr(self, "saturation", 0) else self
        usable = law.light_tailed() if law else True
        infected = np.array([[0.0], [1.0], [0.0]])
        defaults: dict[str, Any] = {
            "fastest_rate": self._columns()._fastest_rate(rest[..., None], 1.0),
            "kicks": [(1, 0, *kick) for kick in enumerate(self._noise_on_rare())],
            "memory": 0.0 if law else 1 / self._death,
        }
        return RareInfection(
            model=linear,
            rest=rest,
            law=law,
            noise_free=linear._without_noise(),
            noise_free_rate=rate,
            direction=infected,
            value=infected,
            sensitivity=np.array([[sensitivity * usable], [0.0], [0.0]]),
            **defaults | changes,
        )


class WaningImmunity(OnePopulation):
    """S to I to R and back, with the incidence βSI/(1 + αI^h)."""

    saturation: float = 0.0
    exponent: float = 1.0

    @property
    def _deaths(self) -> tuple[Any, Any, Any]:
        """Of S, I and R."""
        raise NotImplementedError

    @property
    def _removal(self) -> float:
        removal: float = self._deaths[1] + self.recovery
        return removal

    def _damping(self, infectious: float) -> float:
        if not self.saturation:
            return 1.0
        with np.errstate(over="ignore", under="ignore"):
            return float(1 / (1 + self.saturation * np.float64(infectious) ** self.exponent))

    def _loss_per_infective(self) -> float:
        """Deaths per unit time in I and R together, per member of I, when R is steady."""
        _, death_i, death_r = self._deaths
        return float(death_i + (death_r and self.recovery * (death_r / (death_r + self.waning))))

    def _burns_out(self) -> bool:
        return not (self.transmission and self.waning) or self._loss_per_infective() > 0

    def _endemic_state(self) -> Floats | None:
        death_s, _, death_r = self._deaths
        loss, leaving_r = self._loss_per_infective(), death_r + self.waning
        if not (self.transmission and self._removal and (leaving_r or not self.recovery)):
            return None
        threshold = self._removal / self.transmission
        # Births that the threshold's worth of susceptibles does not use up by dying.
        spare = self.recruitment * (1 - 1 / self.r0 if death_s and self.r0 else not death_s)
        crowding_cost = death_s * threshold * self.saturation
        if not (self.recruitment or death_s or loss):
            raise undefined_rest(self._death_name, False, "the endemic state")
        if not (spare > 0 and (loss or crowding_cost)):
            return None
        if crowding_cost:
            log_i = _log_root(spare, loss, crowding_cost, self.exponent)
            infectious = math.exp(log_i)
            crowding = math.exp(math.log(self.saturation) + self.exponent * log_i)
        else:
            infectious = spare / loss
            crowding = 1 / (self._damping(infectious) or math.ulp(0)) - 1
        recovered = self.recovery and self.recovery * infectious / leaving_r
        return np.array([[threshold * (1 + crowding)], [infectious], [recovered]])

    def _remarks(self) -> list[str]:
        if self.recovery and self.recruitment and not (self._deaths[2] or self.waning):
            return ["nobody leaves R, so it grows for ever and there is no endemic state"]
        return []

    def _fastest_drift(self, size: Any) -> float:
        death_s, _, death_r = self._deaths
        return largest(self.transmission * size + death_s, self._removal, death_r + self.waning)

    def _size(self, state: Floats, t_end: float) -> Any:
        return population_scale(state, self.recruitment, self._death, t_end)


def _log_root(total: float, linear: float, curved: float, exponent: float) -> float:
    """log x where linear·x + curved·x^exponent = total; in logarithms, x may be of any size."""
    from scipy.optimize import brentq

    by_line, by_curve = (math.log(total) - math.log(factor) for factor in (linear, curved))
    high = min(by_line, by_curve / exponent)
    low = min(by_line - 1, (by_curve - 1) / exponent)

    def excess(log_x: float) -> float:
        return math.exp(log_x - by_line) + math.exp(min(exponent * log_x - by_curve, 1.0)) - 1

    if excess(high) <= 0 or excess(low) >= 0:
        return high
    return float(brentq(excess, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000))
