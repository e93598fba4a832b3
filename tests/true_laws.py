"""Exact laws of small epidemics in whole people, and a test of a sample against a law."""

import numpy as np
from scipy import stats

import stochepi as se


def sir(beta, people, **more):
    flows = [se.Flow("S", "I", "beta*S*I/N"), se.Flow("I", "R", "I")]
    return se.CustomModel(
        flows=flows, parameters={"beta": beta, "N": people}, infected=["I"], **more
    )


def jump_chain_sizes(beta, people, cases):
    """The law of the number ever infected in `sir`, event by event."""
    sizes, chance = np.zeros(people + 1), np.zeros(people + 2)
    chance[cases] = 1.0
    for s in range(people - cases, -1, -1):
        infects, following = beta * s / (beta * s + people), np.zeros(people + 2)
        for i in range(people - s, 0, -1):
            following[i + 1] += chance[i] * infects
            chance[i - 1] += chance[i] * (1 - infects)
        sizes[people - s], chance = chance[0], following
    return sizes


def binomial_sizes(beta, people, cases, dt):
    """The same in binomial steps, by a sum over the states (S, I)."""
    reach = np.zeros((people + 1, people + 1))
    reach[people - cases, cases] = 1.0
    counts = np.arange(people + 1)
    recoveries = stats.binom.pmf(counts, counts[:, None], -np.expm1(-dt))
    for s in range(people - cases, -1, -1):
        infections = stats.binom.pmf(
            counts[: s + 1], s, -np.expm1(-beta * counts[:, None] / people * dt)
        )
        for i in range(people - s, 0, -1):
            joint = np.outer(infections[i], recoveries[i, : i + 1])
            joint /= 1 - joint[0, 0]  # a step in which nobody moves changes nothing
            new, gone = np.indices(joint.shape)
            joint[0, 0] = 0.0
            np.add.at(reach, (s - new, i + new - gone), reach[s, i] * joint)
    return reach[::-1, 0]


def assert_has_law(sample, chances):
    """A chi-square test, with the rare values pooled. It fails a true law once in 10,000 seeds."""
    sample = np.ravel(sample)
    assert (sample == np.floor(sample)).all()
    seen = np.bincount(sample.astype(int), minlength=len(chances))
    expected = len(sample) * np.pad(chances, (0, len(seen) - len(chances)))
    common = expected > 10
    assert common.sum() > 1
    pooled = max(len(sample) - expected[common].sum(), 1e-3)
    statistic = ((seen - expected)[common] ** 2 / expected[common]).sum()
    statistic += (seen[~common].sum() - pooled) ** 2 / pooled
    assert stats.chi2.sf(statistic, common.sum()) > 1e-4


def assert_has_mean(sample, mean, slack=0.0):
    sample = np.ravel(sample)
    assert abs(sample.mean() - mean) <= 4 * sample.std() / np.sqrt(len(sample)) + slack
