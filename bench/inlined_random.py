"""Random numbers for Numba that cost no call: xoshiro256++, and a ziggurat of 256 layers.

Each function takes the generator's state, and returns the new one with its draw.
"""

from typing import Any

import numba
import numpy as np

_u = np.uint64
SEED = (
    _u(0x9E3779B97F4A7C15),
    _u(0xBF58476D1CE4E5B9),
    _u(0x94D049BB133111EB),
    _u(0x2545F4914F6CDD1D),
)


def seeded(seed: int) -> tuple:
    return tuple(np.random.SeedSequence(seed).generate_state(4, np.uint64))


def _layers(tail: float = 3.6541528853610088, area: float = 0.00492867323399) -> np.ndarray:
    edges = [area / np.exp(-tail * tail / 2), tail]
    while len(edges) < 256:
        edges.append(np.sqrt(-2 * np.log(area / edges[-1] + np.exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0.0])


_EDGE = _layers()
_HEIGHT = np.exp(-_EDGE * _EDGE / 2)


@numba.njit(fastmath=True, inline="always")
def next_word(g: Any) -> Any:
    """xoshiro256++, with its state in registers."""
    a, b, c, d = g
    s = a + d
    c, d = c ^ a, d ^ b
    word = ((s << _u(23)) | (s >> _u(41))) + a
    return word, (a ^ d, b ^ c, c ^ (b << _u(17)), (d << _u(45)) | (d >> _u(19)))


@numba.njit(fastmath=True, inline="always")
def uniform(g: Any) -> Any:
    word, g = next_word(g)
    return (np.int64(word >> _u(11)) + 0.5) * 2.0**-53, g


@numba.njit(fastmath=True, inline="always")
def _point_in_a_layer(g: Any) -> Any:
    word, g = next_word(g)
    layer = np.int64(word & _u(255))
    return (np.int64(word) >> 11) * 2.0**-52 * _EDGE[layer], layer, g


@numba.njit(fastmath=True)
def _rare_normal(g: Any, x: float, layer: int) -> Any:
    while True:
        u, g = uniform(g)
        if layer == 0:
            v, g = uniform(g)
            beyond = -np.log(u) / _EDGE[1]
            if -2 * np.log(v) > beyond * beyond:
                return np.copysign(_EDGE[1] + beyond, x), g
            continue
        if _HEIGHT[layer] + u * (_HEIGHT[layer + 1] - _HEIGHT[layer]) < np.exp(-x * x / 2):
            return x, g
        x, layer, g = _point_in_a_layer(g)
        if abs(x) < _EDGE[layer + 1]:
            return x, g


@numba.njit(fastmath=True, forceinline=True)
def normal(g: Any) -> Any:
    x, layer, g = _point_in_a_layer(g)
    if abs(x) < _EDGE[layer + 1]:
        return x, g
    return _rare_normal(g, x, layer)
