"""The parameters, flows and kernel of SISV."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._checks.validation import Floats, real_array
from ..._core import sisv
from ..._system.flow import Flow
from ..._system.groups import Groups
from ..._system.hand_kernel import HandKernel
from ..._system.parameter import Parameter
from ..._system.statement import read_flows
from ..common.scales import largest, population_scale
from ..published import Paper, PublishedModel
from .closed_forms import SISVTheory

FLOWS = read_flows(
    [
        Flow(None, "S", "(1 - vaccinated_at_birth)*recruitment"),
        Flow("S", "I", "transmission*S*I"),
        Flow("I", "S", "recovery*I"),
        Flow(None, "V", "vaccinated_at_birth*recruitment"),
        Flow("S", "V", "vaccination*S"),
        Flow("V", "S", "waning*V"),
        Flow("S", None, "death*S"),
        Flow("I", None, "(death + disease_death)*I"),
        Flow("V", None, "death*V"),
    ],
    infected=["I"],
    noise={"S": "noise_s*S", "I": "noise_i*I", "V": "noise_v*V"},
)


def _read_noise(name: str, value: Any) -> Floats:
    noise = real_array(name, value)
    if noise.shape not in ((), (3,)):
        got = len(noise) if noise.ndim == 1 else f"shape {noise.shape}"
        raise ValueError(f"{name} must have 3 values (S, I, V); got {got}")
    return noise if noise.ndim else np.broadcast_to(noise, 3)


def _fastest_rate(p: SimpleNamespace, state: Floats, t_end: float) -> float:
    size = population_scale(state, p.recruitment, p.death, t_end)
    return largest(
        p.transmission * size + p.death + p.vaccination,
        SISVTheory.removal_of(p),
        p.death + p.waning,
        p.noise**2,
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SISV(PublishedModel):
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
        :math:`\sigma_1, \sigma_2, \sigma_3`, on S, I and V. One number serves for all three. A
        Series or a mapping is matched by those names.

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

    _paper = Paper(
        flows=FLOWS,
        parameters={
            "vaccinated_at_birth": Parameter(high=1.0),
            "noise": Parameter(
                read=_read_noise,
                names_in_flows=("noise_s", "noise_i", "noise_v"),
                groups=Groups(3, ("S", "I", "V")),
            ),
        },
        hand_kernel=HandKernel(kernel_class=sisv.Kernel, fastest_rate=_fastest_rate),
        theory=SISVTheory,
    )
