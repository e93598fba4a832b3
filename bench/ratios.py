"""Prints the library's speed and memory as ratios from one run. Keep the machine otherwise idle."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from functools import partial

import numpy as np
from scipy import stats

import stochepi as se
from memory import peak_megabytes
from timing import check_agreement, interleaved, processor, ratio
from workloads import PAPERS, PATHS, SISV, STEPS


def row(work: str, against: str, result: str) -> None:
    print(f"| {work} | {against} | {result} |", flush=True)


def against_numpy() -> None:
    for name, work in PAPERS.items():
        check_agreement(name, work.ours(), work.numpy())
        t = interleaved(5, ours=work.ours, numpy=work.numpy)
        speed = f"{t['ours'].min() / PATHS / STEPS * 1e9:.1f} ns per path-step"
        row(
            f"{name}, {work.scheme} ({speed})",
            "NumPy",
            f"{ratio(t['numpy'], t['ours']):.1f}x faster",
        )


def own_costs() -> None:
    t = interleaved(
        21,
        one=SISV.ours,
        two=partial(SISV.ours, workers=2),
        default=partial(SISV.ours, scheme="positive"),
    )
    row("SISV, the default scheme", "Milstein", f"{ratio(t['default'], t['one']):.2f}x the time")
    row("SISV, two threads", "one thread", f"{ratio(t['one'], t['two']):.2f}x faster")


def large_runs() -> None:
    model, start = SISV.model, SISV.initial
    grid = {"transmission": np.linspace(0.4, 1, 50), "vaccination": np.linspace(0, 0.3, 50)}
    options = {"dt": 0.01, "paths": 160_000, "rng": 1, "workers": 1, "times": [20]}
    for scheme in ("milstein", "positive"):
        simulate = partial(model.simulate, start, 20, scheme=scheme, **options)
        summarize = partial(model.summarize, start, 20, scheme=scheme, **options)
        contenders = {
            "a summary at 100 times": partial(summarize, times=np.arange(1, 101) / 5),
            "a 50 x 50 sweep": partial(simulate, paths=64, sweep=grid),
            "a draw per path": partial(simulate, draws={"transmission": stats.uniform(0.4, 0.6)}),
        }
        t = interleaved(5, stepping=simulate, **contenders)
        for name in contenders:
            cost = f"{ratio(t[name], t['stepping']):.2f}x the time"
            row(f"SISV, {scheme}, 160,000 paths: {name}", "stepping alone", cost)


def memory() -> None:
    output = PATHS * 1001 * 3 * 8 / 1e6
    whole, _ = peak_megabytes("SISV.ours(times=None, workers=2)")
    row(
        f"Peak memory of a process with {output:.0f} MB of output",
        "the output",
        f"{whole - output:.0f} MB more",
    )
    call = "SISV.model.summarize(SISV.initial, 1, dt=0.01, paths={}, times=np.arange(1, 101) / 100)"
    few, many = (peak_megabytes(call.format(paths))[0] for paths in (10**6, 10**7))
    row(
        f"Peak memory of a summary of 10^7 paths at 100 times ({many:.0f} MB)",
        "10^6 paths",
        f"{many / few:.2f}x",
    )


def invasion_rate() -> None:
    model = se.examples.load("multigroup_large_noise").model
    t = interleaved(5, rate=partial(model.invasion_rate, tol=0.002, rng=1))
    row("The two-group invasion rate to 0.002, all cores", "", f"{np.median(t['rate']):.2f} s")


if __name__ == "__main__":
    print(f"{processor()}, {se.INSTRUCTION_SET} build\n")
    print("| Work | Against | Result |\n|---|---|---|")
    for section in (against_numpy, own_costs, large_runs, memory, invasion_rate):
        section()
