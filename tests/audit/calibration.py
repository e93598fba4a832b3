"""Count how often posterior intervals hold the truth. `make calibrate` runs this file."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

import stochepi as se

DATA_SETS, LEVEL = 100, 0.9
PRIORS = {"r0": stats.lognorm(0.3, scale=2), "reported": stats.uniform(0.2, 0.7)}


def likelihood_of(cases):
    return se.Likelihood(
        se.SIR(r0=2, infectious_period=1.5, population=500),
        {"t": np.arange(1, 11), "cases": cases},
        observe=se.observe.NegativeBinomial("reported*flow(S, I)", size=20),
        initial={"I": 5},
        parameters={"reported": 0.5},
        scheme="binomial",
        dt=0.25,
    )


def trial(number):
    """Draw the truth from the priors. Give the posterior's share below it, and any warning."""
    rng = np.random.default_rng(number)
    truth = {name: prior.rvs(random_state=rng) for name, prior in PRIORS.items()}
    cases = likelihood_of(np.zeros(10)).simulate(truth, rng=rng)["cases"][0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", se.StochepiWarning)
        posterior = likelihood_of(cases).sample(PRIORS, rng=rng, workers=1)
    return [np.mean(posterior.draws[name] < truth[name]) for name in PRIORS], bool(posterior.notes)


def main():
    with ProcessPoolExecutor() as pool:
        ranks, warned = zip(*pool.map(trial, range(DATA_SETS)), strict=True)
    fewest, most = stats.binom(DATA_SETS, LEVEL).interval(0.995)
    passed = True
    for name, own in zip(PRIORS, np.transpose(ranks), strict=True):
        covered = np.sum(np.abs(own - 0.5) <= LEVEL / 2)
        uniform = stats.kstest(own, "uniform").pvalue
        print(f"{name}: {covered} of {DATA_SETS} covered; uniform ranks have p = {uniform:.2f}")
        passed &= fewest <= covered <= most and uniform > 0.002
    print(f"{sum(warned)} of {DATA_SETS} warned of their chains")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
