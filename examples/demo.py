"""Figure 2b of Zhou et al.: an infection that persists, and how much noise would end it."""

import sys

import numpy as np
from matplotlib.figure import Figure

import stochepi as se

example = se.examples.load("zhou_2b")
print(example.model.analyze())

run = example.simulate(t_end=30, paths=10_000, rng=1)
print(f"\n{run}")
for compartment, values in run.items():
    low, high = np.quantile(values[:, -1], [0.025, 0.975])
    mean = values[:, -1].mean()
    print(f"{compartment} at t = 30: mean {mean:.3f}, 95% of paths from {low:.3f} to {high:.3f}")

page = Figure(figsize=(10, 3.6), layout="constrained")
left, right = page.subplots(1, 2)
se.plot.fan(run, "I", ax=left)
sweep = {"transmission": np.linspace(0.02, 0.6, 80), "noise": np.linspace(0, 0.5, 80)}
example.model.invasion_map(sweep).plot(ax=right)
name = sys.argv[1] if len(sys.argv) > 1 else "demo.png"
page.savefig(name, dpi=120)
print(f"\nSaved {name}")
