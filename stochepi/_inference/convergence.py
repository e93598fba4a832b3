"""R-hat and effective sizes, for draws shaped (chain, draw, parameter).

See Vehtari, Gelman, Simpson, Carpenter and Bürkner, "Rank-normalization, folding, and
localization: an improved R-hat for assessing convergence of MCMC".
"""

import numpy as np

from .._analysis.stationary import estimate_mean
from .._checks.validation import Floats


def _normal_scores(draws: Floats) -> Floats:
    from scipy.special import ndtri
    from scipy.stats import rankdata

    ranks = rankdata(draws.reshape(-1, draws.shape[2]), axis=0)
    return np.asarray(ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(draws.shape))


def r_hats(draws: Floats) -> Floats:
    length = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :length], draws[:, -length:]])
    found = []
    for values in (halves, np.abs(halves - np.median(halves, axis=(0, 1)))):
        scores = _normal_scores(values)
        within, between = (
            scores.var(axis=1, ddof=1).mean(axis=0),
            scores.mean(axis=1).var(axis=0, ddof=1),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            found.append(np.sqrt((length - 1) / length + between / within))
    return np.asarray(np.nan_to_num(np.fmax(*found), nan=np.inf, posinf=np.inf))


def bulk_sizes(draws: Floats) -> Floats:
    sizes = estimate_mean(_normal_scores(draws)).effective_size
    return np.where(np.ptp(draws, axis=(0, 1)) > 0, sizes, 1.0)  # chains that never moved


def tail_sizes(draws: Floats) -> Floats:
    low, high = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    sides = (estimate_mean((draws <= end) + 0.0).effective_size for end in (low, high))
    return np.asarray(np.minimum(*sides))
