"""How fast a system of flows moves, and whether it repeats."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from .._checks.validation import Floats
from .._language.calculus import own_slope, quotient
from .._language.graph import ZERO, Expr, labels, state, total
from .dynamics import Dynamics
from .events import waves
from .system import System

# The rates are probed at no more of the curves' peaks than this at once, to bound the memory.
_PEAKS_AT_ONCE = 16
# Only a root's slope, met exactly at its zero, is as steep as this.
_AT_A_ROOT = 1e120
_TIMES = (np.arange(24) * 0.6180339887498949 % 1)[:, None, None, None]


def periods(dynamics: Dynamics) -> list[float | None]:
    """List the period of everything in which ``t`` appears, with None if it may not repeat."""
    found, nothing_else = waves(dynamics.system)
    frequencies = list(found.values())
    paces = {abs(w) for each in dynamics.evaluate(frequencies) for w in np.ravel(each).tolist()}
    known = nothing_else and all(map(math.isfinite, paces))
    return [2 * math.pi / w for w in sorted(paces) if w] if known else [None]


def frequency_parameters(system: System) -> set[str]:
    return set(labels(waves(system)[0].values(), "parameter"))


def over_time(dynamics: Dynamics, t_end: float = 100.0) -> Dynamics:
    """Set the time, if it appears, to some unevenly spread values that hit no special phase."""
    if not dynamics.system.uses_time:
        return dynamics
    return dataclasses.replace(dynamics, time=_TIMES * t_end)


@dataclasses.dataclass(frozen=True)
class _Paces:
    populations: list[list[int]]  # compartments that flows join
    births: list[Expr]  # by population
    deaths: list[list[Expr]]  # per head, in the compartments that its births enter
    rates: list[Expr]  # per head: each compartment's inflow, outflow and noise variance
    # The variance per head of noise such as √I, which is unbounded near zero whatever the step.
    rough: list[Expr]


@functools.lru_cache(maxsize=64)
def populations_of(system: System) -> list[list[int]]:
    """Gather the numbers of the compartments that flows join."""
    names = system.compartments
    # Written out, since importing SciPy's graphs would be most of a first small run.
    first = list(range(len(names)))  # for each compartment, the first in its population
    for term in system.drift:
        if term.source and term.target:
            low, high = sorted(first[names.index(end)] for end in (term.source, term.target))
            first = [low if k == high else k for k in first]
    return [[k for k, own in enumerate(first) if own == head] for head in sorted(set(first))]


@functools.lru_cache(maxsize=64)
def _paces(system: System) -> _Paces:
    names, populations = system.compartments, populations_of(system)
    births, deaths, rates, rough = [], [], [], []
    for population in populations:
        own = [t for t in system.drift if not t.source and names.index(str(t.target)) in population]
        births.append(total(term.amount for term in own))
        nurseries = dict.fromkeys(str(term.target) for term in own)
        leaving = [term for term in system.drift if not term.target]
        deaths.append(
            [own_slope(total(t.amount for t in leaving if t.source == c), c) for c in nurseries]
        )
    for name in names:
        for sign in (1, -1):
            rates.append(
                own_slope(total(t.amount for t in system.drift if t.sign(name) == sign), name)
            )
        smooth = []
        for kick in (field[name] for field in system.noise_fields):
            if name in labels([kick], "state") and quotient(kick, state(name))[0] is None:
                rough.append(kick / state(name) * (kick / state(name)))
            else:
                smooth.append(own_slope(kick, name))
        rates.append(total(slope * slope for slope in smooth))
    return _Paces(populations, births, deaths, [rate for rate in rates if rate != ZERO], rough)


def fastest_rate(dynamics: Dynamics, initial: Floats, t_end: float, peaks: Floats) -> float:
    """Find the fastest rate, allowing that any compartment may hold its whole population.

    It looks at times spread over the run, and at these peaks.
    """
    if not dynamics.system.uses_time:
        return _fastest_rate(dynamics, initial, t_end)
    fastest = 0.0
    for part in np.array_split(peaks, len(peaks) // _PEAKS_AT_ONCE + 1):
        times = np.concatenate([_TIMES * t_end, part.reshape(-1, 1, 1, 1)])
        timed = dataclasses.replace(dynamics, time=times)
        fastest = max(fastest, _fastest_rate(timed, initial, t_end))
    return fastest


def _fastest_rate(dynamics: Dynamics, initial: Floats, t_end: float) -> float:
    paces = _paces(dynamics.system)
    start = initial.max(axis=2, keepdims=True)
    sizes = first = [start[population].sum(axis=0) for population in paces.populations]
    for _ in paces.populations[:3]:  # one population can feed another
        x = _probes(paces.populations, sizes, 0.0)
        sizes = [
            _grown(
                size, _largest(dynamics.evaluate([births], x)), dynamics.evaluate(deaths, x), t_end
            )
            for size, births, deaths in zip(first, paces.births, paces.deaths, strict=True)
        ]
    found = dynamics.evaluate(waves(dynamics.system)[0].values())
    found += dynamics.evaluate(paces.rough, _probes(paces.populations, sizes, 0.0)[:, :1])
    few, rare, vanishing = (
        dynamics.evaluate(paces.rates, _probes(paces.populations, sizes, share))
        for share in (1e-3, 1e-15, 1e-40)
    )
    # A rate like sqrt(I) has no finite slope at 0, which no step could resolve.
    found += [np.where(np.abs(rate) < _AT_A_ROOT, rate, 0) for rate in few]
    found += [
        np.where(np.abs(b) < 2 * np.abs(a), a, 0) for a, b in zip(rare, vanishing, strict=True)
    ]
    return float(_largest(found).max())


def fastest_at(dynamics: Dynamics, x: Floats) -> float:
    """Find the fastest inflow, outflow or noise variance per head in one state, at any time."""
    paces = _paces(dynamics.system)
    return float(_largest(dynamics.evaluate(paces.rates + paces.rough, x[:, None, :, None])).max())


def _probes(populations: list[list[int]], sizes: list[Any], least_share: float) -> Floats:
    """Make states with the population spread evenly, and then with each compartment full.

    They are shaped (compartment, probe, group, column).
    """
    count = sum(map(len, populations))
    shape = np.broadcast_shapes(*(np.shape(size) for size in sizes))
    x = np.empty((count, count + 1, *shape))
    for population, size in zip(populations, sizes, strict=True):
        x[population] = size / len(population)
        for full in population:
            x[population, 1 + full] = least_share * size
            x[full, 1 + full] = size
    return x


def _largest(values: list[Any]) -> Floats:
    """Take the largest size over the list, the times and the probes."""
    largest = np.zeros((1, 1))
    for value in values:
        sizes = np.abs(np.nan_to_num(np.atleast_2d(value), posinf=0, neginf=0))
        largest = np.maximum(largest, sizes.reshape(-1, *sizes.shape[-2:]).max(axis=0))
    return largest


def _grown(size: Floats, births: Floats, deaths: list[Any], t_end: float) -> Floats:
    death = functools.reduce(np.minimum, [_largest([each]) for each in deaths or [0.0]])
    return reachable_size(size, births, death, t_end)


def reachable_size(size: Floats, births: Any, death: Any, t_end: float) -> Floats:
    """Bound the size that a population can grow to, given its births and its death rate."""
    level = births / np.maximum(death, 1e-200)
    reachable: Floats = np.maximum(size, np.minimum(level, size + births * t_end))
    return reachable
