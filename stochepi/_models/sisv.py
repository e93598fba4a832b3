"""SIS with vaccination."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._analysis.rare_infection import InverseGamma
from .._analysis.theorem import Theorem
from .._checks.errors import UndefinedError
from .._checks.validation import Floats, real, real_array
from .._core import sisv
from .._core.equations import Equations
from .._core.mixing import Mixing
from .._theorems import sisv as paper
from .model import largest, population_scale, undefined_rest
from .one_population import OnePopulation
from .scheduled import needs_constant_rates


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SISV(OnePopulation):
    r"""SIS with vaccination, and independent noise proportional to each compartment.

    .. math::

        dS &= ((1-q)A - \beta SI - (\mu+p)S + \gamma I + \varepsilon V)\,dt + \sigma_1 S\,dB_1 \\
        dI &= (\beta S - \mu - \gamma - \alpha)I\,dt + \sigma_2 I\,dB_2 \\
        dV &= (qA + pS - (\mu+\varepsilon)V)\,dt + \sigma_3 V\,dB_3

    Parameters
    ----------
    recruitment : float
        :math:`A`, newcomers per unit time.
    vaccinated_at_birth : float
        :math:`q`, the share of them who are vaccinated, from 0 to 1.
    transmission, death, vaccination, recovery, waning, disease_death : float
        :math:`\beta, \mu, p, \gamma, \varepsilon, \alpha`.
    noise : array_like, shape (3,)
        :math:`\sigma_1, \sigma_2, \sigma_3`, on S, I and V. One number serves for all three.

    References
    ----------
    Zhao and Jiang, "Dynamics of stochastically perturbed SIS epidemic model with vaccination".

    Examples
    --------
    >>> import stochepi as se
    >>> model = se.SISV(recruitment=0.9, vaccinated_at_birth=0.1, transmission=0.8, death=0.4,
    ...                 vaccination=0.1, recovery=0.1, waning=0.2, disease_death=0.1, noise=0.1)
    >>> run = model.simulate({"S": 0.8, "I": 0.4, "V": 0.5}, 10, paths=100, times=[5, 10], rng=1)
    >>> run["I"].shape
    (100, 2)
    """

    recruitment: float
    vaccinated_at_birth: float
    transmission: float
    death: float
    vaccination: float
    recovery: float
    waning: float
    disease_death: float
    noise: Any = 0.0

    _demography = frozenset(
        ("recruitment", "vaccinated_at_birth", "death", "vaccination", "waning")
    )

    @property
    def compartments(self) -> tuple[str, ...]:
        """The compartments' names, in the order that arrays use."""
        return ("S", "I", "V")

    def _checked(self) -> dict[str, Any]:
        values = self._values()
        noise = real_array("noise", values.pop("noise"))
        if noise.shape not in ((), (3,)):
            got = len(noise) if noise.ndim == 1 else f"shape {noise.shape}"
            raise ValueError(f"noise must have 3 values (S, I, V); got {got}")
        real("vaccinated_at_birth", self.vaccinated_at_birth, high=1.0)
        rates = {name: real(name, value) for name, value in values.items()}
        return rates | {"noise": np.broadcast_to(noise, 3)}

    def _limits(self, name: str) -> tuple[float, float]:
        return (0.0, 1.0) if name == "vaccinated_at_birth" else super()._limits(name)

    def _equations(self, scheme: str, mixings: dict[str, Mixing]) -> Equations:
        return sisv.Kernel()

    def _rates_of(self, name: str) -> list[str]:
        return ["noise_s", "noise_i", "noise_v"] if name == "noise" else [name]

    def _fastest_rate(self, state: Floats, t_end: float) -> float:
        size = population_scale(state, self.recruitment, self.death, t_end)
        return largest(
            self.transmission * size + self.death + self.vaccination,
            self._removal,
            self.death + self.waning,
            self.noise**2,
        )

    @needs_constant_rates
    def disease_free_law(self) -> Any:
        """The stationary law of S without infection, as a frozen ``scipy.stats.invgamma``.

        Raises
        ------
        ValueError
            Unless nobody returns from V, so that S has an equation of its own.
        """
        if self.waning and (self.vaccination or self.vaccinated_at_birth):
            raise UndefinedError(
                "S has an inverse-gamma law only if waning is 0 or nobody is vaccinated; otherwise "
                "it is coupled to V. Simulate from I = 0 instead"
            )
        births = self.recruitment * (1 - self.vaccinated_at_birth)
        return InverseGamma(births, self.death + self.vaccination, self.noise[0]).frozen()

    @property
    def _removal(self) -> float:
        return self.death + self.recovery + self.disease_death

    def _burns_out(self) -> bool:
        vaccinated_for_good = self.vaccination and not self.waning
        return bool(self.disease_death or vaccinated_for_good or not self.transmission)

    def _disease_free_state(self) -> Floats:
        size = super()._disease_free_state()[0, 0]
        q, total = self.vaccinated_at_birth, self.death + self.waning + self.vaccination
        unprotected = (self.death * (1 - q) + self.waning) / total
        protected = (self.death * q + self.vaccination) / total
        return np.array([[size * unprotected], [0.0], [size * protected]])

    def _endemic_state(self) -> Floats | None:
        if not (self.transmission and self._removal):
            return None
        susceptible = self._removal / self.transmission
        into_v = self.recruitment * self.vaccinated_at_birth + self.vaccination * susceptible
        leaving_v = self.death + self.waning
        if into_v and not leaving_v:
            return None
        if self.death:
            turnover = self.death * (leaving_v + self.vaccination) / leaving_v
            infectious = susceptible * (self.r0 - 1) * turnover / (self.death + self.disease_death)
        elif self.recruitment or self.disease_death:
            infectious = self.disease_death and self.recruitment / self.disease_death
        else:
            raise undefined_rest("death", False, "the endemic state")
        if not infectious > 0:
            return None
        return np.array([[susceptible], [infectious], [into_v and into_v / leaving_v]])

    def _noise_on_rare(self) -> list[float]:
        return [0.0, self.noise[1], 0.0]

    def _growth_at(self, mean: float) -> Any:
        return self.transmission * mean - self._removal - self.noise[1] ** 2 / 2

    def _theorems(self) -> dict[str, Theorem]:
        return {
            "disease_free_oscillation": paper.disease_free_oscillation(self),
            "ergodicity": paper.ergodicity(self),
        }
