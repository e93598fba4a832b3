"""Models with a random transmission rate, as an expert would write them for Numba.

Each returns the final I of every path. SISV has the numbers of Zhao and Jiang's Example 7.
"""

from typing import Any

import numpy as np

from inlined_random import SEED, normal, uniform
from numba_peer import compiled, inlined


@inlined
def _milstein(s: float, i: float, v: float, beta: float, dt: float, g: Any) -> Any:
    scale, square = 0.1 * np.sqrt(dt), 0.01 * dt
    x, g = normal(g)
    y, g = normal(g)
    w, g = normal(g)
    x, y, w, cases = scale * x, scale * y, scale * w, beta * s * i
    return (
        s + (0.81 - cases - 0.5 * s + 0.1 * i + 0.2 * v) * dt + s * (x + 0.5 * (x * x - square)),
        i + (cases - 0.6 * i) * dt + i * (y + 0.5 * (y * y - square)),
        v + (0.09 + 0.1 * s - 0.6 * v) * dt + v * (w + 0.5 * (w * w - square)),
        g,
    )


@compiled
def reverting_sisv(
    paths: int, steps: int, dt: float, level: float, reversion: float, volatility: float
) -> np.ndarray:
    deviation, kept = volatility / np.sqrt(2 * reversion), np.exp(-reversion * dt)
    kick, out, g = deviation * np.sqrt(1 - kept * kept), np.empty(paths), SEED
    for path in range(paths):
        z, g = normal(g)
        s, i, v, x = 0.8, 0.4, 0.5, deviation * z
        for _ in range(steps):
            s, i, v, g = _milstein(s, i, v, level * np.exp(x), dt, g)
            z, g = normal(g)
            x = kept * x + kick * z
        out[path] = i
    return out


@compiled
def switching_sisv(
    paths: int, steps: int, dt: float, low: float, high: float, rate: float
) -> np.ndarray:
    out, g = np.empty(paths), SEED
    for path in range(paths):
        u, g = uniform(g)
        s, i, v, beta = 0.8, 0.4, 0.5, low if u < 0.5 else high
        u, g = uniform(g)
        wait = -np.log(u) / rate
        for _ in range(steps):
            s, i, v, g = _milstein(s, i, v, beta, dt, g)
            wait -= dt
            while wait < 0:
                u, g = uniform(g)
                beta, wait = low + high - beta, wait - np.log(u) / rate
        out[path] = i
    return out


@compiled
def reverting_sis(
    paths: int, steps: int, dt: float, level: float, reversion: float, volatility: float
) -> np.ndarray:
    """Euler's steps, in a population of 1 with the recovery rate 0.5."""
    deviation, kept = volatility / np.sqrt(2 * reversion), np.exp(-reversion * dt)
    kick, out, g = deviation * np.sqrt(1 - kept * kept), np.empty(paths), SEED
    for path in range(paths):
        z, g = normal(g)
        i, x = 0.4, deviation * z
        for _ in range(steps):
            i += (level * np.exp(x) * (1 - i) - 0.5) * i * dt
            z, g = normal(g)
            x = kept * x + kick * z
        out[path] = i
    return out
