"""The classes SIR and SEIR."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..._checks.records import fields_of, set_checked
from ..._system.flow import FrozenDict
from ..._system.parameter import Values
from ..published import PublishedModel
from .closed_forms import EverydayTheory
from .parameters import DERIVED, contact_radius, describe, read_stages

Self = TypeVar("Self", bound="Everyday")


class Everyday(PublishedModel):
    """What SIR and SEIR share. Their fields are listed in each, in the order that they print."""

    # Here it is a parameter, and this hides the property of other models.
    r0: Any = None
    labels: Any

    def __post_init__(self) -> None:
        given = fields_of(self)
        stages, labels = read_stages(given.pop("stages"), given), given.pop("labels")
        description = describe(given, stages, labels)
        several = FrozenDict((name, count) for name, count in stages.items() if count > 1)
        set_checked(self, **{name: description.values[name] for name in given})
        set_checked(self, stages=several or None, labels=description.groups.labels)
        set_checked(self, _description=description, _theory=EverydayTheory(description))

    def replace(self: Self, **changes: Any) -> Self:
        """A copy with some parameters changed, validated like a new model."""
        # The labels belong to the old groups.
        if changes.keys() >= {"contacts", "population"} and np.shape(changes["contacts"])[:1] != (
            len(self.labels or ()),
        ):
            changes = {"labels": None} | changes
        return super().replace(**changes)

    def _arguments(self) -> dict[str, Any]:
        return {name: value for name, value in fields_of(self).items() if value is not None}

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def _with_values(self: Self, values: Values) -> Self:
        """Keep the chance that a contact infects, so that r0 follows any change in the contacts."""
        merged = {**self._description.values, **values}
        arguments = fields_of(self) | {k: v for k, v in merged.items() if k not in DERIVED}
        if merged["contacts"] is not None:
            change = (
                contact_radius(merged["contacts"], merged["population"]) / merged["contact_scale"]
            )
            if not math.isclose(change, 1, rel_tol=1e-9):
                arguments["r0"] = merged["r0"] * change
        return type(self)(**arguments)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SIR(Everyday):
    """Susceptible, infectious and recovered people, counted in heads.

    A start may name only the infected, as in ``{"I": 3}`` or ``{"I": {"10-14": 3}}``; the rest are
    susceptible. Every number but ``population`` may be a :class:`Schedule` or a :class:`Process`.
    Print ``to_custom()`` to see the equations.

    Parameters
    ----------
    r0 : float
        The cases that one case causes while everybody else is susceptible.
    infectious_period : float
        The mean time for which a case is infectious.
    population : float, or one for each group
        With contacts, a finer population is summed into their age bands.
    contacts : Contacts, DataFrame, array_like, sparse matrix or Schedule, optional
        Entry ``[k, j]`` is the contacts of one person in group k with group j. They are scaled to
        give ``r0``: a schedule by its first matrix, or a seasonal one by its mean. A
        :class:`Process` that multiplies them is left out of that, and so multiplies R.
    stages : mapping, optional
        By compartment, a number of equal stages, such as ``{"I": 2}``. The stay then has an Erlang
        law with the same mean. Results show the stages' sum, and a start is in the first.
    immune_period : float, optional
        The mean time until the recovered are susceptible again. By default they never are.
    lifespan : float, optional
        The mean length of life. Births of susceptibles make up for the deaths.
    imports : float, or one for each group, optional
        The infections in a unit of time that people catch from outside, while all are susceptible.
        A single number is shared among the groups by their sizes.
    labels : sequence of str, optional
        The groups' names, by default those of ``contacts`` or ``population``.

    Examples
    --------
    >>> import stochepi as se
    >>> town = se.SIR(r0=1.5, infectious_period=3, population=10_000)
    >>> found = town.outbreak({"I": 3}, paths=100, rng=1)
    >>> print(f"{found.probability:.4f} {found.attack_rate:.4f}")
    0.7037 0.5828
    """

    r0: Any = field()
    infectious_period: Any
    population: Any
    contacts: Any = None
    stages: Mapping[str, int] | None = None
    immune_period: Any = None
    lifespan: Any = None
    imports: Any = None
    labels: Any = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SEIR(Everyday):
    """:class:`SIR` with a compartment E, for those who are infected and not yet infectious.

    Parameters
    ----------
    latent_period : float
        The mean time in E.
    r0, infectious_period, population, contacts, stages, immune_period, lifespan, imports, labels
        As for :class:`SIR`.
    """

    r0: Any = field()
    latent_period: Any
    infectious_period: Any
    population: Any
    contacts: Any = None
    stages: Mapping[str, int] | None = None
    immune_period: Any = None
    lifespan: Any = None
    imports: Any = None
    labels: Any = None
