"""Filters and fits against their peers. Each function yields rows of the table."""

import itertools
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import filter_peers
from memory import peak_megabytes
from timing import Row, check_agreement, interleaved, ratio
from workloads import MEASLES, endemic, measles, measles_reports

PARTICLES = 10_000
BOUNDS = {"Beta": (1, 20), "rho": (0.01, 0.5), "eta": (0.1, 1)}


def filters(cases: Path | None) -> Iterator[Row]:
    reports = measles_reports(cases)
    likelihood, seeds = measles(reports), itertools.count()
    name = "Consett measles" if cases else "Made-up measles"

    def ours(particles: int = PARTICLES, workers: int | None = 1) -> float:
        return likelihood(particles=particles, rng=next(seeds), workers=workers)

    start = round(MEASLES["eta"] * MEASLES["N"]), 1, MEASLES["N"]
    numbers = (float(MEASLES[key]) for key in ("Beta", "mu_IR", "rho", "k"))
    generator = np.random.Generator(np.random.SFC64(1))
    numba = partial(filter_peers.sir_filter, generator, reports, *numbers, *start, PARTICLES, 7)
    pypomp = filter_peers.pypomp_filter(reports, MEASLES, PARTICLES)
    own = np.array([ours() for _ in range(10)])
    for peer in (numba, pypomp):
        check_agreement(name, own, np.array([peer() for _ in range(6)]))

    whole = partial(likelihood.filter, particles=PARTICLES, rng=1, workers=1)
    t = interleaved(
        9, ours=ours, whole=whole, numba=numba, many=lambda: [ours(200) for _ in range(50)]
    )
    cost = f"{np.median(t['ours']) / (PARTICLES * 7 * len(reports)) * 1e9:.0f} ns a step"
    yield f"{name}, one filter ({cost})", "Numba", f"{ratio(t['numba'], t['ours']):.1f}× faster"
    yield "The same with the hidden states", "Numba", f"{ratio(t['numba'], t['whole']):.1f}× faster"
    yield (
        "One filter of 200 particles",
        "10,000",
        f"{ratio(t['many'], t['ours']):.2f}× the cost of each",
    )
    t = interleaved(9, ours=partial(ours, workers=None), pypomp=pypomp)
    yield (
        "One filter, all cores",
        "pypomp, all cores",
        f"{ratio(t['pypomp'], t['ours']):.1f}× faster",
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the data leave eta undetermined
        t = interleaved(5, fit=lambda: likelihood.maximize(BOUNDS, rng=next(seeds)), numba=numba)
    work = f"`maximize` with defaults, all cores ({np.median(t['fit']):.1f} s)"
    yield work, "One Numba filter", f"{ratio(t['fit'], t['numba']):.1f}× the time"
    t = interleaved(5, few=ours, many=partial(ours, 10 * PARTICLES))
    yield "Ten times the particles", "One filter", f"{ratio(t['many'], t['few']):.1f}× the time"


def long_series() -> Iterator[Row]:
    short, long = (partial(endemic(n), particles=2000, rng=1, workers=1) for n in (100, 1000))
    t = interleaved(5, short=short, long=long)
    yield (
        "A filter of 1,000 reports",
        "100 reports",
        f"{ratio(t['long'], t['short']):.1f}× the time",
    )
    small, large = (peak_megabytes(f"endemic({n}).filter(particles=20_000)") for n in (100, 1000))
    yield (
        f"Its peak memory with 20,000 particles ({large:.0f} MB)",
        "100 reports",
        f"{large / small:.2f}×",
    )
