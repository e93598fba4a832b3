"""Independent priors, and the scale on which chains move."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks.validation import Floats
from .._engine.variation import quantiles
from .._system.description import Description
from .._system.settings import Setting
from .spaces import allowed_range, read_pair

_ONE_DEVIATION = np.array([0.16, 0.5, 0.84])
_FAR = 1e15
# The quantiles of a discrete law with a long tail take long to find beyond this.
_FURTHEST_SCORE = 5.5


class Prior:
    """One parameter's, cut off where it leaves the parameter's range.

    A value's place is its log, or the value itself if it may be negative, shifted and scaled so
    that the prior spreads about as a standard normal law does.
    """

    def __init__(self, name: str, law: Any, allowed: tuple[float, float]) -> None:
        self.name, self.law = name, law
        quantiles(name, law, _ONE_DEVIATION)
        ends = law.support()
        self.low, self.high = max(float(ends[0]), allowed[0]), min(float(ends[1]), allowed[1])
        below = float(law.cdf(math.nextafter(self.low, -math.inf))) if self.low > ends[0] else 0.0
        self.chances = below, float(law.cdf(self.high)) if self.high < _FAR else 1.0
        if not self.chances[1] - self.chances[0] > 1e-3:
            raise ValueError(
                f"{name} must have its weight where the parameter can be, from {allowed[0]:g} to "
                f"{allowed[1]:g}"
            )
        self.is_logarithmic = self.low >= 0
        lower, self.centre, upper = self._stretched(self._quantiles(_ONE_DEVIATION))
        self.scale = max((upper - lower) / 2, 1e-300)

    def _quantiles(self, levels: Floats) -> Floats:
        first, last = self.chances
        return quantiles(self.name, self.law, first + levels * (last - first))

    def _stretched(self, values: Floats) -> Floats:
        return np.log(np.maximum(values, 1e-300)) if self.is_logarithmic else values

    @functools.cached_property
    def edges(self) -> Floats:
        return self.places(np.array([self.low, self.high]))

    def places(self, values: Floats) -> Floats:
        return np.asarray((self._stretched(values) - self.centre) / self.scale)

    def places_of_quantiles(self, levels: Floats) -> Floats:
        return self.places(self._quantiles(levels.clip(1e-6, 1 - 1e-6)))

    def values(self, places: Floats) -> Floats:
        values = self.centre + self.scale * places
        if self.is_logarithmic:
            values = np.exp(np.minimum(values, 700))
        return np.asarray(np.clip(values, self.low, self.high))

    def log_density(self, places: Floats) -> Floats:
        """Of the places, so with the Jacobian; up to a constant."""
        inside = (self.edges[0] < places) & (places < self.edges[1])
        with np.errstate(all="ignore"):
            logs = self.law.logpdf(self.values(places))
        logs = logs + (self.scale * places if self.is_logarithmic else 0.0)
        return np.where(inside & np.isfinite(logs), logs, -np.inf)


class DiscretePrior(Prior):
    """A value's places are those of its quantiles in a standard normal law."""

    @functools.cached_property
    def edges(self) -> Floats:
        return np.array([-_FURTHEST_SCORE, _FURTHEST_SCORE])

    def places(self, values: Floats) -> Floats:
        first, last = self.chances
        return self.places_of_quantiles((self.law.cdf(values) - first) / (last - first) - 1e-6)

    def places_of_quantiles(self, levels: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(ndtri(levels.clip(1e-6, 1 - 1e-6)))

    def values(self, places: Floats) -> Floats:
        from scipy.special import ndtr

        return self._quantiles(ndtr(places.clip(*self.edges))).clip(self.low, self.high)

    def log_density(self, places: Floats) -> Floats:
        return np.where(np.abs(places) < _FURTHEST_SCORE, -0.5 * places**2, -np.inf)


def _read_prior(name: str, given: Any, allowed: tuple[float, float]) -> Prior:
    from scipy import stats

    if not (hasattr(given, "ppf") or hasattr(given, "icdf")):
        low, high = read_pair(name, given, allowed)
        given = stats.uniform(low, high - low)
    # SciPy's newer laws have no public class that says so.
    kinds = type(getattr(given, "dist", given)).__mro__
    is_discrete = any("discrete" in kind.__name__.lower() for kind in kinds)
    return (DiscretePrior if is_discrete else Prior)(name, given, allowed)


@dataclass(frozen=True)
class Priors:
    """Places and values are shaped (point, parameter)."""

    each: tuple[Prior, ...]

    @classmethod
    def read(cls, description: Description, settings: tuple[Setting, ...], priors: Any) -> "Priors":
        return cls(
            tuple(
                _read_prior(f"priors[{s.key!r}]", priors[s.key], allowed_range(description, s))
                for s in settings
            )
        )

    def _by_column(self, method: str, table: Floats) -> Floats:
        return np.column_stack(
            [getattr(p, method)(own) for p, own in zip(self.each, table.T, strict=True)]
        )

    def values(self, places: Floats) -> Floats:
        return self._by_column("values", places)

    def log_density(self, places: Floats) -> Floats:
        return np.asarray(self._by_column("log_density", places).sum(axis=1))

    def places_of_quantiles(self, levels: Floats) -> Floats:
        return self._by_column("places_of_quantiles", levels)

    def places(self, values: Floats) -> Floats:
        return self.reflected(self._by_column("places", values))

    def design(self, levels: Floats) -> Floats:
        """Spread half of some points as the priors do, and half evenly, to find small values."""
        low, high = self.places_of_quantiles(np.outer([1e-4, 1 - 1e-4], np.ones(len(self.each))))
        half = len(levels) // 2
        return np.vstack(
            [self.places_of_quantiles(levels[:half]), low + levels[half:] * (high - low)]
        )

    def reflected(self, places: Floats) -> Floats:
        """Bring back the places that lie beyond a prior's ends."""
        low, high = np.array([prior.edges for prior in self.each]).T
        places = np.where(places < low, 2 * low - places, places)
        return np.asarray(np.clip(np.where(places > high, 2 * high - places, places), low, high))

    @property
    def marks(self) -> Floats:
        """Values that tell these priors from others."""
        levels = np.linspace(0, 1, 201)[:, None].repeat(len(self.each), axis=1)
        return self.values(self.places_of_quantiles(levels))
