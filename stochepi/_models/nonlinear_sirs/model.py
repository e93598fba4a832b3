"""The parameters, flows and kernel of NonlinearSIRS."""

from dataclasses import dataclass
from types import SimpleNamespace

from ..._analysis.theorem import Theorem
from ..._analysis.theory import theorems_of
from ..._checks.validation import Floats, real
from ..._core import nonlinear_sirs
from ..._system.flow import Flow
from ..._system.hand_kernel import HandKernel
from ..._system.parameter import POSITIVE, Parameter
from ..._system.statement import read_flows
from ..common.scales import largest, population_scale
from ..published import Paper, PublishedModel
from .closed_forms import NonlinearTheory

FLOWS = read_flows(
    [
        Flow(None, "S", "recruitment"),
        Flow("S", "I", "transmission*g", noise="noise_intensity*g"),
        Flow("I", "R", "recovery*I"),
        Flow("R", "S", "waning*R"),
        Flow("S", None, "death*S"),
        Flow("I", None, "(death + disease_death)*I"),
        Flow("R", None, "death*R"),
    ],
    infected=["I"],
    definitions={"g": "S*I/(1 + saturation*I**exponent)"},
)


def _fastest_rate(p: SimpleNamespace, state: Floats, t_end: float) -> float:
    size = population_scale(state, p.recruitment, p.death, t_end)
    return largest(NonlinearTheory.fastest_drift(p, size), (p.noise * size) ** 2)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NonlinearSIRS(PublishedModel):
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

    _paper = Paper(
        flows=FLOWS,
        # CustomModel has an argument called noise, so the flows use another name.
        parameters={"exponent": POSITIVE, "noise": Parameter(names_in_flows=("noise_intensity",))},
        hand_kernel=HandKernel(
            kernel_class=nonlinear_sirs.Kernel,
            fastest_rate=_fastest_rate,
        ),
        theory=NonlinearTheory,
    )

    def theorems(self, p: float = 2) -> dict[str, Theorem]:
        """The theorems of the model's paper by name, each checked against these parameters.

        Parameters
        ----------
        p : float
            The moment in ``moment_stability``, at least 2.
        """
        self._description.require_constant("theorems")
        return theorems_of(self._theory, moment=real("p", p, low=2.0))
