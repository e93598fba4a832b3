"""What a process costs, and models with one against their peers. It yields rows of the table."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import process_peers
import stochepi as se
from stochepi import Flow, Process
from timing import Row, check_agreement, interleaved, ratio
from workloads import CUSTOM_SISV, SISV, Workload

REVERTING, REGIMES = (0.8, 0.5, 0.3), (0.5, 1.1, 0.5)
PROCESSES = {
    "ou": Process.ou(REVERTING[0], reversion=REVERTING[1], volatility=REVERTING[2]),
    "walk": Process.walk(0.8, volatility=0.05),
    "switching": Process.switching(REGIMES[:2], rates=[[0, REGIMES[2]], [REGIMES[2], 0]]),
    "gamma": Process.gamma(0.8, volatility=0.1),
    "triggered": Process.triggered(0.8, 0.3, when="I > 0.6", until="I < 0.3"),
}


def _sisv_with(kind: str) -> Workload:
    return replace(SISV, model=CUSTOM_SISV.replace(transmission=PROCESSES[kind]))


def processes() -> Iterator[Row]:
    plain = replace(SISV, model=CUSTOM_SISV)
    for kind in PROCESSES:
        costs = []
        for scheme in ["positive"] if kind == "gamma" else ["positive", "milstein"]:
            driven, without = (partial(w.ours, scheme=scheme) for w in (_sisv_with(kind), plain))
            t = interleaved(9, driven=driven, without=without)
            costs.append(f"{ratio(t['driven'], t['without']):.2f}× ({scheme})")
        yield f"SISV as flows, with `Process.{kind}`", "The time without it", "; ".join(costs)

    sis = se.CustomModel(
        flows=[Flow("S", "I", "beta*S*I"), Flow("I", "S", "0.5*I")],
        parameters={"beta": PROCESSES["ou"]},
        infected=["I"],
    )
    for name, work, loop, settings in [
        (
            "SIS with `Process.ou`, Euler",
            Workload(sis, {"S": 0.6, "I": 0.4}, "euler"),
            process_peers.reverting_sis,
            REVERTING,
        ),
        (
            "SISV with `Process.ou`, Milstein",
            _sisv_with("ou"),
            process_peers.reverting_sisv,
            REVERTING,
        ),
        (
            "SISV with `Process.switching`, Milstein",
            _sisv_with("switching"),
            process_peers.switching_sisv,
            REGIMES,
        ),
    ]:
        peer = partial(loop, work.paths, work.steps, work.dt, *settings)
        check_agreement(name, work.ours(), peer())
        t = interleaved(9, ours=work.ours, peer=peer)
        cost = np.median(t["ours"]) / work.paths / work.steps * 1e9
        lead = f"{ratio(t['peer'], t['ours']):.1f}× faster"
        yield f"{name} ({cost:.1f} ns a step)", "Numba, inlined generator", lead
