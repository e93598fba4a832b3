"""SIRS with correlated noise on transmission and mortality."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import sirs
from .._core.equations import Equations
from .._validation import LARGEST, Floats, real, real_array
from ._model import Model, largest, population_scale


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SIRS(Model):
    r"""SIRS with correlated noise on transmission and on each death rate.

    .. math::

        dS &= (\lambda - \beta SI - d_S S + \gamma R)\,dt - SI\,dW_0 - S\,dW_1 \\
        dI &= (\beta SI - (d_I + v)I)\,dt + SI\,dW_0 - I\,dW_2 \\
        dR &= (vI - (d_R + \gamma)R)\,dt - R\,dW_3

    where :math:`dW_i = \sum_j \sigma_{ij}\,dB_j` for N independent Brownian motions.

    Parameters
    ----------
    recruitment, transmission, death_s, death_i, death_r, recovery, waning : float
        :math:`\lambda, \beta, d_S, d_I, d_R, v, \gamma`.
    noise : array_like, shape (4, N) or (4,)
        :math:`\sigma`, of any signs, with rows for transmission and the deaths of S, I and R. Four
        numbers mean a diagonal matrix.

    References
    ----------
    Yang and Mao, "Stochastic dynamics of SIRS epidemic models with random perturbation".

    Examples
    --------
    >>> import stochepi as se
    >>> model = se.SIRS(recruitment=1, transmission=1.5, death_s=0.5, death_i=0.6, death_r=0.5,
    ...                 recovery=0.4, waning=0.3, noise=[0.1, 0.05, 0.05, 0.05])
    >>> model.simulate({"S": 1.9, "I": 0.1, "R": 0}, 20, rng=1).dt
    0.02
    """

    recruitment: float
    transmission: float
    death_s: float
    death_i: float
    death_r: float
    recovery: float
    waning: float
    noise: Any = (0.0, 0.0, 0.0, 0.0)

    def _checked(self) -> dict[str, Any]:
        values = self._values()
        noise = real_array("noise", values.pop("noise"), -LARGEST)
        if noise.shape == (4,):
            noise = real_array("noise", np.diag(noise), -LARGEST)
        if noise.ndim != 2 or len(noise) != 4 or noise.size == 0:
            raise ValueError(
                "noise must have 4 values or 4 rows (transmission, then the deaths of S, I, R); "
                f"got shape {noise.shape}"
            )
        return {name: real(name, value) for name, value in values.items()} | {"noise": noise}

    def _covariance(self, i: int, j: int) -> Any:
        # Summed in a fixed order: a BLAS product would round differently from machine to machine.
        return functools.reduce(np.add, self.noise[i] * self.noise[j])

    def _equations(self) -> Equations:
        return sirs.Kernel(self.noise.shape[1])

    def _kernel_rates(self) -> dict[str, Any]:
        rates = self._values()
        for i, row in enumerate(rates.pop("noise")):
            rates |= {f"noise_{i}_{j}": value for j, value in enumerate(row)}
        for i, j in ((0, 0), (1, 1), (2, 2), (3, 3), (0, 1), (0, 2)):
            rates[f"c{i}{j}"] = self._covariance(i, j)
        variance = np.maximum(rates["c00"], 1e-200)
        return rates | {"slope_s": rates["c01"] / variance, "slope_i": rates["c02"] / variance}

    def _check_scheme(self, scheme: str) -> None:
        if scheme != "milstein":
            return
        for row, compartment in ((1, "S"), (2, "I")):
            pivot = np.argmax(np.abs(self.noise[0]))
            one, other = (
                self.noise[0] * self.noise[row, pivot],
                self.noise[row] * self.noise[0, pivot],
            )
            if np.abs(one - other).max() > 1e-12 * np.abs(other).max():
                raise ValueError(
                    "scheme='milstein' needs noise that commutes, and here it does not: the rows "
                    f"of noise for transmission and for the deaths of {compartment} are not "
                    "parallel, so the step would need Levy areas. Use scheme='positive' or 'euler'."
                )

    def _fastest_rate(self, state: Floats, t_end: float) -> float:
        size = population_scale(state, self.recruitment, self.death_s, t_end)
        return largest(
            self.transmission * size + self.death_s,
            self.death_i + self.recovery,
            self.death_r + self.waning,
            self._covariance(0, 0) * size**2,
            *(self._covariance(i, i) for i in (1, 2, 3)),
        )

    def _known_to_die_out(self) -> bool:
        return False
