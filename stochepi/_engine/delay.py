"""A delay on the step grid: the weight of each earlier step, and the history before the start."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.dates import has_dates
from .._checks.memory import require_memory
from .._checks.sampling import sample, sample_numbers
from .._checks.validation import Floats, one_of, real_array, shown
from .._compiler.rows import past_rate
from .._core.delay import DelayLine
from .._system.alignment.by_group import groups_last, names_groups, order_of
from .._system.alignment.by_name import by_name, own_spelling, respelled
from .._system.alignment.by_time import times_first, times_of
from .._system.alignment.own_labels import InOrder
from .._system.alignment.tables import Axis, Table, is_labelled, table_of
from .._system.clock import Clock
from .._system.delay_kernels import DelayKernel, TabulatedKernel
from .._system.description import Description
from .._system.groups import Groups
from .grid import in_steps
from .wiring import Wiring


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
    def on_grid(cls, delay: float, kernel: DelayKernel, dt: float) -> "Taps":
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
class TimedHistory:
    """A history that came with an index of times, which need not be equally spaced."""

    times: Floats  # increasing
    values: Floats  # (time, group)

    def positions(self, times: Floats, delay: float) -> Floats:
        """Find some times among the rows, where 1.5 is halfway from the second to the third."""
        first, last = self.times[[0, -1]]
        slack = 1e-9 * delay  # for round-off in the index
        if first > slack - delay or last < -slack:
            raise ValueError(
                f"the index of history must cover the times from {0 - delay:g} to 0, counted from "
                f"the start; got {first:g} to {last:g}. For equally spaced values over the "
                "delay, pass a plain array"
            )
        return np.interp(times, self.times, np.arange(len(self.times)))


@dataclass(frozen=True)
class Delay:
    """One delayed value on a grid."""

    compartment: str
    number: int  # among the model's delayed values
    span: float  # the delay in steps
    history_span: float  # the same for the longest delay of this compartment
    taps: Taps
    history: Floats | None  # (lag, group), if all paths share it; or the mean of timed ones
    positions: Floats | None = None  # of each lag among the rows of a history with times

    @property
    def depth(self) -> int:
        return math.ceil(self.span)

    @property
    def bytes_per_lane(self) -> int:
        return 8 * (self.depth + self.taps.window)

    def lines(
        self, wiring: Wiring, own_history: Floats | None, initial: Floats, paths: int, lanes: int
    ) -> Iterator[DelayLine]:
        """Make a delay line for each group."""
        layout, taps = wiring.layout, self.taps
        source = wiring.description.compartments.index(self.compartment)
        history = initial[source][None]  # (lag, group, path)
        if own_history is not None and self.positions is not None:
            history = _between_rows(own_history, self.positions)[:, None]
        elif own_history is not None:
            history = _by_lag(own_history, self.history_span)[:, None]
        elif self.history is not None:
            history = self.history[..., None]
        history = np.broadcast_to(history[: self.depth + 1], (self.depth + 1, layout.groups, paths))
        for group in range(layout.groups):
            yield DelayLine(
                group * layout.compartments + source,
                group * len(layout.rate_rows) + layout.rate_rows[past_rate(self.number)],
                history[:, group],
                taps.lags,
                taps.weights,
                taps.window,
                taps.window_weight,
                lanes,
            )


def delays_on_grid(
    description: Description, history: dict[str, Any], dt: float
) -> tuple[Delay, ...]:
    delays = []
    for number, value in enumerate(description.delays):
        longest = max(d.delay for d in description.delays if d.compartment == value.compartment)
        past = history.get(value.compartment)
        tabulated = isinstance(value.kernel, TabulatedKernel) or past is not None
        require_memory(
            8 * (12 if tabulated else 2) * (longest / dt) * description.groups.size,
            f"the history for delay={longest:g} at dt={dt:g} ({longest / dt:.3g} steps)",
            "use a larger dt or a shorter delay",
        )
        history_span = in_steps(longest, dt)
        positions = None
        if callable(past) or isinstance(past, TimedHistory):
            times = 0.0 - np.minimum(np.arange(math.ceil(history_span) + 1) * dt, longest)
            if callable(past):
                past = sampled_history(past, times, description.groups)
            else:
                positions = past.positions(times, longest)
                past = _between_rows(past.values, positions)
        elif past is not None:
            past = _by_lag(past, history_span)
        taps = Taps.on_grid(value.delay, value.kernel, dt)
        span = in_steps(value.delay, dt)
        delays.append(Delay(value.compartment, number, span, history_span, taps, past, positions))
    return tuple(delays)


def sampled_history(function: Any, times: Floats, own: Groups) -> Floats:
    groups, ordered = own.count, InOrder("history", function, learn=True)
    values = (sample if groups else sample_numbers)("history", ordered, times)
    if values.ndim == 2 and (order := order_of("history", Axis(ordered.labels), own)):
        values = values.take(order, axis=1)
    if values.shape[1:] not in ((), (groups,)):
        raise ValueError(
            f"history must return a number or one for each of the {groups} groups; got shape "
            f"{values.shape[1:]}"
        )
    return values.reshape(len(times), -1)


def read_history(
    description: Description, history: Any, clock: Clock
) -> tuple[dict[str, Any], Floats | None]:
    """Split a history into what all paths share and what they do not.

    The first is by compartment: a function, values shaped (time, group), or a ``TimedHistory``. The
    second is shaped (time, path); if it has times, the first holds them with the paths' mean.
    """
    if history is None:
        return {}, None
    delayed = list(dict.fromkeys(value.compartment for value in description.delays))
    if not delayed:
        raise ValueError(f"history must be None for a model without a delay; got {shown(history)}")
    if not isinstance(history, Mapping) and is_labelled(history):
        table = table_of("history", history)
        history = by_name("history", table, description.compartments) or table
    if not isinstance(history, Mapping) or _is_one_past(history, description):
        if len(delayed) > 1:
            raise ValueError(
                f"history must be a mapping, since {' and '.join(delayed)} are both delayed; got "
                f"{shown(history)}"
            )
        history = {delayed[0]: history}
    shared = {
        one_of("a key of history", name, delayed): _read_past(past, description.groups, clock)
        for name, past in respelled("history", history, delayed).items()
    }
    for name, past in shared.items():
        values = past.values if isinstance(past, TimedHistory) else past
        if not (description.groups.count or callable(past)) and values.shape[1] > 1:
            if len(delayed) > 1:
                raise ValueError("history can differ by path only if one compartment is delayed")
            if isinstance(past, TimedHistory):
                return {name: TimedHistory(past.times, values.mean(axis=1, keepdims=True))}, values
            return {}, values
    return shared, None


def _is_one_past(history: Mapping[Any, Any], description: Description) -> bool:
    """Say whether a mapping's keys are times or groups, and not compartments."""
    compartments, keys = description.compartments, Axis(tuple(history))
    if not history or any(own_spelling(key, compartments) in compartments for key in history):
        return False
    return (
        keys.numbers is not None or has_dates(keys.keys) or names_groups(keys, description.groups)
    )


def _read_past(past: Any, groups: Groups, clock: Clock) -> Any:
    if isinstance(past, TimedHistory):
        return past
    if callable(past):
        return (lambda t: past(clock.origin + t)) if clock.origin else past
    if not is_labelled(past):
        return _equally_spaced(past, groups.count)
    table = table_of("history", past)
    if not 0 < len(table.axes) <= 2 or table.values.size == 0:
        return _equally_spaced(table.values, groups.count)
    if not groups.count:
        table = _time_first(table)
        values = _equally_spaced(table.values.T, None)
    elif len(table.axes) == 1 and _shows_time(table.axes[0], groups):
        values = _equally_spaced(table.values, None)  # the same in every group
    else:
        timed = [k for k, axis in enumerate(table.axes) if _shows_time(axis, groups)]
        table = groups_last("history", table, groups, usual=0 if timed == [1] else -1)
        values = _equally_spaced(table.values, groups.count)
    axis = table.axes[0]
    if not (axis.is_labelled or (axis.is_named_time and axis.keys is not None)):
        return values
    times = clock.elapsed(clock.numbers("the index of history", times_of("history", axis)))
    order = np.argsort(times)
    if not np.diff(times[order]).all():
        raise ValueError(f"the index of history must have each time once; got {shown(times)}")
    return TimedHistory(times[order], values[order])


def _shows_time(axis: Axis, groups: Groups) -> bool:
    """Tell times from the numbers of groups or of paths, which are never negative."""
    if axis.is_named_time or has_dates(axis.keys):
        return True
    if not axis.is_labelled or axis.numbers is None or names_groups(axis, groups):
        return False
    return bool((axis.numbers < 0).any())


def _time_first(table: Table) -> Table:
    """Tell times from paths. If nothing does, times are last, as in a plain array."""
    if len(table.axes) == 1 or any(axis.is_named_time for axis in table.axes):
        return times_first(table)
    rows, columns = table.axes
    are_paths = not rows.is_labelled or rows.has_text or rows.name == "path"
    if _shows_time(rows, Groups()) or not (are_paths or columns.is_labelled):
        return table
    return table.moved(1, 0)


def _equally_spaced(past: Any, groups: int | None) -> Floats:
    values = real_array("history", past)
    if values.ndim > 2 or values.size == 0 or (groups and values.shape[-1:] not in ((), (groups,))):
        shapes = f"({groups},) or (times, {groups})" if groups else "(times,) or (paths, times)"
        raise ValueError(
            "history must be a number, a function of time, or equally spaced values, oldest first, "
            f"shaped {shapes}; got shape {values.shape}"
        )
    return np.atleast_2d(values) if groups else np.atleast_2d(values).T


def mean_history(description: Description, delays: tuple[Delay, ...], own: Floats | None) -> Any:
    """Average the history over the paths, in the form that the argument ``history`` takes."""
    if own is not None and all(delay.positions is None for delay in delays):
        return own.mean(axis=1)
    groups, pasts = description.groups.count, {}
    for delay in delays:
        if delay.history is not None:
            past = delay.history[::-1]
            shaped = np.broadcast_to(past, (len(past), groups)) if groups else past[:, 0]
            pasts[delay.compartment] = shaped
    return pasts or None


def _by_lag(history: Floats, span: float) -> Floats:
    """Interpolate values spaced equally over so many steps, at each whole step before time 0."""
    values = history[::-1]
    if len(values) == 1 or span == 0:
        return values[:1]
    position = np.minimum(np.arange(math.ceil(span) + 1) / span, 1) * (len(values) - 1)
    return _between_rows(values, position)


def _between_rows(values: Floats, positions: Floats) -> Floats:
    """Interpolate along the first axis, where 1.5 is halfway from the second row to the third."""
    if len(values) == 1:
        return values
    require_memory(
        3 * 8 * len(positions) * values.shape[1],
        f"the history of {values.shape[1]} paths over {len(positions):.3g} steps",
        "use a larger dt or fewer paths",
    )
    row = np.minimum(positions.astype(np.intp), len(values) - 2)
    share = (positions - row)[:, None]
    between: Floats = values[row] + share * (values[row + 1] - values[row])
    return between
