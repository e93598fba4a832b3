"""Zhao and Jiang, "Dynamics of stochastically perturbed SIS epidemic model with vaccination"."""

import stochepi as se
from figures import figure

dying, endemic = se.examples.load("zhao_jiang_6"), se.examples.load("zhao_jiang_7")

with figure("zhao_jiang_1", 1, 3) as axes:
    dying.simulate(rng=1).plot(panels=True, ax=axes)

run = endemic.simulate(paths=10_000, rng=2)
with figure("zhao_jiang_2", 3, 3) as axes:
    for name, (left, middle, right) in zip("SIV", axes, strict=True):
        run.plot(name, count=1, ax=left)
        se.plot.histogram(run, name, ax=middle)
        se.plot.qq(run, name, ax=right)

with figure("zhao_jiang_3", 1, 3) as axes:
    for (x, y), ax in zip(("SI", "SV", "IV"), axes, strict=True):
        se.plot.phase(run, x, y, after=100, ax=ax)
