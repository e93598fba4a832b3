"""Sampling a user's Python function, once and outside the kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .validation import LARGEST, Floats, as_floats


def sample(name: str, function: Callable[[Any], Any], points: Floats, low: float = 0.0) -> Floats:
    """Return the function's values on a first axis, each finite and at least ``low``.

    It is called with one float at a time. Trying an array first would be quicker, but code written
    for floats can accept an array and mean something else by it.
    """
    returned = (function(point) for point in points.tolist())
    values = as_floats(f"the values of {name}", [_kept(value) for value in returned])
    bad = ~((values >= low) & (values <= LARGEST))
    if bad.any():
        first = np.unravel_index(np.argmax(bad), bad.shape)
        allowed = "finite values >= 0" if low == 0 else "finite values"
        raise ValueError(
            f"{name} must return {allowed}; got {values[first]} at {points[first[0]]:.6g}"
        )
    return values


def sample_numbers(name: str, function: Callable[[Any], Any], points: Floats) -> Floats:
    values = sample(name, function, points)
    if values.shape != points.shape:
        raise ValueError(f"{name} must return a single number; got shape {values.shape[1:]}")
    return values


def _kept(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.copy()  # the function may fill the same array again
    return float(value) if isinstance(value, bool | np.bool_) else value
