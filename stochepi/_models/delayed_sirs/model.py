"""The parameters, flows and kernel of DelayedSIRS."""

import functools
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from ..._checks.validation import Floats
from ..._compiler.rows import past_rate, present_rate
from ..._core import delayed_sirs
from ..._system.flow import Flow
from ..._system.hand_kernel import HandKernel
from ..._system.parameter import DELAY_KERNEL, POSITIVE, Parameter, Values
from ..._system.statement import Statement, read_flows
from ..common.scales import largest, population_scale
from ..published import Paper, PublishedModel
from .closed_forms import DelayedTheory


@functools.cache
def _flows_with(delayed: str) -> Statement:
    return read_flows(
        [
            Flow(None, "S", "recruitment"),
            Flow("S", "I", "transmission*S*H"),
            Flow("I", "R", "recovery*I"),
            Flow("R", "S", "waning*R"),
            Flow("S", None, "death*S"),
            Flow("I", None, "(death + disease_death)*I"),
            Flow("R", None, "death*R"),
        ],
        infected=["I"],
        noise={name: {"W": f"noise_intensity*{name}"} for name in "SIR"},
        definitions={"J": delayed, "H": "J/(1 + saturation*J**exponent)"},
    )


def _flows(values: Values) -> Statement:
    is_discrete = values["kernel"] is None
    return _flows_with("delay(I, delay)" if is_discrete else "average(I, delay, kernel)")


def _fastest_rate(p: SimpleNamespace, state: Floats, t_end: float) -> float:
    size = population_scale(state, p.recruitment, p.death, t_end)
    return largest(DelayedTheory.fastest_drift(p, size), p.noise**2)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DelayedSIRS(PublishedModel):
    r"""SIRS with delayed incidence, and one noise proportional to every compartment.

    .. math::

        dS &= (\lambda - \mu S - \beta SH + \eta R)\,dt + \sigma S\,dW \\
        dI &= (\beta SH - (\mu + \gamma + \delta)I)\,dt + \sigma I\,dW \\
        dR &= (\gamma I - (\mu + \eta)R)\,dt + \sigma R\,dW

    where :math:`H = J/(1 + \alpha J^q)`, and :math:`J` is :math:`I(t-\tau)` or, with a kernel,
    :math:`\int_0^\tau f(s)I(t-s)\,ds`.

    Parameters
    ----------
    recruitment, transmission, death, recovery, disease_death, waning : float
        :math:`\lambda, \beta, \mu, \gamma, \delta, \eta`.
    delay : float
        :math:`\tau`. It may be 0, and need not be a multiple of the step.
    noise : float
        :math:`\sigma`.
    saturation, exponent : float
        :math:`\alpha` and :math:`q > 0`.
    kernel : "uniform", callable or frozen SciPy distribution, optional
        :math:`f`, normalised on :math:`[0, \tau]`. A function or distribution is tabulated when the
        model is built, and a pickled model keeps only the table.

    References
    ----------
    Fu, "On invariant measures and the asymptotic behavior of a stochastic delayed SIRS epidemic
    model".

    Examples
    --------
    >>> import stochepi as se
    >>> model = se.DelayedSIRS(recruitment=0.05, transmission=0.2, death=0.05, recovery=0.035,
    ...                        disease_death=0.005, waning=0.002, noise=0.05, delay=10)
    >>> start = {"S": 0.7, "I": 0.3, "R": 0}
    >>> model.simulate(start, 300, paths=10, history=[0.0, 0.3], rng=1)["I"].shape
    (10, 751)
    """

    recruitment: float
    transmission: float
    death: float
    recovery: float
    disease_death: float
    waning: float
    delay: float
    noise: float = 0.0
    saturation: float = 0.0
    exponent: float = 1.0
    kernel: Any = None

    _paper = Paper(
        flows=_flows,
        parameters={
            "delay": Parameter(may_be_scheduled=False),
            # CustomModel has an argument called noise, so the flows use another name.
            "noise": Parameter(names_in_flows=("noise_intensity",)),
            "exponent": POSITIVE,
            "kernel": DELAY_KERNEL,
        },
        hand_kernel=HandKernel(
            kernel_class=delayed_sirs.Kernel,
            fastest_rate=_fastest_rate,
            rate_aliases={"present_weight": present_rate(0), "past": past_rate(0)},
        ),
        theory=DelayedTheory,
    )
