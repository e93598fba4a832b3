"""The papers' examples, as the benchmarks run them."""

from collections import deque
from dataclasses import dataclass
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
