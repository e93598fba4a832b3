"""Adding points to the table of a function, where straight lines would misjudge it."""

from collections.abc import Callable

import numpy as np

from .._checks.sampling import sample
from .._checks.validation import LARGEST, Floats
from .alignment.own_labels import InOrder

# Every interval is halved this many times to search it, and one that misleads up to the second.
_SEARCHING_HALVINGS, _MOST_HALVINGS = 3, 24
# Of an entry's range.
_TOLERANCE, _CLOSE_TOLERANCE = 1e-3, 1e-6
_MOST_VALUES = 2**22


def with_events(
    function: InOrder, times: Floats, values: Floats, period: float
) -> tuple[Floats, Floats]:
    """Return a periodic table as it is if it is good enough, and otherwise a finer one."""
    knots, known = _refined(
        lambda middles: sample("function", function, middles, -LARGEST),
        np.append(times, period),
        np.concatenate([values, values[:1]]),
        # Building a labelled value, such as a Series, takes a hundred times as long as a number.
        searching=1 if function.labels else _SEARCHING_HALVINGS,
        tolerance=_TOLERANCE,
    )
    return knots[:-1], known[:-1]


def closely_followed(
    values_at: Callable[[Floats], Floats], times: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """Refine a table until it is within a millionth of the function's range."""
    knots, known = _refined(values_at, times, values, searching=1, tolerance=_CLOSE_TOLERANCE)
    knots, first = np.unique(knots, return_index=True)  # far from 0, halves run out of digits
    return knots, known[first]


def _refined(
    values_at: Callable[[Floats], Floats],
    knots: Floats,
    known: Floats,
    *,
    searching: int,
    tolerance: float,
) -> tuple[Floats, Floats]:
    kept, suspect = np.ones(len(knots), bool), np.ones(len(knots) - 1, bool)
    most_values = max(_MOST_VALUES, 3 * known.size)
    for halving in range(_MOST_HALVINGS):
        at = np.arange(len(suspect)) if halving < searching else np.flatnonzero(suspect)
        if not len(at) or (len(knots) + len(at)) * known[0].size > most_values:
            break
        middles = (knots[at] + knots[at + 1]) / 2
        found = values_at(middles)
        error = np.abs(found - (known[at] + known[at + 1]) / 2)
        allowed = tolerance * np.ptp(known, axis=0) + 1e-9 * np.abs(found)
        misled = (error > allowed).reshape(len(at), -1).any(axis=1)
        kept[at[misled]] = kept[at[misled] + 1] = True
        suspect[at] = misled
        knots, known = np.insert(knots, at + 1, middles), np.insert(known, at + 1, found, axis=0)
        kept, suspect = np.insert(kept, at + 1, misled), np.insert(suspect, at + 1, misled)
    return knots[kept], known[kept]
