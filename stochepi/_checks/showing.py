"""Showing values briefly."""

from typing import Any

import numpy as np

from .validation import is_sparse


def brief(value: Any) -> str:
    """Show a value in full if it is small, and otherwise by its shape."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {brief(item)}" for key, item in value.items()) + "}"
    if is_sparse(value):
        return f"<sparse array of shape {value.shape}>"
    if not isinstance(value, np.ndarray):
        return repr(value)
    return repr(value.tolist()) if value.size <= 16 else f"<array of shape {value.shape}>"
