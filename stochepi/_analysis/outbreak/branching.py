"""The chance that a few cases start a large outbreak, from the branching process.

While cases are few, each one's descendants are independent of the others'. See Allen and van den
Driessche, "Relations between deterministic and stochastic thresholds for disease extinction in
continuous- and discrete-time infectious disease models". A delay changes when a case infects others
and not how many, so it makes no difference here.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks.validation import Floats, is_sparse
from ..._system.dynamics import Dynamics
from ..._system.generations import generations
from ..._system.matrices import Matrix, diagonal_like, rows_times
from ..._system.solver import Solver, UnconvergedError

_MOST_ITERATIONS = 200
# At R0 = 1 Newton's method only halves the chance each time, and stops short of 0.
_LEAST_CHANCE = 1e-10
_CHANCE = "the chance of a large outbreak"


class Branching:
    """The process among some hosts. A chance is that of one case's line surviving, by type."""

    def __init__(self, dynamics: Dynamics, hosts: Floats) -> None:
        rates = generations(dynamics, hosts[..., None])
        births, moves = rates.new_cases + rates.arrivals, rates.moves
        self.is_sparse, self.groups = is_sparse(births), hosts.shape[1]
        # By parent, and then by what it leads to.
        self.births: Any = births.T.tocsr() if self.is_sparse else births[0].T
        self.moves: Any = moves.T.tocsr() if self.is_sparse else moves[0].T
        self.leaving: Floats = rates.leaving[0]
        self.entered = (rates.new_cases if self.is_sparse else rates.new_cases[0]) @ np.ones(
            len(self.leaving)
        ) > 0

    @property
    def fastest_rate(self) -> float:
        return float((self.leaving + self.births @ np.ones(len(self.leaving))).max())

    def change(self, chances: Floats) -> Floats:
        """Give the rate at which the chances grow as the time to survive does."""
        gained: Floats = self.moves @ chances + (1 - chances) * (self.births @ chances)
        return gained - self.leaving * chances

    def lasting_chances(self) -> Floats:
        """Solve for no change. From 1, Newton's method falls steadily to the largest root."""
        chances = np.ones(len(self.leaving))
        # A case that neither ends nor infects anybody must not count as a line that survives.
        leak = 1e-15 * self.fastest_rate + 1e-300
        solver = Solver(_CHANCE, np.arange(len(chances)) % self.groups)
        for _ in range(_MOST_ITERATIONS):
            slopes = self._slopes(self.leaving + leak + self.births @ chances, 1 - chances)
            step = solver.solve(slopes, self.change(chances) - leak * chances)
            chances = np.clip(chances + step, 0.0, 1.0)
            if np.abs(step).max() < 1e-13:
                break
        if self.is_sparse and np.abs(step).max() > _LEAST_CHANCE:
            raise UnconvergedError.of(_CHANCE)
        return np.where(chances < _LEAST_CHANCE, 0.0, chances)

    def _slopes(self, diagonal: Floats, weights: Floats) -> Matrix:
        return diagonal_like(self.moves, diagonal) - self.moves - rows_times(weights, self.births)


def chances_through(spells: Sequence[tuple[float, Branching]]) -> Floats:
    """Give the chances of surviving some spells, each with its length, by integrating backwards."""
    chances = np.ones(len(spells[0][1].leaving))
    for length, process in reversed(spells):
        steps = max(math.ceil(4 * length * process.fastest_rate), 1)
        h = length / steps
        for _ in range(steps):
            first = process.change(chances)
            second = process.change(chances + h / 2 * first)
            third = process.change(chances + h / 2 * second)
            fourth = process.change(chances + h * third)
            chances = chances + h / 6 * (first + 2 * second + 2 * third + fourth)
    return np.clip(chances, 0.0, 1.0)


def chance_from(cases: Floats, chances: Floats) -> float:
    """Give the chance that the line of at least one of these cases survives."""
    with np.errstate(divide="ignore"):
        return float(-np.expm1(cases[cases > 0] @ np.log1p(-chances[cases > 0]))) + 0.0
