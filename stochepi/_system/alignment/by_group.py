"""Putting values in the order of a model's groups."""

from typing import Any

from ..._checks.errors import warn
from ..._checks.validation import Floats, shown
from ..ages import are_counters, bands_of, order_of_columns
from ..groups import Groups
from .comparing import (
    Labels,
    Order,
    are_numbers,
    check_distinct,
    counting,
    match,
    mismatch,
    positions_of,
)
from .tables import Axis, Table, is_labelled, is_square, reordered, table_of

_NAMES_OF_GROUPS = ("group", "groups")


def order_of(name: str, axis: Axis, groups: Groups) -> Order | None:
    """Find where each of the groups is along an axis, or return None to go by position."""
    given, wanted, numbers = axis.labels, groups.labels, counting(groups.size)
    if given is None:
        if axis.is_default and wanted and wanted != numbers and are_numbers(wanted):
            raise ValueError(
                f"the index 0, 1, ... of {name} could be positions, or the labels "
                f"{shown(wanted)}. Pass a mapping by label, or a plain list by position"
            )
        return None
    if wanted and (order := match(given, wanted)) is not None:
        return order
    if (order := positions_of(given, numbers)) is not None:
        return order
    if wanted:
        raise mismatch(name, given, wanted)
    check_distinct(name, given)
    if len(given) != groups.size:
        raise ValueError(
            f"{name} must have a label for each of the {groups.size} groups; got {shown(given)}"
        )
    warn(
        f"{name} has the labels {shown(given)} and the model has none, so its values were taken "
        "by position, in that order. Give the model's groups labels, or pass a plain array"
    )
    return None


def by_group(name: str, value: Any, groups: Groups) -> Any:
    """Put a value for each group, or a matrix between them, in the groups' order."""
    if not is_labelled(value):
        return value
    table = table_of(name, value)
    if groups.count is None or (table.values.ndim > 1 and not is_square(table.values)):
        return table.values  # the caller refuses its shape
    check_not_nested(name, table)
    has_words = any(axis.labels and not are_numbers(axis.labels) for axis in table.axes)
    if has_words and groups.labels is None and table.values.ndim == 2:
        matrix, labels = as_square(name, table)
        order_of(name, Axis(labels), groups)  # warns, once for both axes
        return matrix
    return reordered(name, table, [order_of(name, axis, groups) for axis in table.axes])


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


def check_not_nested(name: str, table: Table) -> None:
    if len(table.axes) == 2 and table.axes[-1].is_mapping:
        raise ValueError(
            f"{name} cannot be a matrix in a mapping, whose keys could label its rows or its "
            "columns. Pass a DataFrame"
        )


def as_square(name: str, value: Any) -> tuple[Floats, Labels]:
    """Put a matrix's columns in the order of its rows, and give the labels of both."""
    table = table_of(name, value)
    if not is_square(table.values):
        return table.values, None  # the caller refuses its shape
    check_not_nested(name, table)
    matrix, (down, across) = table.values, (axis.labels for axis in table.axes)
    numbers = counting(len(matrix))
    if not (down or across):
        return matrix, None
    for labels in (down, across):
        check_distinct(name, labels or ())
    if (order := match(across or numbers, down or numbers)) is not None:
        return matrix.take(order, axis=1), down
    if not down or are_counters(down):
        return matrix, across or down
    if not across or are_counters(across):
        return matrix, down
    if (columns := order_of_columns(down, across)) is None or are_numbers(across):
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
