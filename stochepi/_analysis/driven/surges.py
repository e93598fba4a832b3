"""Refusing to simulate an invasion rate that rests on what a sample would seldom see."""

import dataclasses

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._language.graph import Expr
from ..._system.columns import dynamics_of
from ..._system.description import Description
from ..from_flows.guide import MOMENTS_NEEDED, power_of_hosts
from ..from_flows.hosts import FAR
from ..from_flows.linearised import block
from .long_run import LongRun, normal_rule

# A sample sees only a few hundred of what comes at this share of the fastest rate.
_RAREST = 1e-4
# No more than this share of a flow's variance may come from beyond so many standard deviations of a
# process, as it does for a lognormal whose log has the deviation 2.
_MOST_FROM_TAIL, _TAIL = 0.7, 3.5

_DISHONEST = "a simulated invasion rate would have no honest error"


def check_samples_suffice(run: LongRun, fastest: float) -> None:
    _check_processes(run, fastest)
    _check_pulses(run, fastest)
    if run.hosts_are_random and (run.host_processes or run.host_pulses):
        moment = MOMENTS_NEEDED * power_of_hosts(run.hosts, run.hosts.felt)
        snapshots = run.description.snapshots
        if moment > 0.1 and any(_growth_of_moment(run, each, moment) > 0 for each in snapshots):
            raise UndefinedError(
                f"{_DISHONEST}: the tail of {' and '.join(run.hosts.felt)} may be so heavy that "
                "the rate rests on rare surges"
            )


def _check_processes(run: LongRun, fastest: float) -> None:
    for name, law in run.description.processes.items():
        if law.kind == "ou":
            scores, weights = normal_rule(401, 10)
            flows = np.clip(np.nan_to_num(run.flows_over(name, scores), posinf=0.0), -1e150, 1e150)
            flows /= np.maximum(np.abs(flows) @ weights, 1e-300)[:, None]
            squares = (flows - (flows @ weights)[:, None]) ** 2 * weights
            from_tail = squares[:, np.abs(scores) > _TAIL].sum(axis=1)
            if (from_tail > _MOST_FROM_TAIL * squares.sum(axis=1) + 1e-8).any():
                raise UndefinedError(f"{_DISHONEST}: rare extremes of {name} would decide it")
        if law.kind == "switching":
            chances, leaving = law.long_run_chances, law.settings["rates"].sum(axis=1)
            # A sample sees a regime often if it starts in it often, or enters it often.
            sightings = chances * np.maximum(leaving / fastest, 0.01)
            if ((chances > 1e-14) & (sightings < _RAREST)).any():
                raise UndefinedError(f"{_DISHONEST}: {name} has a regime too rare to be sampled")


def _check_pulses(run: LongRun, fastest: float) -> None:
    description = run.description
    emptied = np.zeros_like(run.hosts.linearised.infected)
    for k, pulse in enumerate(description.statement.pulses):
        if not (pace := description.pulse_paces[k]):
            continue
        if pulse.rate is not None and pace < _RAREST * fastest:
            raise UndefinedError(f"{_DISHONEST}: {pulse} is too rare to be sampled")
        if pulse.source in description.infected and pulse.target not in description.infected:
            emptied[description.compartments.index(pulse.source)] |= run.share_taken(k) >= 1
    if (emptied == run.hosts.linearised.infected).all():
        raise UndefinedError(
            "the invasion rate cannot be simulated: pulses empty every infected compartment, and "
            "may end the infection outright"
        )


def _growth_of_moment(run: LongRun, snapshot: Description, power: float) -> float:
    """Bound the rate at which a power of the hosts grows on average, once they are very many."""
    felt, system = run.hosts.mask_of(run.hosts.felt), snapshot.system
    dynamics = dataclasses.replace(dynamics_of(snapshot), at_limit=True)
    many = np.where(felt, FAR, 1.0) * run.hosts.linearised.near

    def slopes(changes: dict[str, Expr]) -> Floats:
        slopes = dynamics.jacobian(changes.values(), many[None]).reshape(felt.size, -1)
        among_felt: Floats = block(slopes, felt)
        return among_felt

    drift = np.nan_to_num(slopes(system.net(system.drift)))
    spread = np.zeros(len(drift))
    for field in system.noise_fields:
        spread += power * (power - 1) / 2 * np.diag(slopes(field)) ** 2
    flows = system.drift[len(run.description.system.drift) :]
    for k, pulse in enumerate(run.description.statement.pulses):
        if pulse.rate is not None and (rate := run.description.pulse_paces[k]):
            gains = np.maximum(np.diag(slopes(system.net([flows[k]]))) / rate, -1.0)
            spread += rate * ((1 + gains) ** power - 1 - power * gains)
    growth = np.linalg.eigvals(power * drift + np.diag(np.nan_to_num(spread))).real.max()
    return float(growth - 1e-9 * np.abs(drift).max())
