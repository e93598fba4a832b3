"""Fit an outbreak to its case counts, with an interval for each parameter."""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import stochepi as se

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="cases for each period; by default made-up ones")
parser.add_argument("--column", help="the file's column of cases")
parser.add_argument("--population", type=int, default=20_000)
parser.add_argument(
    "--infectious-period", type=float, default=4, help="in days, or the file's unit"
)
parser.add_argument("--figure", default="fit_outbreak.png", help="where to save the figure")
arguments = parser.parse_args()

period = arguments.infectious_period
town = se.SIR(r0=1.6, infectious_period=period, population=arguments.population)


def likelihood_of(cases: object) -> se.Likelihood:
    return se.Likelihood(
        town,
        cases,
        observe=se.observe.NegativeBinomial("reported*flow(S, I)", size="size"),
        initial={"I": "first_cases"},
        parameters={"first_cases": 10, "reported": 0.2, "size": 20},
        scheme="binomial",
        dt=period / 16,
    )


if arguments.file:
    cases = se.read_cases(arguments.file, column=arguments.column)
else:
    weeks = np.arange("2025-01-12", "2025-04-27", 7, dtype="datetime64[D]")
    made_up = likelihood_of({"t": weeks, "cases": np.zeros(len(weeks))}).simulate(rng=1)
    cases = se.Cases(dates=weeks, columns={"cases": made_up["cases"][0]})
    print("These cases were made up with r0=1.6, first_cases=10, reported=0.2 and size=20.")

bounds = {"r0": (1, 10), "first_cases": (1, 200), "reported": (0.005, 1), "size": (1, 200)}
fit = likelihood_of(cases).maximize(bounds, rng=1)
for name in bounds:
    fit.interval(name)
print(fit)

figure, (reports, hidden, profile) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
fit.plot(ax=reports)
fit.plot("S", ax=hidden)
se.plot.profile(fit, "r0", ax=profile)
figure.savefig(arguments.figure, dpi=100)
print(f"Saved {arguments.figure}")
