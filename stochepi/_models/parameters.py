"""Immutable, validated parameter objects, declared as dataclass fields."""

import dataclasses
import functools
from typing import Any, TypeVar

import numpy as np

from .._checks.validation import compressed_parts, is_sparse, suggestion

Self = TypeVar("Self", bound="Parameters")


@functools.cache
def _fields(cls: type) -> dict[str, bool]:
    """Each parameter's name, and whether it is required."""
    return {f.name: f.default is dataclasses.MISSING for f in dataclasses.fields(cls)}


def _rebuild(cls: type[Self], values: dict[str, Any]) -> Self:
    return cls(**values)


def _comparable(value: Any) -> Any:
    if is_sparse(value):
        return tuple(map(_comparable, compressed_parts(value)))
    if isinstance(value, dict):
        return tuple((key, _comparable(item)) for key, item in value.items())
    if dataclasses.is_dataclass(value):
        return tuple(_comparable(getattr(value, f.name)) for f in dataclasses.fields(value))
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


class Parameters:
    """Subclasses are frozen keyword-only dataclasses that clean their fields in ``_checked``."""

    def __new__(cls: type[Self], *args: Any, **given: Any) -> Self:
        # The dataclass's own errors would not say what is allowed.
        fields = _fields(cls)  # type: ignore[arg-type]
        takes = f"{cls.__name__} takes the keyword parameters {', '.join(fields)}"
        if args:
            raise TypeError(f"{takes}; got {len(args)} by position")
        for name in given:
            if name not in fields:
                raise TypeError(f"{takes}; got {name!r}{suggestion(name, fields)}")
        if missing := [name for name, required in fields.items() if required and name not in given]:
            raise TypeError(f"{takes}; missing: {', '.join(missing)}")
        return super().__new__(cls)

    def _checked(self) -> dict[str, Any]:
        raise NotImplementedError

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _fields(type(self))}  # type: ignore[arg-type]

    def _portable_values(self) -> dict[str, Any]:
        """The same, with any Python function replaced by its table."""
        return self._values()

    def replace(self: Self, **changes: Any) -> Self:
        """A copy with some parameters changed, validated like a new model."""
        return type(self)(**(self._values() | changes))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._portable_values())

    def _identity(self) -> tuple[Any, ...]:
        return (type(self), *map(_comparable, self._portable_values().values()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Parameters):
            return NotImplemented
        return self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={brief(value)}" for name, value in self._values().items())
        return f"{type(self).__name__}({listed})"


def brief(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {brief(item)}" for key, item in value.items()) + "}"
    if is_sparse(value):
        return f"<sparse array of shape {value.shape}>"
    if not isinstance(value, np.ndarray):
        return repr(value)
    return repr(value.tolist()) if value.size <= 16 else f"<array of shape {value.shape}>"
