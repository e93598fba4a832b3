"""SIRS with correlated noise on transmission and mortality."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.moments import Identity, moment_identities
from .._analysis.rare_infection import InverseGamma
from .._analysis.theorem import Theorem
from .._checks.validation import LARGEST, Floats, real, real_array
from .._core import sirs
from .._core.equations import Equations
from .._core.mixing import Mixing
from .._system.schedule import Schedule, curve_of
from .._theorems import sirs as paper
from .model import largest
from .one_population import WaningImmunity
from .scheduled import needs_constant_rates


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SIRS(WaningImmunity):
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

    _death_name = "death_s"
    _demography = frozenset(("recruitment", "death_s", "noise"))

    @needs_constant_rates
    def disease_free_law(self) -> Any:
        """The stationary law of S without infection, as a frozen ``scipy.stats.invgamma``."""
        return self._susceptible_law().frozen()

    @needs_constant_rates
    def moment_identities(self, sample: Mapping[str, ArrayLike]) -> tuple[Identity, ...]:
        """Evaluate the three identities that the stationary moments obey (Theorem 5.2).

        Parameters
        ----------
        sample : mapping
            S, I and R drawn from the endemic stationary distribution, with independent paths on the
            first axis: for example a run whose kept times are all late.
        """
        return moment_identities(self, sample)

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

    def _read_schedule(self, name: str, value: Any) -> Schedule:
        schedule = super()._read_schedule(name, value)
        return (
            schedule * np.eye(4)
            if name == "noise" and curve_of(schedule).shape == (4,)
            else schedule
        )

    def _limits(self, name: str) -> tuple[float, float]:
        return (-LARGEST if name == "noise" else 0.0), LARGEST

    def _covariance(self, i: int, j: int) -> Any:
        # Summed in a fixed order: a BLAS product would round differently from machine to machine.
        return functools.reduce(np.add, self.noise[i] * self.noise[j])

    def _equations(self, scheme: str, mixings: dict[str, Mixing]) -> Equations:
        return sirs.Kernel(self._noises)

    def _rates_of(self, name: str) -> list[str]:
        if name != "noise":
            return [name]
        return [f"noise_{i}_{j}" for i in range(4) for j in range(self._noises)]

    @property
    def _noises(self) -> int:
        count: int = self._snapshots[0].noise.shape[1]
        return count

    @property
    def _noise_grows_with_s(self) -> bool:  # type: ignore[override]
        return bool(self.noise[0].any())

    @property
    def _weak_order(self) -> int:
        return 1 if any(m._covariance(0, 1) or m._covariance(0, 2) for m in self._snapshots) else 2

    def _check_scheme(self, scheme: str) -> None:
        if scheme != "milstein":
            return
        for row, compartment in ((1, "S"), (2, "I")):
            product = self._covariance(0, 0) * self._covariance(row, row)
            if np.any(self._covariance(0, row) ** 2 < (1 - 1e-14) * product):
                raise ValueError(
                    "scheme='milstein' needs noise that commutes, and here it does not: the rows "
                    f"of noise for transmission and for the deaths of {compartment} are not "
                    "parallel, so the step would need Levy areas. Use scheme='positive' or 'euler'."
                )

    @property
    def _deaths(self) -> tuple[Any, Any, Any]:
        return self.death_s, self.death_i, self.death_r

    def _fastest_rate(self, state: Floats, t_end: float) -> float:
        size, variances = self._size(state, t_end), (self.noise**2).sum(axis=1)
        return largest(self._fastest_drift(size), variances[0] * size**2, variances[1:])

    def _effective_rates(self) -> tuple[float, float]:
        """The paper's b and k: transmission and removal as log I feels them."""
        b = self.transmission + self._covariance(0, 2)
        return float(b), float(self._removal + self._covariance(2, 2) / 2)

    def _susceptible_law(self) -> InverseGamma:
        return InverseGamma(self.recruitment, self.death_s, math.sqrt(self._covariance(1, 1)))

    def _noise_on_rare(self) -> list[float]:
        return list(self.noise[0] * self.recruitment / self.death_s - self.noise[2])

    def _growth_at(self, mean: float) -> Any:
        spread = float(np.max(self._covariance(0, 0))) * mean * mean
        if spread:
            room = 1 - float(np.max(self._covariance(1, 1)) / (2 * np.max(self.death_s)))
            spread = spread / room if room > 0 else math.inf
        b = self.transmission + self._covariance(0, 2)
        return b * mean - (self._removal + self._covariance(2, 2) / 2) - spread / 2

    def _theorems(self) -> dict[str, Theorem]:
        return {"extinction": paper.extinction(self), "ergodicity": paper.ergodicity(self)}
