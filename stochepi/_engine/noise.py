"""Making the core's sources of noise for a batch of paths."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._core.brownian import (
    Brownian,
    Coarsened,
    Generated,
    Mirrored,
    Supplied,
    ThreePoint,
    Uniforms,
)
from .setup import Paths, Setup, for_every_path

Numbers = NDArray[np.uint64]


def step_noise(setup: Setup, paths: Paths, noises: int) -> Brownian:
    """Make the increments of a scheme's steps, or the binomial scheme's uniforms."""
    if setup.scheme == "binomial":
        return _paired(setup, paths.numbers, lambda own: Uniforms(noises, setup.key, own))
    dt = setup.grid.dt / setup.merged_steps
    if paths.inputs.increments is None:
        law = ThreePoint if setup.three_point else Generated
        noise = _paired(setup, paths.numbers, lambda own: law(noises, dt, setup.key, own))
    else:
        noise = Supplied(for_every_path(paths.inputs.increments, len(paths)).transpose(2, 0, 1))
    if setup.merged_steps > 1 or setup.skipped_steps:
        noise = Coarsened(noise, setup.merged_steps, setup.skipped_steps)
    return noise


def unit_normals(setup: Setup, numbers: Numbers, noises: int, key: tuple[int, int]) -> Brownian:
    return _paired(setup, numbers, lambda own: Generated(noises, 1.0, key, own))


def _paired(setup: Setup, numbers: Numbers, source: Callable[[Numbers], Brownian]) -> Brownian:
    """An antithetic pair has the stream of its first path."""
    return Mirrored(source(numbers[::2].copy())) if setup.antithetic else source(numbers)
