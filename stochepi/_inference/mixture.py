"""A mixture of heavy-tailed laws, which a sampler fits to the posterior and then proposes from."""

import math
from typing import NamedTuple

import numpy as np

from .._checks.validation import Floats

_FREEDOM = 5.0
# Some proposals are wide, and some are as wide as the prior, so that no tail is starved.
_WIDE_SHARE, _WIDE_VARIANCE, _PRIOR_SHARE = 0.12, 4.0, 0.02
_MOST_PARTS = 5
_POINTS_PER_FURTHER_PART = 400


class Mixture(NamedTuple):
    """Student's t laws."""

    shares: Floats
    means: Floats
    roots: Floats  # of their scale matrices

    @classmethod
    def around(cls, shares: Floats, means: Floats, covariances: Floats) -> "Mixture":
        """Make one that covers these normal laws, with room to spare."""
        n, own = means.shape[1], 1 - _WIDE_SHARE - _PRIOR_SHARE
        centre = shares @ means
        whole = np.tensordot(shares, covariances, 1) + (shares * (means - centre).T) @ (
            means - centre
        )
        return cls(
            np.append(own * shares, [_WIDE_SHARE, _PRIOR_SHARE]),
            np.vstack([means, centre, np.zeros(n)]),
            np.linalg.cholesky(np.array([*covariances, _WIDE_VARIANCE * whole, np.eye(n)])),
        )

    @classmethod
    def fitted(cls, places: Floats, weights: Floats, rng: np.random.Generator) -> "Mixture":
        """Fit as many parts as the weights can support, by expectation and maximisation."""
        n, size = places.shape[1], 1 / (weights @ weights)
        most = max(_MOST_PARTS, min(len(places) // _POINTS_PER_FURTHER_PART, 6 * _MOST_PARTS))
        count = int(np.clip(size / (12 * n + 2 * n * n), 1, most))
        whole = covariance_of(places, weights)
        counting = weights > 1e-3 / len(weights)
        places, weights = places[counting], weights[counting] / weights[counting].sum()
        means = places[rng.choice(len(places), count, replace=False, p=weights)]
        shares, covariances = np.full(count, 1 / count), np.array([whole] * count)
        for _ in range(30 if count > 1 else 1):
            distances, log_sizes = _distances(places, means, np.linalg.cholesky(covariances))
            logs = np.log(shares) - log_sizes - distances / 2
            owned = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True)).T * weights
            owned += 1e-9 * weights
            shares = owned.sum(axis=1)
            owned /= shares[:, None]
            means = owned @ places
            # A part with few points leans on what it was, so that it cannot shrink onto them.
            trust = 1 / (1 + (n + 2) ** 2 * (owned**2).sum(axis=1))
            covariances = np.array(
                [
                    t * covariance_of(places, own) + (1 - t) * before
                    for t, own, before in zip(trust, owned, covariances, strict=True)
                ]
            )
        return cls.around(shares / shares.sum(), means, covariances)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        parts = rng.choice(len(self.shares), count, p=self.shares)
        normals = rng.standard_normal((count, self.means.shape[1]))
        normals /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        return np.asarray(self.means[parts] + np.einsum("kij,kj->ki", self.roots[parts], normals))

    def log_density(self, places: Floats) -> Floats:
        """Up to a constant, which is the same for every mixture."""
        distances, log_sizes = _distances(places, self.means, self.roots)
        tails = (_FREEDOM + places.shape[1]) / 2 * np.log1p(distances / _FREEDOM)
        return np.asarray(np.logaddexp.reduce(np.log(self.shares) - log_sizes - tails, axis=1))

    @property
    def local_root(self) -> Floats:
        """That of a random walk's steps; see Sherlock, Thiery, Roberts and Rosenthal, "On the
        efficiency of pseudo-marginal random walk Metropolis algorithms"."""
        shares, roots = self.shares[:-2] / self.shares[:-2].sum(), self.roots[:-2]
        within = np.einsum("k,kij,klj->il", shares, roots, roots)
        return np.asarray(np.linalg.cholesky(within) * 2.4 / math.sqrt(len(within)))


def covariance_of(places: Floats, weights: Floats) -> Floats:
    gaps = places - weights @ places
    covariance: Floats = (gaps.T * weights) @ gaps
    return covariance + np.diag(1e-11 * covariance.diagonal() + 1e-24)


def _distances(places: Floats, means: Floats, roots: Floats) -> tuple[Floats, Floats]:
    """Give squared distances shaped (place, part), and the log of each part's volume."""
    gaps = np.linalg.inv(roots) @ (places[None] - means[:, None]).swapaxes(1, 2)
    return (gaps**2).sum(axis=1).T, np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
