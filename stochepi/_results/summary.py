"""Statistics of a run, in place of its paths."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks.validation import Floats, one_of
from .._system.measures import shape_of, size_of
from .bias import marked
from .distribution import Distribution, Histogram
from .overview import overview
from .result import Origin, Result, bias_of, has_groups, origin_fields
from .tables import Variables

_STATISTICS = ("mean", "var", "stderr", "min", "max")
_COUNTS = ("count", "censored", "failed")
_TABULATED_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


class Statistics(Mapping[str, Distribution]):
    """A :class:`Distribution` by compartment, with each statistic also offered by compartment."""

    def _each(self, statistic: str) -> dict[str, Any]:
        return {name: getattr(distribution, statistic) for name, distribution in self.items()}

    @property
    def mean(self) -> dict[str, Floats]:
        """The means."""
        return self._each("mean")

    @property
    def var(self) -> dict[str, Floats]:
        """The variances, with the number of paths less one as the divisor."""
        return self._each("var")

    @property
    def stderr(self) -> dict[str, Floats]:
        """The standard errors of the means."""
        return self._each("stderr")

    @property
    def min(self) -> dict[str, Floats]:
        """The least values."""
        return self._each("min")

    @property
    def max(self) -> dict[str, Floats]:
        """The greatest values."""
        return self._each("max")

    def quantile(self, q: ArrayLike) -> dict[str, Floats]:
        """See :meth:`Distribution.quantile`."""
        return {name: distribution.quantile(q) for name, distribution in self.items()}

    def histogram(self, bins: int | ArrayLike = 50, *, log: bool = False) -> dict[str, Histogram]:
        """See :meth:`Distribution.histogram`."""
        return {name: distribution.histogram(bins, log=log) for name, distribution in self.items()}


class _Totals(Statistics):
    def __init__(self, summary: "Summary") -> None:
        self._summary = summary

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._summary, "total")

    def __getitem__(self, compartment: str) -> Distribution:
        return self._summary._compartment(compartment, total=True)  # noqa: SLF001

    def __iter__(self) -> Iterator[str]:
        return iter(self._summary)

    def __len__(self) -> int:
        return len(self._summary)

    def __repr__(self) -> str:
        return f"<Totals over the groups of {repr(self._summary)[1:]}"

    def _repr_html_(self) -> str:
        return self._summary._repr_html_()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Summary(Result, Statistics):
    """The statistics from ``summarize``.

    ``summary.mean["I"]`` is shaped (times,), after any axes of a sweep and before an axis of
    groups. ``summary["I"]`` is that compartment's :class:`Distribution`.

    Attributes
    ----------
    failed : int
        The paths that were negative or not finite at some step. They are in no statistic, so
        the statistics are biased, and say so wherever they are shown.
    underflowed : int
        The paths whose infection fell below 1e-300. They count as 0 from then on.
    """

    failed: int
    underflowed: int
    # Shaped (scenario, cell, ...). Cells go by compartment, group and time, and then by measure.
    _moments: Floats
    _edges: Floats | None
    _counts: NDArray[np.int64] | None
    _arrivals: dict[str, NDArray[np.int64]]
    # Only of antithetic paths. A pair arrives when both its paths have.
    _pair_moments: Floats | None = None
    _pair_arrivals: dict[str, NDArray[np.int64]] | None = None

    def __getitem__(self, compartment: str) -> Distribution:
        return self._compartment(compartment, total=not has_groups(self, compartment))

    @property
    def total(self) -> Statistics:
        """The same statistics of each compartment's total over the groups."""
        return _Totals(self)

    @property
    def measures(self) -> dict[str, Distribution]:
        """Each measure's distribution across the paths."""
        cell = len(self) * ((self._groups.count or 0) + 1) * len(self.t)
        found = {}
        for name, measure in self._definitions.items():
            found[name] = self._cells(
                np.arange(cell, cell + size_of(measure)).reshape(shape_of(measure))
            )
            cell += size_of(measure)
        return found

    def censored(self, measure: str) -> Any:
        """The number of paths for which this measure's time had not come by ``t_end``."""
        arrived = self.measures[one_of("measure", measure, self._definitions)].count
        valid = self._valid().reshape(
            self._sweep_shape + (1,) * len(shape_of(self._definitions[measure]))
        )
        return (valid - arrived)[()]

    def _repr_html_(self) -> str:
        final = {
            name: [statistic[..., -1] for statistic in (law.mean, law.min, law.max)]
            for name, law in self.total.items()
        }
        return overview(self, final)

    def plot(self, compartments: Any = None, **options: Any) -> Any:
        """Draw a fan chart; see :func:`stochepi.plot.fan`."""
        from ..plot import fan

        return fan(self, compartments, **options)

    @property
    def _bias(self) -> str:
        return bias_of(self)

    def _valid(self) -> NDArray[np.int64]:
        return self._moments[:, :1, 0].astype(np.int64)

    def _compartment(self, compartment: str, total: bool) -> Distribution:
        groups, times = self._groups.count or 0, len(self.t)
        first = self._compartment_number(compartment) * (groups + 1)
        cells = (first + np.arange(groups + 1)) * times + np.arange(times)[:, None]
        return self._cells(cells[:, -1] if total else cells[:, :-1])

    def _cells(self, cells: NDArray[Any]) -> Distribution:
        def part(array: Any) -> Any:
            if array is None:
                return None
            return array[:, cells].reshape(*self._sweep_shape, *cells.shape, *array.shape[2:])

        parts = self._moments, self._edges, self._counts, self._pair_moments
        found = Distribution(*map(part, parts))
        return marked(found, self._bias)

    def _arrived(self, passage: str, deadlines: Floats) -> tuple[Any, Any]:
        return self._arrivals[passage][:, self._places_of(deadlines)], self._valid()

    def _pairs_arrived(self, passage: str, deadlines: Floats) -> tuple[Any, Any]:
        assert self._pair_arrivals is not None
        assert self._pair_moments is not None
        arrived = self._pair_arrivals[passage][:, self._places_of(deadlines)]
        return arrived, self._pair_moments[:, :1, 0, 0]

    def _places_of(self, deadlines: Floats) -> NDArray[np.intp]:
        known = np.append(self.t, self.t_end)
        nearest: NDArray[np.intp]
        nearest = np.minimum(np.searchsorted(known, deadlines - self._round_off), len(self.t))
        if (unknown := np.abs(known[nearest] - deadlines) > self._round_off).any():
            raise ValueError(
                f"by must be t_end or a kept time of this summary; got {deadlines[unknown][0]:g}. "
                "Add it to times="
            )
        return nearest

    def _coordinates(self) -> dict[str, Any]:
        levels = () if self._edges is None else _TABULATED_QUANTILES
        names = [*_STATISTICS, *(f"{100 * level:g}%" for level in levels), *_COUNTS]
        return super()._coordinates() | {"statistic": names}

    def _tabulated(self, of: Distribution, *dimensions: str) -> tuple[tuple[str, ...], Any]:
        quantiles = () if self._edges is None else of.quantile(_TABULATED_QUANTILES)
        own_axes = (1,) * (np.ndim(of.count) - len(self.axes))
        valid = self._valid().reshape(self._sweep_shape + own_axes)
        counts = np.broadcast_arrays(of.count, valid - of.count, self.paths - valid)
        rows = [*(getattr(of, name) for name in _STATISTICS), *quantiles, *counts]
        return ("statistic", *self.axes, *dimensions), np.array(rows)

    def _states(self) -> Variables:
        return {name: self._tabulated(self[name], *self._dimensions(name)) for name in self}

    def _others(self) -> Variables:
        taken = {*self, *(f"{name}_total" for name in self if self._groups.count)}
        others = {f"{n}_measure" if n in taken else n: d for n, d in self.measures.items()}
        return {name: self._tabulated(distribution) for name, distribution in others.items()}

    def _totals(self) -> Variables:
        grouped = [name for name in self if has_groups(self, name)]
        return {f"{n}_total": self._tabulated(self.total[n], self._time_axis) for n in grouped}


def make_summary(
    origin: Origin,
    *,
    moments: Floats,
    edges: Floats | None,
    counts: NDArray[np.int64] | None,
    arrivals: dict[str, NDArray[np.int64]],
    pair_moments: Floats | None,
    pair_arrivals: dict[str, NDArray[np.int64]] | None,
    failed: int,
    underflowed: int,
) -> Summary:
    return Summary(
        **origin_fields(origin),
        failed=failed,
        underflowed=underflowed,
        _moments=moments,
        _edges=edges,
        _counts=counts,
        _arrivals=arrivals,
        _pair_moments=pair_moments,
        _pair_arrivals=pair_arrivals,
    )
