"""The half of CustomModel that answers Analysable's questions from the flows."""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._analysis.from_flows.equilibria import Equilibria
from .._analysis.from_flows.linearised import Linearised
from .._analysis.from_flows.next_generation import reproduction_number
from .._analysis.periodic import Cycle, common_period
from .._analysis.rare_infection import RareInfection
from .._checks.errors import UndefinedError
from .._checks.validation import Floats
from .._compiler.shaking import UnsafeNoiseError
from .._system import time_scales
from .._system.dynamics import Dynamics
from .._system.flow import Flow
from .._system.schedule import curve_of
from .._system.system import System
from .model import Model
from .scheduled import needs_constant_rates


class CustomAnalysis(Model):
    flows: Sequence[Flow]
    _system: System

    def _dynamics(self, most_columns: int | None = None) -> Dynamics:
        raise NotImplementedError

    def _with_flows(self, flows: list[Flow], noise: bool) -> "CustomAnalysis":
        """With or without the noise on its compartments."""
        raise NotImplementedError

    @needs_constant_rates
    def disease_free_law(self) -> Any:
        """The stationary law without infection, as a frozen ``scipy.stats.invgamma``.

        Raises
        ------
        ValueError
            Unless one compartment is left, with constant births and proportional deaths and noise.
        """
        if (law := self._linearised.law()) is None:
            raise UndefinedError(
                "the law without infection is known only if one compartment is left, with constant "
                "births, and deaths and noise in proportion to it. Use stationary() instead"
            )
        return (
            law if self._groups else type(law)(*map(np.ndarray.item, vars(law).values()))
        ).frozen()

    @property
    def _changing(self) -> list[str]:
        return super()._changing + ["the expressions with t"] * self._system.uses_time

    def _period(self) -> float | None:
        if not self._changing:
            return None
        own = time_scales.periods(self._snapshots[0]._columns()._dynamics())
        periods = {name: curve_of(schedule).period for name, schedule in self._schedules.items()}
        if None in own or set(self._schedules) & time_scales.frequency_parameters(self._system):
            raise UndefinedError(
                "the invasion rate needs constant or periodic rates, and t appears other than as "
                "sin(a*t + b) or cos(a*t + b) with a finite, constant a. Use model.at(t) to hold "
                "the rates at one time"
            )
        return common_period(periods | {f"wave {k}": p for k, p in enumerate(own)}) or 1.0

    @functools.cached_property
    def _equilibria(self) -> Equilibria:
        return Equilibria(time_scales.over_time(self._columns()._dynamics(), 100.0))

    @functools.cached_property
    def _linearised(self) -> Linearised:
        return Linearised(self._equilibria, [])

    def _linearised_over(self, cycle: Cycle) -> Linearised:
        mean = self._averaged(cycle)
        phases = np.linspace(0, cycle.period, 61, endpoint=False)[:, None, None, None]
        dynamics = dataclasses.replace(mean._columns()._dynamics(), time=phases)
        equilibria = Equilibria(dynamics)
        for snapshot in self._snapshots:
            extreme = dataclasses.replace(snapshot._columns()._dynamics(), time=phases)
            equilibria.check_rates(equilibria.disease_free, extreme)
        return Linearised(equilibria, list(self._schedules))

    def _disease_free_state(self) -> Floats:
        return self._equilibria.disease_free

    def _endemic_state(self) -> Floats | None:
        states, growing = self._equilibria.endemic
        if not (states or growing or self._equilibria.burns_out()):
            with contextlib.suppress(UndefinedError):
                if self.r0 <= 1 + 1e-9:
                    return None
            raise UndefinedError(
                "a search found no endemic state, although R0 does not rule one out; some "
                "compartment may grow for ever"
            )
        return states[0] if states else None

    def _endemic_ambiguity(self) -> str | None:
        if len(states := self._equilibria.endemic.states) < 2:
            with contextlib.suppress(UndefinedError):
                if states and self.r0 < 1:
                    return "the endemic state is not unique: with R0 < 1, there is normally another"
            return None
        totals = ", ".join(f"{x[self._equilibria.infected].sum():.4g}" for x in states[:5])
        return (
            f"the endemic state is not unique: a search found {len(states)}, with infections of "
            f"{totals}. This is the first; a stable one is preferred, and then the most infected"
        )

    def _remarks(self) -> list[str]:
        states, growing = self._equilibria.endemic
        if growing:
            return [
                f"nobody leaves {growing[0]}, so it grows for ever and there is no endemic state"
            ]
        remarks = super()._remarks()
        with contextlib.suppress(UndefinedError):
            if states and self.r0 < 1:
                remarks.append(
                    "there is an endemic state although R0 < 1, so a large infection may persist"
                )
        if not self._equilibria.burns_out():
            remarks.append("endemic states are found by a numerical search, which could miss one")
        return remarks

    def _reproduction_number(self, state: Floats) -> float:
        return reproduction_number(self._equilibria, state)

    def _after_outbreaks(self) -> Model | None:
        return None if self._equilibria.burns_out() else self

    def _rate_round_off(self) -> float:
        slopes = self._equilibria.jacobian(self._equilibria.balance.rates, self._linearised.rest)
        return 1e-13 * float(
            np.abs(np.nan_to_num(slopes[:, self._equilibria.infected.ravel()])).max()
        )

    def _exact_invasion_rate(self) -> float | None:
        return self._linearised.exact_rate()

    def _exact_periodic_rate(self, cycle: Cycle) -> float | None:
        linearised = self._linearised_over(cycle)
        if len(linearised.growth) > 1 or set(self._matrices) & set(self._schedules):
            return None
        mean, times = linearised.equilibria.dynamics, cycle.times.reshape(-1, 1, 1, 1)
        values = {k: s(cycle.times).reshape(times.shape) for k, s in self._schedules.items()}
        rates = linearised.scalar_rates(
            dataclasses.replace(mean, parameters={**mean.parameters, **values}, time=times)
        )
        return None if rates is None else float(cycle.mean(np.broadcast_to(rates, len(times))))

    def _without_noise(self) -> Model:
        quiet = [dataclasses.replace(flow, noise=None) for flow in self.flows]
        return self._with_flows(quiet, noise=False)

    def _rare_infections(self) -> list[RareInfection | float]:
        model = self._for_a_rare_infection()
        return [model._linearised.rare_infection(model, model._without_noise())]

    def _periodic_infection(self, cycle: Cycle) -> RareInfection:
        model = self._for_a_rare_infection()
        guide = model._linearised_over(cycle).rare_infection(model, None)
        rest = guide.rest[..., None]
        peak = max(m._columns()._fastest_rate(rest, cycle.period) for m in model._snapshots)
        fastest = min(max(guide.fastest_rate, peak), 10 * guide.fastest_rate)
        return dataclasses.replace(guide, fastest_rate=fastest, period=cycle.period)

    def _for_a_rare_infection(self) -> "CustomAnalysis":
        """The uninfected do not feel a rare infection. Leaving them out of its flows lets
        the positive scheme take noise such as σ·I on recovery."""
        flows, one_sided = list(self.flows), []
        for k, flow in enumerate(flows):
            source, target = (
                end if end in self._infected else None for end in (flow.source, flow.target)
            )
            if flow.source and flow.target and bool(source) != bool(target):
                flows[k] = Flow(flow.source, flow.target, "0")
                one_sided.append(dataclasses.replace(flow, source=source, target=target))
        model = self._with_flows(flows + one_sided, noise=True)
        try:
            model._snapshots[0]._columns()._check_scheme("positive")
        except UnsafeNoiseError as error:
            reason = str(error).rpartition(". ")[0]
            raise UndefinedError(
                f"the invasion rate has no closed form here, and {reason}"
            ) from None
        return model
