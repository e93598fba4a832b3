"""Adding points to the table of a periodic function, where straight lines would misjudge it."""

import numpy as np

from .._checks.sampling import sample
from .._checks.validation import LARGEST, Floats
from .alignment.own_labels import InOrder

# Every interval is halved this many times to search it, and one that misleads up to the second.
_SEARCHING_HALVINGS, _MOST_HALVINGS = 3, 24
_TOLERANCE = 1e-3  # of an entry's range
_MOST_VALUES = 2**22


def with_events(
    function: InOrder, times: Floats, values: Floats, period: float
) -> tuple[Floats, Floats]:
    """Return the table as it is if it is good enough, and otherwise a finer one."""
    knots, known = np.append(times, period), np.concatenate([values, values[:1]])
    kept, suspect = np.ones(len(knots), bool), np.ones(len(times), bool)
    # Building a labelled value, such as a Series, takes a hundred times as long as a number.
    searching = 1 if function.labels else _SEARCHING_HALVINGS
    for halving in range(_MOST_HALVINGS):
        at = np.arange(len(suspect)) if halving < searching else np.flatnonzero(suspect)
        if not len(at) or (len(knots) + len(at)) * values[0].size > _MOST_VALUES:
            break
        middles = (knots[at] + knots[at + 1]) / 2
        found = sample("function", function, middles, -LARGEST)
        error = np.abs(found - (known[at] + known[at + 1]) / 2)
        allowed = _TOLERANCE * np.ptp(known, axis=0) + 1e-9 * np.abs(found)
        misled = (error > allowed).reshape(len(at), -1).any(axis=1)
        kept[at[misled]] = kept[at[misled] + 1] = True
        suspect[at] = misled
        knots, known = np.insert(knots, at + 1, middles), np.insert(known, at + 1, found, axis=0)
        kept, suspect = np.insert(kept, at + 1, misled), np.insert(suspect, at + 1, misled)
    return knots[kept][:-1], known[kept][:-1]
