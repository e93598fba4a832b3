"""A first wave, from the equations: no births, waning or imports, and nobody infected twice."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._system import events
from ..._system.columns import dynamics_of, shared_columns
from ..._system.dynamics import Dynamics
from ..._system.system import Term
from ..._system.timing import dynamics_at
from .roles import Roles

_MOST_STEPS = 20_000
# A solver has stalled, as at a switch that the state chatters across, if so many evaluations take
# it no further than this share of the time so far.
_STALLING_EVALUATIONS, _LEAST_PROGRESS = 1500, 1e-3
# Past this many equations, a solver that needs their slopes costs more than it saves.
_MOST_STIFF = 400


class UnsolvedError(UndefinedError):
    """The equations could not be followed."""


class Wave(NamedTuple):
    times: Floats
    totals: Floats  # the infections by each of those times
    by_group: Floats  # at the end
    most_infected: float


class WaveEquations:
    """The unknowns are the state, the part of it that was never infected, and the infections."""

    def __init__(self, roles: Roles) -> None:
        self.roles, self.description = roles, roles.description
        infected, names = self.description.infected, self.description.compartments
        recovered = roles.reached_from(infected, avoiding=roles.susceptible).difference(infected)
        self.flows: list[Term] = []
        self.lessened: list[int] = []
        for term in roles.flows:
            touches_infection = term.source in infected or term.target in infected
            is_demography = roles.has_births and roles.is_of_people(term) and not touches_infection
            is_waning = term.source in recovered and term.target in roles.susceptible
            if not (is_waning or (is_demography and not (term.source and term.target))):
                # Of these, only the part that the infection causes is kept.
                if is_demography or term in roles.imports:
                    self.lessened.append(len(self.flows))
                self.flows.append(term)
        self.amounts = [term.amount for term in self.flows]
        self.signs = np.array([[term.sign(name) for term in self.flows] for name in names], float)
        self.sources = np.array([names.index(t.source or str(t.target)) for t in self.flows], int)
        self.from_outside = np.array([term.source is None for term in self.flows], bool)
        self.infects = np.array([term.infects for term in self.flows], bool)
        self.counted = np.array([term in roles.infections for term in self.flows], bool)
        self.columns = shared_columns(self.description)
        self.constant = None if self.description.changing else dynamics_of(self.description)

    def dynamics(self, time: float) -> Dynamics:
        return self.constant or dynamics_at(self.description, self.columns, time)

    def rates(self, time: float, x: Floats) -> Floats:
        """Give each flow in each group."""
        dynamics, rates = self.dynamics(time), np.empty((len(self.flows), x.shape[1]))
        for k, rate in enumerate(dynamics.evaluate(self.amounts, x[..., None])):
            rates[k] = np.ravel(rate)
        if self.lessened:
            healthy = np.where(self.roles.infected_rows[:, None], 0.0, x)[..., None]
            background = dynamics.evaluate([self.amounts[k] for k in self.lessened], healthy)
            for k, rate in zip(self.lessened, background, strict=True):
                rates[k] = np.maximum(rates[k] - np.ravel(rate), 0.0)
        return np.where(self.from_outside[:, None] | (x[self.sources] > 0), rates, 0.0)

    def change(self, time: float, unknowns: Floats) -> Floats:
        count = len(self.signs)
        x, naive = np.maximum(unknowns.reshape(2 * count + 1, -1)[:-1], 0.0).reshape(2, count, -1)
        rates = self.rates(time, x)
        shares = np.minimum(np.divide(naive, x, out=np.zeros_like(x), where=x > 0), 1.0)
        of_naive = rates * np.where(self.from_outside[:, None], 1.0, shares[self.sources])
        rates[self.infects] = of_naive[self.infects]
        naive_change = np.where(self.roles.infected_rows[:, None], 0.0, self.signs @ of_naive)
        infections = rates[self.counted].sum(axis=0, keepdims=True)
        return np.concatenate([self.signs @ rates, naive_change, infections]).ravel()

    def is_at_rest(self, hosts: Floats) -> bool:
        rates = self.rates(0.0, hosts)
        return bool(np.abs(self.signs @ rates).max() <= 1e-9 * rates.max(initial=0.0))

    def solution(
        self, start: Floats, t_end: float, smallest: float
    ) -> Iterator[tuple[float, Floats, Floats]]:
        """Yield the time, the state and the infections so far, at every step of a solver."""
        from scipy.integrate import LSODA, RK45

        naive = np.where(self.roles.infected_rows[:, None], 0.0, start)
        unknowns = np.concatenate([start, naive, np.zeros_like(start[:1])])
        method = LSODA if unknowns.size <= _MOST_STIFF else RK45
        solver = method(
            self.change,
            0.0,
            unknowns.ravel(),
            t_end,
            rtol=1e-9 if self.constant else 1e-7,
            atol=smallest,
            max_step=self._longest_step(t_end),
        )
        checked_at, checked_time = 0, 0.0
        for _ in range(_MOST_STEPS):
            with np.errstate(all="ignore"):
                solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                break
            if solver.nfev - checked_at > _STALLING_EVALUATIONS + 20 * min(
                unknowns.size, _MOST_STIFF
            ):
                if solver.t - checked_time < _LEAST_PROGRESS * solver.t:
                    break
                checked_at, checked_time = solver.nfev, solver.t
            now = solver.y.reshape(unknowns.shape)
            yield solver.t, now[: len(start)], now[-1]
            if solver.status == "finished":
                return
        raise UnsolvedError("the equations of a first wave could not be followed to its end")

    def _longest_step(self, t_end: float) -> float:
        """Keep the solver from stepping over a short event."""
        swings = [events.narrowest_event(curve) for curve in self.description.curves.values()]
        if self.description.system.uses_time:
            swings.append(events.events_of(self.dynamics(0.0), t_end).narrowest_swing)
        return max(min(swings, default=np.inf) / 3, 3 * t_end / _MOST_STEPS) if swings else np.inf


def first_wave(equations: WaveEquations, start: Floats, *, t_end: float, fewest: float) -> Wave:
    """Follow a wave until fewer than so many are infected."""
    times, totals, most, by_group = [0.0], [0.0], 0.0, np.zeros(start.shape[1])
    for time, state, by_group in equations.solution(start, t_end, 1e-3 * fewest):
        times.append(time)
        totals.append(float(by_group.sum()))
        most = max(most, infected := float(state[equations.roles.infected_rows].sum()))
        if infected < fewest:
            break
    return Wave(np.array(times), np.array(totals), np.maximum(by_group, 0.0), most)
