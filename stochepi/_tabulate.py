"""Sampling a user's Python function, once and outside the kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._validation import LARGEST, Floats, as_floats


def sample(name: str, function: Callable[[Any], Any], points: Floats) -> Floats:
    """The function's values, each finite and >= 0.

    It is called with one float at a time. Trying an array first would be quicker, but code written
    for floats can accept an array and mean something else by it.
    """
    returned = [function(point) for point in points.tolist()]
    numbers = [float(value) if isinstance(value, bool | np.bool_) else value for value in returned]
    values = as_floats(f"the values of {name}", numbers)
    if values.shape != points.shape:
        raise ValueError(f"{name} must return a single number; got shape {values.shape[1:]}")
    bad = ~((values >= 0) & (values <= LARGEST))
    if bad.any():
        first = np.argmax(bad)
        raise ValueError(
            f"{name} must return finite values >= 0; got {values[first]} at {points[first]:.6g}"
        )
    return values
