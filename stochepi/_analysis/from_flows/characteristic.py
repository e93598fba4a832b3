"""The steady growth of a delayed infection without noise, from its characteristic equation."""

import numpy as np

from ..._checks.validation import Floats
from ..._system.delay_kernels import TabulatedKernel
from ..._system.description import Delayed, Description
from .linearised import Linearised

_LAGS = 1024


def steady_growth(linearised: Linearised, description: Description) -> tuple[float, Floats]:
    """Find the rate z, and the matrix by which an infection that grows as exp(zt) changes.

    Where the past holds the infection back there may be no such rate, and the delay is ignored.
    """
    from scipy.optimize import brentq

    system = description.system
    delays = dict(zip(system.delayed, description.delays, strict=True))
    delays = {node: delay for node, delay in delays.items() if delay.compartment in system.infected}
    present, slopes = linearised.slopes_by_delay(
        linearised.dynamics, linearised.near, list(delays), linearised.infected
    )
    links = list(zip(slopes, delays.values(), strict=True))
    longest = max(delay.delay for delay in delays.values())
    if not longest or not all((link >= 0).all() for link, _ in links):
        return 0.0, linearised.growth

    def matrix(z: float) -> Floats:
        found: Floats = present + sum(link * _discount(delay, z) for link, delay in links)
        return found

    def excess(z: float) -> float:
        return float(np.linalg.eigvals(matrix(z)).real.max()) - z

    # The root lies between 0 and the rate without delay.
    undelayed = excess(0.0)
    end = max(undelayed, -200 / longest)
    if not undelayed * excess(end) < 0:
        return 0.0, linearised.growth
    rate = float(brentq(excess, 0.0, end, xtol=1e-12 / longest))
    return rate, matrix(rate)


def _discount(delayed: Delayed, z: float) -> float:
    """Give the delayed value of exp(zt), as a share of its present one."""
    if delayed.kernel is None:
        return float(np.exp(-z * delayed.delay))
    edges = np.linspace(0, delayed.delay, _LAGS + 1)
    lags, masses = (edges[1:] + edges[:-1]) / 2, np.ones(_LAGS)
    if isinstance(delayed.kernel, TabulatedKernel):
        lags, masses = delayed.kernel.masses_between(edges)
    return float(np.average(np.exp(-z * lags), weights=masses))
