"""SEIR in coupled groups."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.cofactors import laplacian_cofactors
from .._analysis.rare_infection import InverseGamma, RareInfection
from .._analysis.theorem import Theorem
from .._checks.errors import UndefinedError, warn
from .._checks.validation import (
    Floats,
    as_floats,
    integer,
    is_sparse,
    read_labels,
    real,
    real_array,
    sparse_matrix,
    square_matrix,
)
from .._core import multigroup_seir
from .._core.equations import Equations
from .._core.mixing import Mixing
from .._system.matching import matched
from .._system.networks import downstream, spectral_radius, strong_components
from .._theorems import multigroup_seir as paper
from . import group_invasion
from .group_endemic import Endemic, solve_endemic
from .model import Model, largest, population_scale, undefined_rest
from .scheduled import needs_constant_rates


def per_group(name: str, value: Any, groups: int) -> Floats:
    array = real_array(name, value)
    if array.shape not in ((), (groups,)):
        raise ValueError(
            f"{name} must be a number or have one value for each of the {groups} groups; "
            f"got shape {array.shape}"
        )
    return np.broadcast_to(array, groups)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MultiGroupSEIR(Model):
    r"""SEIR in n coupled groups, with independent noise proportional to S, E and I.

    .. math::

        dS_k &= (\Lambda_k - d^S_k S_k - S_k F_k)\,dt + \sigma_k S_k\,dB_k \\
        dE_k &= (S_k F_k - (d^E_k + \varepsilon_k)E_k)\,dt + \theta_k E_k\,d\xi_k \\
        dI_k &= (\varepsilon_k E_k - (d^I_k + \gamma_k)I_k)\,dt + \rho_k I_k\,d\eta_k \\
        dR_k &= (\gamma_k I_k - d^R_k R_k)\,dt

    where :math:`F_k = \sum_j \beta_{kj} I_j`. Every parameter but ``transmission`` is a number or
    one per group. Increments are ordered as all S, then all E, then all I.

    Parameters
    ----------
    transmission : array_like or SciPy sparse matrix, shape (n, n)
        :math:`\beta`. Entry ``[k, j]`` carries infection **from group j to group k**. A step
        costs in proportion to the non-zero entries; the analysis treats every matrix as dense.
    recruitment, death_s, death_e, death_i, progression, recovery : float or array_like
        :math:`\Lambda, d^S, d^E, d^I, \varepsilon, \gamma`.
    noise_s, noise_e, noise_i : float or array_like
        :math:`\sigma, \theta, \rho`.
    death_r : float or array_like, optional
        :math:`d^R`. R is tracked only when this is given, if only as 0.
    population : float or array_like, optional
        The disease-free S of groups without births or deaths. Other groups settle at
        :math:`\Lambda/d^S`, whatever is given here.
    labels : sequence of str, optional
        The groups' names, for tables and plots.

    References
    ----------
    Yang and Mao, "Extinction and recurrence of multi-group SEIR epidemic models with stochastic
    perturbations".

    Examples
    --------
    >>> import stochepi as se
    >>> model = se.MultiGroupSEIR(recruitment=[0.2, 0.1], transmission=[[2, 2], [2, 2]],
    ...                           death_s=0.1, death_e=0.1, death_i=0.1, progression=[0.3, 0.2],
    ...                           recovery=[0.3, 0.2], noise_s=0.1, noise_e=0.1, noise_i=0.1)
    >>> model.simulate({"S": [2, 1], "E": 0, "I": [0.01, 0]}, 50, paths=10, times=[50])["I"].shape
    (10, 1, 2)
    """

    recruitment: Any
    transmission: Any
    death_s: Any
    death_e: Any
    death_i: Any
    progression: Any
    recovery: Any
    noise_s: Any = 0.0
    noise_e: Any = 0.0
    noise_i: Any = 0.0
    death_r: Any = None
    population: Any = None
    labels: Any = None

    _infected = ("E", "I")
    _structural = _matrices = ("transmission",)
    _never_scheduled = ("population", "labels")
    _demography = frozenset(("recruitment", "death_s", "noise_s"))

    @classmethod
    def from_contacts(
        cls,
        contacts: ArrayLike,
        population: ArrayLike | Mapping[Any, float],
        *,
        r0: float,
        death: ArrayLike,
        progression: ArrayLike,
        recovery: ArrayLike,
        noise_s: ArrayLike = 0,
        noise_e: ArrayLike = 0,
        noise_i: ArrayLike = 0,
        labels: Iterable[Any] | None = None,
    ) -> "MultiGroupSEIR":
        r"""Build the model from a contact matrix, scaled to a reproduction number.

        :math:`\beta_{kj}` is proportional to ``contacts[k, j] / population[j]``, and births balance
        deaths, so ``population`` is the disease-free state even when ``death`` is 0.

        Parameters
        ----------
        contacts : Contacts, DataFrame or array_like, shape (n, n)
            Entry ``[k, j]`` is the daily contacts of one person in group k with group j.
        population : Population, Series, mapping or array_like
            The size of each group. If both have age bands as labels, a finer population is summed
            into the matrix's.
        r0 : float
            The basic reproduction number to scale to.
        death : float or array_like
            The death rate in every compartment.
        progression, recovery, noise_s, noise_e, noise_i : float or array_like
            As for the class.
        labels : sequence, optional
            The groups' names, in place of the matrix's. Numbers are the ages at which bands start.

        Warns
        -----
        StochepiWarning
            If the transpose fits the population much better than the matrix as given.

        Examples
        --------
        >>> import stochepi as se
        >>> model = se.MultiGroupSEIR.from_contacts([[8, 2], [1, 5]], [1e6, 2e6], r0=2.5, death=0,
        ...                                         progression=1 / 3, recovery=1 / 5)
        >>> round(model.r0, 12)
        2.5
        """
        matrix, sizes, names = matched(contacts, population, labels)
        deaths = per_group("death", death, len(matrix))
        target = real("r0", r0)
        unscaled = cls(
            recruitment=deaths * sizes,
            transmission=np.divide(matrix, sizes, out=np.zeros_like(matrix), where=sizes > 0),
            death_s=deaths,
            death_e=deaths,
            death_i=deaths,
            progression=per_group("progression", progression, len(matrix)),
            recovery=per_group("recovery", recovery, len(matrix)),
            population=sizes,
            labels=names,
        )
        if not (unscaled.recovery + deaths).all():
            raise ValueError(
                "recovery + death must be > 0 in every group, or R0 is infinite and cannot be "
                f"scaled to r0={target:g}; got 0 in group {np.argmin(unscaled.recovery + deaths)}"
            )
        if target and not unscaled.r0:
            raise ValueError(
                f"r0 must be 0 when contacts, population and progression allow no chain of "
                f"infection to go on; got {target:g}"
            )
        return unscaled.replace(
            transmission=unscaled.transmission * (target and target / unscaled.r0),
            noise_s=noise_s,
            noise_e=noise_e,
            noise_i=noise_i,
        )

    @property
    def compartments(self) -> tuple[str, ...]:
        """The compartments' names, in the order that arrays use."""
        return ("S", "E", "I") if self.death_r is None else ("S", "E", "I", "R")

    def replace(self, **changes: Any) -> "MultiGroupSEIR":
        """A copy with some parameters changed, validated like a new model."""
        model = super().replace(**changes)
        if changes.get("population") is not None and not model._closed.any():
            warn("population has no effect in groups with births or deaths; change recruitment")
        return model

    @needs_constant_rates
    def disease_free_law(self, group: int | None = None) -> Any:
        """The stationary law of S without infection, as a frozen ``scipy.stats.invgamma``.

        Parameters
        ----------
        group : int, optional
            By default the distribution's parameters are arrays, with an entry per group.
        """
        at = slice(None) if group is None else integer("group", group, 0, self._groups - 1)
        return InverseGamma(self.recruitment[at], self.death_s[at], self.noise_s[at]).frozen()

    @needs_constant_rates
    def cofactors(self, *, log: bool = False) -> Floats:
        r"""The Laplacian cofactors of the endemic flows :math:`\beta_{kj} S_k^* I_j^*`.

        They weight the groups in the paper's Lyapunov function. See :func:`laplacian_cofactors`.
        """
        if not self._endemic.reservoirs:
            raise UndefinedError("the cofactors are those of the endemic state, and there is none")
        S, _, I = self._endemic.state
        return laplacian_cofactors(S[:, None] * self._links * I, log=log)

    def _checked(self) -> dict[str, Any]:
        values = self._values()
        matrix, labels = values.pop("transmission"), values.pop("labels")
        if np.isscalar(matrix):
            matrix = [[matrix]]
        matrix = (sparse_matrix if is_sparse(matrix) else square_matrix)("transmission", matrix)
        groups = matrix.shape[0]
        return {"transmission": matrix, "labels": read_labels(labels, groups)} | {
            name: per_group(name, value, groups)
            for name, value in values.items()
            if value is not None or name not in ("death_r", "population")
        }

    @property
    def _groups(self) -> int:
        return int(self._snapshots[0].transmission.shape[0])

    @functools.cached_property
    def _links(self) -> Floats:
        """The transmission matrix with its zeros, as the analysis needs it."""
        return as_floats("transmission", self.transmission)

    def _equations(self, scheme: str, mixings: dict[str, Mixing]) -> Equations:
        return multigroup_seir.Kernel(mixings["transmission"])

    def _rates_of(self, name: str) -> list[str]:
        if name in self._never_scheduled:
            return []
        return ["transmission_factor" if name == "transmission" else name]

    def _read_state(self, name: str, value: Any) -> Floats:
        if self.death_r is None and isinstance(value, dict) and "R" in value:
            raise ValueError(
                f"{name} must have the compartments S, E, I; got 'R' too, which is tracked only "
                "when the model has death_r, as in model.replace(death_r=0)"
            )
        return super()._read_state(name, value)

    def _fastest_rate(self, state: Floats, t_end: float) -> float:
        sizes = population_scale(state, self.recruitment, self.death_s, t_end)
        return largest(
            self._matrix_factors["transmission"] * (self.transmission @ sizes) + self.death_s,
            self.death_e + self.progression,
            self.death_i + self.recovery,
            0.0 if self.death_r is None else self.death_r,
            largest(self.noise_s, self.noise_e, self.noise_i) ** 2,
        )

    @property
    def _removal(self) -> Any:
        return self.death_i + self.recovery

    @property
    def _surviving(self) -> Any:
        """The share of the exposed who become infectious."""
        return self.progression / np.where(self.progression > 0, self.death_e + self.progression, 1)

    @property
    def _closed(self) -> Any:
        idle = [(m.recruitment == 0) & (m.death_s == 0) for m in self._snapshots]
        return functools.reduce(np.logical_and, idle)

    def _next_generation(self, susceptible: Floats) -> Floats:
        """Entry [k, j] is the infectious cases in k from one in j; inf if j's never end."""
        per_time = (susceptible * self._surviving)[:, None] * self._links
        with np.errstate(divide="ignore", over="ignore"):
            cases: Floats = np.divide(per_time, self._removal, out=per_time, where=per_time > 0)
        return cases

    def _reproduction_number(self, state: Floats) -> float:
        return spectral_radius(self._next_generation(state[0]))

    def _disease_free_state(self) -> Floats:
        if self.recruitment[self.death_s == 0].any():
            raise undefined_rest("death_s", True)
        if self._closed.any() and self.population is None:
            raise UndefinedError(
                f"{undefined_rest('death_s', False)}, or give the model population="
            )
        state = np.zeros((len(self.compartments), self._groups))
        state[0] = 0.0 if self.population is None else self.population
        with np.errstate(over="ignore"):
            np.divide(self.recruitment, self.death_s, out=state[0], where=self.death_s > 0)
        return state

    @functools.cached_property
    def _endemic(self) -> Endemic:
        if self._closed.all():
            return Endemic(np.zeros((3, self._groups)), [])
        return solve_endemic(self)

    def _endemic_state(self) -> Floats | None:
        state, reservoirs = self._endemic
        if self.death_r is None or not reservoirs:
            return state if reservoirs else None
        recoveries = self.recovery * state[2]
        if not self.death_r[recoveries > 0].all():
            return None
        return np.vstack(
            [state, np.divide(recoveries, self.death_r, out=recoveries, where=recoveries > 0)]
        )

    def _endemic_ambiguity(self) -> str | None:
        return self._endemic.ambiguity()

    def _remarks(self) -> list[str]:
        remarks = super()._remarks()
        if self._endemic.reservoirs and self._endemic_state() is None:
            remarks.append(
                "with death_r=0, R grows for ever; S, E and I still have an endemic state"
            )
        if len(strong_components(self._links)) > 1:
            remarks.append(
                "transmission is reducible: R0 and the rate are those of its fastest part"
            )
        return remarks

    def _after_outbreaks(self) -> Model | None:
        if not self._closed.any():
            return self
        if self._closed.all() and self._removal.all() and (self.death_e + self.progression).all():
            return None
        return self.replace(population=0)

    def _as_started(self, initial: Floats) -> list[Model]:
        seeded = np.flatnonzero(initial[1:3].any(axis=(0, 2)))
        reached = np.isin(np.arange(self._groups), downstream(self._links, seeded))
        return [self if reached.all() else self.replace(transmission=self._links * reached)]

    def _tunable(self) -> dict[str, Any]:
        tunable = super()._tunable()
        return {k: v for k, v in tunable.items() if k != "population" or self._closed.any()}

    def _exact_invasion_rate(self) -> float | None:
        return group_invasion.exact_rate(self)

    def _rare_infections(self) -> list[RareInfection | float]:
        return group_invasion.rare_infections(self)

    def _whole_infection(self) -> RareInfection:
        return group_invasion.whole_infection(self)

    def _demography_time(self) -> float:
        return 1 / float(self.death_s[self.death_s > 0].min(initial=np.inf))

    def _rate_round_off(self) -> float:
        return 1e-13 * largest(self.death_e + self.progression, self._removal)

    def _mean_decays(self) -> bool:
        return not self.noise_s.any() and self.r0 < 1 and bool(self._removal.all())

    def _theorems(self) -> dict[str, Theorem]:
        return {
            "extinction": paper.extinction(self),
            "small_noise_extinction": paper.small_noise_extinction(self),
            "ergodicity": paper.ergodicity(self),
        }
