"""The part that each flow and compartment plays in an outbreak."""

import functools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._checks.validation import Floats
from ..._language.graph import TIME, in_order
from ..._system import time_scales
from ..._system.columns import dynamics_of
from ..._system.description import Description
from ..._system.system import System, Term


@dataclass(frozen=True, eq=False)
class Roles:
    """What follows from which flows are ever other than zero. States are (compartment, group)."""

    description: Description

    @property
    def system(self) -> System:
        """The flows, with any pulses as more of them."""
        return self.description.snapshots[0].system

    @functools.cached_property
    def flows(self) -> list[Term]:
        """Those that can move anybody."""
        return self._ever_moving(self.system.drift, with_infection=True)

    @functools.cached_property
    def imports(self) -> list[Term]:
        """Those that bring infection where there is none."""
        infected = self.description.infected
        entering = [t for t in self.flows if t.target in infected and t.source not in infected]
        return self._ever_moving(entering, with_infection=False)

    def _ever_moving(self, terms: Sequence[Term], *, with_infection: bool) -> list[Term]:
        moving = np.zeros(len(terms), bool)
        for snapshot in self.description.snapshots:
            dynamics = time_scales.over_time(dynamics_of(snapshot))
            points = dynamics.generic() * (with_infection | ~self.infected_rows[:, None])
            amounts = dynamics.values([term.amount for term in terms], points)
            moving |= (np.abs(np.nan_to_num(amounts)) > 0).any(axis=(0, 2))
        # One that holds t may be on only for a moment.
        timed = [with_infection and TIME in in_order([term.amount]) for term in terms]
        return [term for term, on in zip(terms, moving | np.array(timed, bool), strict=True) if on]

    @functools.cached_property
    def infected_rows(self) -> NDArray[np.bool_]:
        return self.rows_of(self.description.infected)

    def rows_of(self, names: Collection[str | None]) -> NDArray[np.bool_]:
        return np.array([name in names for name in self.description.compartments])

    @functools.cached_property
    def susceptible(self) -> set[str]:
        return {term.source for term in self.system.drift if term.infects and term.source}

    @functools.cached_property
    def populations(self) -> list[set[str]]:
        """The sets of compartments that flows join to a susceptible one, unlike a shed pathogen."""
        names = self.description.compartments
        joined = (
            {names[k] for k in numbers} for numbers in time_scales.populations_of(self.system)
        )
        return [population for population in joined if population & self.susceptible]

    @functools.cached_property
    def people(self) -> NDArray[np.bool_]:
        """The compartments whose infections count. Beside a population without births, one that
        has them is taken for vectors."""
        born = self.reached_from([None], avoiding=self.description.infected) & self.susceptible
        closed = [population for population in self.populations if born.isdisjoint(population)]
        return self.rows_of(set[str]().union(*(closed or self.populations)))

    def is_of_people(self, term: Term) -> bool:
        return bool(self.rows_of([term.source, term.target])[self.people].any())

    @functools.cached_property
    def susceptible_people(self) -> set[str]:
        return {name for name in self.susceptible if self.rows_of([name])[self.people].any()}

    @functools.cached_property
    def infections(self) -> list[Term]:
        """The flows that make cases of people."""
        return [term for term in self.system.drift if term.infects and self.is_of_people(term)]

    def reached_from(
        self, starts: Iterable[str | None], *, avoiding: Collection[str] = ()
    ) -> set[str | None]:
        """List where flows lead from some compartments, or from outside, those included."""
        reached = set(starts)
        for _ in self.description.compartments:
            onward = (t.target for t in self.flows if t.source in reached and t.target)
            reached |= {target for target in onward if target not in avoiding}
        return reached

    @functools.cached_property
    def has_births(self) -> bool:
        return not self.susceptible_people.isdisjoint(
            self.reached_from([None], avoiding=self.description.infected)
        )

    @functools.cached_property
    def has_waning(self) -> bool:
        return not self.susceptible_people.isdisjoint(self.reached_from(self.description.infected))

    @property
    def why_endless(self) -> str | None:
        """Give a reason why the infection may never end, if there is one."""
        if self.imports:
            return "cases keep arising, from outside or by relapse"
        if self.has_births:
            return "births replace the susceptibles"
        if self.has_waning:
            return "those who were infected become susceptible again"
        infected = self.description.infected
        exits = {term.source for term in self.flows if term.target not in infected}
        stuck = [name for name in infected if exits.isdisjoint(self.reached_from([name]))]
        return f"nobody recovers from {stuck[0]}" if stuck else None

    def before_infection(self, state: Floats) -> Floats:
        """Put the first cases back among the susceptibles of their groups."""
        susceptible = state * self.rows_of(self.susceptible_people)[:, None]
        sizes = susceptible.sum(axis=0)
        shares = np.divide(susceptible, sizes, out=np.zeros_like(state), where=sizes > 0)
        cases = state[self.infected_rows & self.people].sum(axis=0)
        return np.where(self.infected_rows[:, None], 0.0, state + shares * cases)
