"""What the theories of all the papers share."""

import dataclasses
import functools
from abc import abstractmethod

from ..._analysis.from_flows.theory import FlowTheory
from ..._analysis.periodic import Cycle
from ..._analysis.rare_infection import RareInfection
from ..._analysis.theory import Theory
from ..._checks.errors import UndefinedError
from ..._system.rewriting import parameters_behind


class ClosedForms(Theory):
    """A theory from a paper's formulas, which are quicker and more exact than a search."""

    @abstractmethod
    def whole_infection(self) -> RareInfection:
        """Describe a rare infection without splitting it into irreducible parts."""

    def demographic_names(self) -> set[str]:
        """List the parameters, as the flows name them, that a rare infection feels through S."""
        system = self.description.system
        return system.parameters_without_infection(system.drift + system.diffusion)

    @functools.cached_property
    def demography_changes(self) -> bool:
        demography = parameters_behind(self.description, self.demographic_names())
        return any(name in self.description.curves for name in demography)

    def periodic_infection(self, cycle: Cycle) -> RareInfection:
        """Take the model with its rates averaged as the guide."""
        if self.demography_changes:
            # The paper's formulas say nothing of hosts that follow the seasons.
            return FlowTheory(self.description).periodic_infection(cycle)
        guide = self.of(cycle.averaged(self.description)).whole_infection()
        extremes = [snapshot.whole_infection() for snapshot in self.snapshots()]
        return dataclasses.replace(
            guide,
            description=self.description,
            noise_free=None,
            fastest_rate=max(each.fastest_rate for each in (guide, *extremes)),
            period=cycle.period,
        )


def grows_for_ever(death_name: str) -> UndefinedError:
    return UndefinedError(
        f"there is no disease-free state: with births and {death_name}=0 "
        "the population grows for ever"
    )


def not_unique(kind: str) -> UndefinedError:
    return UndefinedError(
        f"the {kind} state is not unique: without births or deaths, it depends on the "
        "population's size. Use reproduction_number(state) in place of r0, and state= for the "
        "invasion rate"
    )
