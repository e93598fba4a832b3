"""A parameter's profile likelihood, and the interval that it gives."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._checks.validation import Floats
from .batches import pooled
from .evaluator import Evaluator
from .spaces import Box
from .surface import Summit, summit_near

_REPLICATES = 16
# The first steps, in standard deviations and at most this share of the range.
_STEP, _LONGEST_STEP = 0.8, 0.15
_MOST_POINTS_EACH_WAY = 14


class ProfilePoint(NamedTuple):
    place: Floats  # in the cube, with the other parameters at their best
    height: float
    stderr: float


class Profiler:
    """It walks out from the summit each way, and fits the other parameters at every step."""

    def __init__(
        self,
        evaluator: Evaluator,
        box: Box,
        summit: Summit,
        particles: int,
        noise: float,
        axis: int,
    ) -> None:
        self.evaluator, self.box, self.summit = evaluator, box, summit
        self.particles, self.noise, self.axis = particles, noise, axis
        self.others = np.arange(len(summit.place)) != axis
        covariance = summit.covariance
        self.deviation = math.sqrt(covariance[axis, axis])
        self.lean = covariance[axis] / covariance[axis, axis]
        rest = covariance - np.outer(self.lean, covariance[axis])
        self.design = rest[np.ix_(self.others, self.others)] * np.clip(0.7 * noise, 0.15, 1.5)
        self.points = [self._measured(summit.place, 2 * _REPLICATES)]

    def interval(self, level: float) -> tuple[float, float]:
        """Give its ends in the cube."""
        z = NormalDist().inv_cdf((1 + level) / 2)
        for side in (-1, 1):
            self._walk(side, z)
            evaluated = self._crossing(side, z)
            if 0 < evaluated < 1:  # one more point just there makes up for a bend between two
                self._add(evaluated, self._nearest(evaluated).place, self.lean)
        return self._crossing(-1, z), self._crossing(1, z)

    @property
    def top(self) -> ProfilePoint:
        """The highest point, unless only luck can have put it above the summit."""
        first, highest = self.points[0], max(self.points, key=lambda point: point.height)
        is_clear = highest.height > first.height + 2 * math.hypot(first.stderr, highest.stderr)
        return highest if is_clear else first

    def _score(self, point: ProfilePoint, z: float) -> float:
        """Give the likelihood ratio's root, less what the Monte Carlo error adds to its spread.

        This follows Ionides, Bretó, Park, Smith and King, "Monte Carlo profile confidence intervals
        for dynamic systems", in adding the two variances.
        """
        root = math.sqrt(2 * max(self.top.height - point.height, 0.0))
        error = math.hypot(self.top.stderr, point.stderr) / z
        return min(root / math.sqrt(1 + error**2), 100.0)

    def _side(self, side: int) -> list[ProfilePoint]:
        """List the points from the top outwards."""
        centre = self.top.place[self.axis]
        own = [point for point in self.points if side * (point.place[self.axis] - centre) >= 0]
        return sorted(own, key=lambda point: side * point.place[self.axis])

    def _walk(self, side: int, z: float) -> None:
        step = min(_STEP * self.deviation, _LONGEST_STEP)
        for _ in range(_MOST_POINTS_EACH_WAY):
            *before, last = self._side(side)
            position = last.place[self.axis]
            if position == (side > 0) or self._score(last, z) > 1.1 * z:
                return
            lean = self.lean
            if before and (gap := position - before[-1].place[self.axis]):
                lean = (last.place - before[-1].place) / gap
                if self._score(last, z) - self._score(before[-1], z) < 0.4:
                    step = min(2 * step, 2 * _LONGEST_STEP)
            self._add(float(np.clip(position + side * step, 0, 1)), last.place, lean)

    def _crossing(self, side: int, z: float) -> float:
        """Interpolate beyond the last point that is inside."""
        points = self._side(side)
        scores = [self._score(point, z) for point in points]
        last = max(k for k, score in enumerate(scores) if score <= z)
        if last == len(points) - 1:
            return float(side > 0)
        positions = [point.place[self.axis] for point in points[last : last + 2]]
        return float(np.interp(z, scores[last : last + 2], positions))

    def _nearest(self, position: float) -> ProfilePoint:
        return min(self.points, key=lambda point: abs(point.place[self.axis] - position))

    def _add(self, position: float, near: Floats, lean: Floats) -> None:
        place = np.clip(near + lean * (position - near[self.axis]), 0.0, 1.0)
        place[self.axis] = position

        def heights_at(others: Floats) -> Floats:
            places = np.tile(place, (len(others), 1))
            places[:, self.others] = others
            return self.evaluator.logs(self.box.values(places), self.particles)

        if self.others.any():
            rng, start = self.evaluator.rng, place[self.others]
            found = summit_near(heights_at, start, self.design, self.noise, rng, calm_rounds=1)
            place[self.others] = found.place
        self.points.append(self._measured(place, _REPLICATES))
        self.evaluator.show(len(self.points) / (len(self.points) + 4))

    def _measured(self, place: Floats, replicates: int) -> ProfilePoint:
        values = self.box.values(place[None]).repeat(replicates if self.noise else 1, axis=0)
        # Fresh filters, since the parabola's top is flattered by the noise that placed it.
        height, stderr = pooled(
            self.evaluator.logs(values, 2 * self.particles if self.noise else 1)
        )
        return ProfilePoint(place, height, 0.0 if math.isnan(stderr) else stderr)
