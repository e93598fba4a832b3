"""A delay on the step grid: the weight of each earlier step, and the history before the start."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core.delay import DelayLine
from ._delay_kernels import TabulatedKernel
from ._grid import in_steps
from ._memory import require_memory
from ._tabulate import sample
from ._validation import Floats, real_array


@dataclass(frozen=True)
class Taps:
    """J[n] = present·I[n] + window_weight·(I[n−1] + … + I[n−window]) + Σ weights·I[n − lags].

    These are the kernel's exact integrals against I interpolated linearly between steps.
    """

    present: float
    lags: NDArray[np.intp]
    weights: Floats
    window: int = 0
    window_weight: float = 0.0

    @classmethod
    def on_grid(cls, delay: float, kernel: str | TabulatedKernel | None, dt: float) -> "Taps":
        span = in_steps(delay, dt)
        whole, part = int(span), span % 1
        if kernel is None or span == 0:
            return cls._of({whole: 1 - part, whole + 1: part})
        if isinstance(kernel, TabulatedKernel):
            edges = np.append(np.minimum(np.arange(math.ceil(span)) * dt, delay), delay)
            middles, masses = kernel.masses_between(edges)
            lag = np.minimum(middles // dt, len(edges) - 2).astype(np.intp)
            later = np.clip(middles / dt - lag, 0.0, 1.0)
            weights = np.zeros(len(edges))
            weights += np.bincount(lag, masses * (1 - later), len(edges))
            weights += np.bincount(lag + 1, masses * later, len(edges))
            lags = np.flatnonzero(weights[1:]) + 1
            return cls(float(weights[0]), lags, weights[lags])
        ends = {whole: part * (1 - part / 2) / span, whole + 1: part * part / 2 / span}
        if whole:
            ends[0] = 0.5 / span
            ends[whole] += 0.5 / span
        return cls._of(ends, max(whole - 1, 0), 1 / span if whole else 0.0)

    @classmethod
    def _of(cls, by_lag: dict[int, float], window: int = 0, window_weight: float = 0.0) -> "Taps":
        lags = [lag for lag, weight in by_lag.items() if lag and weight]
        weights = np.array([by_lag[lag] for lag in lags], dtype=float)
        return cls(
            by_lag.get(0, 0.0), np.array(lags, dtype=np.intp), weights, window, window_weight
        )


@dataclass(frozen=True)
class Delay:
    """One delayed value. ``history`` is shaped (lag, path), with length 1 where it is constant."""

    source: int
    past_rate: str
    depth: int
    taps: Taps
    history: Floats

    @property
    def bytes_per_lane(self) -> int:
        return 8 * (self.depth + self.taps.window)

    def line(self, rate_names: tuple[str, ...], paths: int, lanes: int) -> DelayLine:
        taps = self.taps
        return DelayLine(
            self.source,
            rate_names.index(self.past_rate),
            np.broadcast_to(self.history, (self.depth + 1, paths)),
            taps.lags,
            taps.weights,
            taps.window,
            taps.window_weight,
            lanes,
        )


def delay_depth(delay: float, dt: float, arrays: int) -> int:
    """Steps back that the delay reaches, after checking that so many such arrays fit."""
    require_memory(
        8 * arrays * (delay / dt),
        f"the history for delay={delay:g} at dt={dt:g} ({delay / dt:.3g} steps)",
        "use a larger dt or a shorter delay",
    )
    return math.ceil(in_steps(delay, dt))


def read_history(history: Any) -> Any:
    """A function as it is; values as an array shaped (path, time)."""
    if history is None or callable(history):
        return history
    values = real_array("history", history)
    if values.ndim > 2 or values.size == 0:
        raise ValueError(
            "history must be a number, a function of time, or equally spaced values, oldest first, "
            f"shaped (times,) or (paths, times); got shape {values.shape}"
        )
    return np.atleast_2d(values)


def history_by_lag(history: Any, start: Floats, delay: float, dt: float, depth: int) -> Floats:
    """What ``read_history`` gave, at whole steps before time 0; ``start`` stands in for None."""
    if history is None:
        return start[None]
    ages = np.minimum(np.arange(depth + 1) * dt, delay)
    if callable(history):
        return sample("history", history, 0.0 - ages)[:, None]
    values: Floats = history.T[::-1]
    if len(values) == 1 or delay == 0:
        return values[:1]
    require_memory(
        3 * 8 * len(ages) * values.shape[1],
        f"the history of {values.shape[1]} paths at dt={dt:g}",
        "use a larger dt or fewer paths",
    )
    position = ages / delay * (len(values) - 1)
    newer = np.minimum(position.astype(np.intp), len(values) - 2)
    older_share = (position - newer)[:, None]
    between: Floats = values[newer] + older_share * (values[newer + 1] - values[newer])
    return between
