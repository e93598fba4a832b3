"""Parameters side by side, with a column for each path or scenario.

Columns are a mapping from the parameters' names to values that have a last axis of paths, or that
broadcast against one. A matrix and a schedule stay whole, so their column is the factor on them.
"""

from typing import Any, TypeAlias

import numpy as np

from .._checks.validation import Floats, check_range
from .description import Description
from .dynamics import Dynamics
from .settings import Setting

Columns: TypeAlias = dict[str, Any]
# Each array has a last axis of paths.
Changes: TypeAlias = list[tuple[Setting, Floats]]


def shared_columns(description: Description) -> Columns:
    """Make the columns of a run in which all paths have the same parameters."""
    columns = {}
    for name, value in description.numbers.items():
        if name in description.matrices:
            value = 1.0
        elif name in description.curves:
            value = np.broadcast_to(description.curves[name].scale, description.shape_of(name))
        columns[name] = value[..., None] if isinstance(value, np.ndarray) else value
    return columns


def varied_columns(description: Description, changes: Changes) -> Columns:
    """Give each path its own parameters. Only their ranges are checked."""
    columns = shared_columns(description)
    for setting, given in sorted(changes, key=lambda change: change[0].order):
        name = setting.name
        if name not in columns:
            continue  # such as a setting of a process that this scenario has replaced
        if name in description.matrices:
            check_range(setting.key, given)
            columns[name] = columns[name] * given
            continue
        paths = max(given.shape[-1], np.atleast_1d(columns[name]).shape[-1])
        shape = (*description.shape_of(name), paths)
        new = columns[name] = np.array(np.broadcast_to(columns[name], shape))
        new[setting.entry] = new * given if setting.is_factor else given
        reached = new
        if name in description.curves:
            reached = description.curves[name].extremes[..., None] * given
        parameter = description.kinds[name]
        check_range(name, reached, parameter.low, parameter.high)
    return columns


def by_name_in_flows(description: Description, columns: Columns) -> Columns:
    """Rename the columns, splitting an array whose entries have names of their own."""
    renamed: Columns = {}
    for name, value in columns.items():
        names = description.names_in_flows(name)
        if len(names) == 1:
            renamed[names[0]] = value
        else:
            renamed.update(zip(names, value.reshape(len(names), -1), strict=True))
    return renamed


def dynamics_of(description: Description, columns: Columns | None = None) -> Dynamics:
    """Put numbers in the flows of a description that has no schedules."""
    if columns is None:
        columns = shared_columns(description)
    matrices = {name: description.values[name] for name in description.matrices}
    return Dynamics(description.system, by_name_in_flows(description, columns), matrices)
