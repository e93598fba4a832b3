"""SIRS with saturating or non-monotone incidence."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._analysis.rare_infection import InverseGamma
from .._analysis.theorem import Theorem
from .._checks.validation import Floats, positive, real
from .._core import nonlinear_sirs
from .._core.equations import Equations
from .._core.mixing import Mixing
from .._theorems import nonlinear_sirs as paper
from .model import largest
from .one_population import WaningImmunity
from .scheduled import needs_constant_rates


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NonlinearSIRS(WaningImmunity):
    r"""SIRS with the incidence :math:`g = SI/(1 + \alpha I^h)`, and noise on transmission.

    .. math::

        dS &= (b - \beta g - dS + \gamma R)\,dt - \sigma g\,dB \\
        dI &= (\beta g - (d + \mu + \eta)I)\,dt + \sigma g\,dB \\
        dR &= (\mu I - (d + \gamma)R)\,dt

    Parameters
    ----------
    recruitment, transmission, death, recovery, disease_death, waning : float
        :math:`b, \beta, d, \mu, \eta, \gamma`.
    saturation : float
        :math:`\alpha`; 0 gives mass action.
    exponent : float
        :math:`h`, any positive number. Above 1 the incidence falls when I is large.
    noise : float
        :math:`\sigma`.

    References
    ----------
    Zhou, Zhang, Yuan and Hu, "Persistence and extinction in stochastic SIRS models with general
    nonlinear incidence rate".

    Examples
    --------
    >>> import stochepi as se
    >>> model = se.NonlinearSIRS(recruitment=2, transmission=0.5, death=0.4, recovery=0.15,
    ...                          disease_death=0.15, waning=0.1, saturation=4, exponent=2,
    ...                          noise=0.36)
    >>> run = model.simulate({"S": 0.6, "I": 0.2, "R": 0.2}, 100, dt=0.1, paths=100, rng=1)
    >>> bool((run["I"] > 0).all())
    True
    """

    recruitment: float
    transmission: float
    death: float
    recovery: float
    disease_death: float
    waning: float
    saturation: float = 0.0
    exponent: float = 1.0
    noise: float = 0.0

    @needs_constant_rates
    def theorems(self, p: float = 2) -> dict[str, Theorem]:
        """The theorems of the model's paper by name, each checked against these parameters.

        Parameters
        ----------
        p : float
            The moment in ``moment_stability``, at least 2.
        """
        power = real("p", p, low=2.0)
        with np.errstate(all="ignore"):
            return {
                "moment_stability": paper.moment_stability(self, power),
                "almost_sure_stability": paper.almost_sure_stability(self),
                "extinction": paper.extinction(self),
                "endemic_oscillation": paper.endemic_oscillation(self),
                "persistence_in_mean": paper.persistence_in_mean(self),
            }

    def _checked(self) -> dict[str, Any]:
        positive("exponent", self.exponent)
        return {name: real(name, value) for name, value in self._values().items()}

    def _equations(self, scheme: str, mixings: dict[str, Mixing]) -> Equations:
        return nonlinear_sirs.Kernel()

    @property
    def _deaths(self) -> tuple[Any, Any, Any]:
        return self.death, self.death + self.disease_death, self.death

    def _fastest_rate(self, state: Floats, t_end: float) -> float:
        size = self._size(state, t_end)
        return largest(self._fastest_drift(size), (self.noise * size) ** 2)

    def _susceptible_law(self) -> InverseGamma:
        return InverseGamma(self.recruitment, self.death, 0.0)

    def _noise_on_rare(self) -> list[float]:
        return [self.noise * self.recruitment / self.death]

    def _growth_at(self, mean: float) -> Any:
        spread = self.noise * mean
        return self.transmission * mean - self._removal - spread * spread / 2
