"""The growth rate of a rare infection under a delay, without noise."""

import math

import numpy as np

from ..._checks.validation import Floats
from ..._system.delay_kernels import DelayKernel, TabulatedKernel


def _log_mean_decay(x: Floats) -> Floats:
    """Take the log of the mean of e^(−xs) for s in [0, 1]."""
    size = np.maximum(np.abs(x), 1e-300)
    logs: Floats = np.log(-np.expm1(-size) / size) + np.maximum(-x, 0)
    return logs


def log_transform(rate: float, delay: float, kernel: DelayKernel) -> float:
    """Evaluate log ∫ f(s)·e^(−rate·s) ds."""
    if kernel is None:
        return -rate * delay
    edges, masses = np.array([0.0, delay]), np.ones(1)
    if isinstance(kernel, TabulatedKernel):
        edges, masses = kernel.edges, kernel.masses
    logs = (_log_mean_decay(rate * np.diff(edges)) - rate * edges[:-1])[masses > 0]
    return float(logs.max() + np.log(masses[masses > 0] @ np.exp(logs - logs.max())))


def growth_rate(pressure: float, removal: float, delay: float, kernel: DelayKernel) -> float:
    """Find the real root of z + removal = pressure·∫ f(s)·e^(−zs) ds. A delay only slows it."""
    from scipy.optimize import brentq

    def excess(z: float) -> float:
        exponent = math.log(pressure) + log_transform(z, delay, kernel)
        return z + removal - math.exp(min(exponent, 700))

    undelayed = pressure - removal
    if not (pressure and delay):
        return undelayed
    low, high = sorted((0.0, undelayed))
    if excess(low) >= 0 or excess(high) <= 0:
        return min(low, high, key=lambda z: abs(excess(z)))
    return float(brentq(excess, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000))
