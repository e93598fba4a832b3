"""Sums over the noise matrix of SIRS, whose rows are transmission and the deaths of S, I and R."""

import functools
from types import SimpleNamespace
from typing import Any

import numpy as np


def covariance(p: SimpleNamespace, i: int, j: int) -> Any:
    # Summed in a fixed order: a BLAS product would round differently from machine to machine.
    return functools.reduce(np.add, p.noise[i] * p.noise[j])


def effective_rates(p: SimpleNamespace) -> tuple[Any, Any]:
    """Give the paper's b and k, which are transmission and removal as log I feels them."""
    return p.transmission + covariance(p, 0, 2), p.death_i + p.recovery + covariance(p, 2, 2) / 2
