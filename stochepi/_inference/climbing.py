"""An evolution strategy, which learns the correlations as it climbs.

See Hansen, "The CMA evolution strategy: a tutorial". It uses only ranks, so a filter that is ruled
out does it no harm.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks.validation import Floats

_WINDOW = 6  # generations over which a climber must improve
_MOST_WINDOWS = 25


class Peak(NamedTuple):
    place: Floats
    covariance: Floats  # of the points about it that were nearly as high
    height: float


class Climber:
    """It moves in a space of about this width. A patient one follows a narrow ridge for longer."""

    def __init__(self, start: Floats, step: float, width: float, patience: int) -> None:
        n = len(start)
        self.widest, self.patience = 0.3 * width, patience
        self.mean, self.step, self.covariance = start, step, np.eye(n)
        self.size = 12 + 4 * n  # larger than usual, to average over the noise
        weights = math.log(self.size / 2 + 0.5) - np.log(np.arange(1, self.size // 2 + 1))
        self.weights = weights / weights.sum()
        self.mass = mass = 1 / (self.weights @ self.weights)
        self.step_memory = (mass + 2) / (n + mass + 5)
        self.damping = 1 + self.step_memory + 2 * max(math.sqrt((mass - 1) / (n + 1)) - 1, 0)
        self.path_memory = (4 + mass / n) / (n + 4 + 2 * mass / n)
        self.path_rate = 2 / ((n + 1.3) ** 2 + mass)
        self.rank_rate = min(
            1 - self.path_rate, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass)
        )
        self.step_path, self.path = np.zeros(n), np.zeros(n)
        self.heights: list[float] = []  # of each generation's better half
        self.spreads: list[float] = []
        self.best_places: list[Floats] = []

    def ask(self, rng: np.random.Generator) -> Floats:
        variances, axes = np.linalg.eigh(self.covariance)
        self.normals = rng.standard_normal((self.size, len(self.mean)))
        self.moves = (
            self.normals @ (axes * np.sqrt(np.maximum(variances, 1e-15 * variances.max()))) @ axes.T
        )
        return np.asarray(self.mean + self.step * self.moves)

    def tell(self, places: Floats, heights: Floats, reach: Floats) -> None:
        chosen = np.lexsort((-reach, -heights))[: len(self.weights)]
        moves, n = self.moves[chosen], len(self.mean)
        move, normal = self.weights @ moves, self.weights @ self.normals[chosen]
        self.mean = self.mean + self.step * move
        self.step_path = self._remembered(self.step_path, normal, self.step_memory)
        self.path = self._remembered(self.path, move, self.path_memory)
        self.covariance = (
            (1 - self.path_rate - self.rank_rate) * self.covariance
            + self.path_rate * np.outer(self.path, self.path)
            + self.rank_rate * (moves.T * self.weights) @ moves
        )
        by_chance = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        lead = float(np.linalg.norm(self.step_path)) / by_chance - 1
        self.step *= math.exp(min(self.step_memory / self.damping * lead, 0.5))
        self.step = min(self.step, self.widest / math.sqrt(self.covariance.diagonal().max()))
        better = heights[chosen]
        self.heights.append(float(np.median(better)))
        self.spreads.append(float(better[1] - better[-1]) if better[-1] > -np.inf else np.inf)
        self.best_places = [*self.best_places[-2:], places[chosen]]

    def _remembered(self, path: Floats, move: Floats, memory: float) -> Floats:
        return (1 - memory) * path + math.sqrt(memory * (2 - memory) * self.mass) * move

    def has_settled(self) -> bool:
        """Say whether it has stopped rising, or stands where its points are about equally high."""
        window = _WINDOW + len(self.mean)
        if len(self.heights) < window:
            return False
        if len(self.heights) >= _MOST_WINDOWS * window * self.patience:
            return True
        spread, half = float(np.median(self.spreads[-3:])), window // 2
        early, late = np.median(self.heights[-window:-half]), np.median(self.heights[-half:])
        if not late > -np.inf:
            return len(self.heights) >= 3 * window
        is_flat = spread < 0.5 + 0.25 * len(self.mean)
        wait = window * min(self.patience, 3)
        if len(self.heights) >= 2 * wait and not is_flat:
            return bool(late <= np.median(self.heights[-2 * wait : -wait]) + 0.1)
        return is_flat and bool(late - early < 0.5 / self.patience)

    def peak(self) -> Peak:
        places = np.concatenate(self.best_places)
        covariance = np.atleast_2d(np.cov(places.T))
        covariance += 1e-9 * np.diag(covariance.diagonal()) + 1e-20 * np.eye(len(self.mean))
        last = self.best_places[-1]
        return Peak(self.weights @ last, covariance, float(np.median(self.heights[-3:])))


def climb(
    climbers: list[Climber],
    heights_at: Callable[[Floats], tuple[Floats, Floats]],
    inside: Callable[[Floats], Floats],
    rng: np.random.Generator,
    on_generation: Callable[[int], None] = lambda number: None,
) -> None:
    """They move together, so that each generation is one batch of filters.

    With each height comes how many reports its filter got past, which ranks those ruled out.
    """
    generations = 0
    while active := [climber for climber in climbers if not climber.has_settled()]:
        places = inside(np.concatenate([climber.ask(rng) for climber in active]))
        parts = (np.split(values, len(active)) for values in (places, *heights_at(places)))
        for climber, own, heights, reach in zip(active, *parts, strict=True):
            climber.tell(own, heights, reach)
        generations += 1
        on_generation(generations)
