"""SIRS with delayed incidence."""

from dataclasses import dataclass
from typing import Any

from .._analysis.rare_infection import InverseGamma, RareInfection
from .._analysis.theorem import Theorem
from .._checks.validation import Floats, positive, real, shown
from .._core import delayed_sirs
from .._core.equations import Equations
from .._core.mixing import Mixing
from .._engine.delay import Delayed
from .._system.delay_kernels import TabulatedKernel, is_distribution, tabulate_kernel
from .._theorems import delayed_sirs as paper
from .delay_growth import growth_rate, log_transform
from .model import largest
from .one_population import WaningImmunity
from .scheduled import needs_constant_rates


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DelayedSIRS(WaningImmunity):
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

    _structural = _never_scheduled = ("delay", "kernel")
    _demography = frozenset(("recruitment", "death", "noise"))

    @needs_constant_rates
    def disease_free_law(self) -> Any:
        """The stationary law of S without infection, as a frozen ``scipy.stats.invgamma``."""
        return self._susceptible_law().frozen()

    def _checked(self) -> dict[str, Any]:
        values = self._values()
        kernel = values.pop("kernel")
        positive("exponent", self.exponent)
        checked: dict[str, Any] = {name: real(name, value) for name, value in values.items()}
        if callable(kernel) or is_distribution(kernel) or isinstance(kernel, TabulatedKernel):
            kernel = tabulate_kernel(kernel, checked["delay"])
        elif not (kernel is None or (isinstance(kernel, str) and kernel == "uniform")):
            raise (ValueError if isinstance(kernel, str) else TypeError)(
                "kernel must be None, 'uniform', a function or a frozen SciPy distribution; "
                f"got {shown(kernel)}"
            )
        return checked | {"_kernel_table": kernel}

    def _portable_values(self) -> dict[str, Any]:
        return self._values() | {"kernel": self._portable_kernel}

    @property
    def _portable_kernel(self) -> str | TabulatedKernel | None:
        table: str | TabulatedKernel | None = self.__dict__["_kernel_table"]
        return table

    @property
    def _sums_every_lag(self) -> bool:
        return isinstance(self._portable_kernel, TabulatedKernel)

    def _equations(self, scheme: str, mixings: dict[str, Mixing]) -> Equations:
        return delayed_sirs.Kernel()

    def _rates_of(self, name: str) -> list[str]:
        return [] if name in self._structural else [name]

    @property
    def _delayed(self) -> tuple[Delayed, ...]:  # type: ignore[override]
        return (Delayed("I", self.delay, self._portable_kernel, "present_weight", "past"),)

    @property
    def _deaths(self) -> tuple[Any, Any, Any]:
        return self.death, self.death + self.disease_death, self.death

    def _fastest_rate(self, state: Floats, t_end: float) -> float:
        return largest(self._fastest_drift(self._size(state, t_end)), self.noise**2)

    def _susceptible_law(self) -> InverseGamma:
        return InverseGamma(self.recruitment, self.death, self.noise)

    def _noise_free_rate(self) -> float:
        return growth_rate(self._pressure, self._removal, self.delay, self._portable_kernel)

    def _noise_on_rare(self) -> list[float]:
        return [self.noise]

    def _exact_invasion_rate(self) -> float | None:
        if self._pressure and self.noise and self.delay:
            return None
        return self._noise_free_rate() - self.noise**2 / 2

    def _rare_infections(self) -> list[RareInfection | float]:
        if not (self._pressure and self.delay):
            return super()._rare_infections()
        rate, nudge = self._noise_free_rate(), 1e-4 / self.delay
        early, late = (
            log_transform(rate + z, self.delay, self._portable_kernel) for z in (-nudge, nudge)
        )
        # Cases already on their way make up the rest of the infection's value.
        gain = rate + self._removal
        present_share = 1 / (1 + gain * (early - late) / (2 * nudge))
        return [
            self._rare_infection(
                rate,
                present_share * gain * self.transmission / self._pressure,
                fastest_rate=largest(gain, self._removal, self.death + self.waning, self.noise**2),
                memory=self.delay / 2,
                kicks=[(1, 0, 0, present_share * self.noise)],
                delay=self.delay,
            )
        ]

    def _theorems(self) -> dict[str, Theorem]:
        return {
            "disease_free_oscillation": paper.disease_free_oscillation(self),
            "ergodicity": paper.ergodicity(self),
        }
