"""Finding the high ground of a noisy function, from several starts."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks.validation import Floats
from .climbing import Climber, Peak, climb
from .evaluator import Evaluator
from .filtered import why_all_fail
from .noise import tuned

# The search needs the log-likelihood only to within this.
_NOISE = 2.0
_FEWEST_PARTICLES = 128
_DESIGN_PER_DIMENSION, _STARTS = 64, 4
# A start is given up once it has settled this far below the best, beyond the noise.
_OUT_OF_REACH = 10.0


class Terrain(NamedTuple):
    """A space to search, in which the parameters' ranges are about ``width`` wide."""

    width: float
    design: Callable[[Floats], Floats]  # from points of the unit cube
    inside: Callable[[Floats], Floats]  # brings any place into the space
    values: Callable[[Floats], Floats]
    log_prior: Callable[[Floats], Floats]


def peaks_of(
    evaluator: Evaluator, terrain: Terrain, starts: int | None, particles: int | None, guess: Floats
) -> tuple[list[Peak], int]:
    """Return the peaks, highest first, and the particles that the search came to need."""
    from scipy.stats import qmc

    n, is_free = len(evaluator.settings), particles is None
    particles = particles or _FEWEST_PARTICLES
    abundance = evaluator.abundance(particles)
    starts = starts or _STARTS * min(abundance, 4)
    power = math.ceil(math.log2(max(_DESIGN_PER_DIMENSION * n * abundance, 4 * starts)))
    design = np.vstack(
        [guess, terrain.design(qmc.Sobol(n, seed=evaluator.rng).random_base2(power))]
    )
    heights, reach = _heights(evaluator, terrain, particles, design)
    firsts = _apart(design[np.lexsort((-reach, -heights))], starts, 0.15 * terrain.width)
    # A narrow peak is lost to a climber with long steps, and a distant one to one with short steps.
    steps = itertools.cycle([0.1, 0.1, 0.1, 0.01] if starts <= _STARTS else [0.01, 0.1])
    climbers = [Climber(x, next(steps) * terrain.width, terrain.width, abundance) for x in firsts]
    while True:
        heights_at = functools.partial(_heights, evaluator, terrain, particles)
        climb(
            climbers,
            heights_at,
            terrain.inside,
            evaluator.rng,
            lambda k: evaluator.show(0.35 * k / (k + 20)),
        )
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
        evaluator.raise_if_any_failed()
        raise ValueError(why_all_fail(evaluator.problem, evaluator.points_at(best), particles))
    return [peak for peak in peaks if peak.height >= peaks[0].height - _OUT_OF_REACH], particles


def _heights(
    evaluator: Evaluator, terrain: Terrain, particles: int, places: Floats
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
