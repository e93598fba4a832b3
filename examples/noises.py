"""One endemic disease under each kind of noise and intervention, with a figure for each."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import stochepi as se
from stochepi import Flow, Process, Pulse

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="figures", type=Path, help="for the figures")
folder = parser.parse_args().folder
folder.mkdir(parents=True, exist_ok=True)

START, DAYS, DT = {"S": 800, "I": 200}, 200, 0.1
COLOURS = ["#0072B2", "#D55E00", "#009E73"]


def sis(
    beta: float | Process, *, noise: str | None = None, pulses: Sequence[Pulse] = ()
) -> se.CustomModel:
    flows = [Flow("S", "I", "beta*S*I/1000", noise=noise), Flow("I", "S", "0.2*I")]
    return se.CustomModel(flows=flows, parameters={"beta": beta}, infected=["I"], pulses=pulses)


def save(name: str, title: str, t: np.ndarray, panels: dict[str, np.ndarray]) -> None:
    """Draw some paths in each panel, which is given by its label."""
    figure, axes = plt.subplots(
        1, len(panels), figsize=(9, 2.4), layout="constrained", squeeze=False
    )
    figure.suptitle(title)
    for ax, (label, paths) in zip(axes[0], panels.items(), strict=True):
        ax.set_prop_cycle(color=COLOURS)
        ax.plot(t, paths.T, linewidth=0.9)
        ax.set(xlabel="Day", ylabel=label, xlim=(t[0], t[-1]))
        ax.set_ylim(bottom=min(0, paths.min()))
    figure.savefig(folder / f"{name}.png", dpi=80)
    plt.close(figure)
    print(f"Saved {folder / name}.png")


DAILY = np.arange(DAYS + 1.0)
RATES = {
    "ou": ("A rate that is drawn back", Process.ou(0.3, reversion=0.1, volatility=0.1)),
    "walk": ("A rate that drifts", Process.walk(0.3, volatility=0.03)),
    "switching": ("Two regimes", Process.switching([0.15, 0.4], rates=[[0, 0.05], [0.03, 0]])),
    "triggered": ("A lockdown", Process.triggered(0.4, 0.15, when="I > 400", until="I < 100")),
}
for name, (title, beta) in RATES.items():
    run = sis(beta).simulate(START, DAYS, dt=DT, paths=1 if name == "triggered" else 3, rng=1)
    save(name, title, run.t, {"Transmission rate": run["beta"], "Infected": run["I"]})

# White noise has no value at one time, so these two figures show its mean over each day.
steps_a_day = round(1 / DT)
kicks = np.random.default_rng(1).normal(0, DT**0.5, (3, DAYS * steps_a_day, 1))
run = sis(0.3, noise="0.15*S*I/1000").simulate(START, DAYS, increments=kicks, times=DAILY[1:])
means = 0.3 + 0.15 * kicks.reshape(3, DAYS, -1).sum(axis=2)
save("white", "White noise", run.t, {"The rate's daily mean": means, "Infected": run["I"]})

every_step = DT * np.arange(1, DAYS * steps_a_day + 1)
model = sis(Process.gamma(0.3, volatility=0.5))
run = model.simulate(START, DAYS, dt=DT, times=every_step, paths=3, rng=1)
means, daily = (
    run["beta"].reshape(3, DAYS, -1).mean(axis=2),
    slice(steps_a_day - 1, None, steps_a_day),
)
save(
    "gamma",
    "Gamma noise",
    DAILY[1:],
    {"The rate's daily mean": means, "Infected": run["I"][:, daily]},
)

run = sis(0.3).simulate(START, DAYS, scheme="exact", paths=3, rng=1)
save("whole", "Whole people, at constant rates", run.t, {"Infected": run["I"]})

for name, title, pulse in [
    ("jumps", "Jumps at random times", Pulse("S", "I", "0.3*S", rate=0.02)),
    ("campaign", "Treating 80% every 30 days", Pulse("I", "S", "0.8*I", every=30)),
]:
    paths = 3 if pulse.rate else 1
    run = sis(0.3, pulses=[pulse]).simulate(START, DAYS, dt=DT, paths=paths, rng=1)
    save(name, title, run.t, {"Infected": run["I"]})


def two_types(a_from_b: float | Process, b_from_a: float | Process) -> se.CustomModel:
    flows = [Flow(None, "A", "p*B*(1 - A)"), Flow(None, "B", "q*A*(1 - B)")]
    flows += [Flow("A", None, "A"), Flow("B", None, "B")]
    parameters = {"p": a_from_b, "q": b_from_a}
    return se.CustomModel(flows=flows, parameters=parameters, infected=["A", "B"])


weather = {"rates": [[0, 2], [2, 0]], "name": "weather"}
figure, ax = plt.subplots(figsize=(9, 2.8), layout="constrained")
switched = Process.switching([4, 1 / 16], **weather), Process.switching([1 / 16, 4], **weather)
for label, colour, model in [
    ("Always the first regime", COLOURS[0], two_types(4, 1 / 16)),
    ("Always the second", COLOURS[2], two_types(1 / 16, 4)),
    ("Switching between them", COLOURS[1], two_types(*switched)),
]:
    run = model.simulate({"A": 1e-3, "B": 1e-4}, 30, rng=1)
    ax.semilogy(run.t, (run["A"] + run["B"])[0], color=colour, label=label)
ax.set(xlabel="Time", ylabel="Infected, A + B", xlim=(0, 30))
ax.legend()
figure.savefig(folder / "two_regimes.png", dpi=80)
print(f"Saved {folder / 'two_regimes.png'}")
