"""What the simulated invasion rate needs to know of a model."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.validation import Floats
from .._system.networks import leading_mode, strong_components

if TYPE_CHECKING:
    from .._models.model import Model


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

    def light_tailed(self) -> Any:
        """Whether S has a fourth moment, without which its sample variance is not to be trusted."""
        return 2 * self.death > 4 * self.noise**2

    def draw(self, generator: np.random.Generator, paths: int) -> tuple[Floats, Floats]:
        """Draws shaped (group, path), and each path's importance weight.

        A rate that grows as the root of a heavy-tailed S has a mean that plain draws usually fall
        short of. So on half the paths one such group is drawn from a law that is heavier still.
        """
        # Noise too small to matter stands in for none.
        noise = np.maximum(self.noise, 1e-20 * np.sqrt(self.death))
        law = InverseGamma(*np.atleast_1d(self.births, self.death, noise))
        shapes, weights = np.tile(law.shape, (paths, 1)), np.ones(paths)
        if (heavy := np.flatnonzero(~law.light_tailed())).size:
            tilted = np.flatnonzero(generator.random(paths) < 0.5)
            shapes[tilted, generator.choice(heavy, len(tilted))] -= 0.5
        gammas = np.maximum(generator.gamma(shapes), 1e-100)
        if heavy.size:
            norms = [math.exp(math.lgamma(a) - math.lgamma(a - 0.5)) for a in law.shape[heavy]]
            weights = 2 / (1 + (norms / np.sqrt(gammas[:, heavy])).mean(axis=1))
        return (law.scale / gammas).T, weights


@dataclass(frozen=True, kw_only=True)
class RareInfection:
    """An irreducible infection near the disease-free state. Arrays are shaped (compartment, group).

    Only ``model``, ``rest`` and ``law`` decide the estimate's mean; the rest decide its cost.
    """

    model: "Model"
    rest: Floats  # the disease-free state
    law: InverseGamma | None  # of S; without it, paths start at rest and must forget that too
    noise_free: "Model | None"  # the same without noise, whose known rate cancels most step bias
    noise_free_rate: float
    direction: Floats  # of the infection, without noise
    value: Floats  # of each infected compartment to the infection's future, without noise
    sensitivity: Floats  # of the rate to each uninfected compartment whose mean is `rest`
    kicks: list[tuple[int, int, int, float]]  # compartment, group, noise, its intensity per head
    fastest_rate: float
    memory: float  # about how long the starting direction is remembered
    delay: float = 0.0
    period: float = 0.0
    settling: float = 0.0  # how long the uninfected remember starting at `rest`, if that matters
    law_compartment: int = 0


def modes_of(jacobian: Floats) -> tuple[float, Floats, Floats, float]:
    """The leading eigenvalue, its right and left vectors, and the time the other modes last."""
    if len(jacobian) == 1:
        return float(jacobian[0, 0]), np.ones(1), np.ones(1), 0.0
    if len(strong_components(jacobian)) > 1:
        # Faint links give every compartment a value, and change no estimate's mean.
        jacobian = jacobian + 1e-3 * (np.abs(jacobian).max() or 1.0) / len(jacobian)
    (first, right), (_, left) = leading_mode(jacobian), leading_mode(jacobian.T)
    balance = np.sqrt(right / left)
    second = np.sort(np.linalg.eigvals(jacobian * balance / balance[:, None]).real)[-2]
    return first, right / (left @ right), left, 1 / max(first - second, 1e-200)
