"""Finding the high ground of a noisy function, from several starts.

Each start is an evolution strategy that learns the correlations; see Hansen, "The CMA evolution
strategy: a tutorial". It uses only ranks, so a filter that is ruled out does it no harm.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks.validation import Floats
from .evaluator import Evaluator
from .filtered import why_all_fail
from .noise import tuned

# The search needs the log-likelihood only to within this.
_NOISE = 2.0
_FEWEST_PARTICLES = 128
_DESIGN_PER_DIMENSION = 64
# A start is given up once it has settled this far below the best, beyond the noise.
_OUT_OF_REACH = 10.0
_WINDOW = 6  # generations over which a start must improve


class Terrain(NamedTuple):
    """A space to search, in which the parameters' ranges are about ``width`` wide."""

    width: float
    design: Callable[[Floats], Floats]  # from points of the unit cube
    inside: Callable[[Floats], Floats]  # brings any place into the space
    values: Callable[[Floats], Floats]
    log_prior: Callable[[Floats], Floats]


class Peak(NamedTuple):
    place: Floats
    covariance: Floats  # of the points about it that were nearly as high
    height: float


class Climber:
    def __init__(self, start: Floats, step: float) -> None:
        n = len(start)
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
        self.moves = self.normals @ (axes * np.sqrt(np.maximum(variances, 1e-14))) @ axes.T
        return np.asarray(self.mean + self.step * self.moves)

    def tell(self, places: Floats, heights: Floats, reach: Floats, widest: float) -> None:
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
        self.step = min(self.step, widest / math.sqrt(self.covariance.diagonal().max()))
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
        if len(self.heights) >= 25 * window:
            return True
        spread, half = float(np.median(self.spreads[-3:])), window // 2
        early, late = np.median(self.heights[-window:-half]), np.median(self.heights[-half:])
        if not late > -np.inf:
            return len(self.heights) >= 3 * window
        is_flat = spread < 0.5 + 0.25 * len(self.mean)
        if len(self.heights) >= 2 * window and not is_flat:
            return bool(late <= np.median(self.heights[-2 * window : -window]) + 0.1)
        return is_flat and bool(late - early < 0.5)

    def peak(self) -> Peak:
        places = np.concatenate(self.best_places)
        covariance = np.atleast_2d(np.cov(places.T))
        covariance += 1e-4 * np.diag(covariance.diagonal()) + 1e-20 * np.eye(len(self.mean))
        last = self.best_places[-1]
        return Peak(self.weights @ last, covariance, float(np.median(self.heights[-3:])))


def peaks_of(
    evaluator: Evaluator, terrain: Terrain, starts: int, particles: int | None, guess: Floats | None
) -> tuple[list[Peak], int]:
    """Return the peaks, highest first, and the particles that the search came to need."""
    from scipy.stats import qmc

    n, is_free = len(evaluator.settings), particles is None
    particles = particles or _FEWEST_PARTICLES
    power = math.ceil(math.log2(max(_DESIGN_PER_DIMENSION * n, 4 * starts)))
    design = terrain.design(qmc.Sobol(n, seed=evaluator.rng).random_base2(power))
    design = design if guess is None else np.vstack([guess, design])
    heights, reach = _heights(evaluator, terrain, design, particles)
    firsts = _apart(design[np.lexsort((-reach, -heights))], starts, 0.15 * terrain.width)
    climbers = [Climber(place, 0.1 * terrain.width) for place in firsts]
    while True:
        _climb(evaluator, terrain, climbers, particles)
        climbers.sort(key=lambda climber: -climber.peak().height)
        peaks, before = [climber.peak() for climber in climbers], particles
        best = terrain.values(peaks[0].place[None])
        if is_free:
            particles, noise = tuned(evaluator, best, particles, _NOISE)
        if particles < 2 * before:
            break
        # The noise may have stopped them early.
        lowest = peaks[0].height - _OUT_OF_REACH - 3 * noise * math.sqrt(particles / before)
        climbers = [c for c, peak in zip(climbers, peaks, strict=True) if peak.height >= lowest][:2]
        for climber in climbers:
            climber.step *= 2
            climber.heights.clear()
    if peaks[0].height == -np.inf:
        raise ValueError(why_all_fail(evaluator.problem, evaluator.points_at(best), particles))
    return [peak for peak in peaks if peak.height > peaks[0].height - _OUT_OF_REACH], particles


def _heights(
    evaluator: Evaluator, terrain: Terrain, places: Floats, particles: int
) -> tuple[Floats, Floats]:
    logs, reach = evaluator.scores(evaluator.points_at(terrain.values(places)), particles).T
    return logs + terrain.log_prior(places), reach


def _apart(ranked: Floats, count: int, gap: float) -> list[Floats]:
    """Take the best places, passing over those near one already taken while there are others."""
    taken: list[Floats] = []
    for least in (gap, 0.0):
        for place in ranked:
            if len(taken) < count and all(np.abs(place - other).max() > least for other in taken):
                taken.append(place)
    return taken


def _climb(evaluator: Evaluator, terrain: Terrain, climbers: list[Climber], particles: int) -> None:
    """They move together, so that each generation is one batch of filters."""
    generations = 0
    while active := [climber for climber in climbers if not climber.has_settled()]:
        places = terrain.inside(np.concatenate([climber.ask(evaluator.rng) for climber in active]))
        parts = (
            np.split(x, len(active))
            for x in (places, *_heights(evaluator, terrain, places, particles))
        )
        for climber, own, heights, reach in zip(active, *parts, strict=True):
            climber.tell(own, heights, reach, widest=0.3 * terrain.width)
        generations += 1
        evaluator.show(0.35 * generations / (generations + 20))
