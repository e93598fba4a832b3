"""The stationary law of a population with constant births, and deaths and noise in proportion."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.validation import Floats


@dataclass(frozen=True)
class InverseGamma:
    """The stationary law of dS = (births − death·S)dt + noise·S dB, for each group."""

    births: Any
    death: Any
    noise: Any

    @property
    def shape(self) -> Any:
        return 2 * self.death / self.noise**2 + 1

    @property
    def scale(self) -> Any:
        return 2 * self.births / self.noise**2

    def frozen(self) -> Any:
        from scipy import stats

        if not (np.all(self.noise**2) and np.all(self.births)):
            raise UndefinedError(
                "S has an inverse-gamma law only with both recruitment and noise on S; without "
                "either it tends to a constant"
            )
        return stats.invgamma(self.shape, scale=self.scale)

    def quantile(self, levels: float) -> Any:
        from scipy.special import gammainccinv

        law = self._with_some_noise()
        return law.scale / gammainccinv(law.shape, levels)

    def _with_some_noise(self) -> "InverseGamma":
        # Noise too small to matter stands in for none.
        noise = np.maximum(self.noise, 1e-20 * np.sqrt(self.death))
        return InverseGamma(*np.atleast_1d(self.births, self.death, noise))

    def light_tailed(self) -> Any:
        """Say whether S has a fourth moment, without which its sample variance is unreliable."""
        return 2 * self.death > 4 * self.noise**2

    def draw(self, generator: np.random.Generator, paths: int) -> tuple[Floats, Floats]:
        """Return draws shaped (group, path), and each path's importance weight.

        A rate that grows as the root of a heavy-tailed S has a mean that plain draws usually fall
        short of. So on half the paths one such group is drawn from a law that is heavier still.
        """
        law = self._with_some_noise()
        shapes, weights = np.tile(law.shape, (paths, 1)), np.ones(paths)
        if (heavy := np.flatnonzero(~law.light_tailed())).size:
            tilted = np.flatnonzero(generator.random(paths) < 0.5)
            shapes[tilted, generator.choice(heavy, len(tilted))] -= 0.5
        gammas = np.maximum(generator.gamma(shapes), 1e-100)
        if heavy.size:
            norms = [math.exp(math.lgamma(a) - math.lgamma(a - 0.5)) for a in law.shape[heavy]]
            weights = 2 / (1 + (norms / np.sqrt(gammas[:, heavy])).mean(axis=1))
        return (law.scale / gammas).T, weights
