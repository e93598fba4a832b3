"""Outbreaks in whole people, as an expert would write them for Numba, and in GillesPy2."""

import os
import sysconfig
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from inlined_random import SEED, next_word

_u = np.uint64


@numba.njit(nogil=True, error_model="numpy")
def binomial_sir(
    rng: Any, paths: int, steps: int, dt: float, beta: float, gamma: float, N: int, i0: int
) -> np.ndarray:
    """Each path's susceptibles after some binomial steps."""
    out, leave = np.empty(paths), -np.expm1(-gamma * dt)
    for p in range(paths):
        s, i = N - i0, i0
        for _ in range(steps):
            if i == 0:
                break
            a, b = rng.binomial(s, -np.expm1(-beta * i / N * dt)), rng.binomial(i, leave)
            s, i = s - a, i + a - b
        out[p] = s
    return out


@numba.njit(nogil=True, fastmath=True, error_model="numpy")
def binomial_seir(
    rng: Any,
    paths: int,
    steps: int,
    hazards: np.ndarray,
    onset: float,
    leave: float,
    S0: np.ndarray,
    I0: np.ndarray,
) -> np.ndarray:
    """The same in groups. ``hazards[j, k]`` is that of one case in j to a person in k, a step."""
    groups = len(S0)
    out, force = np.empty(paths), np.empty(groups)
    for p in range(paths):
        S, E, I = S0.copy(), np.zeros_like(S0), I0.copy()
        for _ in range(steps):
            force[:], infected = 0.0, 0
            for j in range(groups):
                infected += E[j] + I[j]
                for k in range(groups):
                    force[k] += hazards[j, k] * I[j]
            if infected == 0:
                break
            for k in range(groups):
                a = rng.binomial(S[k], -np.expm1(-force[k]))
                b = rng.binomial(E[k], onset) if E[k] else 0
                c = rng.binomial(I[k], leave) if I[k] else 0
                S[k], E[k], I[k] = S[k] - a, E[k] + a - b, I[k] + b - c
        out[p] = S.sum()
    return out


@numba.njit(fastmath=True, nogil=True)
def exact_sir(paths: int, beta: float, gamma: float, N: int, i0: int) -> np.ndarray:
    """Each path's last susceptibles and duration, by Gillespie's direct method."""
    g = SEED
    out = np.empty((paths, 2))
    for p in range(paths):
        s, i, t = float(N - i0), float(i0), 0.0
        while i > 0:
            infection = beta / N * s * i
            total = infection + gamma * i
            v, g = next_word(g)
            w, g = next_word(g)
            t -= np.log((np.int64(v >> _u(11)) + 0.5) * 2.0**-53) / total
            infects = np.int64(w >> _u(11)) * 2.0**-53 * total < infection
            s, i = s - infects, i + 2 * infects - 1
        out[p] = s, t
    return out


def gillespy(
    paths: int, beta: float, gamma: float, N: int, i0: int, t_end: float
) -> Callable[[], np.ndarray]:
    """Compile GillesPy2's C++ direct method, and return the run. It keeps only the two ends."""
    import gillespy2 as gp

    # It builds with the scons on the path, which is in this environment.
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    model = gp.Model(name="sir")
    sizes = {"S": N - i0, "I": i0, "R": 0}
    model.add_species(
        [gp.Species(name=k, initial_value=n, mode="discrete") for k, n in sizes.items()]
    )
    model.add_parameter(
        [gp.Parameter("b", expression=beta / N), gp.Parameter("g", expression=gamma)]
    )
    model.add_reaction(gp.Reaction("infection", {"S": 1, "I": 1}, {"I": 2}, rate="b"))
    model.add_reaction(gp.Reaction("recovery", {"I": 1}, {"R": 1}, rate="g"))
    model.timespan(np.array([0.0, t_end]))
    solver = gp.SSACSolver(model=model)

    def run() -> np.ndarray:
        results = solver.run(number_of_trajectories=paths, seed=1)
        return np.array([path["S"][-1] for path in results])

    return run
