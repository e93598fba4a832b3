"""Reading a state given by compartment or as an array."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .._checks.errors import warn
from .._checks.validation import LARGEST, Floats, real, real_array, shown, suggestion
from .alignment.by_group import groups_last
from .alignment.by_name import by_name, check_same_paths, respelled
from .alignment.tables import Axis, Table, is_labelled, table_of
from .description import Description
from .groups import Groups


def read_state(
    name: str, value: Any, description: Description, optional: Collection[str] = ()
) -> Floats:
    """Return the state shaped (compartment, group, path), with one path if all share it.

    The ``optional`` compartments are empty if a value that goes by name leaves them out.
    """
    state = _as_shown(name, value, description, optional)
    if not description.stages:
        return state
    staged = np.zeros((len(description.compartments), *state.shape[1:]))
    staged[first_stages(description)] = state
    return staged


def first_stages(description: Description) -> list[int]:
    """Number the compartment in which each of those that users see starts."""
    return [description.compartments.index(stages[0]) for stages in description.shown.values()]


def _as_shown(name: str, value: Any, description: Description, optional: Collection[str]) -> Floats:
    compartments, groups = tuple(description.shown), description.groups.count
    if hasattr(value, "keys") and not hasattr(value, "iloc"):
        return _from_mapping(name, value, description, optional)
    if is_labelled(value):
        table = table_of(name, value)
        if (parts := by_name(name, table, compartments)) is not None:
            return _from_mapping(name, parts, description, optional)
        value = _as_array(name, table, compartments, description.groups)
    array = real_array(name, value)
    shape = (len(compartments),) if groups is None else (len(compartments), groups)
    if groups == 1 and array.shape == shape[:1]:
        array = array.reshape(shape)
    if shape not in (array.shape, array.shape[1:]) or array.size == 0:
        raise ValueError(
            f"{name} must map {', '.join(compartments)} to values, or be an array of shape "
            f"{shape} or (paths, {', '.join(map(str, shape))}); got shape {array.shape}"
        )
    return array.reshape(-1, len(compartments), groups or 1).transpose(1, 2, 0)


def _as_array(name: str, table: Table, compartments: tuple[str, ...], groups: Groups) -> Floats:
    """Order a table that names no compartment, and so must have them by position."""
    has_groups = groups.count is not None and len(table.axes) > 1
    if has_groups:
        table = groups_last(name, table, groups)
    place = -2 if has_groups else -1
    names = [axis.name for axis in table.axes]
    if "compartment" in names:
        table = table.moved(names.index("compartment"), place)
    if table.axes and (labels := table.axes[place].labels):
        _check_keys(name, labels, compartments)
    return table.values


def _from_mapping(
    name: str, value: Any, description: Description, optional: Collection[str]
) -> Floats:
    compartments, groups = tuple(description.shown), description.groups
    if tuple(value.keys()) != compartments:
        value = dict.fromkeys(optional, 0.0) | respelled(name, value, compartments)
        _check_keys(name, tuple(value), compartments)
    values = [value[key] for key in compartments]
    if not groups.count and all(type(x) in (float, int) and 0 <= x <= LARGEST for x in values):
        return np.array([[[x + 0.0]] for x in values])  # the usual case, many times quicker
    columns, paths = [], {}
    for key, given in zip(compartments, values, strict=True):
        part = f"{name}[{key!r}]"
        if is_labelled(given):
            given, paths[key] = _in_order(part, given, groups)
        columns.append(_by_group_and_path(part, given, groups.count))
    if paths:
        check_same_paths(name, paths)
    counts = {column.shape[1] for column in columns}
    if len(counts - {1}) > 1:
        raise ValueError(
            f"{name} must give every compartment the same number of paths; got {sorted(counts)}"
        )
    state = np.empty((len(compartments), groups.size, max(counts)))
    for row, column in enumerate(columns):
        state[row] = column
    return state


def _in_order(name: str, value: Any, groups: Groups) -> tuple[Floats, Axis]:
    """Give one compartment's labelled values as a plain array, and their axis of paths."""
    if groups.count:
        table = groups_last(name, value, groups)
        return table.values, table.axes[0] if len(table.axes) == 2 else Axis()
    if isinstance(value, Mapping):
        raise TypeError(
            f"{name} must be a number, or one per path, in a model without groups; got "
            f"{shown(value)}"
        )
    table = table_of(name, value)
    paths = table.axes[0] if len(table.axes) == 1 else Axis()
    if paths.has_text:
        warn(
            f"{name} has the labels {shown(paths.labels)} and the model has no groups, so its "
            "values were taken by position, as one for each path. Pass a plain array if so meant"
        )
    return table.values, paths


def _check_keys(name: str, given: tuple[Any, ...], compartments: tuple[str, ...]) -> None:
    expected = f"{name} must have the compartments {', '.join(compartments)}"
    for key in given:
        if key not in compartments:
            raise ValueError(f"{expected}; got {shown(key)}{suggestion(key, compartments)}")
    if missing := [key for key in compartments if key not in given]:
        raise ValueError(f"{expected}; {', '.join(missing)} is missing")


def _by_group_and_path(name: str, value: Any, groups: int | None) -> Floats:
    if type(value) in (float, int):
        return np.array([[real(name, value)]])  # several times quicker
    array = real_array(name, value)
    if array.ndim == 0:
        return array.reshape(1, 1)
    if groups is None:
        if array.ndim == 1 and array.size:
            return array[None]
        allowed = "a number, or one per path"
    else:
        if array.ndim <= 2 and array.shape[-1] == groups and array.size:
            return array.reshape(-1, groups).T
        allowed = f"a number, one for each of the {groups} groups, or of shape (paths, {groups})"
    raise ValueError(f"{name} must be {allowed}; got shape {array.shape}")


def by_compartment(state: Floats, description: Description) -> dict[str, Any]:
    """Turn a state shaped (compartment, group) into the mapping that users see."""
    sums = np.add.reduceat(state, first_stages(description))
    rows = sums if description.groups.count else sums[:, 0].tolist()
    return dict(zip(description.shown, rows, strict=True))
