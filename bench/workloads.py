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

    def numba(self, threads: int = 1) -> np.ndarray:
        import numba_peer

        return numba_peer.simulate(
            self.model, self.initial, self.dt, self.steps, self.paths, threads
        )

    def numpy(self) -> np.ndarray:
        noise = reference.drawn(
            1, self.steps, reference.noise_count(self.model), self.paths, self.dt
        )
        states = reference.simulate(
            self.model, self.initial, self.dt, self.paths, noise, self.scheme
        )
        return deque(states, maxlen=1)[0]["I"]


SISV = Workload(
    se.SISV(recruitment=0.9, vaccinated_at_birth=0.1, transmission=0.8, death=0.4, vaccination=0.1,
            recovery=0.1, waning=0.2, disease_death=0.1, noise=0.1),
    {"S": 0.8, "I": 0.4, "V": 0.5},
    "milstein",
)  # fmt: skip
SIRS = Workload(
    se.SIRS(recruitment=0.33, transmission=0.0056, death_s=0.006, death_i=0.066, death_r=0.006,
            recovery=0.04, waning=0.021, noise=[0.01, 0.001, 0.5, 0.1]),
    {"S": 50, "I": 5, "R": 0},
    "euler",
    dt=0.001,
)  # fmt: skip
NONLINEAR = Workload(
    se.NonlinearSIRS(recruitment=2, transmission=0.5, death=0.4, recovery=0.15, disease_death=0.15,
                     waning=0.1, saturation=4, exponent=2, noise=0.1),
    {"S": 0.6, "I": 0.2, "R": 0.2},
    "euler",
)  # fmt: skip
DELAYED = Workload(
    se.DelayedSIRS(recruitment=0.05, transmission=0.2, death=0.05, recovery=0.035,
                   disease_death=0.005, waning=0.002, noise=0.05, delay=10),
    {"S": 0.7, "I": 0.3, "R": 0},
    "euler",
    dt=0.1,
)  # fmt: skip
TWO_GROUPS = Workload(
    se.MultiGroupSEIR(recruitment=[0.2, 0.1], transmission=[[2, 2], [2, 2]], death_s=0.1,
                      death_e=0.1, death_i=0.1, progression=[0.3, 0.2], recovery=[0.3, 0.2],
                      noise_s=0.1, noise_e=0.1, noise_i=0.1),
    {"S": [3.6, 2.4], "E": [2.7, 3.2], "I": [2.1, 2.7]},
    "milstein",
)  # fmt: skip

PAPERS = {type(w.model).__name__: w for w in (SISV, SIRS, NONLINEAR, DELAYED, TWO_GROUPS)}

CUSTOM_SISV = se.CustomModel(
    flows=[
        se.Flow(None, "S", "(1 - q)*A"), se.Flow("S", "I", "beta*S*I"), se.Flow("S", "V", "p*S"),
        se.Flow(None, "V", "q*A"), se.Flow("I", "S", "gamma*I"), se.Flow("V", "S", "epsilon*V"),
        se.Flow("I", None, "alpha*I"), *(se.Flow(name, None, f"mu*{name}") for name in "SIV"),
    ],
    parameters={"A": 0.9, "q": 0.1, "beta": 0.8, "mu": 0.4, "p": 0.1, "gamma": 0.1,
                "epsilon": 0.2, "alpha": 0.1, "sigma": 0.1},
    noise={name: f"sigma*{name}" for name in "SIV"},
    infected=["I"],
)  # fmt: skip

OUTBREAK = {
    "progression": 1 / 3,
    "recovery": 1 / 5,
    "noise_s": 0.01,
    "noise_e": 0.1,
    "noise_i": 0.1,
}


def age_groups(groups: int, folder: Path | None) -> Workload:
    """With the matrices of Mistry et al. for Japan, or else a made-up one that is as dense."""
    contacts, population = 1 / (1 + np.abs(np.subtract.outer(*[range(groups)] * 2))), 1e6
    if folder:
        contacts = se.read_contacts(folder / f"mistry_japan_{groups}.csv")
        population = se.read_population(folder / f"mistry_japan_{groups}_pop.csv")
    model = se.MultiGroupSEIR.from_contacts(contacts, population, r0=2.5, death=3e-5, **OUTBREAK)
    start = {"S": model.population, "E": 0, "I": 1e-4 * model.population}
    return Workload(model, start, "milstein", dt=0.1, paths=1024, steps=500)


def towns(count: int, neighbours: int) -> Workload:
    from scipy import sparse

    rows = np.repeat(np.arange(count), neighbours)
    columns = (rows + np.tile(np.arange(neighbours), count) * 7) % count
    matrix = sparse.csr_matrix((np.full(len(rows), 0.5 / neighbours), (rows, columns)))
    deaths = dict.fromkeys(("recruitment", "death_s", "death_e", "death_i"), 1e-3)
    model = se.MultiGroupSEIR(transmission=matrix, **deaths, **OUTBREAK)
    return Workload(model, {"S": 1, "E": 0, "I": 1e-3}, "milstein", dt=0.1, paths=64, steps=200)
