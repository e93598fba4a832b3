"""What a run and a summary have in common."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks.validation import Floats, one_of, real, real_array, shown, suggestion
from .._system.description import Described, description_of
from .._system.groups import Groups
from .._system.measures import FirstPassage, Measure
from .archive import write_archive
from .bias import MayBeBiased, bias_note, marked, with_note
from .tables import Variables, as_dataset, as_frame


@dataclass(frozen=True)
class Probability(MayBeBiased):
    """A share of the paths, with its Wilson score interval.

    Attributes
    ----------
    value, low, high : float or ndarray
    """

    value: Any
    low: Any
    high: Any

    def __repr__(self) -> str:
        shown = f"Probability(value={self.value!r}, low={self.low!r}, high={self.high!r})"
        return with_note(shown, self._bias)


class Origin(NamedTuple):
    """What every result says of its run. These are the fields of Result, in order."""

    model: Described
    t: Floats
    t_end: float
    dt: float
    scheme: str
    seed: int | None
    paths: int
    first_path: int
    axes: dict[str, NDArray[Any]]
    definitions: dict[str, Measure]
    mean_initial: Floats
    mean_history: Any


class Saveable:
    """A dataclass whose fields are its whole content."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy ``.npz`` archive for :func:`load`, replacing ``path`` atomically."""
        contents = {name: getattr(self, field) for name, field in _fields(type(self)).items()}
        write_archive(path, type(self).__name__, contents)


Kind = TypeVar("Kind", bound=Saveable)


def from_contents(kind: type[Kind], contents: Mapping[str, Any]) -> Kind:
    """Build a result from its contents, by the names that they have in a file."""
    return kind(**{field: contents[name] for name, field in _fields(kind).items()})


def _fields(kind: Any) -> dict[str, str]:
    """Map each name in a file to its field."""
    return {field.name.lstrip("_"): field.name for field in dataclasses.fields(kind)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Saveable):
    """The attributes and methods that Run and Summary share.

    Attributes
    ----------
    model : Model
        What was simulated, before any sweep or draws.
    t : ndarray, shape (times,)
        The kept times.
    t_end, dt : float
        The horizon and the step used.
    scheme : str
        The scheme used.
    seed : int or None
        Pass it as ``rng`` to repeat the run. None if the increments were given.
    paths, first_path : int
        The paths in each scenario, and the number of the first.
    axes : dict
        A sweep's labels by parameter. Its axes come first in every array, in this order.
    """

    model: Any
    t: Floats
    t_end: float
    dt: float
    scheme: str
    seed: int | None
    paths: int
    first_path: int
    axes: dict[str, NDArray[Any]]
    _definitions: dict[str, Measure]
    # For drawing the solution without noise.
    _mean_initial: Floats
    _mean_history: Any

    def probability(
        self, passage: str, by: ArrayLike | None = None, *, level: float = 0.95
    ) -> Probability:
        """The chance that a first passage has come by some time. Failed paths are left out.

        Parameters
        ----------
        passage : str
            The name of a ``FirstPassage`` among the measures.
        by : float or array_like, optional
            By default ``t_end``. A summary knows only that and its kept times.
        level : float
            Of the interval.
        """
        names = [name for name, m in self._definitions.items() if isinstance(m, FirstPassage)]
        if not names:
            raise ValueError("passage must name a FirstPassage in measures=, and this run has none")
        deadlines = real_array("by", self.t_end if by is None else by, high=self.t_end)
        arrived, paths = self._arrived(one_of("passage", passage, names), deadlines.ravel())
        z = NormalDist().inv_cdf((1 + real("level", level, high=1 - 1e-15)) / 2)
        with np.errstate(invalid="ignore", divide="ignore"):
            value = arrived / paths
            spread = z * np.sqrt(arrived * (1 - value) + z * z / 4)
            low, high = (
                (arrived + z * z / 2 + side) / (paths + z * z) for side in (-spread, spread)
            )
        shape = (*self._sweep_shape, *deadlines.shape)
        parts = value, np.clip(low, 0, value), np.clip(high, value, 1)
        found = Probability(*(part.reshape(shape) if shape else part.item() for part in parts))
        return marked(found, bias_of(self))

    def to_xarray(self) -> Any:
        """An ``xarray.Dataset`` of the compartments and measures, with named axes."""
        attributes = {
            "model": repr(self.model),
            "scheme": self.scheme,
            "dt": self.dt,
            "paths": self.paths,
            "seed": str(self.seed),  # netCDF has no integers this long
        }
        if self._bias:
            attributes["warning"] = self._bias
        variables = self._states() | self._totals() | self._others()
        return as_dataset(variables, self._coordinates(), attributes)

    def to_pandas(self, *, measures: bool = False) -> Any:
        """A ``pandas.DataFrame`` with a column per compartment and a named index level per axis.

        Parameters
        ----------
        measures : bool
            Give the measures instead, and a run's draws.
        """
        frame = as_frame(self._others() if measures else self._states(), self._coordinates())
        if self._bias:
            # The name of a level of columns is printed, and attrs are not.
            frame.columns.names, frame.attrs["warning"] = [self._bias, None], self._bias
        return frame

    def _arrived(self, passage: str, deadlines: Floats) -> tuple[Any, Any]:
        """Count arrivals as (scenario, deadline), and paths that did not fail as (scenario, 1)."""
        raise NotImplementedError

    def _states(self) -> Variables:
        raise NotImplementedError

    def _others(self) -> Variables:
        raise NotImplementedError

    def _totals(self) -> Variables:
        return {}

    def _coordinates(self) -> dict[str, Any]:
        groups = {"group": self._groups.names} if self._groups.count else {}
        return self.axes | {"t": self.t} | groups

    @property
    def _bias(self) -> str:
        """Say what the result's own numbers leave out."""
        return ""

    @property
    def _groups(self) -> Groups:
        return description_of(self.model).groups

    @property
    def _compartments(self) -> tuple[str, ...]:
        return description_of(self.model).compartments

    @property
    def _sweep_shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def _state_dimensions(self) -> tuple[str, ...]:
        return ("t", "group") if self._groups.count else ("t",)

    def _compartment_number(self, compartment: Any) -> int:
        names = self._compartments
        if compartment not in names:
            raise KeyError(
                f"the compartments are {', '.join(names)}; "
                f"got {shown(compartment)}{suggestion(compartment, names)}"
            )
        return names.index(compartment)

    def __iter__(self) -> Iterator[str]:
        return iter(self._compartments)

    def __len__(self) -> int:
        return len(self._compartments)

    # Mapping's own == would ask arrays for a truth value.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        axes = "".join(f"{len(labels)} {name} x " for name, labels in self.axes.items())
        counts = {fate: getattr(self, fate) for fate in ("failed", "underflowed")}
        return (
            f"<{type(self).__name__} of {type(self.model).__name__}: {', '.join(self)}; "
            f"{axes}{self.paths} paths, {len(self.t)} times from {self.t[0]:g} to {self.t[-1]:g}, "
            f"scheme={self.scheme!r}, dt={self.dt:g}, seed={self.seed}"
            + "".join(f", {count} {fate}" for fate, count in counts.items() if count)
            + (f" ({self._bias})>" if self._bias else ">")
        )


_RESULT_FIELDS = tuple(_fields(Result).values())


def origin_fields(origin: Origin) -> dict[str, Any]:
    """Give the arguments of Result, for building a run or a summary."""
    return dict(zip(_RESULT_FIELDS, origin, strict=True))


def bias_of(result: Any) -> str:
    """Give the note for any statistic of a run or a summary."""
    return bias_note(result.failed)


def measure_named(result: Result, name: str) -> Measure:
    return result._definitions[name]  # noqa: SLF001


def mean_start(result: Result) -> tuple[Floats, Any]:
    """Give the initial state, as (compartment, group), and the history, averaged over the paths."""
    return result._mean_initial, result._mean_history  # noqa: SLF001
