"""Labelled values that come before there is a model, and so bring labels of their own."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..._checks.errors import warn
from ..._checks.validation import Floats, as_floats, shown
from ..ages import are_counters, by_age
from ..groups import Groups
from .by_group import as_square, order_of
from .comparing import (
    Labels,
    Order,
    are_numbers,
    check_distinct,
    check_in_step,
    counting,
    match,
    positions_of,
)
from .tables import Axis, Table, is_labelled, is_square, ordered_like, table_of, varies


def with_own_labels(name: str, value: Any) -> tuple[Any, Labels]:
    """Split a vector or a matrix into numbers and labels, for when there is no model yet."""
    if not is_labelled(value):
        return value, None
    table = table_of(name, value)
    if is_square(table.values):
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
    check_distinct(name, labels)
    numbers = counting(len(labels))
    if (order := positions_of(labels, numbers)) is not None:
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
    if own and labels and not are_numbers(labels):
        order = order_of(name, Axis(own), Groups(len(labels), labels))
        return values if order is None else permuted(values, order), labels
    labels = own or labels
    bare = others if own else [values]
    differs_by_group = any(varies(part, k) for part in bare for k in range(part.ndim))
    if labels and differs_by_group and not are_numbers(labels):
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
        if labels and not are_numbers(labels)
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
        if name not in labelled and any(varies(values, k) for k in range(np.ndim(values)))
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
        return ordered_like(self.name, table, [self.labels] * values.ndim)
