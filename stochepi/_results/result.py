"""What a run and a summary have in common."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._checks.dates import as_dates
from .._checks.layout import arrays_as_html
from .._checks.records import fields_of
from .._checks.showing import brief_record
from .._checks.validation import Floats, one_of, real, shown, suggestion
from .._system.clock import Clock
from .._system.description import Described, description_of
from .._system.groups import Groups
from .._system.measures import FirstPassage, Measure
from .._system.readout import Outputs
from .archive import write_archive
from .bias import MayBeBiased, bias_note, marked, with_note
from .pairs import effective_paths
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
        return with_note(brief_record(self), self._bias)

    def _repr_html_(self) -> str:
        return arrays_as_html("Probability, with its interval", fields_of(self), self._bias)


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
    start: float
    dated: bool
    outputs: Outputs
    summed: tuple[str, ...]
    antithetic: bool
    three_point: bool


class Saveable:
    """A dataclass whose fields are its whole content."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy ``.npz`` archive for :func:`load`, replacing ``path`` atomically."""
        contents = {name: getattr(self, field) for name, field in _fields(type(self)).items()}
        write_archive(path, type(self).__name__, contents)


Kind = TypeVar("Kind", bound=Saveable)


def from_contents(kind: type[Kind], contents: Mapping[str, Any]) -> Kind:
    """Build a result from its contents, by the names that they have in a file.

    A field with a default is one that earlier formats lack.
    """
    fields = _fields(kind).items()
    return kind(
        **{f: contents[name] for name, f in fields if name in contents or not hasattr(kind, f)}
    )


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
        The kept times. With dates, they count days from ``t_start``.
    t_end, dt : float
        The horizon, and the longest step used. The exact scheme has no step, and gives 0.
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
    # The fields of the run's Clock.
    _start: float = 0.0
    _dated: bool = False
    _outputs: Outputs = ()
    _summed: tuple[str, ...] = ()  # the outputs that have no axis of groups, though the model has
    _antithetic: bool = False
    _three_point: bool = False

    @property
    def t_start(self) -> Any:
        """The start: a number, or a ``datetime64`` if it was given as a date."""
        return as_dates(self._start)[()] if self._dated else self._start

    @property
    def dates(self) -> NDArray[np.datetime64] | None:
        """The kept times as dates, or None unless ``t_start`` was a date."""
        return as_dates(self._start + self.t) if self._dated else None

    def probability(self, passage: str, by: Any = None, *, level: float = 0.95) -> Probability:
        """The chance that a first passage has come by some time. Failed paths are left out.

        Parameters
        ----------
        passage : str
            The name of a ``FirstPassage`` among the measures.
        by : float, date or array_like, optional
            By default ``t_end``. A summary knows only that and its kept times.
        level : float
            Of the interval. That of antithetic paths allows for their pairs.
        """
        names = [name for name, m in self._definitions.items() if isinstance(m, FirstPassage)]
        if not names:
            raise ValueError("passage must name a FirstPassage in measures=, and this run has none")
        deadlines = clock_of(self).within("by", self.t_end if by is None else by, self.t_end)
        arrived, paths = self._arrived(one_of("passage", passage, names), deadlines.ravel())
        z = NormalDist().inv_cdf((1 + real("level", level, high=1 - 1e-15)) / 2)
        with np.errstate(invalid="ignore", divide="ignore"):
            value = arrived / paths
            if self._antithetic:
                pairs = self._pairs_arrived(passage, deadlines.ravel())
                paths = effective_paths(arrived, paths, *pairs)
                arrived = value * paths
            spread = z * np.sqrt(arrived * (1 - value) + z * z / 4)
            low, high = (
                (arrived + z * z / 2 + side) / (paths + z * z) for side in (-spread, spread)
            )
        shape = (*self._sweep_shape, *deadlines.shape)
        parts = value, np.clip(low, 0, value), np.clip(high, value, 1)
        found = Probability(*(part.reshape(shape) if shape else part.item() for part in parts))
        return marked(found, bias_of(self))

    def to_xarray(self) -> Any:
        """An ``xarray.Dataset`` of the series and measures, with named axes."""
        attributes = {
            "model": repr(self.model),
            "scheme": self.scheme,
            "dt": self.dt,
            "paths": self.paths,
            "seed": str(self.seed),  # netCDF has no integers this long
        }
        attributes |= {name: str(value) for name, value in self._noise_options.items()}
        if self._bias:
            attributes["warning"] = self._bias
        variables = self._states() | self._totals() | self._others()
        dataset = as_dataset(variables, self._coordinates(), attributes)
        return (
            dataset.assign_coords(t=("date", self.t))
            if self._dated and "t" not in dataset
            else dataset
        )

    def to_pandas(self, *, measures: bool = False) -> Any:
        """A ``pandas.DataFrame`` with a column per series and a named index level per axis.

        An output that is a total stands in the row of every group.

        Parameters
        ----------
        measures : bool
            Give the measures instead, and a run's draws.
        """
        return self._framed(self._others() if measures else self._states(), {})

    def _framed(self, variables: Variables, more_coordinates: dict[str, Any]) -> Any:
        frame = as_frame(variables, self._coordinates() | more_coordinates)
        if self._bias:
            # The name of a level of columns is printed, and attrs are not.
            frame.columns.names, frame.attrs["warning"] = [self._bias, None], self._bias
        return frame

    def _arrived(self, passage: str, deadlines: Floats) -> tuple[Any, Any]:
        """Count arrivals as (scenario, deadline), and paths that did not fail as (scenario, 1)."""
        raise NotImplementedError

    def _pairs_arrived(self, passage: str, deadlines: Floats) -> tuple[Any, Any]:
        """Count the same of antithetic pairs, by the later of their two paths."""
        raise NotImplementedError

    def _states(self) -> Variables:
        raise NotImplementedError

    def _others(self) -> Variables:
        raise NotImplementedError

    def _totals(self) -> Variables:
        return {}

    def _coordinates(self) -> dict[str, Any]:
        groups = {"group": self._groups.names} if self._groups.count else {}
        times = as_dates(self._start + self.t).astype("datetime64[ms]") if self._dated else self.t
        return self.axes | {self._time_axis: times} | groups

    @property
    def _bias(self) -> str:
        """Say what the result's own numbers leave out."""
        return ""

    @property
    def _noise_options(self) -> dict[str, Any]:
        """The arguments that a repeat of the run needs beside its seed."""
        options: dict[str, Any] = {"antithetic": True} if self._antithetic else {}
        return options | ({"increments": "three-point"} if self._three_point else {})

    @property
    def _groups(self) -> Groups:
        return description_of(self.model).groups

    @property
    def _series(self) -> tuple[str, ...]:
        return (*description_of(self.model).shown, *(name for name, _ in self._outputs))

    @property
    def _time_axis(self) -> str:
        return "date" if self._dated else "t"

    @property
    def _round_off(self) -> float:
        """How far apart two times may be and still count as one."""
        return 1e-6 * self.dt + 1e-13 * (abs(self.t_end) + abs(clock_of(self).origin))

    @property
    def _sweep_shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def _dimensions(self, name: str) -> tuple[str, ...]:
        return (self._time_axis, "group") if has_groups(self, name) else (self._time_axis,)

    def _compartment_number(self, compartment: Any) -> int:
        names = self._series
        if compartment not in names:
            kinds = "compartments and outputs" if self._outputs else "compartments"
            raise KeyError(
                f"the {kinds} are {', '.join(names)}; "
                f"got {shown(compartment)}{suggestion(compartment, names)}"
            )
        return names.index(compartment)

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    # Mapping's own == would ask arrays for a truth value.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __repr__(self) -> str:
        axes = "".join(f"{len(labels)} {name} x " for name, labels in self.axes.items())
        first, last = map(clock_of(self).written, self.t[[0, -1]])
        step = f"dt={self.dt:g}, " if self.dt else ""
        counts = {fate: getattr(self, fate) for fate in ("failed", "underflowed")}
        return (
            f"<{type(self).__name__} of {type(self.model).__name__}: {', '.join(self)}; "
            f"{axes}{self.paths} paths, {len(self.t)} times from {first} to {last}, "
            f"scheme={self.scheme!r}, {step}seed={self.seed}"
            + "".join(f", {name}={value!r}" for name, value in self._noise_options.items())
            + "".join(f", {count} {fate}" for fate, count in counts.items() if count)
            + (f" ({self._bias})>" if self._bias else ">")
        )


_RESULT_FIELDS = tuple(_fields(Result).values())


def origin_fields(origin: Origin) -> dict[str, Any]:
    """Give the arguments of Result, for building a run or a summary."""
    return dict(zip(_RESULT_FIELDS, origin, strict=True))


def clock_of(result: Result) -> Clock:
    return Clock(result._start, result._dated)  # noqa: SLF001


def outputs_of(result: Result) -> Outputs:
    return tuple((name, text) for name, text in result._outputs)  # noqa: SLF001


def has_groups(result: Result, name: str) -> bool:
    """Say whether a series has an axis of groups."""
    return bool(result._groups.count) and name not in result._summed  # noqa: SLF001


def bias_of(result: Any) -> str:
    """Give the note for any statistic of a run or a summary."""
    return bias_note(result.failed)


def measure_named(result: Result, name: str) -> Measure:
    return result._definitions[name]  # noqa: SLF001


def mean_start(result: Result) -> tuple[Floats, Any]:
    """Give the initial state, as (compartment, group), and the history, averaged over the paths."""
    return result._mean_initial, result._mean_history  # noqa: SLF001
