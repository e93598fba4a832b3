"""Immutable objects that users hold, and how they are pickled."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from .validation import compressed_parts, is_sparse


class Rebuilt:
    """A frozen dataclass that is pickled and saved as the arguments of its constructor.

    It is therefore checked again when it is loaded, and a file holds none of its caches.
    """

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self.__getstate__()), ()


def fields_of(record: Any) -> dict[str, Any]:
    """Return a dataclass's fields by name. Unlike ``dataclasses.asdict``, this copies nothing."""
    kind: Any = type(record)
    return {name: getattr(record, name) for name in _field_names(kind)}


@functools.lru_cache(maxsize=256)
def _field_names(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


def set_checked(record: object, /, **values: Any) -> None:
    """Store the checked form of a frozen dataclass's arguments, while it is being built."""
    for name, value in values.items():
        object.__setattr__(record, name, value)


def comparable(value: Any) -> Any:
    """Turn a value into one that can be compared with ``==`` and hashed."""
    if is_sparse(value):
        return tuple(map(comparable, compressed_parts(value)))
    if isinstance(value, dict):
        return tuple((key, comparable(item)) for key, item in value.items())
    if dataclasses.is_dataclass(value):
        return comparable(fields_of(value))
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    # Anything else with an array in it, such as a Series, has labels that count too.
    return (repr(value), np.asarray(value).tobytes()) if hasattr(value, "iloc") else value


def publish(module: str, things: Iterable[Any]) -> None:
    """Make a public module the home of these classes and functions.

    A pickle names the home of each, so this leaves the private modules free to move.
    """
    for thing in things:
        if callable(thing):
            thing.__module__ = module


def is_public(cls: type) -> bool:
    """Say whether a class is one that the library publishes."""
    return cls.__module__.partition(".")[0] == "stochepi" and "._" not in cls.__module__
