"""The whole-number schemes against their peers. Each function yields rows of the table."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import stochepi as se
import whole_peers
from memory import peak_megabytes
from timing import Row, check_agreement, interleaved, ratio
from workloads import age_structure, ring_of_towns


def _generator() -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(1))


def _left(model: se.Model, initial: object, t_end: float, **options: object) -> np.ndarray:
    """Each path's susceptibles at the end."""
    run = model.simulate(initial, t_end, times=[t_end], rng=1, workers=1, **options)
    return run["S"].reshape(run.paths, -1).sum(axis=1)


def _versus(
    name: str, peer_name: str, ours: partial, peer: partial, units: float, unit: str
) -> Row:
    check_agreement(name, ours(), peer())
    t = interleaved(7, ours=ours, peer=peer)
    cost = f"{np.median(t['ours']) / units * 1e9:,.1f} ns {unit}"
    return f"{name} ({cost})", peer_name, f"{ratio(t['peer'], t['ours']):.1f}× faster"


def binomial(contacts: Path | None) -> Iterator[Row]:
    peer_name = "Numba's `Generator.binomial`"
    town, paths = se.SIR(r0=2, infectious_period=4, population=38_000), 2048
    for dt in (0.25, 0.02):  # as people often choose it, and our default
        steps = round(120 / dt)
        ours = partial(_left, town, {"I": 10}, 120, dt=dt, paths=paths, scheme="binomial")
        peer = partial(
            whole_peers.binomial_sir, _generator(), paths, steps, dt, 0.5, 0.25, 38_000, 10
        )
        name = f"Binomial SIR, 38,000 people, `dt={dt}`"
        yield _versus(name, peer_name, ours, peer, paths * steps, "a step")

    matrix, sizes = age_structure(18, contacts)
    country = se.SEIR(r0=2, latent_period=2, infectious_period=3, population=sizes, contacts=matrix)
    people, cases = np.rint(country.population).astype(np.int64), np.full(18, 10)
    dt, steps, paths = 0.25, 800, 256
    per_case = (
        country.contacts / country.population / np.linalg.eigvals(country.contacts).real.max()
    )
    hazards = np.ascontiguousarray(per_case.T) * 2 / 3 * dt
    chances = -np.expm1(-dt / np.array([2, 3]))
    ours = partial(_left, country, {"I": cases}, 200, dt=dt, paths=paths, scheme="binomial")
    peer = partial(
        whole_peers.binomial_seir,
        _generator(),
        paths,
        steps,
        hazards,
        *chances,
        people - cases,
        cases,
    )
    name = f"Binomial SEIR, 18 {'Japanese' if contacts else 'made-up'} age groups"
    yield _versus(name, peer_name, ours, peer, paths * steps, "a step")


def exact() -> Iterator[Row]:
    village, paths = se.SIR(r0=2, infectious_period=1, population=1000), 10_000
    # The peers give each path's duration, so we measure it too.
    ended = {"end": se.measures.FirstPassage("I", below=0)}
    for cases in (5, 1):  # with one, half of our lanes soon have nothing to do
        ours = partial(
            _left, village, {"I": cases}, 100, paths=paths, scheme="exact", measures=ended
        )
        peer = partial(lambda i0: whole_peers.exact_sir(paths, 2.0, 1.0, 1000, i0)[:, 0], cases)
        events = (2 * (1000 - ours()) - cases).sum()
        name = f"Exact SIR, 1,000 people, {cases} at first"
        yield _versus(
            name, "Numba, direct method, inlined generator", ours, peer, events, "an event"
        )
    peer = partial(whole_peers.gillespy(paths, 2.0, 1.0, 1000, cases, 100))
    yield _versus(name, "GillesPy2's C++ solver", ours, peer, events, "an event")


def costs() -> Iterator[Row]:
    runs, events = {}, {}
    for count in (200, 20_000):
        towns = se.SIR(
            r0=2, infectious_period=1, population=[20] * count, contacts=ring_of_towns(count, 10)
        )
        runs[count] = partial(_left, towns, {"I": 1}, 100, paths=40_000 // count, scheme="exact")
        events[count] = (2 * (20 * count - runs[count]()) - count).sum()
    t = interleaved(5, few=runs[200], many=runs[20_000])
    few, many = t["few"] / events[200], t["many"] / events[20_000]
    name = f"An exact event among 20,000 towns with 10 links each ({np.median(many) * 1e9:,.0f} ns)"
    yield name, "200 towns", f"{ratio(many, few):.2f}× the time"
    town = "se.SIR(r0=2, infectious_period=1, population=50)"
    for scheme in ("binomial", "exact"):
        options = f"dt=0.1, scheme={scheme!r}, times='daily', outputs=dict(cases='flow(S, I)')"
        call = f"{town}.summarize(dict(I=2), 10, paths={{}}, {options})"
        small, large = (peak_megabytes(call.format(paths)) for paths in (10**6, 10**7))
        name = f"Peak memory of a summary of 10⁷ {scheme} paths ({large:.0f} MB)"
        yield name, "10⁶ paths", f"{large / small:.2f}×"
