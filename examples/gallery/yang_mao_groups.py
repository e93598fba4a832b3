"""Yang and Mao, "Extinction and recurrence of multi-group SEIR epidemic models with stochastic
perturbations"."""

import numpy as np

import stochepi as se
from figures import figure

LABELS = ("group 1", "group 2")
large, small = (se.examples.load(f"multigroup_{size}_noise") for size in ("large", "small"))
dying, endemic = large.model.replace(labels=LABELS), small.model.replace(labels=LABELS)

with figure("yang_mao_groups_1", 1, 2) as axes:
    run = dying.simulate(large.initial, 100, dt=0.01, rng=1)
    rate = dying.invasion_rate(rng=1)
    for group, ax in zip(LABELS, axes, strict=True):
        se.plot.growth(run, rate=rate, group=group, ax=ax)

with figure("yang_mao_groups_2", 1, 2) as axes:
    run = dying.simulate(large.initial, 3000, dt=0.01, times=np.arange(0, 3000.1, 0.5), rng=1)
    for group, ax in zip(LABELS, axes, strict=True):
        se.plot.time_average(run, "S", limits=dying.disease_free_equilibrium(), group=group, ax=ax)

# Each S recorded as that path goes on to t = 50,000, and the limit law beside it.
extinct = {name: values[0, -1] for name, values in run.items()}
settled = dying.stationary(extinct, large.t_end - run.t_end, burn_in=0, dt=0.01, paths=1, rng=2)
with figure("yang_mao_groups_3_to_6", 2, 2, ("one path", "the limit law") * 2) as axes:
    for k, (left, right) in enumerate(axes):
        law = dying.disease_free_law(k)
        edges = np.linspace(*law.ppf([1e-4, 0.999]), 41)
        se.plot.histogram(settled, "S", bins=edges, group=k, ax=left)
        right.hist(law.rvs(10_000, random_state=k), edges, density=True, color="0.4", alpha=0.55)
        x = np.linspace(edges[0], edges[-1], 300)
        right.plot(x, law.pdf(x), color="0.1", lw=1.4)
        right.set(xlabel=f"$\\nu_{k + 1}$, 10,000 draws", ylabel="Density", ylim=left.get_ylim())

run = endemic.simulate(small.initial, small.t_end, dt=0.01, times=np.arange(0, 1000.1, 0.25), rng=3)
with figure("yang_mao_groups_7", 1, 2) as axes:
    for group, ax in zip(LABELS, axes, strict=True):
        run.plot(group=group, ax=ax)
        ax.set_ylim(0, 1.5)

with figure("yang_mao_groups_8", 1, 2) as axes:
    for group, ax in zip(LABELS, axes, strict=True):
        se.plot.time_average(run, limits=endemic.endemic_equilibrium(), group=group, ax=ax)
        ax.set_ylim(0, 1.5)
