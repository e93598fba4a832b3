"""The README's example, drawn: simulate an outbreak, find a threshold, and fit and forecast."""

import sys

import numpy as np
from matplotlib.figure import Figure

import stochepi as se

page = Figure(figsize=(12, 3.9), layout="constrained")
panels = page.subfigures(1, 3, width_ratios=(1, 1.15, 1))
titles = "Simulate", "Find the threshold", "Fit and forecast"
for panel, title in zip(panels, titles, strict=True):
    panel.suptitle(title, fontweight="bold")
left, middle, right = (panel.subplots() for panel in panels)

print("Three cases arrive in a town.")
town = se.SIR(r0=1.5, infectious_period=4, population=20_000)
print(town.outbreak({"I": 3}, paths=200, rng=1))
run = town.simulate({"I": 3}, t_end=150, scheme="exact", paths=20, rng=1)
run.plot("I", ax=left).set(xlabel="Day", ylabel="People infectious")

print("\nHow much vaccination would end an endemic disease?")
endemic = se.examples.load("zhao_jiang_7").model
print(endemic.critical("vaccination"))
grid = {"vaccination": np.linspace(0, 1.5, 40), "noise[1]": np.linspace(0, 2, 40)}
endemic.invasion_map(grid).plot(ax=middle).set(xlabel="Vaccination rate", ylabel="Noise on I")

print("\nSix made-up weekly reports count a fifth of the town's cases.")
reports = {"t": [7, 14, 21, 28, 35, 42], "cases": [14, 43, 43, 185, 218, 223]}
likelihood = se.Likelihood(
    town,
    reports,
    initial={"I": 10},
    scheme="binomial",
    dt=0.5,
    observe=se.observe.NegativeBinomial("0.2*flow(S, I)", size=20),
)
fit = likelihood.maximize({"r0": (1, 4)}, rng=1)
print(fit)
se.plot.fan(fit.forecast(t_end=105, rng=1), "cases", ax=right)
fit.plot(ax=right).set(xlabel="Day", ylabel="Reported cases a week")
right.text(45.5, 0.03, "forecast →", transform=right.get_xaxis_transform())

name = sys.argv[1] if len(sys.argv) > 1 else "demo.png"
page.savefig(name, dpi=120)
print(f"\nSaved {name}")
