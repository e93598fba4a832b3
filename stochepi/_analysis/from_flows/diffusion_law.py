"""The stationary law of one compartment with an equation of its own, by quadrature.

For dX = f dt + g dB, the density is in proportion to exp(∫ 2f/g²)/g² (Karlin and Taylor, "A Second
Course in Stochastic Processes").
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._checks.validation import Floats

# The grid reaches this far in log X, where the square of X is still a float.
_FARTHEST_LOG = 300.0
# Once the density has fallen by e to this power, nothing beyond is ever reached.
_IMPASSABLE = 700.0


class DiffusionLaw(NamedTuple):
    """Points in rising order, with weights that sum to 1."""

    points: Floats
    weights: Floats

    @property
    def mean(self) -> float:
        return float(self.weights @ self.points)

    def quantile(self, levels: Floats | float) -> Floats:
        """Spread each weight evenly around its point."""
        middles = self.weights.cumsum() - self.weights / 2
        return np.asarray(np.interp(levels, middles, self.points))

    def draw(self, generator: np.random.Generator, paths: int) -> tuple[Floats, Floats]:
        """Return draws shaped (group, path), and each path's importance weight."""
        return np.maximum(self.quantile(generator.random((1, paths))), 0.0), np.ones(paths)


def stationary_law(
    drift_and_variance: Callable[[Floats], tuple[Floats, Floats]],
    centre: float,
    spread: float,
    count: int,
) -> DiffusionLaw:
    """Tabulate the law at up to ``count`` points, closest together within ``spread`` of the centre.

    If X has no stationary law, the weight gathers at one end.
    """
    # The odd points are the middles that Simpson's rule needs.
    even = np.linspace(-1, 1, 2 * count - 1)
    with np.errstate(all="ignore"):
        if drift_and_variance(np.zeros(1))[1] > 0:  # noise carries X through zero
            u = even * np.arcsinh(1e4)
            x, stretch = centre + spread * np.sinh(u), spread * np.cosh(u)
        else:
            width = min(spread / centre, 1.0)
            u = even * np.arcsinh(_FARTHEST_LOG / width)
            x = centre * np.exp(width * np.sinh(u))
            stretch = x * width * np.cosh(u)
        drift, variance = drift_and_variance(x)
        pull = 2 * drift / variance * stretch
        gains = (pull[:-2:2] + 4 * pull[1::2] + pull[2::2]) * (u[1] - u[0]) / 3
        middle = count // 2
        potential = np.concatenate(
            [-gains[:middle][::-1].cumsum()[::-1], [0], gains[middle:].cumsum()]
        )
        logs = potential + np.log(stretch / variance)[::2]
    reached = slice(middle + 1 - _reach(logs[middle::-1]), middle + _reach(logs[middle:]))
    weights = np.exp(logs[reached] - logs[reached].max())
    return DiffusionLaw(x[::2][reached], weights / weights.sum())


def _reach(logs: Floats) -> int:
    """Count the points, going outwards, before the density ends or falls past any return."""
    ended = ~np.isfinite(logs) | (logs < np.fmax.accumulate(logs) - _IMPASSABLE)
    return int(ended.argmax()) if ended.any() else len(logs)
