"""SIS with vaccination."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import sisv
from .._core.equations import Equations
from .._validation import Floats, real, real_array
from ._model import Model, largest, population_scale


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SISV(Model):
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

    def _equations(self) -> Equations:
        return sisv.Kernel()

    def _kernel_rates(self) -> dict[str, Any]:
        rates = self._values()
        noise = rates.pop("noise")
        return rates | {"noise_s": noise[0], "noise_i": noise[1], "noise_v": noise[2]}

    def _fastest_rate(self, state: Floats, t_end: float) -> float:
        size = population_scale(state, self.recruitment, self.death, t_end)
        return largest(
            self.transmission * size + self.death + self.vaccination,
            self.death + self.recovery + self.disease_death,
            self.death + self.waning,
            self.noise**2,
        )

    def _known_to_die_out(self) -> bool:
        return False
