"""Fu, "On invariant measures and the asymptotic behavior of a stochastic delayed SIRS epidemic
model"."""

import stochepi as se
from figures import figure

for number in (1, 2):
    example = se.examples.load(f"fu_{number}")
    title = f"β = {example.model.transmission:g}, $R_0$ = {example.model.r0:.3f}"
    with figure(f"fu_{number}", 1, 3, (title,)) as axes:
        example.simulate(rng=1).plot(panels=True, ax=axes)

times = [160, 180, 200]
run = se.examples.load("fu_2").simulate(t_end=200, paths=10_000, times=times, rng=2)
with figure("fu_3", 1, 3) as axes:
    for name, ax in zip("SIR", axes, strict=True):
        se.plot.densities(run, name, times, ax=ax)
