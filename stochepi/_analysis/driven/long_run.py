"""A model with processes or pulses as it is in the long run, and what they do to its hosts."""

import dataclasses
import functools
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..._checks.dates import day_number, has_dates
from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._core.growth import RARE_SIZE
from ..._language.calculus import own_slope
from ..._language.graph import TIME, ZERO, Expr, in_order, labels
from ..._system.curve import Curve
from ..._system.description import Description
from ..._system.driving import must_be_positive
from ..._system.process import with_law
from ..._system.readout import read_conditions
from ..._system.schedule import Schedule
from ..._system.system import Term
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
        _check_sign(description, name)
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
    return _with_triggers_settled(LongRun(description.with_schedules_as(**undated), start))


def _undated(curve: Curve) -> Schedule:
    return Schedule(dataclasses.replace(curve, dated=False))


def _check_sign(description: Description, name: str) -> None:
    law = description.processes[name]
    if law.kind == "ou" and not law.log and law.deviation and must_be_positive(description, name):
        share = NormalDist(law.typical, law.deviation).cdf(0)
        if share > _NEGATIVE_SHARE:
            raise UndefinedError(
                f"the invasion rate is undefined: {name} is negative for a share {share:.2g} of "
                "the time, which no rate can be. With log=True it stays positive"
            )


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
        when = linearised.dynamics.values(conditions[:1], rare[None]).any()
        if varies or (on_hosts and (when or not is_steady)):
            raise UndefinedError(
                f"the invasion rate is not known: the trigger of {name} can switch even without "
                "infection. Simulate from a tiny infection, and take the slope of its log"
            )
        values[name] = description.numbers[name] * law.settings["during" if when else "usual"]
    return LongRun(description.with_values(**values), run.start) if values else run
