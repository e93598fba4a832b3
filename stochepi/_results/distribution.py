"""The law of a quantity across paths, from statistics that merge exactly or in a fixed order.

Quantiles come from counts between edges, which are order statistics of a first sample of paths.
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks.layout import arrays_as_html
from .._checks.records import fields_of
from .._checks.showing import brief_record
from .._checks.validation import (
    LARGEST,
    Floats,
    as_floats,
    flag,
    integer,
    real_array,
    require_room,
    shown,
)
from .bias import MayBeBiased, with_note
from .pairs import paired_stderr

_MOST_BINS = 512


def bin_count(sampled: int) -> int:
    return min(1 << sampled.bit_length(), _MOST_BINS)


def choose_edges(sample: Floats, bins: int) -> Floats:
    """Return evenly spaced order statistics along the last axis; all of them if there are few."""
    ordered = np.sort(sample, axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    ranks = np.rint(last * np.linspace(0, 1, bins - 1)).astype(np.intp)
    edges: Floats = np.take_along_axis(ordered, ranks, axis=-1)
    return np.where(np.isnan(edges), 0.0, edges)


def _repeats(edges: Floats) -> NDArray[np.bool_]:
    repeats = np.zeros(edges.shape, bool)
    repeats[..., 1:] = edges[..., 1:] == edges[..., :-1]
    return repeats


def search_edges(edges: Floats) -> Floats:
    """Move a repeated edge to the next float up, so that a value with weight has its own bin."""
    searched: Floats = np.nextafter(edges, np.inf, out=edges.copy(), where=_repeats(edges))
    return searched


def _count_below(limits: Floats, values: Floats, ranks: Floats) -> Floats:
    above = np.searchsorted(values, limits)
    low, high = np.maximum(above - 1, 0), np.minimum(above, len(values) - 1)
    with np.errstate(all="ignore"):
        share = np.nan_to_num(
            (limits - values[low]) / (values[high] - values[low]), posinf=0, neginf=0
        )
    return np.where(
        above > 0, ranks[low] + np.maximum(np.ceil(share * (ranks[high] - ranks[low])), 1), 0
    )


@dataclass(frozen=True)
class Histogram:
    """Counts of paths between edges.

    Attributes
    ----------
    counts : ndarray, shape (..., bins)
    edges : ndarray, shape (..., bins + 1)
    density : ndarray, shape (..., bins)
        Counts per path and per unit of the quantity.
    """

    counts: NDArray[np.int64]
    edges: Floats
    density: Floats

    def __repr__(self) -> str:
        return brief_record(self)

    def _repr_html_(self) -> str:
        bins = {"from": self.edges[..., :-1], "to": self.edges[..., 1:]}
        return arrays_as_html("Histogram", bins | {"counts": self.counts, "density": self.density})


@dataclass(frozen=True, eq=False, repr=False)
class Distribution(MayBeBiased):
    """The law across paths of a compartment at each kept time, or of a measure.

    Failed paths are left out. Censored times count in the quantiles, as inf, but not in the
    moments.
    """

    _moments: Floats
    _edges: Floats | None
    _counts: NDArray[np.int64] | None
    _pair_moments: Floats | None = None

    def _column(self, index: int, least_count: int = 1) -> Any:
        return np.where(self._moments[..., 0] >= least_count, self._moments[..., index], np.nan)[()]

    @property
    def count(self) -> Any:
        """The number of paths in the moments."""
        return self._moments[..., 0].astype(np.int64)[()]

    @property
    def mean(self) -> Any:
        """The mean."""
        return self._column(1) + self._column(2)

    @property
    def var(self) -> Any:
        """The variance, with ``count - 1`` as the divisor."""
        return self._column(3, 2) ** 2 / np.maximum(self.count - 1, 1)

    @property
    def stderr(self) -> Any:
        """The standard error of the mean. Of antithetic paths, it comes from their pairs."""
        if self._pair_moments is not None:
            return paired_stderr(self._moments, self._pair_moments)
        return self._column(3, 2) / np.sqrt(np.maximum(self.count * (self.count - 1.0), 1))

    @property
    def min(self) -> Any:
        """The least value."""
        return self._column(4)

    @property
    def max(self) -> Any:
        """The greatest value."""
        return self._column(5)

    def quantile(self, q: ArrayLike) -> Any:
        """Quantiles, within 0.5% in rank. Several levels give a first axis, as in NumPy."""
        levels = real_array("q", q, high=1.0)
        values, ranks = self._knots()
        lumpy = self._lumpy()
        out = np.empty((*levels.shape, *ranks.shape[:-1]))
        for index, level in np.ndenumerate(levels):
            wanted = level * ranks[..., -1:]
            above = np.minimum((ranks <= wanted).sum(axis=-1, keepdims=True), ranks.shape[-1] - 1)
            low, high, start, stop = (
                np.take_along_axis(array, np.maximum(above - back, 0), -1)
                for array in (values, ranks)
                for back in (1, 0)
            )
            share = np.clip((wanted - start) / np.maximum(stop - start, 1), 0, 1)
            share = np.where(lumpy, np.rint(share), share)
            with np.errstate(invalid="ignore"):
                between = np.where(np.isinf(high), high, low + share * (high - low))
            between = np.where(share == 1, high, between)
            out[index] = np.where(share > 0, between, np.where(start == stop, high, low))[..., 0]
        return np.where(ranks[..., -1] >= 0, out, np.nan)[()]

    def histogram(self, bins: int | ArrayLike = 50, *, log: bool = False) -> Histogram:
        """Counts read off the quantiles, so that their running total is within 0.5% of the paths.

        Parameters
        ----------
        bins : int or array_like
            A number of bins between each time's least and greatest value, or the edges for all.
        log : bool
            Space that number of bins evenly in the logarithm, leaving out zeros.
        """
        values, ranks = self._knots()
        shape = ranks.shape[:-1]
        edges = self._histogram_edges(bins, flag("log", log), values)
        # As in NumPy, only the last bin includes its right edge.
        limits = np.concatenate([edges[..., :-1], np.nextafter(edges[..., -1:], np.inf)], axis=-1)
        below = np.zeros(edges.shape)
        for cell in np.ndindex(shape):
            if (finite := np.isfinite(values[cell])).any():
                below[cell] = _count_below(limits[cell], values[cell][finite], ranks[cell][finite])
        counts = np.diff(below).astype(np.int64)
        with np.errstate(all="ignore"):
            density = counts / (np.diff(edges) * (ranks[..., -1:] + 1))
        return Histogram(counts, edges, density)

    def _histogram_edges(self, bins: Any, log: bool, values: Floats) -> Floats:
        require_room("bins", bins)
        if np.ndim(bins):
            edges = as_floats("bins", bins)
            if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
                raise ValueError(f"bins must be a number or rising edges; got {shown(bins)}")
            return np.array(np.broadcast_to(edges, (*values.shape[:-1], len(edges))))
        points = integer("bins", bins, 1, 10**6) + 1
        low, high = np.nan_to_num(self.min, nan=1.0), np.nan_to_num(self.max, nan=1.0)
        if log:
            low = np.where(values > 0, values, LARGEST).min(axis=-1)
            low = np.where(high > 0, low, 1.0)
        high = np.where(high > low, high, np.where(low > 0, 1.01 * low, low + 1))
        spaced: Floats = (np.geomspace if log else np.linspace)(low, high, points, axis=-1)
        return spaced

    def _lumpy(self) -> Any:
        """Say whether many paths share values, as times on a grid do.

        A point just past such a value ranks above all of its paths, so the nearest edge is better
        than one in between.
        """
        edges = cast(Floats, self._edges)
        inner = (edges > self._moments[..., 4:5]) & np.isfinite(edges)
        shared = (_repeats(edges) & inner).any(axis=-1, keepdims=True)
        return shared & (self._moments[..., :1] > edges.shape[-1])

    def _knots(self) -> tuple[Floats, Floats]:
        """Return points on the quantile function: values, and their ranks counted from 0."""
        if self._edges is None or self._counts is None:
            raise ValueError("this summary has no quantiles; pass quantiles=True to summarize")
        below = self._counts.cumsum(axis=-1).astype(float)
        last, finite = below[..., -1:] - 1, self._moments[..., :1]
        # Censored times are all at inf, above the greatest finite one.
        greatest = np.where(finite > 0, self._moments[..., 5:], np.inf)
        inside = self._edges <= greatest
        values = np.where(inside, self._edges, greatest)
        ranks = np.where(inside, below[..., :-1] - _repeats(self._edges), finite - 1)
        beyond = np.where(finite <= last, np.inf, greatest)
        least = np.minimum(self._moments[..., 4:5], values[..., :1])
        values = np.concatenate([least, values, greatest, beyond, beyond], axis=-1)
        ranks = np.concatenate([0 * last, ranks, finite - 1, finite, last], axis=-1)
        return values, np.minimum(np.maximum.accumulate(ranks, axis=-1), last)

    def __repr__(self) -> str:
        what = f"with shape {self._moments.shape[:-1]}"
        if self._moments.ndim == 1:
            what = f"of {self.count} paths: mean {self.mean:.6g} +/- {self.stderr:.2g}"
        return f"<Distribution {with_note(what, self._bias)}>"

    def _repr_html_(self) -> str:
        columns = {name: getattr(self, name) for name in ("count", "mean", "stderr", "min", "max")}
        return arrays_as_html("Distribution across paths", columns, self._bias)


def select(distribution: Distribution, index: tuple[Any, ...]) -> Distribution:
    """Index a distribution's scenarios, times and groups, as one would its mean."""
    parts = fields_of(distribution).values()
    chosen: list[Any] = [part if part is None else part[index] for part in parts]
    return Distribution(*chosen)
