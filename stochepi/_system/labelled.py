"""Numbers by group, with their labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks.records import set_checked
from .._checks.validation import Floats, read_labels, real_array, square_matrix


@dataclass(frozen=True, eq=False, repr=False)
class Labelled:
    values: Floats
    labels: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        values = self._checked()
        set_checked(self, values=values, labels=read_labels(self.labels, len(values)))

    def _checked(self) -> Floats:
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the values."""
        return self.values.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self.values if copy is False else np.array(self.values, dtype)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __repr__(self) -> str:
        names = f": {self.labels[0]}, ..., {self.labels[-1]}" if self.labels else ", unlabelled"
        return f"<{type(self).__name__} of {len(self)} groups{names}>"


class Contacts(Labelled):
    """What :func:`read_contacts` returns. ``np.asarray`` of it gives the numbers.

    Attributes
    ----------
    values : ndarray, shape (n, n)
        Entry ``[k, j]`` is the contacts of one person in group k with group j.
    labels : tuple of str or None
        The groups' names, if they are known.
    """

    def _checked(self) -> Floats:
        return square_matrix("contacts", self.values)

    @property
    def T(self) -> "Contacts":
        """The transpose, for a file that has the person in the column."""
        return Contacts(self.values.T, self.labels)


class Population(Labelled):
    """What :func:`read_population` returns. ``np.asarray`` of it gives the numbers.

    Attributes
    ----------
    values : ndarray, shape (n,)
        The size of each group.
    labels : tuple of str or None
        The groups' names, if they are known.
    """

    def _checked(self) -> Floats:
        sizes = real_array("population", self.values)
        if sizes.ndim != 1:
            raise ValueError(f"population must be a list of sizes; got shape {sizes.shape}")
        return sizes
