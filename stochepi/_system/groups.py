"""A model's groups and their labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import shown


@dataclass(frozen=True)
class Groups:
    count: int | None = None  # None for a model whose results have no axis of groups
    labels: tuple[str, ...] | None = None

    @property
    def size(self) -> int:
        """The length of the axis of groups inside the library, where there always is one."""
        return self.count or 1

    @property
    def names(self) -> Sequence[Any]:
        """The labels, or else the numbers."""
        return self.labels or range(self.size)

    def numbers_of(self, chosen: Sequence[Any] | None) -> NDArray[np.intp]:
        """Find the groups that some numbers and labels stand for. None stands for all."""
        if chosen is None:
            return np.arange(self.size, dtype=np.intp)
        for group in chosen:
            if group not in self.names and group not in range(self.size):
                named = f" or one of {shown(self.labels)}" if self.labels else ""
                raise ValueError(
                    f"group must be from 0 to {self.size - 1}{named}; got {shown(group)}"
                )
        numbers = [self.names.index(g) if isinstance(g, str) else g for g in chosen]
        if len(set(numbers)) < len(numbers):
            raise ValueError(f"group must name each group once; got {shown(chosen)}")
        return np.array(numbers, np.intp)
