"""Zhou, Zhang, Yuan and Hu, "Persistence and extinction in stochastic SIRS models with general
nonlinear incidence rate"."""

import numpy as np

import stochepi as se
from figures import figure


def title(example: se.examples.Example) -> str:
    return f"β = {example.model.transmission:g}, σ = {example.model.noise:g}"


# The infection dies out with either noise, so one path of each looks the same. Many paths on one
# scale show the difference: more noise spreads them, and makes them fall faster.
examples = [se.examples.load(f"zhou_1{panel}") for panel in "ab"]
with figure("zhou_1", 4, 2, tuple(map(title, examples)), sharey="row") as axes:
    for example, column in zip(examples, axes.T, strict=True):
        example.simulate(t_end=25, paths=20, rng=1).plot(panels=True, ax=column[:3])
        se.plot.growth(example.simulate(paths=20, rng=1), ax=column[3])

# The text and the caption of Figure 3 give different transmission rates, so it has both.
for number, panels in {2: ("2a", "2b"), 3: ("3_text", "3_caption")}.items():
    examples = [se.examples.load(f"zhou_{panel}") for panel in panels]
    with figure(f"zhou_{number}", 3, 2, tuple(map(title, examples)), sharey="row") as axes:
        for example, column in zip(examples, axes.T, strict=True):
            example.simulate(rng=1).plot(panels=True, ax=column)

# Not in the paper: where its theorems decide, beside the sharp threshold.
sweep = {"transmission": np.linspace(0.02, 0.6, 100), "noise": np.linspace(0, 0.5, 100)}
with figure("zhou_threshold") as ax:
    se.examples.load("zhou_2a").model.invasion_map(sweep).plot(ax=ax)
