"""The analysis of a sparse network of 20,000 towns, against 2,000. It yields rows of the table."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import stochepi as se
from memory import peak_megabytes
from timing import Row, interleaved, ratio

FEW, MANY = 2_000, 20_000


def lattice(towns: int) -> Any:
    """Four neighbours each, where iteration is slow."""
    width = round(towns**0.5)
    return sparse.csr_array(sparse.diags([1.0] * 4, [-width, -1, 1, width], (towns, towns))) / 4


def random_links(towns: int) -> Any:
    """Eight neighbours each on average, where factors fill in."""
    ends = np.random.default_rng(1).integers(towns, size=(2, 8 * towns))
    return sparse.csr_array((np.full(8 * towns, 1 / 8), tuple(ends)), (towns, towns))


def _people(links: Any) -> np.ndarray:
    return np.random.default_rng(2).integers(500, 5000, links.shape[0]).astype(float)


def everyday(links: Any) -> se.Model:
    return se.SEIR(
        r0=2, latent_period=2, infectious_period=4, population=_people(links), contacts=links
    )


def multigroup(links: Any) -> se.Model:
    people = _people(links)
    return se.MultiGroupSEIR(
        transmission=0.5 * links @ sparse.diags(1 / people),
        recruitment=1e-3 * people,
        **dict.fromkeys(("death_s", "death_e", "death_i"), 1e-3),
        progression=0.5,
        recovery=0.25,
    )


def custom(links: Any) -> se.Model:
    flows = [se.Flow(None, "S", "mu*N"), se.Flow("S", "I", "beta*S*(C @ (I/N))")]
    flows += [se.Flow("I", "R", "gamma*I"), *(se.Flow(x, None, f"mu*{x}") for x in "SIR")]
    parameters = {"mu": 1e-3, "beta": 0.5, "gamma": 0.25, "N": _people(links), "C": links}
    return se.CustomModel(flows=flows, infected=["I"], parameters=parameters, keep_sparse=True)


# A model remembers its answers, so each of these makes a new one.
def r0(make: Callable[[Any], se.Model], links: Any) -> float:
    return make(links).r0


def analyze(make: Callable[[Any], se.Model], links: Any) -> object:
    return make(links).analyze()


def outbreak(make: Callable[[Any], se.Model], links: Any) -> object:
    cases = np.zeros(links.shape[0])
    cases[0] = 3
    options = {"scheme": "binomial", "dt": 0.25, "paths": 4, "rng": 1, "workers": 1}
    return make(links).outbreak({"I": cases}, t_end=10, **options)


def analysis(rounds: int = 3) -> Iterator[Row]:
    models = {everyday: "SEIR", multigroup: "MultiGroupSEIR", custom: "CustomModel"}
    for network, shape in {lattice: "a lattice", random_links: "a random network"}.items():
        few, many = network(FEW), network(MANY)
        for make, model in models.items():
            for task in (r0, analyze, outbreak):
                t = interleaved(
                    rounds, few=partial(task, make, few), many=partial(task, make, many)
                )
                seconds = f"{np.median(t['many']):.2g} s"
                name = f"`{task.__name__}` of `{model}` on {shape} of {MANY:,} towns ({seconds})"
                yield name, f"{FEW:,} towns", f"{ratio(t['many'], t['few']):.1f}× the time"


def memory() -> Iterator[Row]:
    for task in ("analyze", "outbreak"):
        for make, model in {"everyday": "SEIR", "custom": "CustomModel"}.items():
            call = f"import networks as n; n.{task}(n.{make}, n.random_links({{}}))"
            few, many = (peak_megabytes(call.format(towns)) for towns in (FEW, MANY))
            name = f"Peak memory of `{task}` of `{model}` on a random network of {MANY:,} towns"
            yield name, f"{FEW:,} towns", f"{many:.0f} MB against {few:.0f} MB"
