"""Independent priors, and the scale on which chains move."""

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


class Prior:
    """One parameter's. A value's place is its log, or the value itself if it may be negative,
    shifted and scaled so that the prior spreads about as a standard normal law does.

    A whole number stands for the unit interval around it.
    """

    def __init__(self, name: str, given: Any, allowed: tuple[float, float]) -> None:
        from scipy import stats

        if not (hasattr(given, "ppf") or hasattr(given, "icdf")):
            low, high = read_pair(name, given, allowed)
            given = stats.uniform(low, high - low)
        self.name, self.law = name, given
        ends = quantiles(name, given, np.array([0.0, 1.0]))
        middle = quantiles(name, given, _ONE_DEVIATION)
        self.is_discrete = hasattr(given, "pmf") and bool(given.pmf(middle[1]) > 0)
        if self.is_discrete:
            ends[0] = given.support()[0]
        self.low, self.high = max(ends[0], allowed[0]), min(ends[1], allowed[1])
        self.chances = (
            float(given.cdf(math.nextafter(self.low, -math.inf))),
            float(given.cdf(self.high)),
        )
        if not self.chances[1] - self.chances[0] > 1e-3:
            raise ValueError(
                f"{name} must have its weight where the parameter can be, from {allowed[0]:g} to "
                f"{allowed[1]:g}"
            )
        self.is_logarithmic = self.low >= 0 and not self.is_discrete
        below, self.centre, above = self._stretched(self._quantiles(_ONE_DEVIATION))
        self.scale = max((above - below) / 2, 0.5 if self.is_discrete else 1e-300)
        margin = 0.5 if self.is_discrete else 0.0
        self.edges = self.places(np.array([self.low - margin, self.high + margin]))

    def _quantiles(self, levels: Floats) -> Floats:
        first, last = self.chances
        return quantiles(self.name, self.law, first + levels * (last - first))

    def _stretched(self, values: Floats) -> Floats:
        return np.log(np.maximum(values, 1e-300)) if self.is_logarithmic else values

    def places(self, values: Floats) -> Floats:
        return np.asarray((self._stretched(values) - self.centre) / self.scale)

    def places_of_quantiles(self, levels: Floats) -> Floats:
        return self.places(self._quantiles(levels.clip(1e-6, 1 - 1e-6)))

    def values(self, places: Floats) -> Floats:
        values = self.centre + self.scale * places
        if self.is_logarithmic:
            values = np.exp(np.minimum(values, 700))
        return np.asarray(
            np.clip(np.rint(values) if self.is_discrete else values, self.low, self.high)
        )

    def log_density(self, places: Floats) -> Floats:
        """Of the places, so with the Jacobian; up to a constant."""
        values, inside = self.values(places), (self.edges[0] < places) & (places < self.edges[1])
        with np.errstate(all="ignore"):
            logs = self.law.logpmf(values) if self.is_discrete else self.law.logpdf(values)
        logs = logs + (self.scale * places if self.is_logarithmic else 0.0)
        return np.where(inside & np.isfinite(logs), logs, -np.inf)


@dataclass(frozen=True)
class Priors:
    """Places and values are shaped (point, parameter)."""

    each: tuple[Prior, ...]

    @classmethod
    def read(cls, description: Description, settings: tuple[Setting, ...], priors: Any) -> "Priors":
        return cls(
            tuple(
                Prior(f"priors[{s.key!r}]", priors[s.key], allowed_range(description, s))
                for s in settings
            )
        )

    def _by_column(self, method: Any, table: Floats) -> Floats:
        return np.column_stack([method(p, own) for p, own in zip(self.each, table.T, strict=True)])

    def values(self, places: Floats) -> Floats:
        return self._by_column(Prior.values, places)

    def log_density(self, places: Floats) -> Floats:
        return np.asarray(self._by_column(Prior.log_density, places).sum(axis=1))

    def places_of_quantiles(self, levels: Floats) -> Floats:
        return self._by_column(Prior.places_of_quantiles, levels)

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
