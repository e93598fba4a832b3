"""Simulated paths."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ._validation import Floats, shown, suggestion

if TYPE_CHECKING:
    from ._models.model import Model


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run(Mapping[str, Floats]):
    """The paths from ``simulate``, as a mapping by compartment.

    ``run["I"]`` is shaped (paths, times), with a last axis of groups if the model has them.

    Attributes
    ----------
    t : ndarray, shape (times,)
        The kept times.
    model : Model
        What was simulated.
    scheme : str
        The scheme used.
    dt : float
        The step used.
    seed : int or None
        Pass it as ``rng`` to repeat the run. None if the increments were given.
    first_path : int
        The number of the path in row 0.
    failed_paths : ndarray of int
        The rows that were negative or not finite at some step, kept or not.
    underflowed_paths : ndarray of int
        The rows whose infection fell below 1e-300 and became exactly 0.
    """

    model: "Model"
    t: Floats
    _values: Floats  # (compartment, group, time, path)
    scheme: str
    dt: float
    seed: int | None
    first_path: int
    failed_paths: NDArray[np.intp]
    underflowed_paths: NDArray[np.intp]

    # Mapping's own == would ask arrays for a truth value.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def paths(self) -> int:
        """The number of paths."""
        return int(self._values.shape[-1])

    @property
    def failed(self) -> int:
        """The number of ``failed_paths``."""
        return len(self.failed_paths)

    @property
    def underflowed(self) -> int:
        """The number of ``underflowed_paths``."""
        return len(self.underflowed_paths)

    def __getitem__(self, compartment: str) -> Floats:
        names = self.model.compartments
        if compartment not in names:
            raise KeyError(
                f"the compartments are {', '.join(names)}; "
                f"got {shown(compartment)}{suggestion(compartment, names)}"
            )
        by_group: Floats = self._values[names.index(compartment)]
        return by_group.T if self.model._groups else by_group[0].T

    def __iter__(self) -> Iterator[str]:
        return iter(self.model.compartments)

    def __len__(self) -> int:
        return len(self.model.compartments)

    def __repr__(self) -> str:
        counts = {"failed": self.failed, "underflowed": self.underflowed}
        return (
            f"<Run of {type(self.model).__name__}: {', '.join(self)}; paths={self.paths}, "
            f"{len(self.t)} times from {self.t[0]:g} to {self.t[-1]:g}, "
            f"scheme={self.scheme!r}, dt={self.dt:g}, seed={self.seed}"
            + "".join(f", {count} {fate}" for fate, count in counts.items() if count)
            + ">"
        )
