"""The theory that every model has: what its flows alone can say."""

import dataclasses
import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._compiler.shaking import UnsafeNoiseError
from ..._compiler.soundness import check_positive
from ..._engine.survey import fastest_rate
from ..._system import time_scales
from ..._system.columns import dynamics_of
from ..._system.curve import Curve
from ..._system.description import Description
from ..._system.flow import Flow, FrozenDict
from ..._system.rewriting import values_in_flows, without_noise
from ..._system.schedule import Schedule, curve_of
from ..inverse_gamma import InverseGamma
from ..periodic import Cycle
from ..rare_infection import RareInfection
from ..theory import Theory
from .equilibria import Equilibria
from .linearised import Linearised
from .next_generation import reproduction_number

# The flows are averaged over this many equally spaced times in a period. A prime number keeps
# those times from all falling on one phase of a faster wave.
_PHASES = 61


@dataclass(frozen=True, eq=False)
class FlowTheory(Theory):
    _by_period: dict[float, Linearised] = field(default_factory=dict, init=False)

    @functools.cached_property
    def _equilibria(self) -> Equilibria:
        return Equilibria(time_scales.over_time(dynamics_of(self.description)))

    @functools.cached_property
    def _linearised(self) -> Linearised:
        return Linearised(self._equilibria, [])

    @functools.cached_property
    def _curves(self) -> dict[str, Curve]:
        """The schedules, by their names in the flows."""
        values = values_in_flows(self.description)
        return {name: curve_of(x) for name, x in values.items() if isinstance(x, Schedule)}

    def _linearised_over(self, cycle: Cycle) -> Linearised:
        """Linearise the flows with their rates averaged, once for both ways to a periodic rate."""
        if cycle.period not in self._by_period:
            phases = np.linspace(0, cycle.period, _PHASES, endpoint=False)[:, None, None, None]
            mean = dynamics_of(cycle.averaged(self.description))
            equilibria = Equilibria(dataclasses.replace(mean, time=phases))
            for snapshot in self.description.snapshots:
                extreme = dataclasses.replace(dynamics_of(snapshot), time=phases)
                equilibria.check_rates(equilibria.disease_free, extreme)
            self._by_period[cycle.period] = Linearised(equilibria, list(self._curves))
        return self._by_period[cycle.period]

    def reproduction_number(self, state: Floats) -> float:
        return reproduction_number(self._equilibria, state)

    def disease_free_state(self) -> Floats:
        return self._equilibria.disease_free

    def disease_free_law(self) -> Any:
        if (law := self._linearised.law()) is None:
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
        if not self._equilibria.held.any():
            return self
        # If what an outbreak leaves of them matters, no size is known, and so no rate either.
        used_up = self._equilibria.names(self._equilibria.held)
        sizes = dict.fromkeys(used_up, "0") if self._equilibria.held_can_only_drain() else {}
        statement = dataclasses.replace(self.description.statement, disease_free=FrozenDict(sizes))
        return self.of(self.description.with_flows(statement))

    def rate_round_off(self) -> float:
        slopes = self._equilibria.jacobian(self._equilibria.balance.rates, self._linearised.rest)
        per_case = np.nan_to_num(slopes[:, self._equilibria.infected.ravel()])
        return 1e-13 * float(np.abs(per_case).max())

    def exact_rate(self) -> float | None:
        return self._linearised.exact_rate()

    def exact_periodic_rate(self, cycle: Cycle) -> float | None:
        linearised, curves = self._linearised_over(cycle), self._curves
        if len(linearised.growth) > 1 or set(self.description.matrices) & set(curves):
            return None
        mean, times = linearised.equilibria.dynamics, cycle.times.reshape(-1, 1, 1, 1)
        values = {name: c.at(cycle.times).reshape(times.shape) for name, c in curves.items()}
        rates = linearised.scalar_rates(
            dataclasses.replace(mean, parameters={**mean.parameters, **values}, time=times)
        )
        return None if rates is None else float(cycle.mean(np.broadcast_to(rates, len(times))))

    def rare_infections(self) -> list[RareInfection | float]:
        rare = _for_a_rare_infection(self.description)
        return [self._linearised.rare_infection(rare, rare, without_noise(rare))]

    def periodic_infection(self, cycle: Cycle) -> RareInfection:
        rare = _for_a_rare_infection(self.description)
        guide = self._linearised_over(cycle).rare_infection(rare, cycle.averaged(rare), None)
        peak = fastest_rate(rare, guide.rest[..., None], cycle.period)
        fastest = min(max(guide.fastest_rate, peak), 10 * guide.fastest_rate)
        return dataclasses.replace(guide, fastest_rate=fastest, period=cycle.period)


def _r0_is_below(theory: Theory, limit: float) -> bool:
    try:
        return theory.r0 < limit
    except UndefinedError:
        return False


def _for_a_rare_infection(description: Description) -> Description:
    """Leave the uninfected out of the infection's flows, which they do not feel while it is rare.

    That lets the positive scheme take noise such as σ·I on recovery.
    """
    flows, one_sided = list(description.statement.flows), []
    for k, flow in enumerate(flows):
        source, target = (
            end if end in description.infected else None for end in (flow.source, flow.target)
        )
        if flow.source and flow.target and bool(source) != bool(target):
            flows[k] = Flow(flow.source, flow.target, "0")  # keeps the compartments in order
            one_sided.append(dataclasses.replace(flow, source=source, target=target))
    statement = dataclasses.replace(description.statement, flows=(*flows, *one_sided))
    rare = description.with_flows(statement)
    try:
        check_positive(dynamics_of(rare.snapshots[0]))
    except UnsafeNoiseError as error:
        reason = str(error).rpartition(". ")[0]
        raise UndefinedError(f"the invasion rate has no closed form here, and {reason}") from None
    return rare
