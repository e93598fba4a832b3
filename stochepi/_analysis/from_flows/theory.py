"""The theory that every model has: what its flows alone can say."""

import contextlib
import dataclasses
import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._checks.errors import UndefinedError, warn
from ..._checks.validation import Floats
from ..._language.calculus import degree
from ..._language.graph import labels
from ..._system import time_scales
from ..._system.columns import dynamics_of
from ..._system.curve import Curve
from ..._system.description import Description
from ..._system.dynamics import Dynamics
from ..._system.flow import FrozenDict
from ..._system.matrices import largest_entry
from ..._system.perron import ACCURACY
from ..._system.rewriting import has_noise, values_in_flows, without_noise
from ..._system.schedule import Schedule, curve_of
from ..inverse_gamma import InverseGamma
from ..periodic import Cycle
from ..rare_infection import RareInfection
from ..theory import Theory
from .entering import with_invaders
from .equilibria import Equilibria
from .guide import for_a_rare_infection, guide
from .hosts import Hosts
from .linearised import Linearised
from .next_generation import rare_rates, reproduction_number
from .one_dimension import exact_rates, integrated_rate, per_case_of


@dataclass(frozen=True, eq=False)
class FlowTheory(Theory):
    """The equilibria by algebra or a search, and the invasion rate from the linearised flows."""

    # The population that the infection enters, where the user gives one.
    start: Floats | None = None
    _by_period: dict[float, Hosts] = field(default_factory=dict, init=False)

    @functools.cached_property
    def _equilibria(self) -> Equilibria:
        return Equilibria(time_scales.over_time(dynamics_of(self.description)), self.start)

    @functools.cached_property
    def _hosts(self) -> Hosts:
        dynamics = self._equilibria.dynamics
        return Hosts(Linearised(self._equilibria, [dynamics]), [], dynamics)

    @functools.cached_property
    def _curves(self) -> dict[str, Curve]:
        """The schedules, by their names in the flows."""
        values = values_in_flows(self.description)
        return {name: curve_of(x) for name, x in values.items() if isinstance(x, Schedule)}

    def hosts(self, cycle: Cycle | None) -> Hosts:
        """Give the uninfected, over a cycle if the rates have one."""
        return self._hosts_over(cycle) if cycle else self._hosts

    def _hosts_over(self, cycle: Cycle) -> Hosts:
        """Linearise the flows with their rates averaged, once for both ways to a periodic rate."""
        if cycle.period not in self._by_period:
            rough = Cycle.over(cycle.period, self.description, rough=True)
            averages = cycle.averaged(self.description), cycle.root_mean_square(self.description)
            mean, rms, *extremes = (
                dataclasses.replace(
                    dynamics_of(each),
                    time=rough.times.reshape(-1, 1, 1, 1),
                    time_weights=rough.weights,
                )
                for each in (*averages, *self.description.snapshots)
            )
            equilibria = Equilibria(mean, self.start)
            for extreme in extremes:
                equilibria.check_rates(equilibria.disease_free, extreme)
            self._by_period[cycle.period] = Hosts(
                Linearised(equilibria, extremes), self._curves, rms
            )
        return self._by_period[cycle.period]

    def _through(self, cycle: Cycle) -> Dynamics:
        """Put in the flows the rates at each of a cycle's times. This needs a single group."""
        mean, times = self._hosts_over(cycle).linearised.dynamics, cycle.times.reshape(-1, 1, 1, 1)
        values = {name: c.at(cycle.times).reshape(times.shape) for name, c in self._curves.items()}
        # A scheduled matrix is one number, which stands in for the factor on it.
        ones = {name: np.ones((1, 1)) for name in mean.matrices if name in values}
        return dataclasses.replace(
            mean,
            parameters={**mean.parameters, **values},
            matrices={**mean.matrices, **ones},
            time=times,
            time_weights=cycle.weights,
        )

    def reproduction_number(self, state: Floats) -> float:
        return reproduction_number(self._equilibria, state)

    def disease_free_state(self) -> Floats:
        return self._equilibria.disease_free

    def disease_free_law(self) -> Any:
        if (law := self._hosts.inverse_gamma()) is None:
            raise UndefinedError(
                "the law without infection is known only if one compartment is left, with constant "
                "births, and deaths and noise in proportion to it. Use stationary() instead"
            )
        if self.description.groups.count is None:
            law = InverseGamma(law.births.item(), law.death.item(), law.noise.item())
        return law.frozen()

    def endemic_state(self) -> Floats | None:
        states, growing = self._equilibria.endemic
        if states:
            return states[0]
        # An R0 within round-off of 1 has an endemic state that no search could tell from none.
        lasting = self.after_outbreaks()
        if growing or lasting is None or _r0_is_below(lasting, 1 + 1e-9):
            return None
        raise UndefinedError(
            "a search found no endemic state, although R0 does not rule one out; some "
            "compartment may grow for ever"
        )

    def endemic_ambiguity(self) -> str | None:
        states = self._equilibria.endemic.states
        if len(states) == 1 and _r0_is_below(self, 1):
            return "the endemic state is not unique: with R0 < 1, there is normally another"
        if len(states) < 2:
            return None
        totals = ", ".join(f"{x[self._equilibria.infected].sum():.4g}" for x in states[:5])
        return (
            f"the endemic state is not unique: a search found {len(states)}, with infections of "
            f"{totals}. This is the first; a stable one is preferred, and then the most infected"
        )

    def remarks(self) -> list[str]:
        states, growing = self._equilibria.endemic
        if growing:
            return [
                f"nobody leaves {growing[0]}, so it grows for ever and there is no endemic state"
            ]
        remarks = super().remarks()
        if states and _r0_is_below(self, 1):
            remarks.append(
                "there is an endemic state although R0 < 1, so a large infection may persist"
            )
        if not self._equilibria.burns_out():
            remarks.append("endemic states are found by a numerical search, which could miss one")
        return remarks

    def after_outbreaks(self) -> Theory | None:
        if self._equilibria.burns_out():
            return None
        if self.start is not None or not self._equilibria.held.any():
            return self
        # If what an outbreak leaves of them matters, no size is known, and so no rate either.
        used_up = self._equilibria.names(self._equilibria.held)
        sizes = dict.fromkeys(used_up, "0") if self._equilibria.held_can_only_drain() else {}
        statement = dataclasses.replace(self.description.statement, disease_free=FrozenDict(sizes))
        return self.of(self.description.with_flows(statement))

    def invasion_lasts(self) -> bool:
        if self.start is None:
            return True
        # The flows fix the population, or else the infection must not be able to wear it down.
        with contextlib.suppress(UndefinedError):
            dataclasses.replace(self, start=None).snapshots()[0].disease_free_state()
            return True
        dynamics = time_scales.over_time(dynamics_of(self.description.snapshots[0]))
        return Equilibria(dynamics).keeps_its_people()

    def rate_round_off(self) -> float:
        rates = rare_rates(self._equilibria, self._equilibria.disease_free).slopes
        if self.description.is_network:
            return 10 * ACCURACY * max(map(largest_entry, rates))
        return 1e-13 * float(np.abs(rates).max())

    def exact_rate(self) -> float | None:
        hosts, linearised = self._hosts, self._hosts.linearised
        if linearised.is_delayed:
            return None
        if not hosts.random and (rate := linearised.rate_among_steady_hosts()) is not None:
            return rate
        if (per_case := per_case_of(hosts, linearised.dynamics)) is None:
            return None
        rates = exact_rates(hosts, per_case, linearised.dynamics)
        return None if rates is None else float(rates.item())

    def integrated_rate(self) -> tuple[float, float] | None:
        per_case = per_case_of(self._hosts, self._hosts.linearised.dynamics)
        return None if per_case is None else integrated_rate(self._hosts, per_case)

    def exact_periodic_rate(self, cycle: Cycle) -> float | None:
        hosts = self._hosts_over(cycle)
        if self.description.groups.size > 1:
            return None
        dynamics = self._through(cycle)
        if (per_case := per_case_of(hosts, dynamics)) is None:
            return None
        if (rates := exact_rates(hosts, per_case, dynamics)) is None:
            return None
        if not (rates < np.inf).all():
            raise UndefinedError("the flows have no finite limit per case at some times")
        return float(cycle.mean(np.broadcast_to(rates, len(cycle.times))))

    def rare_infections(self) -> list[RareInfection | float]:
        rare = for_a_rare_infection(self.description)
        return [guide(self._hosts, rare, rare, without_noise(rare))]

    def periodic_infection(self, cycle: Cycle) -> RareInfection:
        if (drag := self._drag_of_noise(cycle)) is not None:
            quiet = self.of(without_noise(self.description))
            return dataclasses.replace(quiet.periodic_infection(cycle), offset=-drag)
        rare = for_a_rare_infection(self.description)
        infection = guide(self._hosts_over(cycle), rare, cycle.averaged(rare), None)
        return dataclasses.replace(infection, period=cycle.period)

    def _drag_of_noise(self, cycle: Cycle) -> float | None:
        """Give what noise takes from the periodic rate, where that is all that it does.

        So it is if the infection is one number, its noise does not depend on the hosts, and its
        growth depends only on their mean.
        """
        hosts = self._hosts_over(cycle)
        if self.description.groups.size > 1 or not has_noise(self.description):
            return None
        dynamics = self._through(cycle)
        if (per_case := per_case_of(hosts, dynamics)) is None:
            return None
        growth, *kicks = per_case
        if not set(labels(kicks, "state")).isdisjoint(hosts.felt):
            return None
        if hosts.random and not (hosts.are_linear and degree([growth]) <= 1):
            return None
        sizes = dynamics.evaluate(kicks, hosts.linearised.near[:, None, :, None])
        variance = np.ravel(sum(size**2 for size in sizes))
        return float(cycle.mean(np.broadcast_to(variance, len(cycle.times)))) / 2


def entering(description: Description, state: Floats) -> FlowTheory:
    """Make the theory of an infection that enters a given population."""
    theory = FlowTheory(with_invaders(description, state), state)
    if not description.changing:
        with contextlib.suppress(UndefinedError):  # whatever is asked next says why
            settled = theory.disease_free_state()
            # A state copied from a printed table is off in its fourth digit.
            if not np.allclose(settled, state, rtol=0.01, atol=1e-3 * state.max()):
                totals = zip(description.compartments, settled.sum(axis=1), strict=True)
                warn(
                    "state is not steady without the infection, so the result is for where it "
                    f"settles: {', '.join(f'{name} = {size:.4g}' for name, size in totals)}. For "
                    "the state as it is, use reproduction_number(state)"
                )
    return theory


def _r0_is_below(theory: Theory, limit: float) -> bool:
    try:
        return theory.r0 < limit
    except UndefinedError:
        return False
