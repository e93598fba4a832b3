"""Taking a labelled value apart, into its numbers and what it says of each axis."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks.validation import Floats, as_floats, is_sparse, require_room, shown
from .comparing import Labels, Order, are_numbers, counting, match, mismatch

_PLAIN = frozenset({float, int, np.float64, np.ndarray, type(None)})
_NAMES_OF_TIME = ("t", "time", "times", "day", "days", "date", "dates")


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
        distinct = {id(item): item for item in value}  # one row may stand a billion times
        return any(is_labelled(item, depth - 1) for item in distinct.values())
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
    require_room(name, value)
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
    return Table(
        as_floats(name, [ordered_like(name, table, wanted) for table in tables]), (first, *axes)
    )


def ordered_like(name: str, table: Table, wanted: Sequence[Labels]) -> Floats:
    """Order one of several values of an argument as the others are, axis by axis."""
    orders: list[Order | None] = []
    for k, (axis, labels) in enumerate(zip(table.axes, wanted, strict=True)):
        if axis.labels == labels:
            orders.append(None)
            continue
        numbers = counting(table.values.shape[k])
        own, labels = axis.labels or numbers, labels or numbers
        order = match(own, labels)
        if order is None and axis.labels and not are_numbers(labels):
            raise mismatch(name, own, labels)
        if order is None and (axis.labels or varies(table.values, k)) and not _has_twin(table, k):
            raise ValueError(
                f"{name} must have labels on all its values or on none; got "
                f"{shown(axis.labels or labels)} on only some"
            )
        orders.append(order)
    return reordered(name, table, orders)


def varies(values: Floats, axis: int) -> bool:
    return bool(np.diff(values, axis=axis).any())


def is_square(values: Floats) -> bool:
    return values.ndim == 2 and values.shape[0] == values.shape[1]


def _has_twin(table: Table, k: int) -> bool:
    """Say whether this is the bare axis of a square table whose other axis has labels."""
    if not is_square(table.values):
        return False
    return not table.axes[k].is_labelled and table.axes[1 - k].is_labelled


def reordered(name: str, table: Table, orders: Sequence[Order | None]) -> Floats:
    values = table.values
    for k, order in enumerate(orders):
        if order is None or order == tuple(range(len(order))):
            continue
        labels = table.axes[k].labels or ()
        if _has_twin(table, 1 - k) and not are_numbers(labels):
            raise ValueError(
                f"{name} has the labels {shown(labels)} on one axis only, and in another order "
                "than the groups, so the order of its other axis is unclear. Label both axes"
            )
        values = values.take(order, axis=k)
    return values
