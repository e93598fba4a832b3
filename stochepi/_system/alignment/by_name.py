"""Values that are keyed by the names of compartments or parameters."""

from collections.abc import Collection, Mapping
from typing import Any

from ..._checks.validation import shown
from ..._language.reading import as_parsed
from .comparing import BY_POSITION, check_distinct
from .tables import Axis, Table


def own_spelling(name: Any, names: Collection[str]) -> Any:
    """Give the one of the names that Python reads as this name, or else the name itself."""
    if not isinstance(name, str) or name in names:
        return name
    return next((own for own in names if as_parsed(own) == as_parsed(name)), name)


def respelled(what: str, given: Any, names: Collection[str]) -> dict[Any, Any]:
    """Copy a mapping, with its keys spelled as the names are."""
    keys = list(given.keys())
    copy = {own_spelling(key, names): given[key] for key in keys}
    if len(copy) < len(keys):
        raise ValueError(f"{what} must give each name once; got {shown(keys)}")
    return copy


def by_name(what: str, table: Table, names: Collection[str]) -> dict[Any, Table] | None:
    """Split a table along the axis that holds some of the names, if one does."""
    counts = [
        sum(own_spelling(key, names) in names for key in axis.keys) if axis.has_text else 0
        for axis in table.axes
    ]
    if not any(counts):
        return None
    if counts.count(max(counts)) > 1:
        raise ValueError(f"{what} has compartments' names on two axes; pass a mapping from them")
    table = table.moved(counts.index(max(counts)), 0)
    check_distinct(what, table.axes[0].labels or ())
    return dict(zip(table.axes[0].keys, table.rows(), strict=True))


def check_same_paths(what: str, indices: Mapping[str, Axis]) -> None:
    """Refuse values by path whose indices show that their rows do not go together."""
    keyed = [(name, axis) for name, axis in indices.items() if axis.keys is not None]
    if not any(axis.is_labelled for _, axis in keyed):
        return
    first, wanted = keyed[0][0], list(keyed[0][1].keys)
    for name, axis in keyed[1:]:
        if (own := list(axis.keys)) != wanted and set(own) == set(wanted):
            raise ValueError(
                f"{what} must list the paths in one order; the index of {first} is "
                f"{shown(wanted)}, and that of {name} is {shown(own)}. {BY_POSITION}"
            )
