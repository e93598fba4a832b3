"""Putting labelled values in order, so that their labels are used or the mismatch is named.

Every argument that can hold values by group or by time comes through here. pandas and xarray are
recognised by their attributes, and never imported. A value without labels passes unchanged.
"""

import functools
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._checks.errors import warn
from .._checks.validation import LARGEST, Floats, as_floats, is_sparse, real_array, shown
from .._language.reading import as_parsed
from .ages import are_counters, bands_of, by_age, order_of_columns
from .groups import Groups

Labels: TypeAlias = tuple[str, ...] | None
Order: TypeAlias = tuple[int, ...]

_PLAIN = frozenset({float, int, np.float64, np.ndarray, type(None)})
_NAMES_OF_GROUPS = ("group", "groups")
_NAMES_OF_TIME = ("t", "time", "times", "day", "days")
_BY_POSITION = "To go by position, pass a plain list or array"


# Taking a value apart


@dataclass(frozen=True, eq=False)
class Axis:
    """What a value says of one of its axes."""

    keys: Any = None  # a pandas index or a tuple, if there are any
    name: str = ""
    is_default: bool = False  # the index 0, 1, 2, ... that pandas gives when there is none
    is_mapping: bool = False

    @property
    def is_labelled(self) -> bool:
        return self.keys is not None and not self.is_default

    @functools.cached_property
    def labels(self) -> Labels:
        return tuple(map(str, self.keys)) if self.is_labelled else None

    @property
    def has_text(self) -> bool:
        return self.is_labelled and any(isinstance(key, str) for key in self.keys)

    @property
    def is_named_time(self) -> bool:
        return self.name in _NAMES_OF_TIME

    @functools.cached_property
    def numbers(self) -> Floats | None:
        """The keys, if they are all numbers."""
        try:
            numbers = as_floats("an index", self.keys)
        except (TypeError, ValueError):
            return None
        return numbers if numbers.ndim == 1 else None


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers, and what is known of each of their axes."""

    values: Floats
    axes: tuple[Axis, ...]

    def moved(self, source: int, destination: int) -> "Table":
        axes = list(self.axes)
        axes.insert(destination % len(axes), axes.pop(source))
        return Table(np.moveaxis(self.values, source, destination), tuple(axes))

    def rows(self) -> list["Table"]:
        return [Table(np.asarray(row), self.axes[1:]) for row in self.values]


def is_labelled(value: Any, depth: int = 3) -> bool:
    """Say whether a value is of a kind that has labels, or is a list that holds one."""
    if type(value) in _PLAIN:
        return False
    if isinstance(value, list | tuple):
        if depth == 0 or _PLAIN.issuperset(map(type, value)):
            return False
        return any(is_labelled(item, depth - 1) for item in value)
    if isinstance(value, Table | Mapping):
        return not is_sparse(value)  # one of SciPy's formats is a dict
    return hasattr(value, "__array__") and any(
        hasattr(value, mark) for mark in ("iloc", "dims", "labels")
    )


def table_of(name: str, value: Any) -> Table:
    """Take any value apart. The keys of a mapping become its last axis, as a frame's columns do."""
    if isinstance(value, Table):
        return value
    if not is_labelled(value):
        values = as_floats(name, value)
        return Table(values, (Axis(),) * values.ndim)
    if isinstance(value, list | tuple):
        return _stacked(name, value, Axis())
    if isinstance(value, Mapping):
        keys = Axis(tuple(value), is_mapping=True)
        return _stacked(name, list(value.values()), keys).moved(0, -1)
    if hasattr(value, "iloc"):
        axes = tuple(_axis_of(index, index.name) for index in value.axes)
        if value.ndim == 1 and value.dtype == object:
            return _stacked(name, value.tolist(), axes[0])  # each entry may be an array
        return Table(as_floats(name, value), axes)
    values = as_floats(name, value)
    if hasattr(value, "dims"):
        return Table(values, tuple(_axis_of(_coordinate(value, dim), dim) for dim in value.dims))
    return Table(values, (Axis(value.labels),) * values.ndim)


def _axis_of(index: Any, name: Any) -> Axis:
    name = "" if name is None else str(name).casefold()
    if index is None:
        return Axis(name=name)
    counts = index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
    return Axis(index, name, is_default=counts)


def _coordinate(array: Any, dim: Any) -> Any:
    """Find a dimension's own coordinate, or else the only one that runs along it."""
    along = {key: each for key, each in getattr(array, "coords", {}).items() if each.dims == (dim,)}
    if dim in along:
        return along[dim].to_index()
    return next(iter(along.values())).to_index() if len(along) == 1 else None


def _stacked(name: str, items: Sequence[Any], first: Axis) -> Table:
    """Join values along a new first axis, each in the order of the first that has labels."""
    if not is_labelled(items):
        values = as_floats(name, items)
        return Table(values, (first, *(Axis(),) * (values.ndim - 1)))
    tables = [table_of(name, item) for item in items]
    if len(dimensions := {table.values.ndim for table in tables}) > 1:
        raise ValueError(f"{name} must have rows of equal length; got {shown(items)}")
    axes = []
    for k in range(dimensions.pop()):
        own = [table.axes[k] for table in tables]
        axes.append(next((axis for axis in own if axis.is_labelled), own[0]))
    wanted = [axis.labels for axis in axes]
    return Table(as_floats(name, [_like(name, table, wanted) for table in tables]), (first, *axes))


def _like(name: str, table: Table, wanted: Sequence[Labels]) -> Floats:
    """Order one of several values of an argument as the others are, axis by axis."""
    orders: list[Order | None] = []
    for k, (axis, labels) in enumerate(zip(table.axes, wanted, strict=True)):
        if axis.labels == labels:
            orders.append(None)
            continue
        numbers = _counting(table.values.shape[k])
        own, labels = axis.labels or numbers, labels or numbers
        order = match(own, labels)
        if order is None and axis.labels and not _are_numbers(labels):
            raise _mismatch(name, own, labels)
        if order is None and (axis.labels or _varies(table.values, k)) and not _has_twin(table, k):
            raise ValueError(
                f"{name} must have labels on all its values or on none; got "
                f"{shown(axis.labels or labels)} on only some"
            )
        orders.append(order)
    return _reordered(name, table, orders)


# Comparing labels


def _counting(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


def _are_numbers(labels: Sequence[str]) -> bool:
    """Say whether the labels are 0 to n - 1 in some order, which are the groups' numbers."""
    return set(labels) == set(_counting(len(labels)))


def _folded(label: str) -> str:
    return as_parsed(label).strip().casefold()


@functools.lru_cache(maxsize=32)
def match(given: tuple[str, ...], wanted: tuple[str, ...]) -> Order | None:
    """Find where each wanted label is among those given: exactly, or by case, or as an age band."""
    if len(given) != len(wanted):
        return None
    for spelling in (str, _folded):
        order = _positions(list(map(spelling, given)), list(map(spelling, wanted)))
        if order is not None:
            return order
    own, bands = bands_of(given), bands_of(wanted)
    if not (own and bands):
        return None
    order = _positions([band.start for band in own], [band.start for band in bands])
    if order is None:
        return None
    for k, band in zip(order, bands, strict=True):
        if max(own[k].earliest_end, band.earliest_end) > min(own[k].latest_end, band.latest_end):
            return None
    return order


def _positions(given: Sequence[Any], wanted: Sequence[Any]) -> Order | None:
    places = {key: k for k, key in enumerate(given)}
    if not len(places) == len(given) == len(wanted) or places.keys() != set(wanted):
        return None
    return tuple(places[key] for key in wanted)


def _check_distinct(name: str, labels: Sequence[str]) -> None:
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(f"{name} must have each label once; got {shown(repeated)} more than once")


def _mismatch(name: str, given: Sequence[str], wanted: Sequence[str]) -> ValueError:
    _check_distinct(name, given)
    problems = []
    for word, these, those in (("missing", wanted, given), ("extra", given, wanted)):
        known = set(map(_folded, those))
        if unknown := [label for label in these if _folded(label) not in known]:
            problems.append(f"{word}: {shown(unknown)}")
    found = ", ".join(problems) or f"got {shown(given)}, of which some differ only by case"
    return ValueError(f"{name} must have the labels {shown(wanted)}; {found}. {_BY_POSITION}")


def check_in_step(name: str, given: Sequence[str], wanted: Sequence[str]) -> None:
    """Refuse to pair two sets of labels by position if one that they share would change places."""
    places = {_folded(label): k for k, label in enumerate(wanted)}
    if any(places.get(_folded(label), k) != k for k, label in enumerate(given)):
        raise _mismatch(name, given, wanted)


def order_of(name: str, axis: Axis, groups: Groups) -> Order | None:
    """Find where each of the groups is along an axis, or return None to go by position."""
    given, wanted, numbers = axis.labels, groups.labels, _counting(groups.size)
    if given is None:
        if axis.is_default and wanted and wanted != numbers and _are_numbers(wanted):
            raise ValueError(
                f"the index 0, 1, ... of {name} could be positions, or the labels "
                f"{shown(wanted)}. Pass a mapping by label, or a plain list by position"
            )
        return None
    if wanted and (order := match(given, wanted)) is not None:
        return order
    if (order := _positions(given, numbers)) is not None:
        return order
    if wanted:
        raise _mismatch(name, given, wanted)
    _check_distinct(name, given)
    if len(given) != groups.size:
        raise ValueError(
            f"{name} must have a label for each of the {groups.size} groups; got {shown(given)}"
        )
    warn(
        f"{name} has the labels {shown(given)} and the model has none, so its values were taken "
        "by position, in that order. Give the model's groups labels, or pass a plain array"
    )
    return None


def _varies(values: Floats, axis: int) -> bool:
    return bool(np.diff(values, axis=axis).any())


def _is_square(values: Floats) -> bool:
    return values.ndim == 2 and values.shape[0] == values.shape[1]


def _has_twin(table: Table, k: int) -> bool:
    """Say whether this is the bare axis of a square table whose other axis has labels."""
    if not _is_square(table.values):
        return False
    return not table.axes[k].is_labelled and table.axes[1 - k].is_labelled


def _reordered(name: str, table: Table, orders: Sequence[Order | None]) -> Floats:
    values = table.values
    for k, order in enumerate(orders):
        if order is None or order == tuple(range(len(order))):
            continue
        labels = table.axes[k].labels or ()
        if _has_twin(table, 1 - k) and not _are_numbers(labels):
            raise ValueError(
                f"{name} has the labels {shown(labels)} on one axis only, and in another order "
                "than the groups, so the order of its other axis is unclear. Label both axes"
            )
        values = values.take(order, axis=k)
    return values


# Values by group


def by_group(name: str, value: Any, groups: Groups) -> Any:
    """Put a value for each group, or a matrix between them, in the groups' order."""
    if not is_labelled(value):
        return value
    table = table_of(name, value)
    if groups.count is None or (table.values.ndim > 1 and not _is_square(table.values)):
        return table.values  # the caller refuses its shape
    _check_not_nested(name, table)
    has_words = any(axis.labels and not _are_numbers(axis.labels) for axis in table.axes)
    if has_words and groups.labels is None and table.values.ndim == 2:
        matrix, labels = as_square(name, table)
        order_of(name, Axis(labels), groups)  # warns, once for both axes
        return matrix
    return _reordered(name, table, [order_of(name, axis, groups) for axis in table.axes])


def by_row(name: str, value: Any, rows: Groups) -> Any:
    """Put only the first axis in order, for a matrix whose columns are of another kind."""
    if not is_labelled(value):
        return value
    table = table_of(name, value)
    return (
        groups_last(name, table, rows, usual=0).moved(-1, 0).values if table.axes else table.values
    )


def groups_last(name: str, value: Any, groups: Groups, usual: int = -1) -> Table:
    """Find the axis of groups among others, such as paths, and put it last and in order.

    If no label or name shows which it is, it is the ``usual`` one.
    """
    table = table_of(name, value)
    if not table.axes:
        return table
    table = table.moved(_axis_of_groups(name, table, groups, usual % len(table.axes)), -1)
    order = order_of(name, table.axes[-1], groups)
    values = table.values if order is None else table.values.take(order, axis=-1)
    return Table(values, (*table.axes[:-1], Axis()))


def names_groups(axis: Axis, groups: Groups) -> bool:
    """Say whether an axis has the groups' own labels."""
    if not (groups.labels and axis.is_labelled and len(axis.keys) == groups.size):
        return False
    return match(axis.labels, groups.labels) is not None


def _axis_of_groups(name: str, table: Table, groups: Groups, usual: int) -> int:
    axes, shape = table.axes, table.values.shape
    fitting = [k for k, axis in enumerate(axes) if names_groups(axis, groups)]
    named = [k for k, axis in enumerate(axes) if axis.name in _NAMES_OF_GROUPS]
    for found in (fitting, named):
        if len(found) == 1:
            return found[0]
    worded = [k for k, axis in enumerate(axes) if shape[k] == groups.size and axis.has_text]
    if len(worded) == 1 and (groups.labels or shape[usual] != groups.size):
        return worded[0]
    if fitting or (worded and usual not in worded):
        raise ValueError(
            f"the labels of {name} leave it open which of its axes has the groups. Name that axis "
            "'group', or pass a plain array"
        )
    return usual


def _check_not_nested(name: str, table: Table) -> None:
    if len(table.axes) == 2 and table.axes[-1].is_mapping:
        raise ValueError(
            f"{name} cannot be a matrix in a mapping, whose keys could label its rows or its "
            "columns. Pass a DataFrame"
        )


def as_square(name: str, value: Any) -> tuple[Floats, Labels]:
    """Put a matrix's columns in the order of its rows, and give the labels of both."""
    table = table_of(name, value)
    if not _is_square(table.values):
        return table.values, None  # the caller refuses its shape
    _check_not_nested(name, table)
    matrix, (down, across) = table.values, (axis.labels for axis in table.axes)
    numbers = _counting(len(matrix))
    if not (down or across):
        return matrix, None
    for labels in (down, across):
        _check_distinct(name, labels or ())
    if (order := match(across or numbers, down or numbers)) is not None:
        return matrix.take(order, axis=1), down
    if not down or are_counters(down):
        return matrix, across or down
    if not across or are_counters(across):
        return matrix, down
    if (columns := order_of_columns(down, across)) is None or _are_numbers(across):
        raise ValueError(
            f"{name} must have the same groups on both axes; got the labels {shown(down)} and "
            f"{shown(across)}"
        )
    if not (bands_of(down) and bands_of(across)):
        warn(
            f"the rows of {name}, {shown(down)}, and its columns, {shown(across)}, have different "
            "labels, and were matched by position"
        )
    return matrix.take(columns, axis=1), down


def with_own_labels(name: str, value: Any) -> tuple[Any, Labels]:
    """Split a vector or a matrix into numbers and labels, for when there is no model yet."""
    if not is_labelled(value):
        return value, None
    table = table_of(name, value)
    if _is_square(table.values):
        values, labels = as_square(name, table)
    elif table.values.ndim == 1:
        values, labels = table.values, table.axes[0].labels
    elif any(axis.is_labelled for axis in table.axes):
        raise ValueError(
            f"{name} has labels, so it must have one value for each group or be a square matrix; "
            f"got shape {table.values.shape}"
        )
    else:
        return table.values, None
    if labels is None:
        return values, None
    _check_distinct(name, labels)
    numbers = _counting(len(labels))
    if (order := _positions(labels, numbers)) is not None:
        return permuted(values, order), numbers
    return values, labels


def permuted(values: Floats, order: Order, first_axis: int = 0) -> Floats:
    """Reorder every axis of groups. An axis of length 1 stands for all groups, and stays."""
    for k in range(first_axis, values.ndim):
        if values.shape[k] == len(order):
            values = values.take(order, axis=k)
    return values


def relabelled(name: str, values: Floats, own: Labels, labels: Labels) -> Floats:
    """Apply ``labels=`` to values that have their own: the same ones reorder, others rename."""
    if not (own and labels) or len(own) != len(labels):
        return values
    if (order := match(own, labels)) is not None:
        return permuted(values, order)
    if not are_counters(own):
        check_in_step(name, own, labels)
    return values


def joined(
    name: str, values: Any, own: Labels, others: Iterable[Floats], labels: Labels
) -> tuple[Any, Labels]:
    """Order some values as the others that they will multiply are, and give the labels of all."""
    if not (own or labels):
        return values, None
    values = as_floats(name, values)
    if own and labels and not _are_numbers(labels):
        order = order_of(name, Axis(own), Groups(len(labels), labels))
        return values if order is None else permuted(values, order), labels
    labels = own or labels
    bare = others if own else [values]
    differs_by_group = any(_varies(part, k) for part in bare for k in range(part.ndim))
    if labels and differs_by_group and not _are_numbers(labels):
        warn(
            "only part of a schedule has labels, so the rest was taken by position, in the "
            f"order {shown(labels)}. Give labels to {name} and to the rest, or to neither"
        )
    return values, labels


def adopted(given: Mapping[str, tuple[Any, Labels]]) -> Labels:
    """Choose labels for a model that was given none, from its parameters' values and labels.

    They are those of the first labelled matrix, or else of the first labelled parameter.
    """
    labelled = {
        name: labels
        for name, (_, labels) in sorted(given.items(), key=lambda item: -np.ndim(item[1][0]))
        if labels and not _are_numbers(labels)
    }
    if not labelled:
        return None
    source, labels = next(iter(labelled.items()))
    in_order = tuple(labels[k] for k in by_age(labels))
    if are_counters(in_order):
        return in_order
    orders = {match(own, labels) for own in labelled.values()} - {None}
    bare = [
        name
        for name, (values, _) in given.items()
        if name not in labelled and any(_varies(values, k) for k in range(np.ndim(values)))
    ]
    if bare and len(orders) > 1:
        warn(
            f"the labelled parameters list the groups in different orders, so {', '.join(bare)} "
            f"went by position in the order of {source}, {shown(labels)}. Give the model's groups "
            "labels to settle it"
        )
    return labels


class InOrder:
    """A function of time whose labelled values all come out in one order.

    That is the order of ``labels``, or with ``learn`` the order of the first value.
    """

    def __init__(
        self,
        name: str,
        function: Callable[[float], Any],
        labels: Labels = None,
        learn: bool = False,
    ) -> None:
        self.name, self.function = f"what {name} returns", function
        self.labels, self.learn = labels, learn

    def __call__(self, t: float) -> Any:
        value = self.function(t)
        learning, self.learn = self.learn, False
        if self.labels is None and not is_labelled(value):
            return value
        values, own = with_own_labels(self.name, value)
        if learning:
            self.labels = own
        if own == self.labels:
            return values
        values = as_floats(self.name, values)
        table = Table(values, (Axis(own),) * values.ndim)
        return _like(self.name, table, [self.labels] * values.ndim)


# Values by time


def times_of(name: str, axis: Axis) -> Floats:
    if axis.numbers is None:
        found = "none" if axis.keys is None else shown(list(axis.keys[:3]))
        raise ValueError(
            f"{name} must have an index of times along its rows, as numbers in the model's unit of "
            f"time; got {found}"
        )
    return real_array(f"the index of {name}", axis.numbers, -LARGEST)


def times_first(table: Table, times: Floats | None = None) -> Table:
    """Bring to the front an axis that is named as time, or that alone has the given times."""
    found = [k for k, axis in enumerate(table.axes) if axis.is_named_time]
    if not found and times is not None:
        found = [k for k, axis in enumerate(table.axes) if _order_in_time(axis, times) is not None]
    return table.moved(found[0], 0) if len(found) == 1 else table


def _order_in_time(axis: Axis, times: Floats) -> Order | None:
    if not axis.is_labelled or axis.numbers is None or axis.numbers.shape != times.shape:
        return None
    # Times that were worked out in two ways may differ by round-off.
    if not np.allclose(np.sort(axis.numbers), np.sort(times), rtol=1e-12, atol=0):
        return None
    return tuple(np.argsort(axis.numbers)[np.argsort(np.argsort(times))].tolist())


def by_time(times: Any, values: Any) -> tuple[Any, Any, Labels]:
    """Give a schedule's times, its values with time first, and the labels of their groups.

    Without values, ``times`` is a mapping or a table that holds both.
    """
    if values is None and (hasattr(times, "iloc") or hasattr(times, "dims")):
        table = times_first(table_of("values", times))
        times = times_of("a schedule's table", table.axes[0] if table.axes else Axis())
    else:
        if values is None:
            pairs = list(times.items())
            times, values = [time for time, _ in pairs], [value for _, value in pairs]
        if not is_labelled(values):
            return times, values, None
        table = _at_times(table_of("times", times), table_of("values", values))
    if not any(axis.is_labelled for axis in table.axes[1:]) or table.values.size == 0:
        return times, table.values, None
    # Every row has the same axes, so the numbers of the entries show how to order them all.
    entries = np.arange(float(table.values[0].size)).reshape(table.values.shape[1:])
    order, labels = with_own_labels("values", Table(entries, table.axes[1:]))
    return times, table.values.reshape(len(table.values), -1)[:, order.astype(np.intp)], labels


def _at_times(times: Table, table: Table) -> Table:
    """Put the rows in the order of the times, or refuse an index that disagrees with them."""
    if times.values.ndim != 1 or not table.axes:
        return table  # the caller refuses its shape
    table = times_first(table, times.values)
    rows, index = table.axes[0], times.axes[0]
    if rows.keys is None or len(table.values) != len(times.values):
        return table
    order = None
    if index.keys is not None:
        # Two columns of one frame share an index, whatever it holds.
        own, wanted = (tuple(map(str, axis.keys)) for axis in (rows, index))
        order = tuple(range(len(own))) if own == wanted else _positions(own, wanted)
    if order is None and rows.labels and not _are_numbers(rows.labels):
        order = _order_in_time(rows, times.values)
    if order is not None:
        return Table(table.values.take(order, axis=0), table.axes)
    in_step = np.array_equal(np.asarray(rows.numbers), times.values)
    are_dates = hasattr(rows.keys, "day") and rows.keys.is_monotonic_increasing
    if in_step or are_dates or (rows.is_default and not rows.is_named_time):
        return table
    raise ValueError(
        f"the index of values, {shown(list(rows.keys))}, disagrees with times, "
        f"{shown(times.values.tolist())}. Leave out times to use the index. {_BY_POSITION}"
    )


# Names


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
    _check_distinct(what, table.axes[0].labels or ())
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
                f"{shown(wanted)}, and that of {name} is {shown(own)}. {_BY_POSITION}"
            )
