"""Putting values in the order of their times."""

from typing import Any

import numpy as np

from ..._checks.dates import day_numbers, has_dates
from ..._checks.validation import LARGEST, Floats, real_array, shown
from .comparing import BY_POSITION, Labels, Order, are_numbers, positions_of
from .own_labels import with_own_labels
from .tables import Axis, Table, is_labelled, table_of


def times_of(name: str, axis: Axis) -> Any:
    """Give an axis's numbers, or its dates as they were given."""
    if has_dates(axis.keys):
        return axis.keys
    if axis.numbers is None:
        found = "none" if axis.keys is None else shown(list(axis.keys[:3]))
        raise ValueError(
            f"{name} must have an index of times along its rows, as dates or as numbers in the "
            f"model's unit of time; got {found}"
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
        table = _at_times(_table_of_times(times), table_of("values", values))
    if not any(axis.is_labelled for axis in table.axes[1:]) or table.values.size == 0:
        return times, table.values, None
    # Every row has the same axes, so the numbers of the entries show how to order them all.
    entries = np.arange(float(table.values[0].size)).reshape(table.values.shape[1:])
    order, labels = with_own_labels("values", Table(entries, table.axes[1:]))
    return times, table.values.reshape(len(table.values), -1)[:, order.astype(np.intp)], labels


def _table_of_times(times: Any) -> Table:
    if not has_dates(times):
        return table_of("times", times)
    days = day_numbers("times", times)
    return table_of("times", type(times)(days, times.index) if hasattr(times, "iloc") else days)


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
        order = tuple(range(len(own))) if own == wanted else positions_of(own, wanted)
    if order is None and rows.labels and not are_numbers(rows.labels):
        order = _order_in_time(rows, times.values)
    if order is not None:
        return Table(table.values.take(order, axis=0), table.axes)
    in_step = np.array_equal(np.asarray(rows.numbers), times.values)
    are_dates = hasattr(rows.keys, "day") and rows.keys.is_monotonic_increasing
    if in_step or are_dates or (rows.is_default and not rows.is_named_time):
        return table
    raise ValueError(
        f"the index of values, {shown(list(rows.keys))}, disagrees with times, "
        f"{shown(times.values.tolist())}. Leave out times to use the index. {BY_POSITION}"
    )
