"""The papers' examples, as the benchmarks run them."""

from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import reference
import stochepi as se

PATHS, STEPS = 8192, 2000


@dataclass(frozen=True)
class Workload:
    """Each way of running it returns the final I of every path."""

    model: Any
    initial: dict[str, Any]
    scheme: str
    dt: float = 0.01
    paths: int = PATHS
    steps: int = STEPS

    def ours(self, **options: Any) -> np.ndarray:
        t_end = self.steps * self.dt
        defaults = {"scheme": self.scheme, "times": [t_end], "workers": 1, "rng": 1}
        run = self.model.simulate(
            self.initial, t_end, dt=self.dt, paths=self.paths, **defaults | options
        )
        return run["I"][:, -1]

    def numba(self, threads: int = 1, *, antithetic: bool = False) -> np.ndarray:
        import numba_peer

        return numba_peer.simulate(
            self.model, self.initial, self.dt, self.steps, self.paths, threads, antithetic
        )

    def numpy(self) -> np.ndarray:
        noise = reference.drawn(
            1, self.steps, reference.noise_count(self.model), self.paths, self.dt
        )
        states = reference.simulate(
            self.model, self.initial, self.dt, self.paths, noise, self.scheme
        )
        return deque(states, maxlen=1)[0]["I"]


def example(name: str, scheme: str, dt: float = 0.01) -> Workload:
    published = se.examples.load(name)
    return Workload(published.model, published.initial, scheme, dt)


SISV = example("zhao_jiang_7", "milstein")
SIRS = example("yang_mao_mice", "euler", dt=0.001)
NONLINEAR = example("zhou_2b", "euler")
DELAYED = example("fu_2", "euler", dt=0.1)
TWO_GROUPS = example("multigroup_small_noise", "milstein")

PAPERS = {type(w.model).__name__: w for w in (SISV, SIRS, NONLINEAR, DELAYED, TWO_GROUPS)}

CUSTOM_SISV = SISV.model.to_custom()

OUTBREAK = {
    "progression": 1 / 3,
    "recovery": 1 / 5,
    "noise_s": 0.01,
    "noise_e": 0.1,
    "noise_i": 0.1,
}


def age_structure(groups: int, folder: Path | None) -> tuple[Any, Any]:
    """The contacts and population of Mistry et al. for Japan, or else made-up ones as dense."""
    if folder is None:
        return 1 / (1 + np.abs(np.subtract.outer(*[range(groups)] * 2))), np.full(
            groups, 126e6 // groups
        )
    contacts = se.read_contacts(folder / f"mistry_japan_{groups}.csv")
    return contacts, se.read_population(folder / f"mistry_japan_{groups}_pop.csv")


def age_groups(groups: int, folder: Path | None) -> Workload:
    contacts, population = age_structure(groups, folder)
    model = se.MultiGroupSEIR.from_contacts(contacts, population, r0=2.5, death=3e-5, **OUTBREAK)
    start = {"S": model.population, "E": 0, "I": 1e-4 * model.population}
    return Workload(model, start, "milstein", dt=0.1, paths=1024, steps=500)


def ring_of_towns(count: int, neighbours: int) -> Any:
    from scipy import sparse

    rows = np.repeat(np.arange(count), neighbours)
    columns = (rows + np.tile(np.arange(neighbours), count) * 7) % count
    return sparse.csr_matrix((np.full(len(rows), 0.5 / neighbours), (rows, columns)))


def towns(count: int, neighbours: int) -> Workload:
    matrix = ring_of_towns(count, neighbours)
    deaths = dict.fromkeys(("recruitment", "death_s", "death_e", "death_i"), 1e-3)
    model = se.MultiGroupSEIR(transmission=matrix, **deaths, **OUTBREAK)
    return Workload(model, {"S": 1, "E": 0, "I": 1e-3}, "milstein", dt=0.1, paths=64, steps=200)


# King and Ionides's model of the measles in Consett, from "Simulation-based inference for
# epidemiological dynamics". Time is in weeks.
MEASLES = {"Beta": 3.629251, "mu_IR": 2, "N": 38_000, "rho": 0.055694, "eta": 0.612564, "k": 10}


def measles(reports: np.ndarray) -> se.Likelihood:
    model = se.CustomModel(
        flows=[se.Flow("S", "I", "Beta*S*I/N"), se.Flow("I", "R", "mu_IR*I")],
        parameters={name: MEASLES[name] for name in ("Beta", "mu_IR", "N")},
        infected=["I"],
    )
    return se.Likelihood(
        model,
        {"t": np.arange(1, len(reports) + 1), "cases": reports},
        observe=se.observe.NegativeBinomial("rho*flow(I, R)", "k"),
        initial={"S": "eta*N", "I": 1, "R": "(1 - eta)*N"},
        parameters={name: MEASLES[name] for name in ("rho", "eta", "k")},
        scheme="binomial",
        dt=1 / 7,
    )


def measles_reports(file: Path | None) -> np.ndarray:
    """The first 42 weeks of a file, or else the made-up outbreak that is nearest Consett's size."""
    if file is not None:
        return np.asarray(se.read_cases(file))[:42]
    made_up = measles(np.zeros(42)).simulate(paths=200, rng=1)["cases"]
    return made_up[np.abs(made_up.sum(axis=1) - 521).argmin()].copy()


def endemic(weeks: int) -> se.Likelihood:
    town = se.SIR(r0=2, infectious_period=1, immune_period=10, population=10_000)
    options = {"initial": {"I": 400, "R": 4500}, "scheme": "binomial", "dt": 1 / 7}
    options["observe"] = se.observe.NegativeBinomial("0.1*flow(S, I)", 10)
    data = {"t": np.arange(1, weeks + 1), "cases": np.zeros(weeks)}
    data["cases"] = se.Likelihood(town, data, **options).simulate(rng=1)["cases"][0]
    return se.Likelihood(town, data, **options)
