"""Choosing the number of particles from the spread of the log-likelihood."""

import math

import numpy as np

from .._checks.validation import Floats
from .._core.rows import BLOCK_LANES
from .evaluator import Evaluator

_REPLICATES = 24  # in all, over the points
_MOST_GROWTH, _MOST_TRIES = 8, 5
# A filter gets no more particles than this, or than take this much of Setup.path_work; but it may
# always have the last number.
_MOST_PARTICLES, _MOST_WORK, _ALWAYS_AFFORDABLE = 32_768, 1e9, 2048
# What a filter that is ruled out counts as, below the best at its point.
_RULED_OUT = 6.0


def most_particles(evaluator: Evaluator) -> int:
    affordable = _MOST_WORK / evaluator.problem.plan.setup.path_work
    return int(np.clip(affordable, _ALWAYS_AFFORDABLE, _MOST_PARTICLES))


def noise_at(evaluator: Evaluator, values: Floats, particles: int) -> float:
    """Give the log-likelihood's standard deviation, as a root mean square over some points."""
    each = max(_REPLICATES // len(values), 6)
    logs = evaluator.logs(values.repeat(each, axis=0), particles).reshape(len(values), each)
    best = logs.max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        spreads = np.maximum(logs - best, np.where(np.isfinite(logs), -np.inf, -_RULED_OUT)).var(
            axis=1, ddof=1
        )
    return math.sqrt(np.nan_to_num(spreads, nan=_RULED_OUT**2).mean())


def tuned(evaluator: Evaluator, values: Floats, particles: int, target: float) -> tuple[int, float]:
    """Add particles until the deviation is near the target. Return them, and what it then is."""
    most, noise = most_particles(evaluator), noise_at(evaluator, values, particles)
    for _ in range(_MOST_TRIES):
        if noise <= 1.15 * target or particles >= most:
            break
        wanted = particles * min((noise / target) ** 2, _MOST_GROWTH)
        particles = min(math.ceil(wanted / BLOCK_LANES) * BLOCK_LANES, most)
        noise = noise_at(evaluator, values, particles)
    return particles, noise
