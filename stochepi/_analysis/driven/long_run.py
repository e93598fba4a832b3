"""A model with processes or pulses as it is in the long run, and what they do to its hosts."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from ..._checks.dates import day_number, has_dates
from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._core.growth import RARE_SIZE
from ..._language.calculus import own_slope
from ..._language.graph import TIME, ZERO, Expr, in_order, labels
from ..._system.columns import shared_columns
from ..._system.curve import Curve
from ..._system.description import Description
from ..._system.driving import must_be_positive
from ..._system.dynamics import Dynamics
from ..._system.holding import sharing
from ..._system.process import with_law
from ..._system.readout import read_conditions
from ..._system.schedule import Schedule
from ..._system.system import Term
from ..._system.timing import dynamics_at
from ..from_flows.hosts import Hosts
from ..from_flows.theory import FlowTheory
from ..periodic import Cycle, period_of, pulse_periods

# A plain Ornstein–Uhlenbeck rate that is negative for more of the time than this is refused.
_NEGATIVE_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class LongRun:
    """Its processes are stationary, and each periodic pulse first comes within its first period."""

    description: Description
    start: Floats | None  # the population that the infection enters, if the flows do not fix it

    @functools.cached_property
    def period(self) -> float | None:
        return period_of(self.description)

    @functools.cached_property
    def mean(self) -> Description:
        """The model with each process at its mean, and each pulse as a flow."""
        return self.description.held_at({})

    @functools.cached_property
    def mean_cycle(self) -> Cycle | None:
        return Cycle.over(self.period, self.mean) if self.period and self.mean.changing else None

    @functools.cached_property
    def hosts(self) -> Hosts:
        """Those of the mean model."""
        return FlowTheory(self.mean, self.start).hosts(self.mean_cycle)

    @property
    def pulse_flows(self) -> tuple[Term, ...]:
        return self.mean.system.drift[len(self.description.system.drift) :]

    def processes_in(self, expressions: list[Expr]) -> set[str]:
        used, description = set(labels(expressions, "parameter")), self.description
        return {
            name for name in description.processes if used & set(description.names_in_flows(name))
        }

    @functools.cached_property
    def host_processes(self) -> set[str]:
        """Those that move the uninfected whom the infection feels."""
        hosts = self.hosts
        return self.processes_in([change for name in hosts.felt for change in hosts.changes[name]])

    @functools.cached_property
    def host_pulses(self) -> list[int]:
        """The numbers of the pulses that do."""
        return [
            k
            for k, term in enumerate(self.pulse_flows)
            if {term.source, term.target}.intersection(self.hosts.felt)
            and self.hosts.without_infection([term.amount]) != [ZERO]
        ]

    @property
    def hosts_are_random(self) -> bool:
        jumps = set(self.host_pulses).difference(pulse_periods(self.description))
        return bool(self.hosts.random or self.host_processes or jumps)

    def dynamics(self, times: Any, levels: Mapping[str, Any]) -> Dynamics:
        """Give the mean model's flows a column for each time and level of the processes."""
        description = self.description
        found = dynamics_at(description, shared_columns(description), times, levels=dict(levels))
        return dataclasses.replace(found, system=self.mean.system, at_limit=True)

    def flows_over(self, name: str, scores: Floats) -> Floats:
        """Give the flows beside a rare infection, shaped (flow and group, score), while an
        Ornstein–Uhlenbeck process is so many standard deviations from its centre."""
        processes, linearised = self.description.processes, self.hosts.linearised
        levels = {own: processes[own].level_at(scores) for own in sharing(processes, name)}
        rare = np.where(linearised.infected, RARE_SIZE, linearised.rest)[..., None]
        amounts = [term.amount for term in self.mean.system.drift]
        shape = self.description.groups.size, len(scores)
        found = self.dynamics(0.0, levels).evaluate(amounts, rare)
        return np.concatenate([np.broadcast_to(flow, shape) for flow in found])

    def share_taken(self, pulse: int) -> Floats:
        """Give the share of its source that a pulse asks for, by group."""
        term, linearised = self.description.system.pulses[pulse], self.hosts.linearised
        slope = own_slope(term.amount, term.source) if term.source else ZERO
        shares: Floats = linearised.dynamics.values([slope], linearised.near[None])[0, 0]
        return shares


def long_run_of(description: Description, start: Floats | None) -> LongRun:
    period_of(description)  # refuses what has no long run
    values = {}
    for name, law in description.processes.items():
        settings = {key: value for key, value in law.settings.items() if key != "start"}
        values[name] = with_law(description.values[name], settings=settings, first_regime=None)
    description, pulses = description.with_values(**values), list(description.statement.pulses)
    for k, period in pulse_periods(description).items():
        (first,) = pulses[k].at or (period,)
        phase = (day_number("at", first) if has_dates(first) else first) % period
        pulses[k] = dataclasses.replace(pulses[k], at=phase if phase > 1e-9 * period else period)
    if pulses:
        description = description.with_flows(
            dataclasses.replace(description.statement, pulses=tuple(pulses))
        )
    undated = {name: _undated(curve) for name, curve in description.curves.items() if curve.dated}
    run = LongRun(description.with_schedules_as(**undated), start)
    for name, law in description.processes.items():
        if law.kind == "ou" and not law.log:
            _check_sign(run, name)
    return _with_triggers_settled(run)


def _undated(curve: Curve) -> Schedule:
    return Schedule(dataclasses.replace(curve, dated=False))


def _check_sign(run: LongRun, name: str) -> None:
    """Refuse a plain Ornstein–Uhlenbeck process that takes a rate below zero."""
    law, share = run.description.processes[name], 0.0
    if law.deviation and must_be_positive(run.description, name):
        share = NormalDist(law.typical, law.deviation).cdf(0)
    if share <= _NEGATIVE_SHARE:
        scores, weights = normal_rule(241, 6)
        share = weights[(run.flows_over(name, scores) < 0).any(axis=0)].sum()
    if share > _NEGATIVE_SHARE:
        raise UndefinedError(
            f"the invasion rate is undefined: {name} makes a rate negative for a share {share:.2g} "
            "of the time, which no rate can be. With log=True it stays positive"
        )


def normal_rule(count: int, reach: float) -> tuple[Floats, Floats]:
    """The trapezoid rule, which is exact to round-off for a smooth function of a normal."""
    scores = np.linspace(-reach, reach, count)
    weights = np.exp(-(scores**2) / 2)
    return scores, weights / weights.sum()


def _with_triggers_settled(run: LongRun) -> LongRun:
    """Give each trigger the one value that it has while the infection is rare."""
    description, values = run.description, {}
    for name, law in description.processes.items():
        if law.kind != "triggered":
            continue
        conditions, linearised = read_conditions(description, name), run.hosts.linearised
        on_hosts = set(labels(conditions, "state")).difference(description.infected)
        is_steady = not (
            description.statement.pulses or description.system.diffusion or run.mean.changing
        )
        is_steady = is_steady and all(other.conditions for other in description.processes.values())
        varies = TIME in in_order(conditions) or run.processes_in(conditions)
        varies = varies or set(labels(conditions, "parameter")).intersection(description.curves)
        rare = np.where(linearised.infected, RARE_SIZE, linearised.rest)
        when, until = linearised.dynamics.values(conditions, rare[None])[0].any(axis=1)
        if varies or (on_hosts and (when or not is_steady)):
            raise UndefinedError(
                f"the invasion rate is not known: the trigger of {name} can switch even without "
                "infection. Simulate from a tiny infection, and take the slope of its log"
            )
        if when == until:
            raise UndefinedError(
                f"the invasion rate is not one number: while the infection is rare, the trigger of "
                f"{name} {'chatters' if when else 'stays on once it is on'}. Ask for each of its "
                "values, with replace()"
            )
        values[name] = description.numbers[name] * law.settings["during" if when else "usual"]
    return LongRun(description.with_values(**values), run.start) if values else run
