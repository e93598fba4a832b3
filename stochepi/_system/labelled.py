"""Numbers by group, with their labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks.layout import Table, as_html, listed, number
from .._checks.records import set_checked
from .._checks.validation import Floats, read_labels, real_array, square_matrix
from .alignment.own_labels import relabelled, with_own_labels


@dataclass(frozen=True, eq=False, repr=False)
class Labelled:
    values: Floats
    labels: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        name = type(self).__name__.lower()
        values, own = with_own_labels(name, self.values)
        values = self._checked(values)
        labels = read_labels(own if self.labels is None else self.labels, len(values))
        values = relabelled(name, values, own, labels)
        values.flags.writeable = False
        set_checked(self, values=values, labels=labels)

    def _checked(self, values: Any) -> Floats:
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

    def _repr_html_(self) -> str:
        labels = self.labels or [str(k) for k in range(len(self))]

        def row(k: int) -> list[str]:
            values = self.values[k]
            return [labels[k], listed(values) if values.ndim else number(values)]

        what = "size" if self.values.ndim == 1 else "contacts with each group"
        title = f"{type(self).__name__} of {len(self)} groups"
        return as_html(title, [], Table(["group", what], len(self), row))


class Contacts(Labelled):
    """What :func:`read_contacts` returns. ``np.asarray`` of it gives the numbers.

    Attributes
    ----------
    values : ndarray, shape (n, n)
        Entry ``[k, j]`` is the contacts of one person in group k with group j.
    labels : tuple of str or None
        The groups' names, if they are known.
    """

    def _checked(self, values: Any) -> Floats:
        return square_matrix("contacts", values)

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

    def _checked(self, values: Any) -> Floats:
        sizes = real_array("population", values)
        if sizes.ndim != 1:
            raise ValueError(f"population must be a list of sizes; got shape {sizes.shape}")
        return sizes
