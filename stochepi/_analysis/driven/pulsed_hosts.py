"""The cycle of hosts whose equations are linear, under periodic pulses."""

import numpy as np

from ..._checks.validation import Floats
from ..._system.system import Term
from ..from_flows.linearised import block
from ..periodic import Cycle, pulse_periods
from .long_run import LongRun

# In units of the hosts' shortest time scale.
_RECOVERY_TIMES = np.append(0.0, np.geomspace(0.2, 1e7, 100))


def pulse_times(run: LongRun) -> list[tuple[float, int]]:
    """List the periodic pulses of one cycle in order, each as its time and its number."""
    times = []
    for k, period in pulse_periods(run.description).items():
        first, count = run.description.statement.pulses[k].at[0], round((run.period or 0) / period)
        times += [(first + n * period, k) for n in range(count)]
    return sorted(times, key=lambda pair: (round(pair[0] / (run.period or 1), 12), pair[1]))


def cuts_at_pulses(run: LongRun) -> Floats:
    """List times that part a cycle into smooth pieces, which are short while the hosts recover."""
    times = np.array([time for time, _ in pulse_times(run)])
    if not (len(times) and run.host_pulses and run.period):
        return times
    fastest = np.abs(block(run.hosts.linearised.drift_slopes, run.hosts.mask_of(run.hosts.felt)))
    delays = _RECOVERY_TIMES / fastest.sum(axis=0).max()
    longest_gap = np.diff(times, append=times[0] + run.period).max()
    cuts: Floats = np.add.outer(times, delays[delays < longest_gap]).ravel() % run.period
    return cuts


def pulsed_orbit(run: LongRun, cycle: Cycle) -> Floats:
    """Give the hosts' means at the cycle's times, shaped (compartment, group, time).

    The unknowns are the distances from the mean model's rest, and a last one that is always 1.
    """
    from scipy.linalg import expm

    linearised, periods = run.hosts.linearised, pulse_periods(run.description)
    felt, system = run.hosts.mask_of(run.hosts.felt), run.mean.system
    size = int(felt.sum())

    def generator(terms: list[Term]) -> Floats:
        changes, matrix = list(system.net(terms).values()), np.zeros((size + 1, size + 1))
        slopes = linearised.dynamics.jacobian(changes, linearised.near[None])
        matrix[:size, :size] = block(slopes.reshape(felt.size, -1), felt)
        matrix[:size, size] = linearised.dynamics.values(changes, linearised.near[None])[0][felt]
        return matrix

    own = len(run.description.system.drift)
    flowing = generator([term for k, term in enumerate(system.drift) if k - own not in periods])
    jumps = {k: np.eye(size + 1) + T * generator([run.pulse_flows[k]]) for k, T in periods.items()}
    edges, maps = [0.0], [np.eye(size + 1)]
    for time, k in pulse_times(run):
        maps.append(jumps[k] @ expm(flowing * (time - edges[-1])) @ maps[-1])
        edges.append(time)
    around = expm(flowing * (cycle.period - edges[-1])) @ maps[-1]

    equations, constants = np.eye(size) - around[:size, :size], around[:size, size]
    if np.abs(equations.sum(axis=0)).max() < 1e-13:  # a closed population keeps its total
        equations, constants = np.vstack([equations, np.ones(size)]), np.append(constants, 0.0)
    start = np.append(np.linalg.lstsq(equations, constants, rcond=None)[0], 1.0)
    last = np.searchsorted(edges, cycle.times) - 1
    distances = _evolved(
        flowing, (np.array(maps) @ start)[last], cycle.times - np.array(edges)[last]
    )
    orbit = np.repeat(linearised.near[..., None], len(cycle.times), axis=2)
    orbit[felt] += distances[:, :size].T
    return orbit


def _evolved(generator: Floats, starts: Floats, times: Floats) -> Floats:
    """Give exp(generator·time) applied to each start. SciPy would take seconds over so many times.

    Each time is a sum of the longest one's halves, quarters and so on, to the last bit.
    """
    from scipy.linalg import expm

    states, left, part = starts.copy(), times.copy(), times.max()
    for _ in range(53):
        takes = left >= part
        states[takes] = states[takes] @ expm(generator * part).T
        left[takes] -= part
        part /= 2
    return states
