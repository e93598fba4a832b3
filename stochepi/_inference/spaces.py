"""The parameters that are fitted, and the scale on which a search moves within their bounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks.validation import LARGEST, Floats, real_array, shown
from .._system.description import Description
from .._system.settings import Setting

# From a lower bound of 0, the scale is logarithmic over about this share of the range and above.
_LINEAR_SHARE = 1e-4


def read_settings(argument: str, description: Description, given: Any) -> tuple[Setting, ...]:
    if not (isinstance(given, Mapping) and given):
        raise TypeError(
            f"{argument} must map at least one parameter to its range, as in {{'r0': (1, 5)}}; got "
            f"{shown(given)}"
        )
    settings = tuple(Setting.parse(argument, description, key) for key in given)
    if len({setting.own_key for setting in settings}) < len(settings):
        raise ValueError(f"{argument} must name each parameter once; got {shown(list(given))}")
    for setting in settings:
        name = setting.name
        if name in (*description.processes, *description.curves) and not setting.is_factor:
            own = [key for key in description.settings if key.startswith(f"{name}.")]
            raise ValueError(
                f"{name} changes over time, and one number would replace all of it. Fit "
                f"{' or '.join([*own, f'{name}_factor'])} instead, or first make it a number"
            )
        value = description.tunable.get(name, 0.0)
        is_one_number = setting.order or not np.ndim(value)
        if not is_one_number and (np.ndim(value) > 1 or np.ptp(value)):
            raise ValueError(
                f"{name} has several values, and one number would replace them all. Fit "
                f"{name}_factor or an entry such as {name}[0] instead"
            )
    return settings


def allowed_range(description: Description, setting: Setting) -> tuple[float, float]:
    parameter = description.kinds[setting.name]
    return (0.0, LARGEST) if setting.is_factor else (parameter.low, parameter.high)


def read_pair(name: str, pair: Any, allowed: tuple[float, float]) -> tuple[float, float]:
    ends = real_array(name, pair, -LARGEST)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"{name} must be a pair (low, high) with low < high; got {shown(pair)}")
    # A range from 0 is meant for a parameter that must be just above it.
    if 0 == ends[0] < allowed[0] < 1e-9 * ends[1]:
        ends = np.array([1e-9 * ends[1], ends[1]])
    low, high = real_array(name, ends, *allowed).tolist()
    return low, high


@dataclass(frozen=True)
class Box:
    """Bounds, as a unit cube. A positive parameter has a logarithmic axis, on which the ridges
    that come from fixing a product are straight."""

    low: Floats
    high: Floats

    @classmethod
    def read(cls, description: Description, settings: tuple[Setting, ...], bounds: Any) -> "Box":
        pairs = [
            read_pair(f"bounds[{s.key!r}]", bounds[s.key], allowed_range(description, s))
            for s in settings
        ]
        return cls(*np.array(pairs).T)

    def _stretched(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(self.low < 0, values, np.log(values + self._offset))

    @property
    def _offset(self) -> Floats:
        return np.where(self.low <= 1e-9 * self.high, _LINEAR_SHARE * self.high, 0.0)

    def places(self, values: Floats) -> Floats:
        low, high = self._stretched(self.low), self._stretched(self.high)
        return (self._stretched(values) - low) / (high - low)

    def values(self, places: Floats) -> Floats:
        low, high = self._stretched(self.low), self._stretched(self.high)
        stretched = low + places * (high - low)
        values = np.where(
            self.low < 0, stretched, np.exp(np.minimum(stretched, 700)) - self._offset
        )
        values = np.where(places <= 0, self.low, np.where(places >= 1, self.high, values))
        return np.asarray(np.clip(values, self.low, self.high))


def folded(places: Floats) -> Floats:
    """Reflect points into the unit cube."""
    return np.asarray(1 - np.abs(places % 2 - 1))
