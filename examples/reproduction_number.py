"""Estimate R(t) from daily counts with a weekday pattern, and forecast two weeks."""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import stochepi as se

DAY = np.timedelta64(1, "D")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="daily cases; by default made-up ones")
parser.add_argument("--column", help="the file's column of cases")
parser.add_argument("--until", help="the last date to fit, as YYYY-MM-DD; by default the file's")
parser.add_argument("--days", type=int, default=56, help="how many days to fit")
parser.add_argument("--population", type=int, default=60_000_000)
parser.add_argument("--figure", default="reproduction_number.png", help="where to save the figure")
arguments = parser.parse_args()

# Counts cannot tell these, so they are assumed. The periods set the scale of R.
LATENT, INFECTIOUS, REPORTED = 3, 3, 0.4
# Three waves can give each weekday any factor, and leave the week's level alone.
WAVES = {f"{f}{k}": f"{f}(2*pi*{k}*t/7)" for k in (1, 2, 3) for f in ("cos", "sin")}
WEEKDAY = f"exp({' + '.join(f'{name}*{wave}' for name, wave in WAVES.items())})"


def likelihood_of(r0: object, dates: np.ndarray, counts: np.ndarray) -> se.Likelihood:
    return se.Likelihood(
        se.SEIR(
            r0=r0,
            latent_period=LATENT,
            infectious_period=INFECTIOUS,
            population=arguments.population,
        ),
        {"t": dates, "cases": counts},
        observe=se.observe.NegativeBinomial(f"{REPORTED}*flow(E, I)*{WEEKDAY}", size="size"),
        initial={"E": f"{LATENT}*onsets", "I": f"{INFECTIOUS}*onsets"},
        parameters={"onsets": 2000, "size": 100} | dict.fromkeys(WAVES, 0),
        t_start=dates[0] - DAY,
        dt=0.5,
    )


if arguments.file:
    cases = se.read_cases(arguments.file, column=arguments.column)
    dates, counts = cases.dates, np.asarray(cases)
    last = np.datetime64(arguments.until) if arguments.until else dates[-1]
else:
    dates = np.arange("2025-09-01", "2025-11-10", dtype="datetime64[D]")
    true_r0 = se.Schedule.linear([0, 20, 35, 80], [1.4, 1.4, 0.85, 0.85])
    made_up = likelihood_of(true_r0, dates, np.zeros(len(dates))).simulate(
        cos1=-0.2, sin2=0.1, rng=1
    )
    counts, last = made_up["cases"][0], dates[-15]
    print("These cases were made up with an R that falls from 1.4 to 0.85 in days 20 to 35.")

seen = (dates <= last) & (dates > last - arguments.days * DAY)
likelihood = likelihood_of(se.Process.walk(1, volatility=0.03), dates[seen], counts[seen])
onsets = max(np.nanmean(counts[seen][:7]), 1) / REPORTED
priors = {
    "r0.start": (0.5, 4),
    "r0.volatility": (0.005, 0.15),
    "onsets": (onsets / 10, 3 * onsets),
    "size": stats.loguniform(3, 3000),
} | dict.fromkeys(WAVES, (-0.6, 0.6))
posterior = likelihood.sample(priors, rng=1)
print(posterior)

forecast = posterior.forecast(last + 14 * DAY, rng=1)
print(forecast.to_pandas(quantiles=[0.05, 0.5, 0.95])["cases"].round())

figure, (top, bottom) = plt.subplots(2, figsize=(9, 6), sharex=True, layout="constrained")
ahead = (dates > last) & (dates <= last + 14 * DAY)
top.plot(dates[ahead], counts[ahead], "o", mfc="none", color="0.1", ms=3.5, zorder=3)
se.plot.fan(forecast, "cases", ax=top)
posterior.plot(ax=top)
top.set(xlabel="", ylabel="Daily cases", title="The open circles came later, and were not fitted")
for run in (posterior.hidden_paths(400, rng=1), forecast):
    low, median, high = np.quantile(run.reproduction_number(), [0.05, 0.5, 0.95], axis=0)
    bottom.fill_between(run.dates, low, high, color="#D55E00", alpha=0.25, lw=0)
    bottom.plot(run.dates, median, color="#D55E00")
bottom.axhline(1, color="0.3", lw=0.8)
bottom.set(xlabel="Date", ylabel="R(t), median and 90%")
for ax in (top, bottom):
    ax.axvline(last + np.timedelta64(12, "h"), color="0.3", lw=0.8, ls=":")
figure.savefig(arguments.figure, dpi=100)
print(f"Saved {arguments.figure}")
