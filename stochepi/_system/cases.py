"""Reported counts or measurements over time."""

from collections.abc import ItemsView, Iterator, KeysView, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.dates import day_numbers
from .._checks.extras import require
from .._checks.layout import Table, as_html
from .._checks.records import Rebuilt, comparable, set_checked
from .._checks.validation import (
    LARGEST,
    Floats,
    as_floats,
    check_range,
    flag,
    real_array,
    shown,
    suggestion,
)

_NAMES_SHOWN = 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cases(Rebuilt):
    """Reports, oldest first, as :func:`read_cases` returns them.

    A report covers the time since the one before, and is dated by its end. As with a
    ``DataFrame``, ``cases["name"]`` is a column, iteration gives the columns' names, and ``len``
    counts the reports. ``np.asarray`` gives the numbers, shaped (reports,) if there is one column
    and otherwise (reports, columns).

    Attributes
    ----------
    columns : dict of ndarray
        The values by name, with NaN where missing.
    t : ndarray or None
        The times, if they are numbers.
    dates : ndarray of datetime64[D], or None
        The times, if they are dates. A time of day is dropped.
    spans_gaps : bool
        Whether a report after a gap is known to cover all of it, as a rise in a running total does.
    """

    columns: dict[str, Floats]
    t: Floats | None = None
    dates: NDArray[np.datetime64] | None = None
    spans_gaps: bool = False

    def __post_init__(self) -> None:
        if (self.t is None) == (self.dates is None):
            raise ValueError("give either t or dates, and not both")
        if self.dates is None:
            set_checked(self, t=_increasing("t", real_array("t", self.t, -LARGEST)))
        else:
            days = np.floor(day_numbers("dates", self.dates)).astype(np.int64)
            set_checked(self, dates=_increasing("dates", days.astype("datetime64[D]")))
        if not isinstance(self.columns, Mapping):
            raise TypeError(f"columns must map names to values; got {shown(self.columns)}")
        if not self.columns:
            raise ValueError("columns must hold at least one column")
        set_checked(
            self,
            columns={name: _column(name, x, len(self)) for name, x in self.columns.items()},
            spans_gaps=flag("spans_gaps", self.spans_gaps),
        )

    @property
    def _times(self) -> NDArray[Any]:
        times = self.t if self.dates is None else self.dates
        assert times is not None
        return times

    @property
    def _time_title(self) -> str:
        return "t" if self.dates is None else "date"

    def __getitem__(self, column: str) -> Floats:
        if column not in self:
            raise KeyError(
                f"the columns are {', '.join(self)}; got {shown(column)}{suggestion(column, self)}"
            )
        return self.columns[column]

    def __contains__(self, column: object) -> bool:
        return isinstance(column, str) and column in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self._times)

    def keys(self) -> KeysView[str]:
        """The columns' names."""
        return self.columns.keys()

    def items(self) -> ItemsView[str, Floats]:
        """Each column's name and values."""
        return self.columns.items()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        first, *others = self.columns.values()
        if others and copy is False:
            raise ValueError("several columns cannot be made into one array without a copy")
        if others:
            return np.asarray(np.column_stack([first, *others]), dtype)
        return first if copy is False else np.array(first, dtype)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Cases):
            return NotImplemented
        return bool(comparable(self) == comparable(other))

    def __hash__(self) -> int:
        return hash(comparable(self))

    def to_pandas(self) -> Any:
        """A ``pandas.DataFrame`` with a row for each report, indexed by ``date`` or ``t``."""
        pandas = require("pandas", "pandas", "to_pandas()")
        index = pandas.Index(self._times, name=self._time_title, copy=True)
        return pandas.DataFrame(self.columns, index=index, copy=True)

    def _summary(self) -> str:
        first, last = _written(self._times[0]), _written(self._times[-1])
        span = f"1 report at {first}"
        if len(self) > 1:
            span = f"{len(self):,} reports from {first} to {last}"
        names = ", ".join(map(repr, list(self)[:_NAMES_SHOWN]))
        if len(self.columns) > _NAMES_SHOWN:
            names += f" and {len(self.columns) - _NAMES_SHOWN} more"
        missing = int(np.isnan(np.asarray(self)).sum())
        return f"Cases: {span} of {names}" + (f", {missing:,} missing" if missing else "")

    def __repr__(self) -> str:
        return f"<{self._summary()}>"

    def _repr_html_(self) -> str:
        arrays = [self._times, *self.columns.values()]

        def row(k: int) -> list[str]:
            return [_written(array[k]) for array in arrays]

        return as_html(self._summary(), [], Table([self._time_title, *self], len(self), row))


def _increasing(name: str, times: NDArray[Any]) -> NDArray[Any]:
    if times.ndim != 1 or not times.size:
        raise ValueError(f"{name} must be a list of at least one time; got shape {times.shape}")
    for k in np.flatnonzero(times[1:] <= times[:-1]):
        raise ValueError(
            f"{name} must increase; got {_written(times[k + 1])} after {_written(times[k])}, at "
            f"index {k + 1}"
        )
    times.flags.writeable = False
    return times


def _column(name: Any, given: Any, reports: int) -> Floats:
    if not isinstance(name, str):
        raise TypeError(f"the names of columns must be text; got {shown(name)}")
    label = f"columns[{name!r}]"
    values = as_floats(label, given)
    if values.shape != (reports,):
        raise ValueError(
            f"{label} must have a value for each of the {reports} times; got shape {values.shape}"
        )
    is_missing = np.isnan(values)
    check_range(label, np.where(is_missing, 0.0, values), -LARGEST)
    # With one kind of NaN and one of zero, equal columns have equal bytes.
    checked = np.where(is_missing, np.nan, values + 0.0)
    checked.flags.writeable = False
    return checked


def _written(value: Any) -> str:
    return str(value) if isinstance(value, np.datetime64) else f"{value:.10g}"
