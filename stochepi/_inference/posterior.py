"""The result of sampling a posterior."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks.extras import require
from .._checks.layout import Rows
from .._checks.validation import Floats, real_array
from .._system.settings import Setting
from .batches import Points
from .convergence import bulk_sizes, r_hats
from .result import Inferred, model_at, problem_of
from .runs import Sources
from .sampling import MOST_DRAWS, WANTED_R_HAT, WANTED_SIZE

# Where the user chose the number of draws, only these are poor.
_POOR_SIZE, _POOR_R_HAT = 100, 1.05
# A chain has stuck if it stays at one point for this share of its draws, and this many.
_STUCK_SHARE, _STUCK_DRAWS = 0.1, 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Inferred):
    """The result of :meth:`Likelihood.sample`.

    Attributes
    ----------
    draws : dict of ndarray
        By the keys of the priors, shaped (chains, draws). The warm-up is not among them.
    """

    draws: dict[str, Floats]
    _logs: Floats  # the estimate of the log-likelihood with which each draw was accepted
    _seeds: NDArray[np.uint64]  # and its filter's seed

    @functools.cached_property
    def r_hat(self) -> dict[str, float]:
        """The rank-normalised split R-hat, which is below 1.01 once the chains agree."""
        return self._by_key(r_hats(self._stacked))

    @functools.cached_property
    def ess(self) -> dict[str, float]:
        """The effective number of independent draws, for the bulk of each posterior."""
        return self._by_key(bulk_sizes(self._stacked))

    @property
    def mean(self) -> dict[str, float]:
        """The posterior means."""
        return self._by_key(self._stacked.mean(axis=(0, 1)))

    def quantile(self, q: ArrayLike) -> dict[str, Any]:
        """The posterior quantiles."""
        levels = real_array("q", q, high=1.0)
        return {key: np.quantile(draws, levels) for key, draws in self.draws.items()}

    def to_arviz(self) -> Any:
        """The draws and the data, for ArviZ's summaries and plots."""
        arviz = require("arviz", "arviz", "to_arviz()")
        groups = {
            "posterior": self.draws,
            "sample_stats": {"log_likelihood_estimate": self._logs},
            "observed_data": dict(self.likelihood.data.columns),
        }
        is_early = arviz.__version__.startswith("0.")
        return arviz.from_dict(**groups) if is_early else arviz.from_dict(groups)

    @property
    def _stacked(self) -> Floats:
        return np.stack(list(self.draws.values()), axis=-1)

    def _by_key(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.draws, values.tolist(), strict=True))

    def _sources(self) -> Sources:
        problem = problem_of(self.likelihood).with_values(self._values)
        settings = tuple(Setting.parse("priors", problem.description, key) for key in self.draws)
        points = Points(settings, self._stacked.reshape(-1, len(settings)), self._seeds.ravel())
        model, weights = model_at(self.likelihood, self._values), np.ones(self._seeds.size)
        return Sources(problem, model, points, weights, self.particles, has_own_values=True)

    def _title(self) -> str:
        return f"Posterior of {type(self.likelihood.model).__name__} given {len(self.t):,} reports"

    def _rows(self) -> Rows:
        rows = [
            (
                key,
                f"{median:.4g} (90% from {low:.4g} to {high:.4g}); R-hat {self.r_hat[key]:.3f}, "
                f"effective size {self.ess[key]:,.0f}",
            )
            for key, (low, median, high) in self.quantile([0.05, 0.5, 0.95]).items()
        ]
        chains, draws = self._seeds.shape
        return [
            *rows,
            ("Draws", f"{chains} chains of {draws:,}, with {self.particles:,} particles"),
        ]


def doubts_about_chains(
    posterior: Posterior, seeds: NDArray[np.uint64], is_default: bool
) -> list[str]:
    messages, draws = [], seeds.shape[1]
    size, r_hat = (WANTED_SIZE, WANTED_R_HAT) if is_default else (_POOR_SIZE, _POOR_R_HAT)
    poor = [
        f"{key} has R-hat {posterior.r_hat[key]:.3f} and effective size {posterior.ess[key]:.0f}"
        for key in posterior.draws
        if posterior.ess[key] < size or posterior.r_hat[key] > r_hat
    ]
    if poor:
        limit = f" in the limit of {MOST_DRAWS:,} draws" if is_default else ""
        messages.append(
            f"the chains have not converged{limit}: {'; '.join(poor)}. Do not rely on them; ask "
            "for more draws or particles, or use narrower priors"
        )
    longest = max(np.unique(chain, return_counts=True)[1].max() for chain in seeds)
    if posterior.particles > 1 and longest >= max(_STUCK_SHARE * draws, _STUCK_DRAWS):
        messages.append(
            f"a chain stuck at one point for {longest:,} of its {draws:,} draws, where a filter "
            "was lucky. Use more particles"
        )
    return messages
