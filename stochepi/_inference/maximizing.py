"""Maximum likelihood: a search from several starts, and then parabolas around the best."""

from typing import NamedTuple

import numpy as np

from .._checks.validation import Floats
from .climbing import Peak
from .evaluator import Evaluator
from .noise import noise_at, tuned
from .search import Terrain, peaks_of
from .spaces import Box, folded
from .surface import Summit, summit_near

# The parabolas want the log-likelihood to within this, and at least so many particles.
_NOISE, _FEWEST_PARTICLES = 1.2, 512
# A peak this many standard deviations from the summit is another one. It is climbed if the search
# left it no further below than the second number, and is a rival if it ends within the third.
_APART, _WORTH_CLIMBING, _RIVAL = 8.0, 4.0, 2.0
# A parameter is undetermined if two standard deviations each way cover this share of its range.
_UNDETERMINED = 0.5
_RIDGE = 0.95
_TOO_NOISY = 2.5


class Maximum(NamedTuple):
    summit: Summit
    particles: int
    noise: float
    rivals: list[Summit]


def maximum_in(
    evaluator: Evaluator, box: Box, starts: int | None, particles: int | None, guess: Floats
) -> Maximum:
    terrain = Terrain(1.0, lambda u: u, folded, box.values, lambda u: np.zeros(len(u)))
    (first, *others), count = peaks_of(evaluator, terrain, starts, particles, guess)
    best = box.values(first.place[None])
    if particles is None:
        count, noise = tuned(evaluator, best, max(count, _FEWEST_PARTICLES), _NOISE)
    else:
        noise = noise_at(evaluator, best, count)

    def climbed(peak: Peak) -> Summit:
        return summit_near(
            lambda places: evaluator.logs(box.values(places), count),
            peak.place,
            peak.covariance,
            noise,
            evaluator.rng,
            on_round=lambda number: evaluator.show(0.35 + 0.55 * (number + 1) / (number + 4)),
        )

    summits = [climbed(first)]
    for peak in others:
        is_high = peak.height > first.height - _WORTH_CLIMBING - noise
        if is_high and len(summits) < 3 and all(_are_apart(s, peak.place) for s in summits):
            summits.append(climbed(peak))
    top, *rest = sorted(summits, key=lambda summit: -summit.height)
    rivals = [s for s in rest if s.height > top.height - _RIVAL and _are_apart(top, s.place)]
    return Maximum(top, count, noise, rivals)


def _are_apart(summit: Summit, place: Floats) -> bool:
    gap = place - summit.place
    return bool(gap @ np.linalg.lstsq(summit.covariance, gap, rcond=None)[0] > _APART**2)


def doubts_about(found: Maximum, box: Box, keys: list[str]) -> tuple[list[str], list[str]]:
    """List what deserves a warning, and what only a note."""
    place, covariance = found.summit.place, found.summit.covariance
    deviations, warnings, notes = np.sqrt(covariance.diagonal()), [], []
    # A logarithmic axis makes much of a range near 0, so the range itself must be wide too.
    spans = box.values(place + 2 * deviations) - box.values(place - 2 * deviations)
    is_loose = (4 * deviations > _UNDETERMINED) & (spans > 0.1 * (box.high - box.low))
    if is_loose.any():
        names = ", ".join(key for key, loose in zip(keys, is_loose, strict=True) if loose)
        warnings.append(
            f"the data do not determine {names}: values over much of the bounds fit about as well. "
            "See interval(), or fix one of them"
        )
    for k in np.flatnonzero(np.minimum(place, 1 - place) <= 0.02 * deviations):
        side, bound = ("lower", box.low[k]) if place[k] < 0.5 else ("upper", box.high[k])
        warnings.append(
            f"the best {keys[k]} is on its {side} bound, {bound:g}. Widen the bounds if it can lie "
            "beyond; if not, the model may be wrong, or the search may need more starts"
        )
    for rival in found.rivals[:1]:
        values = zip(keys, box.values(rival.place), strict=True)
        listed = ", ".join(f"{key}={value:.4g}" for key, value in values)
        warnings.append(
            f"a different maximum is about as high, at {listed}; the data do not choose"
        )
    if found.noise > _TOO_NOISY:
        warnings.append(
            f"a filter of {found.particles:,} particles has a Monte Carlo error of "
            f"{found.noise:.2g}, which biases the estimate and its intervals. Use more particles"
        )
    if not found.summit.has_converged:
        warnings.append(
            "the search did not settle, so there may be better values. Try narrower bounds, or "
            "more particles"
        )
    correlation = np.abs(covariance / np.outer(deviations, deviations)) - np.eye(len(keys))
    if tied := [key for key, row in zip(keys, correlation, strict=True) if row.max() > _RIDGE]:
        notes.append(
            f"{', '.join(tied)} trade off along a ridge, so the data fix a combination of them "
            "better than each one"
        )
    return warnings, notes
