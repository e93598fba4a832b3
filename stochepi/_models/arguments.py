"""Checking, comparing and showing the arguments that a model is built from."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks.errors import warn
from .._checks.records import fields_of
from .._checks.validation import compressed_parts, is_sparse, shown, suggestion
from .._system.groups import Groups


def check_names(cls: Any, by_position: tuple[Any, ...], by_name: Mapping[str, Any]) -> None:
    """Refuse a wrong call in words that say what is allowed, as a dataclass's own would not."""
    fields = _required_by_name(cls)
    takes = f"{cls.__name__} takes the keyword parameters {', '.join(fields)}"
    if by_position:
        raise TypeError(f"{takes}; got {len(by_position)} by position")
    for name in by_name:
        if name not in fields:
            raise TypeError(f"{takes}; got {name!r}{suggestion(name, fields)}")
    if missing := [name for name, required in fields.items() if required and name not in by_name]:
        raise TypeError(f"{takes}; missing: {', '.join(missing)}")


@functools.cache
def _required_by_name(cls: Any) -> dict[str, bool]:
    return {f.name: f.default is dataclasses.MISSING for f in dataclasses.fields(cls)}


def warn_if_labels_are_new(before: Groups, labels: tuple[str, ...] | None) -> None:
    """Say so if a replaced parameter has given its labels to groups that had none."""
    if labels and before.count and not before.labels:
        warn(
            f"the model had no labels, so its groups took the labels {shown(labels)} by position, "
            "in that order. Give the model's groups labels first, or pass a plain array"
        )


def comparable(value: Any) -> Any:
    """Turn a value into one that can be compared with ``==`` and hashed."""
    if is_sparse(value):
        return tuple(map(comparable, compressed_parts(value)))
    if isinstance(value, dict):
        return tuple((key, comparable(item)) for key, item in value.items())
    if dataclasses.is_dataclass(value):
        return comparable(fields_of(value))
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def brief(value: Any) -> str:
    """Show a value in full if it is small, and otherwise by its shape."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {brief(item)}" for key, item in value.items()) + "}"
    if is_sparse(value):
        return f"<sparse array of shape {value.shape}>"
    if not isinstance(value, np.ndarray):
        return repr(value)
    return repr(value.tolist()) if value.size <= 16 else f"<array of shape {value.shape}>"
