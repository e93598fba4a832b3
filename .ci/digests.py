"""Prints a digest of each kind of run, so that two builds can be compared to the bit."""

import hashlib
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import stochepi as se

TOWN = se.SEIR(r0=1.8, latent_period=2, infectious_period=3, population=20_000)
PROCESSES = {
    "ou": se.Process.ou(1.8, reversion=0.2, volatility=0.1),
    "switching": se.Process.switching([1, 2], rates=[[0, 0.2], [0.2, 0]]),
    "gamma": se.Process.gamma(1.8, volatility=0.2),
}


def runs() -> Iterator[tuple[str, Any]]:
    options = {"paths": 70, "rng": 1}
    for name in se.examples.names():
        example = se.examples.load(name)
        for model in (example.model, example.model.to_custom()):
            for increments in (None, "three-point"):
                run = model.simulate(example.initial, 2, increments=increments, **options)
                yield f"{name} {type(model).__name__} {increments}", run["I"]
    for scheme in ("euler", "binomial", "exact"):
        yield scheme, TOWN.simulate({"I": 20}, 60, scheme=scheme, **options)["I"]
    for name, process in PROCESSES.items():
        model = TOWN.replace(r0=process)
        yield name, model.simulate({"I": 20}, 30, scheme="binomial", **options)["I"]
    likelihood = se.Likelihood(
        TOWN,
        {"t": [7, 14, 21], "cases": [30, 70, 150]},
        observe=se.observe.NegativeBinomial("0.5*flow(E, I)", 10),
        initial={"I": 20},
        scheme="binomial",
    )
    yield "filter", likelihood(particles=500, rng=1)


warnings.simplefilter("ignore", se.StochepiWarning)  # only the bits matter here
print(se.__file__, se.INSTRUCTION_SET, file=sys.stderr)
for what, values in runs():
    print(what, hashlib.sha256(np.asarray(values).tobytes()).hexdigest())
