"""Errors of statistics over antithetic pairs, which are independent though their paths are not.

Paths 2k and 2k + 1 are a pair. One of them may have failed or be censored, so a mean is a ratio of
two sums over the pairs, and has the error of one (Cochran, "Sampling Techniques").
"""

from typing import Any

import numpy as np

from .._checks.validation import Floats
from .._core import reducers
from .moments import no_moments

# Added to the pairs in which both paths arrived, and to those in which neither did. Without them,
# pairs that happened all to split would give an interval of no width.
_IMAGINED_PAIRS = 1


def pair_moments(values: Floats) -> Floats:
    """From values shaped (scenario, cell, path), give moments shaped (scenario, cell, 2, 6).

    The first are of the means of whole pairs, and the second of values without a partner.
    """
    one, other = values[..., ::2], values[..., 1::2]
    whole, lone = no_moments(values.shape[:2]), no_moments(values.shape[:2])
    means = np.add(one, other, order="C")
    means *= 0.5
    reducers.measure(means, whole)
    if (whole[..., 0] < means.shape[-1]).any():
        either = np.where(np.isfinite(one), one, other)
        reducers.measure(np.ascontiguousarray(np.where(np.isfinite(means), np.nan, either)), lone)
    return np.stack([whole, lone], axis=-2)


def paired_stderr(moments: Floats, pairs: Floats) -> Any:
    """Give the standard error of the mean, from the moments of the paths and of their pairs."""
    count, pivot, offset, spread = np.moveaxis(pairs[..., :4], -1, 0)
    gap = (pivot - moments[..., None, 1]) + (offset - moments[..., None, 2])
    about_the_mean = np.hypot(spread, np.sqrt(count) * gap)
    residual = np.hypot(2 * about_the_mean[..., 0], about_the_mean[..., 1])
    units = count.sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        stderr = residual * np.sqrt(units / (units - 1)) / moments[..., 0]
    return np.where(units > 1, stderr, np.nan)[()]


def effective_paths(arrived: Any, paths: Any, both_arrived: Any, pairs: Any) -> Any:
    """Give the number of independent paths that would know a probability as well as these."""
    all_paths, all_pairs = paths + 4 * _IMAGINED_PAIRS, pairs + 2 * _IMAGINED_PAIRS
    share = (arrived + 2 * _IMAGINED_PAIRS) / all_paths
    covariance = both_arrived + _IMAGINED_PAIRS - all_pairs * share**2
    inflation = 1 + 2 * covariance / (all_paths * share * (1 - share))
    return paths / np.maximum(inflation, 1 / all_paths)
