"""Setting up the simulation of a rare infection under processes and pulses."""

import dataclasses

import numpy as np

from ..._system import time_scales
from ..._system.columns import dynamics_of
from ..from_flows.guide import for_a_rare_infection, guide
from ..periodic import pulse_periods, shortest_event
from ..rare_infection import RareInfection
from ..troughs import check_troughs
from .long_run import LongRun
from .surges import check_samples_suffice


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
    check_samples_suffice(run, fastest)
    return dataclasses.replace(
        rare, description=for_a_rare_infection(description), fastest_rate=fastest
    )
