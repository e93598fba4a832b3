"""Checking, comparing and showing the arguments that a model is built from."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

from .._checks.errors import warn
from .._checks.validation import shown, suggestion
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
