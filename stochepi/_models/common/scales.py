"""Sizes and rates for choosing the step of a hand-written kernel."""

from typing import Any

import numpy as np

from ..._checks.validation import Floats
from ..._system.time_scales import reachable_size


def largest(*values: Any) -> float:
    """Find the largest of some numbers and arrays."""
    return float(max([_top(value) for value in values]))


def _top(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return max(value.ravel().tolist()) if value.size < 50 else value.max()  # slow to start


def population_scale(state: Floats, recruitment: Any, death: Any, t_end: float) -> Any:
    """Give, per group, the size that the population starts at or can grow to."""
    if state[0].size == 1 and type(recruitment) is type(death) is float:
        # The same in plain floats, which is many times quicker for one path.
        size = sum(state.ravel().tolist())
        return max(size, min(recruitment / max(death, 1e-200), size + recruitment * t_end))
    start = state.sum(axis=0).max(axis=-1, keepdims=True)
    return reachable_size(start, recruitment, death, t_end)
