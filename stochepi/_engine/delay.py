"""A delay on the step grid: the weight of each earlier step, and the history before the start."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._checks.memory import require_memory
from .._checks.sampling import sample, sample_numbers
from .._checks.validation import Floats, one_of, real_array, shown
from .._core.delay import DelayLine
from .._system.delay_kernels import TabulatedKernel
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


class Delayed(NamedTuple):
    """A delayed value that a model uses, with the kernel's names for its two parts."""

    compartment: str
    delay: float
    kernel: Kernel
    present_rate: str
    past_rate: str


@dataclass(frozen=True)
class Delay:
    """One delayed value on a grid."""

    value: Delayed
    span: float  # the delay in steps
    history_span: float  # the same for the longest delay of this compartment
    taps: Taps
    history: Floats | None  # (lag, group), if all paths share it

    @property
    def depth(self) -> int:
        return math.ceil(self.span)

    @property
    def bytes_per_lane(self) -> int:
        return 8 * (self.depth + self.taps.window)

    def lines(
        self, model: "Model", own_history: Floats | None, initial: Floats, paths: int, lanes: int
    ) -> Iterator[DelayLine]:
        """One for each group."""
        layout, taps = model._layout, self.taps
        source = model.compartments.index(self.value.compartment)
        history = initial[source][None]  # (lag, group, path)
        if own_history is not None:
            history = _by_lag(own_history, self.history_span)[:, None]
        elif self.history is not None:
            history = self.history[..., None]
        history = np.broadcast_to(history[: self.depth + 1], (self.depth + 1, layout.groups, paths))
        for group in range(layout.groups):
            yield DelayLine(
                group * layout.compartments + source,
                group * len(layout.rate_names) + layout.rate_names.index(self.value.past_rate),
                history[:, group],
                taps.lags,
                taps.weights,
                taps.window,
                taps.window_weight,
                lanes,
            )


def delays_on_grid(model: "Model", history: dict[str, Any], dt: float) -> tuple[Delay, ...]:
    delays = []
    for value in model._delayed:
        longest = max(d.delay for d in model._delayed if d.compartment == value.compartment)
        past = history.get(value.compartment)
        tabulated = isinstance(value.kernel, TabulatedKernel) or past is not None
        require_memory(
            8 * (12 if tabulated else 2) * (longest / dt) * (model._groups or 1),
            f"the history for delay={longest:g} at dt={dt:g} ({longest / dt:.3g} steps)",
            "use a larger dt or a shorter delay",
        )
        history_span = in_steps(longest, dt)
        if callable(past):
            ages = np.minimum(np.arange(math.ceil(history_span) + 1) * dt, longest)
            past = _sampled_history(past, 0.0 - ages, model._groups)
        elif past is not None:
            past = _by_lag(past, history_span)
        taps = Taps.on_grid(value.delay, value.kernel, dt)
        delays.append(Delay(value, in_steps(value.delay, dt), history_span, taps, past))
    return tuple(delays)


def _sampled_history(function: Any, times: Floats, groups: int | None) -> Floats:
    values = (sample if groups else sample_numbers)("history", function, times)
    if values.shape[1:] not in ((), (groups,)):
        raise ValueError(
            f"history must return a number or one for each of the {groups} groups; got shape "
            f"{values.shape[1:]}"
        )
    return values.reshape(len(times), -1)


def read_history(model: "Model", history: Any) -> tuple[dict[str, Any], Floats | None]:
    """What paths share, by compartment: a function, or values shaped (time, group). And what they
    do not, shaped (time, path)."""
    if history is None:
        return {}, None
    delayed = list(dict.fromkeys(value.compartment for value in model._delayed))
    if not delayed:
        raise ValueError(f"history must be None for a model without a delay; got {shown(history)}")
    if not isinstance(history, Mapping):
        if len(delayed) > 1:
            raise ValueError(
                f"history must be a mapping, since {' and '.join(delayed)} are both delayed; got "
                f"{shown(history)}"
            )
        history = {delayed[0]: history}
    shared = {
        one_of("a key of history", name, delayed): _read_past(past, model._groups)
        for name, past in history.items()
    }
    for past in shared.values():
        if not (model._groups or callable(past)) and past.shape[1] > 1:
            if len(delayed) > 1:
                raise ValueError("history can differ by path only if one compartment is delayed")
            return {}, past
    return shared, None


def _read_past(past: Any, groups: int | None) -> Any:
    if callable(past):
        return past
    values = real_array("history", past)
    if values.ndim > 2 or values.size == 0 or (groups and values.shape[-1:] not in ((), (groups,))):
        shapes = f"({groups},) or (times, {groups})" if groups else "(times,) or (paths, times)"
        raise ValueError(
            "history must be a number, a function of time, or equally spaced values, oldest first, "
            f"shaped {shapes}; got shape {values.shape}"
        )
    return np.atleast_2d(values) if groups else np.atleast_2d(values).T


def mean_history(model: "Model", delays: tuple[Delay, ...], own: Floats | None) -> Any:
    """As the argument ``history`` takes it."""
    if own is not None:
        return own.mean(axis=1)
    if not delays:
        return None
    pasts = {d.value.compartment: d.history[::-1] for d in delays if d.history is not None}
    return {
        name: np.broadcast_to(past, (len(past), model._groups)) if model._groups else past[:, 0]
        for name, past in pasts.items()
    } or None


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
