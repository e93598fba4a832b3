"""Zhou, Zhang, Yuan and Hu, "Persistence and extinction in stochastic SIRS models with general
nonlinear incidence rate"."""

import numpy as np

import stochepi as se
from figures import figure

# The text and the caption of Figure 3 give different transmission rates, so it has both.
for number, panels in {1: ("1a", "1b"), 2: ("2a", "2b"), 3: ("3_text", "3_caption")}.items():
    examples = [se.examples.load(f"zhou_{panel}") for panel in panels]
    titles = tuple(f"β = {e.model.transmission:g}, σ = {e.model.noise:g}" for e in examples)
    with figure(f"zhou_{number}", 1, 2, titles) as axes:
        for example, ax in zip(examples, axes, strict=True):
            example.simulate(rng=1).plot(ax=ax)

# Not in the paper: where its theorems decide, beside the sharp threshold.
sweep = {"transmission": np.linspace(0.02, 0.6, 100), "noise": np.linspace(0, 0.5, 100)}
with figure("zhou_threshold") as ax:
    se.examples.load("zhou_2a").model.invasion_map(sweep).plot(ax=ax)
