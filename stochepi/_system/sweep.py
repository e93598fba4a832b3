"""A grid of scenarios, and how a result remembers it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats
from .columns import Changes
from .description import Description
from .settings import Setting


@dataclass(frozen=True)
class Sweep:
    """A grid of scenarios, numbered with the last axis fastest.

    Most parameters can differ from lane to lane of one kernel, and have a table of their values.
    The rest, such as a delay, make a variant of the model for each combination.
    """

    labels: dict[str, NDArray[Any]]
    tables: dict[Setting, Floats]
    variants: tuple[Description, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape) if self.labels else 1

    def locate(self, scenarios: NDArray[np.int64]) -> tuple[NDArray[np.intp], Changes]:
        """Return each scenario's variant, and its other parameters."""
        variant = np.zeros(len(scenarios), np.intp)
        if not self.labels:
            return variant, []
        position = dict(zip(self.labels, np.unravel_index(scenarios, self.shape), strict=True))
        changes = [(s, table[..., position.pop(s.key)]) for s, table in self.tables.items()]
        for key, index in position.items():
            variant = variant * len(self.labels[key]) + index
        return variant, changes

    def description_at(self, scenario: int) -> Description:
        variant, changes = self.locate(np.array([scenario]))
        own = [(setting, values[..., 0]) for setting, values in changes]
        return with_settings(self.variants[int(variant[0])], own)


def with_settings(description: Description, changes: Iterable[tuple[Setting, Any]]) -> Description:
    for setting, value in sorted(changes, key=lambda change: change[0].order):
        description = setting.changed(description, value)
    return description


def record_of(sweep: Sweep, description: Description) -> dict[str, Any] | None:
    """Give the values in the scenarios, in a form that saves. Delay kernels are left out."""
    if not sweep.labels:
        return None
    own = description.values
    return {
        "tables": {setting.key: table for setting, table in sweep.tables.items()},
        "variants": [
            {k: v for k, v in variant.values.items() if v is not own[k] and k in variant.numbers}
            for variant in sweep.variants
        ],
    }


def recorded_sweep(
    description: Description, labels: dict[str, NDArray[Any]], record: dict[str, Any] | None
) -> Sweep:
    if not labels:
        return Sweep({}, {}, (description,))
    if record is None:
        raise ValueError("this run was saved by stochepi 0.1.0, which kept only a sweep's labels")
    # A likelihood's own parameters, which the model lacks, change nothing in it.
    tables = {
        Setting.parse("sweep", description, key)
        if Setting.is_known(description, key)
        else Setting(key, key): table
        for key, table in record["tables"].items()
    }
    variants = tuple(
        description.with_values(**{k: v for k, v in changes.items() if k in description.kinds})
        for changes in record["variants"]
    )
    return Sweep(labels, tables, variants)
