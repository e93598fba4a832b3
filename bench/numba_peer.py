"""The five models as an expert would write them for Numba, with the generator in the loop.

Each takes the generator's state and its paper's scheme, and returns the final I of every path.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from numpy import ndarray

from inlined_random import normal, seeded

compiled = numba.njit(fastmath=True, nogil=True, error_model="numpy")
inlined = numba.njit(fastmath=True, error_model="numpy", forceinline=True)


@inlined
def _sisv_constants(dt: float, p: tuple, noise: ndarray) -> tuple:
    recruitment, at_birth, transmission, death, vaccination, recovery, waning, disease_death = p
    s, i, v = noise[0] * np.sqrt(dt), noise[1] * np.sqrt(dt), noise[2] * np.sqrt(dt)
    keep_s = 1 - (death + vaccination) * dt - 0.5 * s * s
    keep_i = 1 - (death + recovery + disease_death) * dt - 0.5 * i * i
    keep_v = 1 - (death + waning) * dt - 0.5 * v * v
    to_s, to_v = (1 - at_birth) * recruitment * dt, at_birth * recruitment * dt
    beta, gamma, back, jab = transmission * dt, recovery * dt, waning * dt, vaccination * dt
    return s, i, v, keep_s, keep_i, keep_v, to_s, to_v, beta, gamma, back, jab


@inlined
def _sisv_step(state: tuple, a: float, b: float, c: float, constants: tuple) -> tuple:
    s, i, v, keep_s, keep_i, keep_v, to_s, to_v, beta, gamma, back, jab = constants
    S, I, V = state
    a, b, c, infections = s * a, i * b, v * c, beta * S * I
    return (
        S * (keep_s + a * (1 + 0.5 * a)) - infections + gamma * I + back * V + to_s,
        I * (keep_i + b * (1 + 0.5 * b)) + infections,
        V * (keep_v + c * (1 + 0.5 * c)) + jab * S + to_v,
    )


@compiled
def sisv(
    g: tuple, paths: int, steps: int, dt: float, x: ndarray, p: tuple, noise: ndarray
) -> ndarray:
    constants, final = _sisv_constants(dt, p, noise), np.empty(paths)
    for path in range(paths):
        state = x[0], x[1], x[2]
        for _ in range(steps):
            a, g = normal(g)
            b, g = normal(g)
            c, g = normal(g)
            state = _sisv_step(state, a, b, c, constants)
        final[path] = state[1]
    return final


@compiled
def antithetic_sisv(
    g: tuple, paths: int, steps: int, dt: float, x: ndarray, p: tuple, noise: ndarray
) -> ndarray:
    """Two paths step side by side on one set of normals."""
    constants, final = _sisv_constants(dt, p, noise), np.empty(paths)
    for path in range(0, paths, 2):
        one = other = x[0], x[1], x[2]
        for _ in range(steps):
            a, g = normal(g)
            b, g = normal(g)
            c, g = normal(g)
            one = _sisv_step(one, a, b, c, constants)
            other = _sisv_step(other, -a, -b, -c, constants)
        final[path], final[path + 1] = one[1], other[1]
    return final


@compiled
def sirs(
    g: tuple, paths: int, steps: int, dt: float, x: ndarray, p: tuple, noise: ndarray
) -> ndarray:
    """For diagonal noise, as in the paper's example."""
    recruitment, transmission, death_s, death_i, death_r, recovery, waning = p
    w0, w1, w2, w3 = np.diag(noise) * np.sqrt(dt)
    keep_s, keep_i = 1 - death_s * dt, 1 - (death_i + recovery) * dt
    keep_r = 1 - (death_r + waning) * dt
    births, beta, gamma, back = recruitment * dt, transmission * dt, recovery * dt, waning * dt
    final = np.empty(paths)
    for path in range(paths):
        S, I, R = x
        for _ in range(steps):
            z, g = normal(g)
            a, g = normal(g)
            b, g = normal(g)
            c, g = normal(g)
            infections = S * I * (beta + w0 * z)
            S, I, R = (
                S * (keep_s - w1 * a) - infections + back * R + births,
                I * (keep_i - w2 * b) + infections,
                R * (keep_r - w3 * c) + gamma * I,
            )
        final[path] = I
    return final


@compiled
def nonlinear_sirs(
    g: tuple, paths: int, steps: int, dt: float, x: ndarray, p: tuple, noise: float
) -> ndarray:
    """For the exponent 2, as in the paper's examples."""
    recruitment, transmission, death, recovery, disease_death, waning, saturation = p
    keep_s, keep_i = 1 - death * dt, 1 - (death + recovery + disease_death) * dt
    keep_r, sigma = 1 - (death + waning) * dt, noise * np.sqrt(dt)
    births, beta, gamma, back = recruitment * dt, transmission * dt, recovery * dt, waning * dt
    final = np.empty(paths)
    for path in range(paths):
        S, I, R = x
        for _ in range(steps):
            z, g = normal(g)
            infections = S * I * (beta + sigma * z) / (1 + saturation * I * I)
            S, I, R = (
                S * keep_s - infections + back * R + births,
                I * keep_i + infections,
                R * keep_r + gamma * I,
            )
        final[path] = I
    return final


@compiled
def delayed_sirs(
    g: tuple, paths: int, steps: int, dt: float, x: ndarray, p: tuple, noise: float
) -> ndarray:
    """For a delay of whole steps and no saturation, as in the paper's examples."""
    recruitment, transmission, death, recovery, disease_death, waning, delay = p
    keep_s, keep_i = 1 - death * dt, 1 - (death + recovery + disease_death) * dt
    keep_r, sigma = 1 - (death + waning) * dt, noise * np.sqrt(dt)
    births, beta, gamma, back = recruitment * dt, transmission * dt, recovery * dt, waning * dt
    final, ring = np.empty(paths), np.empty(round(delay / dt))
    for path in range(paths):
        S, I, R = x
        ring[:], oldest = I, 0
        for _ in range(steps):
            z, g = normal(g)
            kick, infections = sigma * z, beta * S * ring[oldest]
            ring[oldest] = I
            oldest = oldest + 1 if oldest + 1 < len(ring) else 0
            S, I, R = (
                S * (keep_s + kick) - infections + back * R + births,
                I * (keep_i + kick) + infections,
                R * (keep_r + kick) + gamma * I,
            )
        final[path] = I
    return final


@compiled
def multigroup_seir(
    g: tuple, paths: int, steps: int, dt: float, x: ndarray, p: tuple, noise: ndarray
) -> ndarray:
    transmission, recruitment, death_s, death_e, death_i, progression, recovery = p
    s, e, i = noise[0] * np.sqrt(dt), noise[1] * np.sqrt(dt), noise[2] * np.sqrt(dt)
    keep_s = 1 - death_s * dt - 0.5 * s * s
    keep_e = 1 - (death_e + progression) * dt - 0.5 * e * e
    keep_i = 1 - (death_i + recovery) * dt - 0.5 * i * i
    births, beta, onset = recruitment * dt, transmission * dt, progression * dt
    n = len(births)
    final, force = np.empty((paths, n)), np.empty(n)
    for path in range(paths):
        S, E, I = x[0].copy(), x[1].copy(), x[2].copy()
        for _ in range(steps):
            for k in range(n):
                total = 0.0
                for j in range(n):
                    total += beta[k, j] * I[j]
                force[k] = total
            for k in range(n):
                a, g = normal(g)
                b, g = normal(g)
                c, g = normal(g)
                a, b, c, infections = s[k] * a, e[k] * b, i[k] * c, S[k] * force[k]
                S[k] = S[k] * (keep_s[k] + a * (1 + 0.5 * a)) - infections + births[k]
                I[k] = I[k] * (keep_i[k] + c * (1 + 0.5 * c)) + onset[k] * E[k]
                E[k] = E[k] * (keep_e[k] + b * (1 + 0.5 * b)) + infections
        final[path] = I
    return final


@compiled
def normals(g: tuple, count: int) -> float:
    total = 0.0
    for _ in range(count):
        z, g = normal(g)
        total += z
    return total


SHARED = "recruitment transmission death recovery disease_death waning"
LOOPS = {
    "SISV": (
        sisv,
        "recruitment vaccinated_at_birth transmission death vaccination recovery waning "
        "disease_death",
    ),
    "SIRS": (sirs, "recruitment transmission death_s death_i death_r recovery waning"),
    "NonlinearSIRS": (nonlinear_sirs, f"{SHARED} saturation"),
    "DelayedSIRS": (delayed_sirs, f"{SHARED} delay"),
    "MultiGroupSEIR": (
        multigroup_seir,
        "transmission recruitment death_s death_e death_i progression recovery",
    ),
}


def simulate(
    model: Any,
    initial: dict[str, Any],
    dt: float,
    steps: int,
    paths: int,
    threads: int,
    antithetic: bool,
) -> ndarray:
    loop, names = LOOPS[type(model).__name__]
    if antithetic:
        loop = {sisv: antithetic_sisv}[loop]
    values = (getattr(model, name) for name in names.split())
    p = tuple(np.array(value) if np.ndim(value) else value for value in values)
    x = np.array(np.broadcast_arrays(*(initial[name] for name in model.compartments)), float)
    grouped = loop is multigroup_seir
    noise = np.array([model.noise_s, model.noise_e, model.noise_i]) if grouped else model.noise

    def share(seed: int) -> ndarray:
        return loop(seeded(seed), paths // threads, steps, dt, x, p, noise)

    if threads == 1:
        return share(0)
    with ThreadPoolExecutor(threads) as pool:
        return np.concatenate(list(pool.map(share, range(threads))))
