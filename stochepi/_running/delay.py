"""A delay on the step grid: the weight of each earlier step, and the history before the start."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._core.delay import DelayLine
from .._delay_kernels import TabulatedKernel
from .._memory import require_memory
from .._tabulate import sample
from .._validation import Floats, real_array, shown
from .grid import in_steps

if TYPE_CHECKING:
    from .._models.model import Model

Kernel: TypeAlias = str | TabulatedKernel | None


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
    def on_grid(cls, delay: float, kernel: Kernel, dt: float) -> "Taps":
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
    """One delayed value."""

    source: int
    past_rate: str
    span: float  # the delay in steps
    taps: Taps
    history: Floats | None  # (lag, 1), if all paths share it

    @classmethod
    def on_grid(
        cls, source: int, past_rate: str, delay: float, kernel: Kernel, history: Any, dt: float
    ) -> "Delay":
        tabulated = isinstance(kernel, TabulatedKernel) or history is not None
        require_memory(
            8 * (12 if tabulated else 2) * (delay / dt),
            f"the history for delay={delay:g} at dt={dt:g} ({delay / dt:.3g} steps)",
            "use a larger dt or a shorter delay",
        )
        span = in_steps(delay, dt)
        if callable(history):
            ages = np.minimum(np.arange(math.ceil(span) + 1) * dt, delay)
            history = sample("history", history, 0.0 - ages)[:, None]
        elif history is not None:
            history = _by_lag(history, span)
        return cls(source, past_rate, span, Taps.on_grid(delay, kernel, dt), history)

    @property
    def depth(self) -> int:
        return math.ceil(self.span)

    @property
    def bytes_per_lane(self) -> int:
        return 8 * (self.depth + self.taps.window)

    def line(
        self,
        rate_names: tuple[str, ...],
        own_history: Floats | None,
        initial: Floats,
        paths: int,
        lanes: int,
    ) -> DelayLine:
        history = self.history if own_history is None else _by_lag(own_history, self.span)
        taps = self.taps
        return DelayLine(
            self.source,
            rate_names.index(self.past_rate),
            np.broadcast_to(
                initial[self.source] if history is None else history, (self.depth + 1, paths)
            ),
            taps.lags,
            taps.weights,
            taps.window,
            taps.window_weight,
            lanes,
        )


def read_history(model: "Model", history: Any) -> Any:
    """A function as it is; values as an array shaped (time, path)."""
    if history is not None and not hasattr(model, "delay"):
        raise ValueError(f"history must be None for a model without a delay; got {shown(history)}")
    if history is None or callable(history):
        return history
    values = real_array("history", history)
    if values.ndim > 2 or values.size == 0:
        raise ValueError(
            "history must be a number, a function of time, or equally spaced values, oldest first, "
            f"shaped (times,) or (paths, times); got shape {values.shape}"
        )
    return np.atleast_2d(values).T


def _by_lag(history: Floats, span: float) -> Floats:
    """Equally spaced values over so many steps, at each whole step before time 0."""
    values = history[::-1]
    if len(values) == 1 or span == 0:
        return values[:1]
    require_memory(
        3 * 8 * span * values.shape[1],
        f"the history of {values.shape[1]} paths over {span:.3g} steps",
        "use a larger dt or fewer paths",
    )
    position = np.minimum(np.arange(math.ceil(span) + 1) / span, 1) * (len(values) - 1)
    newer = np.minimum(position.astype(np.intp), len(values) - 2)
    older_share = (position - newer)[:, None]
    between: Floats = values[newer] + older_share * (values[newer + 1] - values[newer])
    return between
