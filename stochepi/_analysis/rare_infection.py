"""What the simulated invasion rate needs to know of a model."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats
from .._language.calculus import own_slope
from .._system.columns import dynamics_of
from .._system.description import Description
from .._system.networks import leading_mode, strong_components


class Law(Protocol):
    """The stationary law of one compartment without infection."""

    def draw(self, generator: np.random.Generator, paths: int) -> tuple[Floats, Floats]: ...

    def quantile(self, levels: float) -> Any: ...


class Kick(NamedTuple):
    """A noise on an infected compartment. The estimator subtracts its effect, which has mean 0."""

    compartment: int
    group: int
    noise: int  # its row among a step's increments
    intensity: float  # per head


@dataclass(frozen=True, kw_only=True)
class RareInfection:
    """An irreducible infection near the disease-free state. Arrays are shaped (compartment, group).

    Only ``description``, ``laws``, ``means`` and ``offset`` decide the estimate's mean.
    The others decide its cost.
    """

    description: Description
    rest: Floats  # the disease-free state
    laws: Mapping[int, Law]  # by compartment; without them, paths start at rest and must forget it
    noise_free: Description | None  # without noise, its known rate cancels most of the step's bias
    noise_free_rate: float
    direction: Floats  # of the infection, without noise
    value: Floats  # of each infected compartment to the infection's future, without noise
    sensitivity: Floats  # of the rate to each uninfected compartment whose mean is known
    means: Floats  # of those compartments
    kicks: list[Kick]
    fastest_rate: float
    memory: float  # about how long the starting direction is remembered
    delay: float = 0.0
    past_rate: float | None = None  # at which to let the infection grow before time 0
    least_hosts: float = 0.0  # below this size, the infection would not be rare beside them
    period: float = 0.0
    settling: float = 0.0  # how long the uninfected remember starting at `rest`, if that matters
    cycling: NDArray[np.bool_] | None = None  # the uninfected that follow the seasons
    offset: float = 0.0  # what was left out of the description adds this to the rate
    shortest_event: float = math.inf


def kicks_at(description: Description, rest: Floats, shares: Floats | float = 1.0) -> list[Kick]:
    """Read from the flows how noise moves a rare infection, at the disease-free state.

    Under a delay, only a share of the infection is in each compartment to feel it.
    """
    system = description.system
    dynamics = dataclasses.replace(dynamics_of(description), at_limit=True)
    shares = np.broadcast_to(shares, rest.shape)
    kicks = []
    for number, field in enumerate(system.noise_fields):
        for name in system.infected:
            compartment = system.compartments.index(name)
            (slope,) = dynamics.evaluate([own_slope(field[name], name)], rest[..., None])
            intensities = np.ravel(slope) * shares[compartment]
            for group in np.flatnonzero(intensities).tolist():
                row = system.noise_rows[number] + (group if system.noises[number].per_group else 0)
                kicks.append(Kick(compartment, group, row, intensities[group]))
    return kicks


def modes_of(jacobian: Floats) -> tuple[float, Floats, Floats, float]:
    """Find the leading eigenvalue, its right and left vectors, and how long other modes last."""
    if len(jacobian) == 1:
        return float(jacobian[0, 0]), np.ones(1), np.ones(1), 0.0
    if len(strong_components(jacobian)) > 1:
        # Faint links give every compartment a value, and change no estimate's mean.
        jacobian = jacobian + 1e-3 * (np.abs(jacobian).max() or 1.0) / len(jacobian)
    (first, right), (_, left) = leading_mode(jacobian), leading_mode(jacobian.T)
    balance = np.sqrt(right / left)
    second = np.sort(np.linalg.eigvals(jacobian * balance / balance[:, None]).real)[-2]
    return first, right / (left @ right), left, 1 / max(first - second, 1e-200)
