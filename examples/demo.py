"""Example 7 of Zhao and Jiang: an infection that persists despite vaccination."""

import numpy as np

import stochepi as se

model = se.SISV(
    recruitment=0.9, vaccinated_at_birth=0.1, transmission=0.8, death=0.4, vaccination=0.1,
    recovery=0.1, waning=0.2, disease_death=0.1, noise=(0.1, 0.1, 0.1),
)  # fmt: skip
run = model.simulate({"S": 0.8, "I": 0.4, "V": 0.5}, t_end=100, paths=10_000, rng=1)

print(run)
for compartment, values in run.items():
    low, high = np.quantile(values[:, -1], [0.025, 0.975])
    mean = values[:, -1].mean()
    print(f"{compartment} at t = 100: mean {mean:.3f}, 95% of paths from {low:.3f} to {high:.3f}")
