"""Particle marginal Metropolis–Hastings, with proposals that a warm-up has fitted.

See Andrieu, Doucet and Holenstein, "Particle Markov chain Monte Carlo methods". A chain keeps the
estimate with which it accepted a point, and so has the posterior as its law for any number of
particles. Most proposals do not depend on where a chain is, so their filters run as one batch.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats
from .convergence import bulk_sizes, r_hats, tail_sizes
from .evaluator import Evaluator
from .mixture import Mixture, covariance_of
from .noise import tuned
from .priors import Priors
from .search import Terrain, peaks_of

WANTED_SIZE, WANTED_R_HAT, MOST_DRAWS = 400, 1.01, 10_000
# A chain does the most for its work with about this deviation of the log-likelihood.
_NOISE = 0.9
_FEWEST_ROUNDS, _MOST_ROUNDS = 4, 16
# The steps in a sweep. If independent proposals seldom succeed, half are a random walk's.
_SWEEP, _WALKING, _SELDOM = 50, 2, 0.05


class States(NamedTuple):
    """Points with their filters. Chains add a first axis."""

    places: Floats
    logs: Floats  # of the likelihood
    heights: Floats  # with the log of the prior
    seeds: NDArray[np.uint64]

    def take(self, index: object) -> "States":
        return States(*(part[index] for part in self))  # type: ignore[call-overload]


def _joined(states: list[States], axis: int = 0) -> States:
    return States._make(np.concatenate(part, axis) for part in zip(*states, strict=True))


class Sampler:
    def __init__(
        self, evaluator: Evaluator, priors: Priors, particles: int | None, guess: Floats
    ) -> None:
        self.evaluator, self.priors, self.rng = evaluator, priors, evaluator.rng
        self.is_free, evaluator.forgives_rates = particles is None, True
        terrain = Terrain(4.0, priors.design, priors.reflected, priors.values, priors.log_density)
        peaks, self.particles = peaks_of(
            evaluator, terrain, None, particles, priors.places(guess[None])
        )
        self.proposal = Mixture.around(
            np.full(len(peaks), 1 / len(peaks)),
            np.array([peak.place for peak in peaks]),
            np.array([2 * peak.covariance for peak in peaks]),
        )
        self.accepted = self.proposed = 0  # independent proposals, and the draws that they were for

    def _evaluated(self, places: Floats) -> States:
        points = self.evaluator.points_at(self.priors.values(places))
        prior = self.priors.log_density(places)
        inside, logs = np.isfinite(prior), np.full(len(places), -np.inf)
        if inside.any():
            logs[inside] = self.evaluator.scores(
                points.take(np.flatnonzero(inside)), self.particles
            )[:, 0]
        return States(places, logs, logs + prior, points.seeds)

    def _tune(self, places: Floats, weights: Floats) -> None:
        typical = self.priors.values(places[self.rng.choice(len(weights), 8, p=weights)])
        self.particles, _ = tuned(self.evaluator, typical, self.particles, _NOISE)

    def warm_up(self, chains: int) -> States:
        """Fit the proposal by rounds of importance sampling, and give each chain a start."""
        n, abundance = len(self.evaluator.settings), self.evaluator.abundance(self.particles)
        count, fewest = (200 + 60 * n + 5 * n * n) * abundance, (20 + 8 * n) * abundance**0.5
        rounds: list[tuple[States, Mixture]] = []
        qualities: list[tuple[float, float]] = []
        for number in range(_MOST_ROUNDS * min(abundance, 3)):
            offers = self._evaluated(self.proposal.draw(count, self.rng))
            rounds = [*rounds[-3:], (offers, self.proposal)]
            states = _joined([own for own, _ in rounds])
            proposed = np.logaddexp.reduce([law.log_density(states.places) for _, law in rounds])
            if not np.isfinite(logs := states.heights - proposed).sum() > fewest:
                continue
            weights = _flattened(logs, fewest)
            self.proposal = Mixture.fitted(states.places, weights, self.rng)
            if self.is_free and len(qualities) in (1, _FEWEST_ROUNDS - 1):
                self._tune(states.places, weights)
            volume = np.linalg.slogdet(covariance_of(states.places, weights))[1] / 2
            qualities.append((_effective_size(logs), volume))
            self.evaluator.show(0.35 + 0.2 * (number + 1) / (number + 3))
            if len(qualities) > _FEWEST_ROUNDS and _has_stopped_improving(qualities, fewest):
                break
        # The last round has the final number of particles, as a chain's estimates must.
        last, law = rounds[-1]
        if not np.isfinite(last.logs).any():
            raise ValueError(
                "nearly every filter is ruled out, so no chain can start; use more particles"
            )
        weights = _flattened(
            last.heights - law.log_density(last.places), min(fewest, np.isfinite(last.logs).sum())
        )
        starts = last.take(self.rng.choice(len(weights), chains, p=weights))
        for _ in range(2):
            starts = self.sweep(starts, _SWEEP).take((slice(None), -1))
        return starts

    def sweep(self, now: States, draws: int, *, walks_more: bool = False) -> States:
        """Take so many draws in each chain."""
        walking, taken = min(_SWEEP // 2 if walks_more else _WALKING, draws), []
        if draws > walking:
            taken.append(self._jumped(now, draws - walking))
            now = taken[0].take((slice(None), -1))
        for _ in range(walking):
            moves = self.rng.standard_normal(now.places.shape) @ self.proposal.local_root.T
            offers = self._evaluated(now.places + moves)
            moved = -self.rng.standard_exponential(len(moves)) < offers.heights - now.heights
            now = _joined([now, offers]).take(np.arange(len(moved)) + len(moved) * moved)
            taken.append(now.take((slice(None), None)))
        return _joined(taken, axis=1)

    def _jumped(self, now: States, draws: int) -> States:
        """Make independent proposals: several for each draw, where filters are cheap."""
        chains, each = len(now.logs), self.evaluator.abundance(self.particles)
        offers = self._evaluated(self.proposal.draw(draws * each * chains, self.rng))
        states = _joined([now, offers])
        excess = states.heights - self.proposal.log_density(states.places)
        hurdles = excess + self.rng.standard_exponential(len(excess))
        present, path = np.arange(chains), []
        for offered in np.arange(chains, len(excess)).reshape(-1, chains):
            moved = hurdles[offered] > excess[present]
            present = np.where(moved, offered, present)
            self.accepted += int(moved.sum())
            path.append(present)
        self.proposed += draws * chains
        return states.take(np.array(path[each - 1 :: each]).T)

    def values_of(self, states: States) -> Floats:
        """Give the chains' parameters, shaped (chain, draw, parameter)."""
        shape = states.places.shape
        return self.priors.values(states.places.reshape(-1, shape[-1])).reshape(shape)

    def run(self, chains: int, draws: int | None) -> States:
        """Warm up, and then run with nothing adapting any more."""
        now = self.warm_up(chains)
        walks_more = self.accepted < _SELDOM * self.proposed
        sweeps, done, next_check = [], 0, 4 * _SWEEP
        while True:
            steps = min(_SWEEP, (draws or MOST_DRAWS) - done)
            sweeps.append(self.sweep(now, steps, walks_more=walks_more))
            now, done = sweeps[-1].take((slice(None), -1)), done + steps
            self.evaluator.show(0.55 + 0.45 * done / (draws or MOST_DRAWS))
            if done < (draws or min(next_check, MOST_DRAWS)):
                continue
            states = _joined(sweeps, axis=1)
            values = self.values_of(states)
            size = min(bulk_sizes(values).min(), tail_sizes(values).min())
            if done == (draws or MOST_DRAWS) or (
                size >= WANTED_SIZE and r_hats(values).max() <= WANTED_R_HAT
            ):
                return states
            self.evaluator.show(0.55 + 0.4 * min(size / WANTED_SIZE, 1))
            next_check = int(1.15 * done)


def _has_stopped_improving(qualities: list[tuple[float, float]], fewest: float) -> bool:
    """Each round has its effective size, and the log of its volume, which grows along a ridge."""
    (size, volume), (earlier_size, earlier_volume) = qualities[-1], qualities[-3]
    return size > 2 * fewest and size < 1.3 * earlier_size and abs(volume - earlier_volume) < 0.12


def _effective_size(logs: Floats) -> float:
    weights = np.exp(logs - logs.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def _flattened(logs: Floats, fewest: float) -> Floats:
    """Give weights, taking a root of them if that is needed for enough points to count."""
    power = 1.0
    while _effective_size(power * logs) < fewest and power > 1e-12:
        power *= 0.8
    weights: Floats = np.exp(power * (logs - logs.max())) + 1e-300
    return np.asarray(weights / weights.sum())
