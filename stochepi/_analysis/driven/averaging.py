"""The rate of an infection that is one number, as a mean over the processes and the cycle.

Between jumps its logarithm grows at a − Σb²/2, where a and b are its drift and noises per case. A
jump that multiplies it by 1 + g adds log(1 + g).
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._language.calculus import along, degree
from ..._language.graph import ONE, TIME, Expr, in_order, labels, parameter, total
from ..._system.columns import shared_columns
from ..._system.driving import is_linear
from ..._system.dynamics import Dynamics
from ..._system.holding import sharing, stream_of
from ..._system.law import Law
from ..._system.timing import dynamics_at
from ..from_flows.one_dimension import per_case_of
from ..periodic import Cycle, pulse_periods
from .long_run import LongRun
from .pulsed_hosts import pulse_times, pulsed_orbit

# By the number of independent Ornstein–Uhlenbeck processes, the points on each axis.
_POINTS = {0: 1, 1: 2049, 2: 257}
_MOST_POINTS = 2**22
# In standard deviations. A coarse rule stops one short, which shows a tail that matters.
_REACH = 10
# Of the size of the rates: an error that is only round-off, and the most that is accepted.
_ROUND_OFF, _MOST_ERROR = 1e-11, 1e-5


class _Nodes(NamedTuple):
    """A rule for means over the cycle and the processes' stationary laws."""

    weights: Floats
    times: Any
    phases: Any  # each node's place among the cycle's times
    levels: dict[str, Floats]


def mean_rate(run: LongRun) -> tuple[float, float] | None:
    """Give the rate and its error, 0 for a closed form; or None if it must be simulated."""
    description = run.description
    if description.groups.size > 1 or set(description.matrices) & set(description.curves):
        return None
    cycle = None
    if run.period:
        cycle = Cycle.over(run.period, run.mean, jumps=[time for time, _ in pulse_times(run)])
    fine, coarse = _nodes(run, cycle, coarse=False), _nodes(run, cycle, coarse=True)
    if fine is None or coarse is None:
        return None
    per_case = per_case_of(run.hosts, _dynamics(run, coarse))
    if per_case is None or not _means_suffice(run, per_case):
        return None
    hosts = run.hosts.linearised.near[:, :, None]
    if cycle and _varying(run).intersection(labels(per_case, "state")):
        hosts = pulsed_orbit(run, cycle)
    rates = [_rates(run, per_case, nodes, hosts) for nodes in (fine, coarse)]
    if rates[0] is None or rates[1] is None or np.isnan(rates[0]).any():
        return None
    if np.isneginf(rates[0]).any():
        return -math.inf, 0.0
    rate, size = float(fine.weights @ rates[0]), float(fine.weights @ np.abs(rates[0]))
    size += float(np.abs(run.hosts.linearised.rates).max())
    error = abs(rate - float(coarse.weights @ rates[1]))
    if not error <= _MOST_ERROR * size < math.inf:
        return None
    return rate, 0.0 if error <= _ROUND_OFF * size else 3 * error


def _nodes(run: LongRun, cycle: Cycle | None, *, coarse: bool) -> _Nodes | None:
    processes = run.description.processes
    firsts = [name for name in processes if sharing(processes, name)[0] == name]
    diffusions = [name for name in firsts if processes[name].kind == "ou"]
    if len(diffusions) not in _POINTS:
        return None
    count = _POINTS[len(diffusions)] // (2 if coarse else 1) | 1
    axes: list[tuple[Floats, dict[str, Floats]]] = []
    for first in firsts:
        laws = {name: processes[name] for name in sharing(processes, first)}
        if laws[first].kind == "switching":
            levels = {name: law.settings["values"] for name, law in laws.items()}
            axes.append((laws[first].long_run_chances, levels))
        elif laws[first].kind == "ou":
            if len({law.settings["reversion"] for law in laws.values()}) > 1:
                return None  # they then have a joint law of two dimensions
            axes.append(_normal_axis(laws, count, _REACH - coarse))
    axes.append((cycle.weights if cycle else np.ones(1), {}))
    if math.prod(len(weights) for weights, _ in axes) > _MOST_POINTS:
        return None
    places = [index.ravel() for index in np.indices([len(weights) for weights, _ in axes])]
    weights = np.prod([axis[0][place] for axis, place in zip(axes, places, strict=True)], axis=0)
    used = weights > 0
    found = {
        name: values[place][used]
        for (_, own), place in zip(axes, places, strict=True)
        for name, values in own.items()
    }
    phases = places[-1][used]
    return _Nodes(weights[used], cycle.times[phases] if cycle else 0.0, phases, found)


def _normal_axis(
    laws: dict[str, Law], count: int, reach: float
) -> tuple[Floats, dict[str, Floats]]:
    """The trapezoid rule, which is exact to round-off for a smooth function of a normal."""
    # The weight of a power of a lognormal lies further out, by its deviation for each power.
    reach += 2 * max(min(law.deviation, 10) if law.log else 0 for law in laws.values())
    normal = np.linspace(-reach, reach, count)
    weights, levels = np.exp(-(normal**2) / 2), {}
    for name, law in laws.items():
        level, swing = law.settings["level"], law.deviation * normal
        levels[name] = level * np.exp(np.minimum(swing, 300)) if law.log else level + swing
    return weights / weights.sum(), levels


def _dynamics(run: LongRun, nodes: _Nodes, **levels: float) -> Dynamics:
    """Put the nodes in the mean model's flows, as their columns."""
    description = run.description
    found = dynamics_at(
        description, shared_columns(description), nodes.times, levels=nodes.levels | levels
    )
    return dataclasses.replace(found, system=run.mean.system, at_limit=True)


def _varying(run: LongRun) -> set[str]:
    hosts = run.hosts
    is_moved = hosts.is_seasonal or run.host_processes or run.host_pulses
    return set(hosts.felt if is_moved else hosts.random)


def _means_suffice(run: LongRun, per_case: list[Expr]) -> bool:
    """Say whether the hosts can stand at their means, which linear equations give."""
    hosts, varying = run.hosts, _varying(run)
    if varying.isdisjoint(labels(per_case, "state")):
        return True
    if hosts.is_seasonal or not hosts.are_linear or labels(per_case, "delayed"):
        return False
    if run.processes_in([run.pulse_flows[k].amount for k in run.host_pulses]):
        return False
    for k in run.host_pulses:
        if (run.share_taken(k) > 1 + 1e-12).any():
            term = run.description.system.pulses[k]
            raise UndefinedError(f"{term.where}, {term.text!r}, is more than {term.source} holds")
    if not run.hosts_are_random:
        return True
    growth, *kicks = per_case
    if degree([growth]) > 1 or not varying.isdisjoint(labels(kicks, "state")):
        return False
    # A process may feed the hosts, but not multiply them, here or in the infection's growth.
    nudges = {name: Expr("tangent", label=name) for name in varying}
    drifts = [hosts.changes[name][0] for name in hosts.felt]
    processes, names_of = run.description.processes, run.description.names_in_flows
    streams = {stream_of(processes, name) for name in run.host_processes}
    feeding = [parameter(own) for name in run.processes_in(drifts) for own in names_of(name)]
    return not (
        run.processes_in(along(drifts, nudges))
        or any(
            stream_of(processes, n) in streams for n in run.processes_in(along([growth], nudges))
        )
        or len(feeding) > 1
        or not all(is_linear(drift, leaf) for drift in drifts for leaf in feeding)
    )


def _rates(run: LongRun, per_case: list[Expr], nodes: _Nodes, hosts: Floats) -> Floats | None:
    """Give the growth at each node. The hosts are shaped (compartment, group, phase)."""
    x = hosts[..., nodes.phases] if hosts.shape[2] > 1 else hosts
    dynamics = _dynamics(run, nodes)
    growth, *kicks = dynamics.evaluate(per_case, x)
    of_pulses, of_gamma_noise = _of_pulses(run, dynamics, x), _of_gamma_noise(run, nodes, x)
    if of_pulses is None or of_gamma_noise is None:
        return None
    with np.errstate(all="ignore"):
        rates = growth - sum(kick**2 for kick in kicks) / 2 + of_pulses + of_gamma_noise
    return np.broadcast_to(np.ravel(rates), nodes.weights.shape)


def _per_case(run: LongRun, amounts: list[Expr]) -> list[Expr] | None:
    """Divide some amounts by the infection, if it is one compartment and no host varies."""
    infected = run.description.infected
    slopes = run.hosts.without_infection(along(amounts, {infected[0]: ONE}))
    return (
        None if len(infected) > 1 or _varying(run).intersection(labels(slopes, "state")) else slopes
    )


def _of_pulses(run: LongRun, dynamics: Dynamics, x: Floats) -> Any:
    """Give what the pulses add to the mean model's growth, in which each counts as a flow."""
    system, added = run.description.system, 0.0
    for k, term in enumerate(system.pulses):
        if not {term.source, term.target}.intersection(system.infected):
            continue
        slopes = _per_case(run, [term.amount * term.sign(system.infected[0])])
        is_periodic = k in pulse_periods(run.description)
        # What a periodic pulse does would depend on the season in which it comes.
        if slopes is None or (is_periodic and run.mean.changing and _is_timed(run, slopes)):
            return None
        (gain,), pace = dynamics.evaluate(slopes, x), run.description.pulse_paces[k] or 0.0
        with np.errstate(divide="ignore"):
            beyond = np.log1p(np.maximum(gain, -1.0)) - gain
        added = added + (beyond * (1 / pace if is_periodic else pace) if pace else 0.0)
    return added


def _is_timed(run: LongRun, expressions: list[Expr]) -> bool:
    scheduled = not set(labels(expressions, "parameter")).isdisjoint(run.description.curves)
    return scheduled or TIME in in_order(expressions)


def _of_gamma_noise(run: LongRun, nodes: _Nodes, x: Floats) -> float | None:
    """A jump of the clock by z multiplies the infection by exp(−loss·z) + gain·z."""
    from scipy.integrate import quad

    system, processes = run.description.system, run.description.processes
    terms = [
        term for term in system.drift if {term.source, term.target}.intersection(system.infected)
    ]
    clocks = [
        n for n in run.processes_in([term.amount for term in terms]) if processes[n].kind == "gamma"
    ]
    if not clocks:
        return 0.0
    sides = [
        total(t.amount for t in terms if t.sign(system.infected[0]) == sign) for sign in (1, -1)
    ]
    if len(clocks) > 1 or (slopes := _per_case(run, sides)) is None:
        return None
    usual, stopped = (
        _dynamics(run, nodes, **level).evaluate(slopes, x) for level in ({}, {clocks[0]: 0.0})
    )
    gains, losses = (np.ravel(a - b) for a, b in zip(usual, stopped, strict=True))
    if np.ptp(gains) + np.ptp(losses) > 1e-12 * np.max(
        np.abs(np.concatenate([*map(np.ravel, usual)]))
    ):
        return None
    variance = processes[clocks[0]].settings["volatility"] ** 2
    gain, loss = gains[0] * variance, losses[0] * variance
    if gain <= 0:
        return 0.0

    def beyond_mean(z: float) -> float:
        growth = np.logaddexp(-loss * z, math.log(gain * z))
        return float((growth - (gain - loss) * z) * math.exp(-z) / z)

    return float(
        quad(beyond_mean, 0, np.inf, epsabs=1e-13 * (gain + loss), epsrel=1e-11, full_output=1)[0]
        / variance
    )
