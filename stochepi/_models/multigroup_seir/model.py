"""The class MultiGroupSEIR, and building one from a contact matrix."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..._checks.errors import warn
from ..._checks.records import fields_of, set_checked
from ..._checks.validation import Floats, integer, real
from ..._system.alignment.by_group import by_group
from ..._system.groups import Groups
from ..._system.initial import StartRule
from ..._system.matching import matched
from ..._system.schedule import as_schedule, by_position, labels_among
from ..arguments import warn_if_labels_are_new
from ..published import PublishedModel
from .closed_forms import GroupTheory
from .flows import closed_groups, describe, per_group


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MultiGroupSEIR(PublishedModel):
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
        costs in proportion to the non-zero entries. The analysis keeps a large matrix sparse too.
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
        The groups' names, for tables and plots. Labelled values, such as a Series, are matched with
        them. By default they are those of ``transmission``, or of the first labelled parameter.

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

    def __post_init__(self) -> None:
        given = fields_of(self)
        labels = given.pop("labels")
        description = describe(given, labels)
        set_checked(self, **description.values, labels=description.groups.labels)
        set_checked(self, _description=description, _theory=GroupTheory(description))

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
        contacts : Contacts, DataFrame, DataArray or array_like, shape (n, n)
            Entry ``[k, j]`` is the daily contacts of one person in group k with group j.
        population : Population, Series, DataArray, mapping or array_like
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
            The matrix's own labels in another order put it in that order.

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
        matrix, sizes, names, was_labelled = matched(contacts, population, labels)
        rates = {"death": death, "progression": progression, "recovery": recovery}
        noises = {"noise_s": noise_s, "noise_e": noise_e, "noise_i": noise_i}
        if not was_labelled:
            people = dict(zip(names, sizes, strict=True)) if names else sizes
            given = {k: as_schedule(k, v) if callable(v) else v for k, v in noises.items()}
            own = labels_among({"contacts": matrix, "population": people, **rates, **given})
            if names is None and own and len(own) == len(matrix):
                names = own
        groups = Groups(len(matrix), names)
        deaths, progressions, recoveries = (
            per_group(name, by_group(name, value, groups), len(matrix))
            for name, value in rates.items()
        )
        target = real("r0", r0)
        unscaled = cls(
            recruitment=deaths * sizes,
            transmission=np.divide(matrix, sizes, out=np.zeros_like(matrix), where=sizes > 0),
            death_s=deaths,
            death_e=deaths,
            death_i=deaths,
            progression=progressions,
            recovery=recoveries,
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
        factor = target / unscaled.r0 if target else 0.0
        return unscaled.replace(transmission=unscaled.transmission * factor, **noises)

    def replace(self, **changes: Any) -> "MultiGroupSEIR":
        """A copy with some parameters changed, validated like a new model."""
        has_population = changes.get("population") is not None
        if "labels" in changes:
            changes = {name: by_position(name, x) for name, x in fields_of(self).items()} | changes
        model = super().replace(**changes)
        if "labels" not in changes:
            warn_if_labels_are_new(self._description.groups, model.labels)
        if has_population and not closed_groups(fields_of(model)).any():
            warn("population has no effect in groups with births or deaths; change recruitment")
        return model

    def disease_free_law(self, group: int | None = None) -> Any:
        """The stationary law of S without infection, as a frozen ``scipy.stats.invgamma``.

        Parameters
        ----------
        group : int, optional
            By default the distribution's parameters are arrays, with an entry per group.
        """
        self._description.require_constant("disease_free_law")
        theory, count = cast(GroupTheory, self._theory), self._description.groups.size
        if group is None:
            return theory.disease_free_law()
        return theory.disease_free_law(integer("group", group, 0, count - 1))

    def cofactors(self, *, log: bool = False) -> Floats:
        r"""The Laplacian cofactors of the endemic flows :math:`\beta_{kj} S_k^* I_j^*`.

        They weight the groups in the paper's Lyapunov function. See :func:`laplacian_cofactors`.
        """
        self._description.require_constant("cofactors")
        return cast(GroupTheory, self._theory).cofactors(log=log)

    def _read_initial(
        self, name: str, value: Any, optional: Sequence[str]
    ) -> tuple[Floats, StartRule]:
        if self.death_r is None and isinstance(value, dict) and "R" in value:
            raise ValueError(
                f"{name} must have the compartments S, E, I; got 'R' too, which is tracked only "
                "when the model has death_r, as in model.replace(death_r=0)"
            )
        return super()._read_initial(name, value, optional)
