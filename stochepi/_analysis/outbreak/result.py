"""What ``outbreak`` returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks.dates import as_dates, written
from ..._checks.layout import Rows, as_html, as_text, percent
from ..._checks.validation import Floats
from ..._results.result import Saveable
from ..._results.tables import as_frame
from ..._system.clock import Clock
from ..._system.description import description_of

_MOST_GROUPS_LISTED = 6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outbreak(Saveable):
    """What became of some first cases. Print it, or leave it last in a notebook cell.

    Attributes
    ----------
    model : Model
        What was simulated.
    probability : float
        The chance that the outbreak takes off, from the branching process.
    attack_rate : float
        The share of the people whom a large outbreak infects, or 0 if there can be none. With
        births, waning or imports, it is that of a first wave without them.
    attack_rate_by_group : ndarray, shape (groups,)
        The same share of each group.
    threshold : float
        The size past which a path took off.
    size : ndarray, shape (paths,)
        The infections on each path, the first cases included.
    peak, peak_time : ndarray, shape (paths,)
        The most who were infected at once, latent cases included, and when, on the run's clock.
    duration : ndarray, shape (paths,)
        The time until the last case ended, or inf on a censored path.
    t_end, scheme, dt, seed
        As for a :class:`Run`.
    notes : tuple of str
        What limits the numbers.
    """

    model: Any
    probability: float
    attack_rate: float
    attack_rate_by_group: Floats
    threshold: float
    size: Floats
    peak: Floats
    peak_time: Floats
    duration: Floats
    t_end: float
    scheme: str
    dt: float
    seed: int
    notes: Sequence[str]
    _people: float
    _start: float
    _dated: bool

    @property
    def took_off(self) -> NDArray[np.bool_]:
        """For each path, whether its size passed the threshold."""
        return self.size > self.threshold

    @property
    def censored(self) -> NDArray[np.bool_]:
        """For each path, whether its infection was still going at ``t_end``."""
        return np.isposinf(self.duration)

    @property
    def peak_date(self) -> NDArray[np.datetime64] | None:
        """The day of each path's peak, or None unless ``t_start`` was a date."""
        return as_dates(np.floor(self._start + self.peak_time)) if self._dated else None

    def to_pandas(self) -> Any:
        """A ``pandas.DataFrame`` with a row for each path."""
        names = ["took_off", "size", "peak", "peak_time", "duration", "censored"]
        names += ["peak_date"] if self._dated else []
        columns = {name: (("path",), getattr(self, name)) for name in names}
        return as_frame(dict(columns), {"path": np.arange(len(self.size))})

    def plot(self, **options: Any) -> Any:
        """Draw the sizes of the outbreaks; see :func:`stochepi.plot.sizes`."""
        from ...plot import sizes

        return sizes(self, **options)

    def _title(self) -> str:
        name = type(self.model).__name__
        if self.attack_rate == 0:
            return f"{name}: these cases cannot start a large outbreak"
        about = f"{percent(self.probability)}, and then infects {percent(self.attack_rate)}"
        return f"{name}: an outbreak takes off with chance {about}"

    def _rows(self) -> Rows:
        large, small = self.took_off, ~self.took_off
        rows = self._theory_rows() if self.attack_rate else []
        step = f", dt={self.dt:g}" if self.dt else ""
        simulated = f"{len(self.size):,} paths (scheme={self.scheme!r}{step})"
        if math.isfinite(self.threshold):
            simulated += f", of which {large.sum():,} passed {count(self.threshold)} cases"
        rows.append(("Simulated", simulated))
        if large.any():
            rows.append(("Size", spread(self.size[large], count)))
            rows.append(("Peak", f"{spread(self.peak[large], count)} infected at once"))
            rows.append(("Peak time", spread(self.peak_time[large], self._time)))
            rows.append(("Duration", spread(self.duration[large], count)))
        if small.any():
            label = "Other paths" if large.any() else "Size"
            rows.append((label, f"{spread(self.size[small], count)} cases"))
        if censored := self.censored.sum():
            end = Clock(self._start, self._dated).written(self.t_end)
            rows.append(("Censored", f"{censored:,} paths were still going at {end}"))
        return rows + [("Note", note) for note in self.notes]

    def _theory_rows(self) -> Rows:
        size = self.attack_rate * self._people
        rows = [("Large outbreak", f"{count(size)} of {count(self._people)} people")]
        groups = description_of(self.model).groups
        if groups.size > 1:
            rates = self.attack_rate_by_group
            listed = [
                f"{name}: {percent(rate)}" for name, rate in zip(groups.names, rates, strict=True)
            ]
            if groups.size > _MOST_GROUPS_LISTED:
                ranked = [listed[k] for k in np.argsort(-rates, kind="stable")]
                listed = [*ranked[:3], "...", *ranked[-2:]]
            rows.append(("By group", ", ".join(listed)))
        return rows

    def _time(self, time: float) -> str:
        if self._dated:
            return written(math.floor(self._start + time))
        return f"{time:.6g}" if self._start else count(time)

    def __repr__(self) -> str:
        return as_text(self._title(), self._rows())

    def _repr_html_(self) -> str:
        return as_html(self._title(), self._rows())


def count(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def spread(values: Floats, write: Callable[[float], str]) -> str:
    """Give the median, and the range that holds 90% of some values."""
    low, median, high = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
    if math.isinf(median):
        return "most were still going at the end"
    if math.isinf(high):
        return f"{write(median)}, and some were still going at the end"
    return f"{write(median)} (90% from {write(low)} to {write(high)})"
