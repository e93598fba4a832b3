"""Reading a state given by compartment or as an array."""

from typing import Any

import numpy as np

from .._checks.validation import LARGEST, Floats, real_array, shown, suggestion
from .description import Description


def read_state(name: str, value: Any, description: Description) -> Floats:
    """Return the state shaped (compartment, group, path), with one path if all share it."""
    compartments, groups = description.compartments, description.groups.count
    if hasattr(value, "keys"):
        return _from_mapping(name, value, compartments, groups)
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


def _from_mapping(
    name: str, value: Any, compartments: tuple[str, ...], groups: int | None
) -> Floats:
    if (given := tuple(value.keys())) != compartments:
        _check_keys(name, given, compartments)
    values = [value[key] for key in compartments]
    if not groups and all(type(x) in (float, int) and 0 <= x <= LARGEST for x in values):
        return np.array([[[x + 0.0]] for x in values])  # the usual case, many times quicker
    columns = [_by_group_and_path(f"{name}[{key!r}]", value[key], groups) for key in compartments]
    counts = {column.shape[1] for column in columns}
    if len(counts - {1}) > 1:
        raise ValueError(
            f"{name} must give every compartment the same number of paths; got {sorted(counts)}"
        )
    state = np.empty((len(compartments), groups or 1, max(counts)))
    for row, column in enumerate(columns):
        state[row] = column
    return state


def _check_keys(name: str, given: tuple[Any, ...], compartments: tuple[str, ...]) -> None:
    expected = f"{name} must have the compartments {', '.join(compartments)}"
    for key in given:
        if key not in compartments:
            raise ValueError(f"{expected}; got {shown(key)}{suggestion(key, compartments)}")
    if missing := [key for key in compartments if key not in given]:
        raise ValueError(f"{expected}; {', '.join(missing)} is missing")


def _by_group_and_path(name: str, value: Any, groups: int | None) -> Floats:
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
    rows = state.copy() if description.groups.count else state[:, 0].tolist()
    return dict(zip(description.compartments, rows, strict=True))
