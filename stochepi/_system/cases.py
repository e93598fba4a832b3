"""Reported counts or measurements over time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.records import Rebuilt
from .._checks.validation import Floats, shown, suggestion


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cases(Rebuilt, Mapping[str, Floats]):
    """Reports, oldest first, as a mapping from the columns' names to values, with NaN where missing.

    A report covers the time since the one before, and is dated by its end.

    Attributes
    ----------
    columns : dict of ndarray
    t : ndarray or None
        The times, if they are numbers.
    dates : ndarray of datetime64 or None
        The times, if they are dates.
    spans_gaps : bool
        Whether a report after a gap is known to cover all of it, as a rise in a running total does.
    """

    columns: dict[str, Floats]
    t: Floats | None = None
    dates: NDArray[np.datetime64] | None = None
    spans_gaps: bool = False

    def __getitem__(self, column: str) -> Floats:
        if column not in self.columns:
            raise KeyError(
                f"the columns are {', '.join(self)}; got {shown(column)}{suggestion(column, self)}"
            )
        return self.columns[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        table = np.column_stack(list(self.columns.values()))
        return np.asarray(table[:, 0] if len(self) == 1 else table, dtype)
