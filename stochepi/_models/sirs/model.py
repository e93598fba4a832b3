"""The parameters, flows and kernel of SIRS."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks.validation import LARGEST, Floats, real_array
from ..._core import sirs
from ..._core.mixing import Mixing
from ..._system.flow import Flow
from ..._system.groups import Groups
from ..._system.hand_kernel import HandKernel
from ..._system.parameter import Parameter, Shape, Values
from ..._system.schedule import Schedule, curve_of
from ..._system.statement import Statement, read_flows
from ..common.scales import largest, population_scale
from ..published import Paper, PublishedModel
from .closed_forms import SIRSTheory
from .moments import Identity, moment_identities
from .noise import covariance


@functools.lru_cache(maxsize=16)
def _flows_with(noises: int) -> Statement:
    def noise(row: int, size: str) -> dict[str, str]:
        return {f"B{j}": f"noise_{row}_{j}*{size}" for j in range(noises)}

    return read_flows(
        [
            Flow(None, "S", "recruitment"),
            Flow("S", "I", "transmission*S*I", noise=noise(0, "S*I")),
            Flow("I", "R", "recovery*I"),
            Flow("R", "S", "waning*R"),
            Flow("S", None, "death_s*S", noise=noise(1, "S")),
            Flow("I", None, "death_i*I", noise=noise(2, "I")),
            Flow("R", None, "death_r*R", noise=noise(3, "R")),
        ],
        infected=["I"],
    )


def _flows(values: Values) -> Statement:
    return _flows_with(noises=_NOISE.shape_of("noise", values["noise"])[1])


def _read_noise(name: str, value: Any) -> Floats:
    noise = real_array(name, value, -LARGEST)
    if noise.shape == (4,):
        noise = real_array(name, np.diag(noise), -LARGEST)
    if noise.ndim != 2 or len(noise) != 4 or noise.size == 0:
        raise ValueError(
            f"{name} must have 4 values or 4 rows (transmission, then the deaths of S, I, R); "
            f"got shape {noise.shape}"
        )
    return noise


def _as_matrices(schedule: Schedule) -> Schedule:
    return schedule * np.eye(4) if curve_of(schedule).shape == (4,) else schedule


@functools.lru_cache(maxsize=16)
def _entry_names(shape: Shape) -> tuple[str, ...]:
    return tuple(f"noise_{row}_{j}" for row, j in np.ndindex(shape))


_NOISE = Parameter(
    read=_read_noise,
    low=-LARGEST,
    reshape_schedule=_as_matrices,
    names_in_flows=_entry_names,
    groups=Groups(4, ("transmission", "death_s", "death_i", "death_r")),
    labels_rows_only=True,
)


def _kernel_arguments(p: SimpleNamespace, mixings: Mapping[str, Mixing]) -> tuple[Any, ...]:
    return (p.noise.shape[1],)


def _fastest_rate(p: SimpleNamespace, state: Floats, t_end: float) -> float:
    size = population_scale(state, p.recruitment, p.death_s, t_end)
    variances = (p.noise**2).sum(axis=1)
    return largest(SIRSTheory.fastest_drift(p, size), variances[0] * size**2, variances[1:])


def _check_scheme(p: SimpleNamespace, scheme: str) -> None:
    if scheme != "milstein":
        return
    for row, compartment in ((1, "S"), (2, "I")):
        product = covariance(p, 0, 0) * covariance(p, row, row)
        # Parallel rows meet the Cauchy–Schwarz bound, but for round-off.
        if np.any(covariance(p, 0, row) ** 2 < (1 - 1e-14) * product):
            raise ValueError(
                "scheme='milstein' needs noise that commutes, and here it does not: the rows "
                f"of noise for transmission and for the deaths of {compartment} are not "
                "parallel, so the step would need Levy areas. Use scheme='positive' or 'euler'."
            )


def _weak_order(p: SimpleNamespace) -> int:
    return 1 if covariance(p, 0, 1) or covariance(p, 0, 2) else 2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SIRS(PublishedModel):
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
        numbers mean a diagonal matrix. Labelled rows are matched by the names of those four rates.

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

    # The incidence is mass action, in the terms of the other two SIRS models.
    saturation = 0.0
    exponent = 1.0

    _paper = Paper(
        flows=_flows,
        parameters={"noise": _NOISE},
        hand_kernel=HandKernel(
            kernel_class=sirs.Kernel,
            arguments=_kernel_arguments,
            fastest_rate=_fastest_rate,
            check_scheme=_check_scheme,
            weak_order=_weak_order,
        ),
        theory=SIRSTheory,
    )

    def moment_identities(self, sample: Mapping[str, ArrayLike]) -> tuple[Identity, ...]:
        """Evaluate the three identities that the stationary moments obey (Theorem 5.2).

        Parameters
        ----------
        sample : mapping
            S, I and R drawn from the endemic stationary distribution, with independent paths on the
            first axis: for example a run whose kept times are all late.
        """
        self._description.require_constant("moment_identities")
        return moment_identities(SIRSTheory(self._description), sample)
