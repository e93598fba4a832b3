"""The library against itself. Each yields rows of the table."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

import stochepi as se
from memory import peak_megabytes
from timing import Row, interleaved, ratio
from workloads import PATHS, SISV, STEPS, towns


def _cost(rounds: int, work: Callable[[], object], against: Callable[[], object]) -> str:
    t = interleaved(rounds, work=work, against=against)
    return f"{ratio(t['work'], t['against']):.2f}× the time"


def costs() -> Iterator[Row]:
    default = partial(SISV.ours, scheme="positive")
    yield "SISV, the default scheme", "Our Milstein", _cost(21, default, SISV.ours)

    # This infection underflows a third of the way through.
    endemic = replace(SISV, dt=0.02, steps=30_000, paths=1024)
    dying = replace(endemic, model=SISV.model.replace(recovery=4.5))
    for scheme in ("milstein", "positive"):
        runs = (partial(work.ours, scheme=scheme) for work in (dying, endemic))
        yield (
            f"A dying infection, long past underflow, {scheme}",
            "An endemic one",
            _cost(11, *runs),
        )

    def step_and_fill() -> None:
        SISV.ours()
        np.empty(3 * PATHS * (STEPS + 1)).fill(1.0)

    every_step = partial(SISV.ours, times=np.arange(STEPS + 1) * SISV.dt)
    yield (
        "Keeping every step",
        "Stepping, and filling a new array",
        _cost(11, every_step, step_and_fill),
    )

    model = se.examples.load("multigroup_large_noise").model
    t = interleaved(5, rate=partial(model.invasion_rate, tol=0.002, rng=1))
    yield "The two-group invasion rate to 0.002, all cores", "", f"{np.median(t['rate']):.2f} s"


def scaling() -> Iterator[Row]:
    def ten_runs() -> None:
        for _ in range(10):
            SISV.ours()

    # Against ten runs in a row, so that both sides feel the machine's moods for as long.
    for what, more in (("paths", 10 * PATHS), ("steps", 10 * STEPS)):
        t = interleaved(7, one=replace(SISV, **{what: more}).ours, ten=ten_runs)
        yield (
            f"Ten times the {what}",
            "SISV as above",
            f"{10 * ratio(t['one'], t['ten']):.1f}× the time",
        )
    small, large = towns(2000, 10), towns(20_000, 10)
    yield (
        "A sparse network of 2,000 towns, 10 neighbours each",
        "100 neighbours each",
        _cost(5, small.ours, towns(2000, 100).ours),
    )
    yield "A sparse network of 20,000 towns", "2,000 towns", _cost(3, large.ours, small.ours)


def large_runs() -> Iterator[Row]:
    model, start = SISV.model, SISV.initial
    grid = {"transmission": np.linspace(0.4, 1, 50), "vaccination": np.linspace(0, 0.3, 50)}
    options = {"dt": 0.01, "paths": 160_000, "rng": 1, "workers": 1, "times": [20]}
    for scheme in ("milstein", "positive"):
        simulate = partial(model.simulate, start, 20, scheme=scheme, **options)
        summarize = partial(model.summarize, start, 20, scheme=scheme, **options)
        contenders = {
            "A summary at 100 times": partial(summarize, times=np.arange(1, 101) / 5),
            "A 50 × 50 sweep": partial(simulate, paths=64, sweep=grid),
            "A draw for each path": partial(
                simulate, draws={"transmission": stats.uniform(0.4, 0.6)}
            ),
        }
        t = interleaved(5, stepping=simulate, **contenders)
        for name in contenders:
            cost = f"{ratio(t[name], t['stepping']):.2f}× the time"
            yield f"{name}, 160,000 paths, {scheme}", "Stepping alone", cost


def memory() -> Iterator[Row]:
    output = PATHS * 1001 * 3 * 8 / 1e6
    whole = peak_megabytes("SISV.ours(times=None, workers=2)")
    yield (
        f"Peak memory with {output:.0f} MB of output",
        "The output",
        f"{whole - output:.0f} MB more",
    )
    short, long = (peak_megabytes(f"replace(SISV, steps={n * STEPS}).ours()") for n in (1, 10))
    yield "Peak memory with ten times the steps", "SISV as above", f"{long / short:.2f}×"
    call = "SISV.model.summarize(SISV.initial, 1, dt=0.01, paths={}, times=np.arange(1, 101) / 100)"
    few, many = (peak_megabytes(call.format(paths)) for paths in (10**6, 10**7))
    name = f"Peak memory of a summary of 10⁷ paths at 100 times ({many:.0f} MB)"
    yield name, "10⁶ paths", f"{many / few:.2f}×"
