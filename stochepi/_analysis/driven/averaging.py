"""The rate of an infection that is one number, as a mean over the processes and the cycle.

Between jumps its logarithm grows at a − Σb²/2, where a and b are its drift and noises per case. A
jump that multiplies it by 1 + g adds log(1 + g).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._language.calculus import along, degree
from ..._language.graph import ONE, TIME, Expr, in_order, labels, parameter, total
from ..._system.driving import is_linear
from ..._system.dynamics import Dynamics
from ..._system.holding import sharing, stream_of
from ..from_flows.one_dimension import per_case_of
from ..periodic import Cycle, pulse_periods
from .long_run import LongRun, normal_rule
from .pulsed_hosts import cuts_at_pulses, pulsed_orbit

# By the number of independent Ornstein–Uhlenbeck processes, the points on each axis. A smooth
# function needs only the first number. A kink needs the second, and a jump the third.
_FEW_POINTS = 129
_POINTS = {0: 1, 1: 2049, 2: 257}
_POINTS_FOR_JUMPS = 2**19 + 1
_MOST_POINTS = 2**22
# In standard deviations. A coarse rule stops one short, which shows a tail that matters.
_REACH = 10
# Of the size of the rates: a coarse rule's error that leaves the fine one's at round-off, and the
# most that is accepted.
_ROUND_OFF, _MOST_ERROR = 1e-10, 1e-5
# Levels at which the rate is not finite are left out if they take up less of the time than this.
_NEGLIGIBLE = 1e-6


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
    cycle = Cycle.over(run.period, run.mean, jumps=cuts_at_pulses(run)) if run.period else None
    if (examples := _nodes(run, cycle, _FEW_POINTS // 4, _REACH)) is None:
        return None
    per_case = per_case_of(run.hosts, run.dynamics(examples.times, examples.levels))
    if per_case is None or not _means_suffice(run, per_case):
        return None
    diffusions = _diffusions(run)
    amounts = [term.amount for term in (*run.mean.system.drift, *run.mean.system.diffusion)]
    ops = {
        node.op
        for node in in_order(amounts)
        if node.op in ("if_negative", "min", "max")
        and any(description.processes[n].kind == "ou" for n in run.processes_in([*node.args]))
    }
    if "if_negative" in ops:
        is_one_axis = len(diffusions) == len(description.processes) == 1 and not cycle
        return _with_jumps(run, per_case) if is_one_axis else None
    found = None
    most = _POINTS[len(diffusions)]
    for count in [most] if ops else [_FEW_POINTS, most]:
        found = _compared(run, per_case, cycle, count)
        if not diffusions or (found and not found[1]):
            break
    return found


def _compared(
    run: LongRun, per_case: list[Expr], cycle: Cycle | None, count: int
) -> tuple[float, float] | None:
    """Take the mean by a fine rule, and its error from a coarse one."""
    fine = _mean(run, per_case, cycle and cycle.halved(), count, _REACH)
    coarse = _mean(run, per_case, cycle, count // 2 | 1, _REACH - 1)
    if fine is None or coarse is None:
        return None
    if fine.rate == -math.inf:
        return fine.rate, 0.0
    error = abs(fine.rate - coarse.rate) + fine.left_out * fine.size
    if not error <= _MOST_ERROR * fine.size < math.inf:
        return None
    return fine.rate, 0.0 if error <= _ROUND_OFF * fine.size else 3 * error


def _with_jumps(run: LongRun, per_case: list[Expr]) -> tuple[float, float] | None:
    """Two rules may agree by luck about a jump, so the error is bounded by the variation."""
    found = _mean(run, per_case, None, _POINTS_FOR_JUMPS, _REACH)
    if found is None or not math.isfinite(found.rate):
        return None
    return found.rate, found.variation + found.left_out * found.size


class _Mean(NamedTuple):
    rate: float
    size: float  # of the rates that add up to it
    left_out: float  # a share of the time
    variation: float  # the mean change from one node to the next


def _mean(
    run: LongRun, per_case: list[Expr], cycle: Cycle | None, count: int, reach: float
) -> _Mean | None:
    if (nodes := _nodes(run, cycle, count, reach)) is None:
        return None
    hosts = run.hosts.linearised.near[:, :, None]
    if cycle and _varying(run).intersection(labels(per_case, "state")):
        hosts = pulsed_orbit(run, cycle)[..., nodes.phases]
    dynamics = run.dynamics(nodes.times, nodes.levels)
    growth, *kicks = dynamics.evaluate(per_case, hosts)
    of_pulses, of_gamma_noise = _of_pulses(run, dynamics, hosts), _of_gamma_noise(run, nodes, hosts)
    if of_pulses is None or of_gamma_noise is None:
        return None
    with np.errstate(all="ignore"):
        rates = growth - sum(kick**2 for kick in kicks) / 2 + of_pulses + of_gamma_noise
    rates, of_pulses = (
        np.broadcast_to(np.ravel(x), nodes.weights.shape) for x in (rates, of_pulses)
    )
    negligible = _NEGLIGIBLE if _diffusions(run) else 0.0
    if nodes.weights[np.isneginf(of_pulses)].sum() > negligible:
        return _Mean(-math.inf, 0.0, 0.0, 0.0)  # a pulse takes every case
    kept = np.isfinite(rates)
    if (left_out := float(nodes.weights[~kept].sum())) > negligible:
        return None
    weights, rates = nodes.weights[kept], rates[kept]
    size = float(weights @ np.abs(rates) + np.abs(run.hosts.linearised.rates).max())
    return _Mean(
        float(weights @ rates), size, left_out, float(weights[1:] @ np.abs(np.diff(rates)))
    )


def _firsts(run: LongRun) -> list[str]:
    """List one process for each source of randomness."""
    processes = run.description.processes
    return [name for name in processes if sharing(processes, name)[0] == name]


def _diffusions(run: LongRun) -> list[str]:
    return [name for name in _firsts(run) if run.description.processes[name].kind == "ou"]


def _nodes(run: LongRun, cycle: Cycle | None, count: int, reach: float) -> _Nodes | None:
    processes = run.description.processes
    if len(_diffusions(run)) not in _POINTS:
        return None
    axes: list[tuple[Floats, dict[str, Floats]]] = []
    for first in _firsts(run):
        laws = {name: processes[name] for name in sharing(processes, first)}
        if laws[first].kind == "switching":
            levels = {name: law.settings["values"] for name, law in laws.items()}
            axes.append((laws[first].long_run_chances, levels))
        elif laws[first].kind == "ou":
            if len({law.settings["reversion"] for law in laws.values()}) > 1:
                return None  # they then have a joint law of two dimensions
            # The weight of a power of a lognormal lies further out, by its deviation for each.
            further = 2 * max(min(law.deviation, 10) if law.log else 0 for law in laws.values())
            scores, weights = normal_rule(count, reach + further)
            axes.append((weights, {name: law.level_at(scores) for name, law in laws.items()}))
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
        run.dynamics(nodes.times, nodes.levels | level).evaluate(slopes, x)
        for level in ({}, {clocks[0]: 0.0})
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
