"""Showing values briefly."""

from typing import Any

import numpy as np

from .records import fields_of
from .validation import is_sparse

_MOST_NUMBERS = 16


def brief(value: Any) -> str:
    """Show a value in full if it is small, and otherwise by its shape."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {brief(item)}" for key, item in value.items()) + "}"
    if is_sparse(value):
        return f"<sparse array of shape {value.shape}>"
    if not isinstance(value, np.ndarray):
        return repr(value)
    return (
        repr(value.tolist()) if value.size <= _MOST_NUMBERS else f"<array of shape {value.shape}>"
    )


def brief_record(record: Any) -> str:
    """Show a dataclass as it would show itself, but with each large array by its shape."""
    parts = [
        f"{name}={brief(value) if np.size(value) > _MOST_NUMBERS else repr(value)}"
        for name, value in fields_of(record).items()
    ]
    return f"{type(record).__name__}({', '.join(parts)})"
