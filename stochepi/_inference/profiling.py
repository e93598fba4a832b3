"""A parameter's profile likelihood, and the interval that it gives."""

import dataclasses
import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from .._checks.validation import Floats
from .batches import pooled
from .climbing import Climber, climb
from .evaluator import Evaluator
from .spaces import Box, folded
from .surface import Summit, first_variance, summit_near

_REPLICATES = 16
# The first steps, in standard deviations and at most this share of the range.
_STEP, _LONGEST_STEP = 0.8, 0.15
_MOST_POINTS_EACH_WAY = 40


@dataclass(frozen=True, eq=False)
class ProfilePoint:
    place: Floats  # in the cube, with the other parameters at their best
    height: float
    stderr: float
    design: Floats  # how to spread the other parameters about it
    lean: Floats  # how the place moves with the parameter
    has_converged: bool = True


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
        design = rest[np.ix_(self.others, self.others)] * first_variance(noise)
        self.points = [self._measured(summit.place, design, 2 * _REPLICATES)]
        self.has_settled = True
        if self.points[0].height == -np.inf:
            raise ValueError("every filter at the estimate is ruled out; fit with more particles")

    def interval(self, level: float) -> tuple[float, float]:
        """Give its ends in the cube."""
        z = NormalDist().inv_cdf((1 + level) / 2)
        for side in (-1, 1, -1):  # the second side may have found a higher top
            self._walk(side, z)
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

    def _bracket(self, side: int, z: float) -> tuple[ProfilePoint, ProfilePoint | None]:
        """Give the last point that is inside the interval, and any next one."""
        points = self._side(side)
        last = max(k for k, point in enumerate(points) if self._score(point, z) <= z)
        return points[last], points[last + 1] if last + 1 < len(points) else None

    def _crossing(self, side: int, z: float) -> float:
        inner, outer = self._bracket(side, z)
        if outer is None:
            return float(side > 0)
        scores = [self._score(inner, z), self._score(outer, z)]
        return float(np.interp(z, scores, [inner.place[self.axis], outer.place[self.axis]]))

    def _walk(self, side: int, z: float) -> None:
        """Step out until a point is outside, and then close in on the crossing."""
        step, closely = min(_STEP * self.deviation, _LONGEST_STEP), 0.15 if self.noise else 0.01
        for _ in range(_MOST_POINTS_EACH_WAY):
            inner, outer = self._bracket(side, z)
            position, score = inner.place[self.axis], self._score(inner, z)
            if outer is None:
                if position == (side > 0):
                    return
                self._add(float(np.clip(position + side * step, 0, 1)), inner, z)
                if self._score(self.points[-1], z) - score < 0.4:
                    step = min(2 * step, 2 * _LONGEST_STEP)
                continue
            gap, beyond = outer.place[self.axis] - position, self._score(outer, z) - z
            if (min(z - score, beyond) < closely and beyond < 1) or abs(
                gap
            ) < 1e-3 * self.deviation:
                return
            share = np.clip((self._crossing(side, z) - position) / gap, 0.05, 0.95)
            self._add(position + gap * (0.5 if beyond > 3 else share), inner, z)
            # A long step can lose a narrow ridge, so from this nearer point it is tried again.
            if beyond > 3 and self._score(self.points[-1], z) < z / 2:
                self.points.remove(outer)
                step = abs(gap) / 2
        self.has_settled = False

    def _add(self, position: float, near: ProfilePoint, z: float) -> None:
        """Fit the other parameters at a position, starting from a point that is inside."""
        start = np.clip(near.place + near.lean * (position - near.place[self.axis]), 0.0, 1.0)
        start[self.axis] = position
        point = self._fitted(start, near.design)
        # To stop at a point that only seems to be outside would be a confident wrong answer.
        if self.others.any() and (self._score(point, z) > 0.8 * z or not point.has_converged):
            rival = self._fitted(*self._climbed(position, [point.place, near.place]))
            point = rival if rival.height > point.height + rival.stderr else point
        lean = (point.place - near.place) / (position - near.place[self.axis])
        self.points.append(dataclasses.replace(point, lean=lean))
        self.evaluator.show(len(self.points) / (len(self.points) + 4))

    def _places(self, position: float, others: Floats) -> Floats:
        return np.insert(others, self.axis, position, axis=-1)

    def _fitted(self, place: Floats, design: Floats) -> ProfilePoint:
        if not self.others.any():
            return self._measured(place, design, _REPLICATES)

        def heights_at(others: Floats) -> Floats:
            values = self.box.values(self._places(place[self.axis], others))
            return self.evaluator.logs(values, self.particles)

        found = summit_near(
            heights_at, place[self.others], design, self.noise, self.evaluator.rng, calm_rounds=1
        )
        place = self._places(place[self.axis], found.place)
        point = self._measured(place, found.covariance * first_variance(self.noise), _REPLICATES)
        return dataclasses.replace(point, has_converged=found.has_converged)

    def _climbed(self, position: float, starts: list[Floats]) -> tuple[Floats, Floats]:
        """Search more widely. Give the best place, and the spread about it."""
        evaluator, particles = self.evaluator, max(self.particles // 4, 1)

        def heights_at(others: Floats) -> tuple[Floats, Floats]:
            points = evaluator.points_at(self.box.values(self._places(position, others)))
            heights, reach = evaluator.scores(points, particles).T
            return heights, reach

        abundance = evaluator.abundance(particles)
        tries = [(starts[0], 0.02), (starts[1], 0.1), (starts[1], 0.005), (starts[0], 0.2)]
        climbers = [Climber(x[self.others], step, 1.0, abundance) for x, step in tries[:abundance]]
        climb(climbers, heights_at, folded, evaluator.rng)
        best = max((climber.peak() for climber in climbers), key=lambda peak: peak.height)
        return self._places(position, best.place), best.covariance

    def _measured(self, place: Floats, design: Floats, replicates: int) -> ProfilePoint:
        values = self.box.values(place[None]).repeat(replicates if self.noise else 1, axis=0)
        # Fresh filters, since the parabola's top is flattered by the noise that placed it.
        height, stderr = pooled(
            self.evaluator.logs(values, 2 * self.particles if self.noise else 1)
        )
        return ProfilePoint(place, height, 0.0 if math.isnan(stderr) else stderr, design, self.lean)
