"""What the analysis asks of a model. The answers come from its flows, or from its paper."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._checks.validation import Floats
from .._system.description import Description
from .periodic import Cycle
from .rare_infection import RareInfection
from .theorem import Theorem

Self = TypeVar("Self", bound="Theory")


@dataclass(frozen=True, eq=False)
class Theory(ABC):
    """All that can be said of a description without simulating an epidemic.

    States are shaped (compartment, group), and rates are constant unless a method takes a cycle.
    A method raises UndefinedError, with the reason, where its answer does not exist.
    """

    description: Description

    def of(self: Self, description: Description) -> Self:
        """Apply the same theory to the same flows with other numbers."""
        return dataclasses.replace(self, description=description)

    def with_values(self: Self, /, **changes: Any) -> Self:
        return self.of(self.description.with_values(**changes))

    def snapshots(self: Self) -> list[Self]:
        """Hold the schedules and the processes at their extremes."""
        if not (self.description.curves or self.description.is_driven):
            return [self]
        return [self.of(snapshot) for snapshot in self.description.snapshots]

    # Equilibria

    @functools.cached_property
    def r0(self) -> float:
        return self.reproduction_number(self.disease_free_state())

    @abstractmethod
    def reproduction_number(self, state: Floats) -> float: ...

    @abstractmethod
    def disease_free_state(self) -> Floats: ...

    @abstractmethod
    def disease_free_law(self) -> Any:
        """Give the stationary law without infection, as a frozen SciPy distribution."""

    @abstractmethod
    def endemic_state(self) -> Floats | None: ...

    def endemic_ambiguity(self) -> str | None:
        """If there are several endemic states, say which one was given."""
        return None

    # The invasion rate

    @abstractmethod
    def exact_rate(self) -> float | None:
        """Give the invasion rate, or None if it must be simulated."""

    def integrated_rate(self) -> tuple[float, float] | None:
        """Give the invasion rate by quadrature, with its error, or None if that cannot be done."""
        return None

    @abstractmethod
    def rare_infections(self) -> list[RareInfection | float]:
        """Split a rare infection into irreducible parts, giving the rate of any that is known."""

    def exact_periodic_rate(self, cycle: Cycle) -> float | None:
        return None

    @abstractmethod
    def periodic_infection(self, cycle: Cycle) -> RareInfection: ...

    @abstractmethod
    def rate_round_off(self) -> float:
        """Give the size below which an exact invasion rate has no trustworthy sign."""

    # The verdict

    def check_theorems(self) -> dict[str, Theorem]:
        return {}

    def remarks(self) -> list[str]:
        """List notes for the report."""
        ambiguity = self.endemic_ambiguity()
        return [ambiguity] if ambiguity else []

    @abstractmethod
    def after_outbreaks(self) -> "Theory | None":
        """Take away the susceptibles that nothing replaces. Return None if that is all of them."""

    def invasion_lasts(self) -> bool:
        """Say whether an infection that can invade will persist."""
        return True

    def as_started(self, initial: Floats) -> list["Theory"]:
        """List theories whose fates cover those of runs from these states."""
        return [self]

    def mean_decays(self) -> bool:
        """Try a quick sufficient test for extinction, where the invasion rate is slow to get."""
        return False


def theorems_of(theory: Theory, **options: Any) -> dict[str, Theorem]:
    """Check the theorems, with any options that this paper's take."""
    # Extreme parameters overflow in the papers' formulas, which then simply do not hold.
    with np.errstate(all="ignore"):
        return theory.check_theorems(**options)
