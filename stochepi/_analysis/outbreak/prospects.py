"""What theory expects of some first cases, before any path is simulated."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._system.columns import dynamics_of
from ..._system.generations import reproduction_numbers
from .branching import Branching, chance_from, chances_through
from .final_size import final_size
from .roles import Roles
from .wave import Wave, WaveEquations, first_wave

# A large outbreak is the limit of a small seed. This share of the people is near enough to it.
_SEED = 1e-10
# In the longest mean stay of a case. Near the threshold, a wave takes very many.
_LONGEST_WAVE, _LONGEST_CHANGING_WAVE = 1e8, 1e3
_SPELLS = 128
# A first guess at how long a wave that was not followed lasts. Runs are lengthened as needed.
_USUAL_WAVE = 100


class Prospects(NamedTuple):
    probability: float
    size_by_group: Floats  # of a large outbreak; 0 if there can be none
    people_by_group: Floats
    duration: float  # roughly how long the infection could last
    basis: str = "theory"  # or "typical timing", if rates or hosts change, or "paths"

    @property
    def attack_rate(self) -> float:
        return float(self.size_by_group.sum() / max(self.people_by_group.sum(), 1e-300))

    @property
    def attack_rate_by_group(self) -> Floats:
        return self.size_by_group / np.maximum(self.people_by_group, 1e-300)


def prospects(roles: Roles, start: Floats, t_end: float | None) -> Prospects | None:
    """Work out the fate of a start, which is shaped (compartment, group) and is at time 0.

    Return None if only simulation can tell it.
    """
    if not roles.susceptible:
        raise UndefinedError(
            "an outbreak needs susceptibles, and no flow into an infected compartment has a source"
        )
    if roles.description.is_driven:
        return None
    equations, hosts = WaveEquations(roles), roles.before_infection(start)
    try:
        process = Branching(equations.dynamics(0.0), hosts)
        if roles.description.changing or not equations.is_at_rest(hosts):
            return None if roles.imports else _changing_prospects(equations, process, start, hosts)
        return _steady_prospects(equations, process, start, hosts, t_end or 0.0)
    except UndefinedError:
        return None


def _steady_prospects(
    equations: WaveEquations, process: Branching, start: Floats, hosts: Floats, t_end: float
) -> Prospects:
    roles, chances = equations.roles, process.lasting_chances()
    seeds, people = start * roles.infected_rows[:, None], start[roles.people].sum(axis=0)
    imported = np.zeros_like(start)
    for term in roles.imports:
        rate = equations.dynamics(0.0).values([term.amount], hosts[None])[0, 0]
        imported[roles.description.compartments.index(str(term.target))] += rate * t_end
    failing = 1 - chance_from(seeds[roles.infected_rows].ravel(), chances)
    probability = 1 - failing * math.exp(-imported[roles.infected_rows].ravel() @ chances)
    if probability == 0:
        return Prospects(0.0, 0 * people, people, 30 * _longest_stay(process))
    wave = limiting_wave(equations, process, hosts, seeds + imported)
    return Prospects(probability, np.minimum(wave.by_group, people), people, wave.times[-1])


def from_paths(roles: Roles, start: Floats, infections: Floats, t_end: float) -> Prospects:
    """Take it all from each path's infections, shaped (path, group), the first cases included."""
    people, sizes = start[roles.people].sum(axis=0), infections.sum(axis=1)
    if not _can_grow(roles, roles.before_infection(start), t_end):
        return Prospects(0.0, 0 * people, people, t_end, "paths")
    # The large ones are those past a quarter of their own mean.
    large = sizes > sizes.max() / 4
    while (larger := sizes > sizes[large].mean() / 4).sum() > large.sum():
        large = larger
    return Prospects(float(large.mean()), infections[large].mean(axis=0), people, t_end, "paths")


def _can_grow(roles: Roles, hosts: Floats, t_end: float) -> bool:
    """Say whether R is above 1 at any time, or at any extreme of the processes."""
    for snapshot in roles.description.snapshots:
        for time in np.linspace(0, t_end, 64 if snapshot.system.uses_time else 1):
            dynamics = dataclasses.replace(dynamics_of(snapshot), time=time)
            try:
                if reproduction_numbers(dynamics, hosts[..., None])[0] > 1:
                    return True
            except UndefinedError:
                return True
    return False


def limiting_wave(
    equations: WaveEquations, process: Branching, hosts: Floats, seeds: Floats
) -> Wave:
    """Follow a wave from a trace of infection that is spread as the seeds are.

    On a large network, only its end is found if that is possible.
    """
    by_group = final_size(equations, hosts, seeds) if equations.description.is_network else None
    if by_group is not None:
        times = np.array([0.0, _USUAL_WAVE * _longest_stay(process)])
        return Wave(times, np.array([0.0, by_group.sum()]), by_group, most_infected=math.nan)
    trace = _SEED * hosts.sum()
    return first_wave(
        equations,
        hosts + seeds * (trace / seeds.sum()),
        t_end=_LONGEST_WAVE * _longest_stay(process),
        fewest=1e-4 * trace,
    )


def _longest_stay(process: Branching) -> float:
    rates = process.leaving[process.leaving > 0]
    return 1 / float(rates.min() if len(rates) else process.fastest_rate or 1.0)


def _changing_prospects(
    equations: WaveEquations, process: Branching, start: Floats, hosts: Floats
) -> Prospects | None:
    """Timing now matters, so the wave starts from the cases that a path which takes off has.

    The probability is that of lasting until the wave is a quarter through.
    """
    roles, t_end = equations.roles, _LONGEST_CHANGING_WAVE * _longest_stay(process)
    cases, people = start[roles.infected_rows], start[roles.people].sum(axis=0)
    probability, seeded = 1.0, start.copy()
    for _ in range(2):
        seeded[roles.infected_rows] = cases / probability
        wave = first_wave(equations, seeded, t_end=t_end, fewest=1e-3)
        if not wave.most_infected > 2 * seeded[roles.infected_rows].sum() > 0:
            return None  # but a lucky path may yet last until better times
        quarter = float(np.interp(wave.totals[-1] / 4, wave.totals, wave.times))
        chances = chances_through(_spells(equations, hosts, quarter))
        if (probability := chance_from(cases.ravel(), chances)) < 1e-3:
            break
    first_cases = start[roles.infected_rows & roles.people].sum(axis=0)
    sizes = np.minimum(wave.by_group + first_cases, people)
    return Prospects(probability, sizes, people, wave.times[-1], "typical timing")


def _spells(equations: WaveEquations, hosts: Floats, t_end: float) -> list[tuple[float, Branching]]:
    """Cut the time into spells, each with the process of its middle in the absence of infection."""
    edges = [np.linspace(0, t_end, _SPELLS + 1)]
    for curve in equations.description.curves.values():
        if curve.joining == "steps":
            cycles = np.arange(-1, min(t_end / curve.period, 1000) + 1) if curve.period else [0]
            first = curve.times[0] // curve.period if curve.period else 0
            edges += [curve.times + (k - first) * (curve.period or 0) for k in cycles]
    knots = np.unique(np.clip(np.concatenate(edges), 0, t_end))
    steps = equations.solution(hosts, t_end, 1e-6)
    times, states = [0.0, 0.0], [hosts, hosts]
    spells = []
    for opening, closing in itertools.pairwise(knots):
        middle = (opening + closing) / 2
        while times[1] < middle:
            time, state, _ = next(steps)
            times, states = [times[1], time], [states[1], state.copy()]
        share = (middle - times[0]) / max(times[1] - times[0], 1e-300)
        now = np.maximum(states[0] + share * (states[1] - states[0]), 0.0)
        spells.append((closing - opening, Branching(equations.dynamics(middle), now)))
    return spells


class Reach(NamedTuple):
    """What an infection could do to a population, wherever it is brought in."""

    attack_rate: float
    least_chance: float  # that one new case starts a large outbreak, over the groups
    greatest_chance: float


def reach_in(roles: Roles, hosts: Floats) -> Reach:
    """Take a population without infection, which nothing changes until the infection does."""
    equations = WaveEquations(roles)
    if not equations.is_at_rest(hosts) or not roles.susceptible:
        raise UndefinedError("the size of an outbreak depends on when it starts; use outbreak()")
    process = Branching(equations.dynamics(0.0), hosts)
    chances = process.lasting_chances()
    if not chances[process.entered].any():
        return Reach(0.0, 0.0, 0.0)
    seeds = np.zeros_like(hosts)
    seeds[roles.infected_rows] = process.entered.reshape(-1, hosts.shape[1])
    size = limiting_wave(equations, process, hosts, seeds).totals[-1]
    of_new_cases = chances[process.entered]
    return Reach(min(size / hosts[roles.people].sum(), 1.0), of_new_cases.min(), of_new_cases.max())
