"""Yang and Mao, "Stochastic dynamics of SIRS epidemic models with random perturbation"."""

import numpy as np

import stochepi as se
from figures import figure

mice = se.examples.load("yang_mao_mice")
model, law = mice.model, mice.model.disease_free_law()

with figure("yang_mao_sirs_1", 2, 2) as axes:
    run = mice.simulate(paths=20, rng=1)
    run.plot(count=1, panels=True, ax=axes.flat[:3])
    se.plot.growth(run, ax=axes[1, 1])

late = model.simulate(mice.initial, 2000, dt=0.1, paths=10_000, times=[2000], rng=2)
edges = np.linspace(*law.ppf([1e-4, 1 - 1e-4]), 41)

with figure("yang_mao_sirs_2", titles=("10,000 draws from the limit distribution",)) as ax:
    ax.hist(law.rvs(10_000, random_state=3), edges, density=True, color="0.4", alpha=0.55)
    x = np.linspace(edges[0], edges[-1], 300)
    ax.plot(x, law.pdf(x), color="0.1", label="exact law")
    ax.set(xlabel="S", ylabel="Density")
    ax.legend(frameon=False)

with figure("yang_mao_sirs_3", titles=("10,000 simulated paths",)) as ax:
    se.plot.histogram(late, "S", bins=edges, ax=ax)
