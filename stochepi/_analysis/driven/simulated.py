"""Setting up the simulation of a rare infection under processes and pulses."""

import dataclasses

import numpy as np

from ..._checks.errors import UndefinedError
from ..._system import time_scales
from ..._system.columns import dynamics_of
from ..from_flows.guide import for_a_rare_infection, guide
from ..periodic import pulse_periods, shortest_event
from ..rare_infection import RareInfection
from ..troughs import check_troughs
from .long_run import LongRun

# The mean of a lognormal rate with a larger deviation than this rests on surges that are too rare.
_WIDEST_LOG = 2.0
# A sample sees only a few hundred of what comes at this share of the fastest rate.
_RAREST = 1e-4


def rare_infection(run: LongRun) -> RareInfection:
    """Take the mean model as the guide, with only those of its shortcuts that still hold."""
    hosts, description = run.hosts, run.description
    mean = for_a_rare_infection(run.mean)
    steady = run.mean_cycle.averaged(mean) if run.mean_cycle else mean
    rare = dataclasses.replace(guide(hosts, mean, steady, None), period=run.period or 0.0)
    if run.mean_cycle:
        check_troughs(rare)
        rare = dataclasses.replace(rare, shortest_event=shortest_event(run.mean, rare.period))
    if run.host_processes or run.host_pulses:
        is_cyclic = hosts.is_seasonal or set(run.host_pulses) & set(pulse_periods(description))
        rare = dataclasses.replace(
            rare,
            laws={},
            sensitivity=np.zeros_like(rare.sensitivity),
            settling=max(hosts.settling_time, rare.settling) if run.hosts_are_random else 0.0,
            cycling=hosts.mask_of(hosts.felt) if is_cyclic else None,
        )
    extremes = [time_scales.over_time(dynamics_of(each)) for each in description.snapshots]
    paces = [time_scales.fastest_at(each, hosts.linearised.near) for each in extremes]
    paces += [
        law.settings["reversion"] for law in description.processes.values() if law.is_diffusion
    ]
    fastest = max(rare.fastest_rate, *paces)
    _check_samples_suffice(run, fastest)
    return dataclasses.replace(
        rare, description=for_a_rare_infection(description), fastest_rate=fastest
    )


def _check_samples_suffice(run: LongRun, fastest: float) -> None:
    description, dishonest = run.description, "a simulated invasion rate would have no honest error"
    for name, law in description.processes.items():
        if law.kind == "ou" and law.log and law.deviation > _WIDEST_LOG:
            raise UndefinedError(f"{dishonest}: {name} varies so widely that rare surges decide it")
        if law.kind == "switching":
            chances, leaving = law.long_run_chances, law.settings["rates"].sum(axis=1)
            # A sample sees a regime often if it starts in it often, or enters it often.
            if (
                (chances > 1e-14) & (chances * np.maximum(leaving / fastest, 0.01) < _RAREST)
            ).any():
                raise UndefinedError(f"{dishonest}: {name} has a regime too rare to be sampled")
    emptied = np.zeros_like(run.hosts.linearised.infected)
    for k, (pulse, pace) in enumerate(
        zip(description.statement.pulses, description.pulse_paces, strict=True)
    ):
        if pulse.rate is not None and 0 < (pace or 0) < _RAREST * fastest:
            raise UndefinedError(f"{dishonest}: {pulse} is too rare to be sampled")
        if (
            pace
            and pulse.source in description.infected
            and pulse.target not in description.infected
        ):
            emptied[description.compartments.index(pulse.source)] |= run.share_taken(k) >= 1
    if (emptied == run.hosts.linearised.infected).all():
        raise UndefinedError(
            "the invasion rate cannot be simulated: pulses empty every infected compartment, and "
            "may end the infection outright"
        )
