"""The library against other ways of doing the same work. Each yields rows of the table."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import library_peers
import numba_peer
from inlined_random import SEED
from stochepi._core import brownian, probes
from timing import Row, check_agreement, interleaved, ratio
from workloads import CUSTOM_SISV, PAPERS, SISV, TWO_GROUPS, Workload, age_groups


def _per_step(work: Workload, seconds: np.ndarray) -> str:
    return f"{np.median(seconds) / work.paths / work.steps * 1e9:,.1f} ns"


def _faster(name: str, work: Workload, rounds: int) -> Row:
    ours = work.ours()
    for peer in (work.numba, work.numpy):
        check_agreement(name, ours, peer())
    t = interleaved(rounds, ours=work.ours, numba=work.numba, numpy=work.numpy)
    return (
        f"{name}, {work.scheme.title()} ({_per_step(work, t['ours'])} a step)",
        "Numba; NumPy",
        f"{ratio(t['numba'], t['ours']):.1f}×; {ratio(t['numpy'], t['ours']):.1f}× faster",
    )


def models() -> Iterator[Row]:
    for name, work in PAPERS.items():
        yield _faster(name, work, 15 if work is SISV else 7)

    def normals() -> None:
        streams = brownian.Generated(3, SISV.dt, (1, 2), np.arange(SISV.paths, dtype=np.uint64))
        probes.draw(streams, SISV.paths, SISV.steps, None)

    t = interleaved(15, ours=SISV.ours, floor=normals)
    share = f"{ratio(t['floor'], t['ours']):.0%} of the time"
    yield f"The floor: SISV's normals alone ({_per_step(SISV, t['floor'])})", "Our Milstein", share

    def numbas() -> None:
        numba_peer.normals(SEED, 3 * SISV.paths * SISV.steps)

    numbas()
    t = interleaved(7, ours=normals, numba=numbas)
    peer = f"Numba's ({_per_step(SISV, t['numba'])})"
    yield "SISV's normals alone", peer, f"{ratio(t['numba'], t['ours']):.1f}× faster"


def threads() -> Iterator[Row]:
    check_agreement("two threads", SISV.ours(workers=2), SISV.numba(2))
    two = partial(SISV.ours, workers=2)
    half = replace(SISV, paths=SISV.paths // 2)

    def apart() -> None:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(half.ours)
            half.ours()

    t = interleaved(41, one=SISV.ours, two=two, apart=apart)
    cost = f"{ratio(t['two'], t['apart']):.2f}× the time"
    yield "SISV on two threads", "Two unrelated half runs at once", cost
    yield "SISV on two threads", "One thread", f"{ratio(t['one'], t['two']):.2f}× faster"
    t = interleaved(7, two=two, numba=partial(SISV.numba, 2))
    yield "SISV on two threads", "Numba on two", f"{ratio(t['numba'], t['two']):.1f}× faster"


def groups(contacts: Path | None) -> Iterator[Row]:
    for count in (18, 85):
        kind = "Japanese" if contacts else "made-up"
        yield _faster(f"{count} {kind} age groups", age_groups(count, contacts), 5)


def one_path() -> Iterator[Row]:
    work = replace(TWO_GROUPS, paths=1, steps=5_000_000)
    work.numba()
    t = interleaved(11, ours=work.ours, numba=work.numba)
    name = f"One path of 5,000,000 steps, two groups ({_per_step(work, t['ours'])})"
    yield name, "Numba", f"{ratio(t['ours'], t['numba']):.2f}× the time"


def custom_model() -> Iterator[Row]:
    custom = replace(SISV, model=CUSTOM_SISV)
    check_agreement("CustomModel", custom.ours(), SISV.numba())
    t = interleaved(11, ours=custom.ours, numba=SISV.numba)
    yield "SISV as a CustomModel", "Numba", f"{ratio(t['numba'], t['ours']):.1f}× faster"
    for scheme in ("milstein", "positive"):
        own, built_in = (partial(work.ours, scheme=scheme) for work in (custom, SISV))
        t = interleaved(21, own=own, built_in=built_in)
        cost = f"{ratio(t['own'], t['built_in']):.2f}× the time"
        yield f"SISV as a CustomModel, {scheme}", "The built-in kernel", cost


def libraries() -> Iterator[Row]:
    """The slow ones run fewer paths, and are compared by the time for each."""
    start = [SISV.initial[name] for name in SISV.model.compartments]
    for name, paths in (("Diffrax", SISV.paths), ("JiTCSDE", 512), ("sdeint", 96)):
        run = getattr(library_peers, name.lower())(SISV.model, start, SISV.dt, SISV.steps, paths)
        check_agreement(name, SISV.ours(), run())
        t = interleaved(3, ours=SISV.ours, peer=run)
        yield (
            "SISV, Milstein",
            name,
            f"{ratio(t['peer'] / paths, t['ours'] / SISV.paths):,.0f}× faster",
        )
