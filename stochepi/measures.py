"""Measures of each path, taken at every step and not just at the kept times.

Pass them by name to ``simulate`` or ``summarize``. In each, ``of`` is a compartment, or several to
add up. ``group`` is a group's number or label, or several; by default all groups are added up.

Examples
--------
>>> import stochepi as se
>>> from stochepi.measures import FirstPassage, Peak
>>> example = se.examples.load("zhao_jiang_6")
>>> run = example.simulate(paths=100, rng=1,
...                        measures={"peak": Peak("I"), "rare": FirstPassage("I", below=1e-3)})
>>> run.measures["peak"].shape, run.probability("rare", by=100).value
((100,), 1.0)
"""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._checks.validation import LARGEST, Floats, integer, one_of, real, shown
from ._core import meters
from ._engine.grid import Grid

if TYPE_CHECKING:
    from ._models.model import Model

__all__ = [
    "CrossingCount",
    "CrossingTimes",
    "CumulativeIncidence",
    "FirstPassage",
    "MeanSquare",
    "Measure",
    "Peak",
    "PeakTime",
    "TimeAverage",
]


def _as_tuple(value: Any) -> tuple[Any, ...]:
    several = isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)
    return tuple(value) if several else (value,)


@dataclass(frozen=True, kw_only=True)
class Measure:
    """The base of all measures."""

    group: int | str | Sequence[int | str] | None = None

    # What happens between steps is missed, which gives a bias of order ½ under any scheme.
    _watches_extremes = False

    def __post_init__(self) -> None:
        if self.group is not None:
            groups = _as_tuple(self.group)
            if not groups or not all(isinstance(g, numbers.Integral | str) for g in groups):
                raise TypeError(f"group must be numbers or labels; got {shown(self.group)}")
            self._set(group=tuple(str(g) if isinstance(g, str) else int(g) for g in groups))

    def _set(self, **values: Any) -> None:
        self.__dict__.update(values)

    @property
    def _shape(self) -> tuple[int, ...]:
        return ()

    @property
    def _size(self) -> int:
        return self._shape[0] if self._shape else 1

    def _meter(self, model: "Model", grid: Grid, out: Floats) -> meters.Meter:
        raise NotImplementedError

    def _finish(self, out: Floats, grid: Grid) -> None:
        """Convert what the meter wrote, in place."""


@dataclass(frozen=True)
class CumulativeIncidence(Measure):
    """The new infections from time 0 to ``t_end``, as the scheme moves them.

    Noise on transmission is included, so in a closed SIR population it equals the fall in S.
    """

    def _meter(self, model: "Model", grid: Grid, out: Floats) -> meters.Meter:
        return meters.Cases(model._group_numbers(self.group), out)


@dataclass(frozen=True)
class _OfLevel(Measure):
    of: str | Sequence[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not _as_tuple(self.of):
            raise ValueError("of must name at least one compartment; got none")
        if len(set(map(str, _as_tuple(self.of)))) < len(_as_tuple(self.of)):
            raise ValueError(f"of must name each compartment once; got {shown(self.of)}")
        self._set(of=self.of if isinstance(self.of, str) else _as_tuple(self.of))

    def _rows(self, model: "Model") -> NDArray[np.intp]:
        names = model.compartments
        compartments = [names.index(one_of("of", name, names)) for name in _as_tuple(self.of)]
        starts = model._group_numbers(self.group) * model._layout.compartments
        return np.add.outer(starts, compartments).ravel().astype(np.intp)


class _GivesTimes(Measure):
    _watches_extremes = True

    def _finish(self, out: Floats, grid: Grid) -> None:
        out[...] = grid.times_at(out)


@dataclass(frozen=True)
class TimeAverage(_OfLevel):
    """The mean over time, from the step nearest ``after`` to ``t_end``."""

    _: KW_ONLY
    after: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(after=real("after", self.after))

    def _meter(self, model: "Model", grid: Grid, out: Floats) -> meters.Meter:
        start = round(self.after / grid.dt)
        if start >= grid.steps:
            raise ValueError(f"after must be before t_end={grid.t_end:g}; got {self.after:g}")
        return meters.Average(
            self._rows(model), out, start, grid.steps, getattr(self, "about", None)
        )


@dataclass(frozen=True, kw_only=True)
class MeanSquare(TimeAverage):
    """The mean over time of the squared distance from ``about``, from ``after`` to ``t_end``."""

    about: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(about=real("about", self.about, -LARGEST))


@dataclass(frozen=True)
class Peak(_OfLevel):
    """The highest value."""

    _watches_extremes = True

    def _meter(self, model: "Model", grid: Grid, out: Floats) -> meters.Meter:
        return meters.Peak(self._rows(model), out, False)


@dataclass(frozen=True)
class PeakTime(_OfLevel, _GivesTimes):
    """When the highest value is first reached."""

    def _meter(self, model: "Model", grid: Grid, out: Floats) -> meters.Meter:
        return meters.Peak(self._rows(model), out, True)


@dataclass(frozen=True)
class FirstPassage(_OfLevel, _GivesTimes):
    """The first time at or ``below`` a level, or at or ``above`` one; inf if it never comes.

    A path is watched only at its steps, so passages come late on average: as if the level were
    further off by 0.58 standard deviations of one step's noise.
    """

    _: KW_ONLY
    below: float | None = None
    above: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.below is None) == (self.above is None):
            raise ValueError(
                f"FirstPassage takes one of below and above; got {self.below} and {self.above}"
            )
        name = "above" if self.below is None else "below"
        self._set(**{name: real(name, getattr(self, name))})

    def _meter(self, model: "Model", grid: Grid, out: Floats) -> meters.Meter:
        low, high = (-np.inf if self.below is None else self.below), self.above
        rising = high is not None
        return meters.Crossings(
            self._rows(model), out, low, np.inf if high is None else high, rising, False
        )


@dataclass(frozen=True)
class CrossingCount(_OfLevel):
    """How often the value reaches ``high`` and then ``low`` in turn; each arrival counts one.

    This is the recurrence of Remark 6.1 in Yang and Mao's multi-group paper.
    """

    _: KW_ONLY
    low: float
    high: float

    _watches_extremes = True

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = real("low", self.low), real("high", self.high)
        if not low < high:
            raise ValueError(f"low must be below high; got {low:g} and {high:g}")
        self._set(low=low, high=high)

    def _meter(self, model: "Model", grid: Grid, out: Floats) -> meters.Meter:
        return meters.Crossings(self._rows(model), out, self.low, self.high, True, not self._shape)


@dataclass(frozen=True, kw_only=True)
class CrossingTimes(CrossingCount, _GivesTimes):
    """The ``first`` so many of those arrivals, on a last axis: high, low, high, and so on.

    Any that never comes is inf.
    """

    first: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(first=integer("first", self.first, 1, 10**6))

    @property
    def _shape(self) -> tuple[int, ...]:
        return (self.first,)


def read_measures(measures: Any, model: "Model", grid: Grid) -> dict[str, Measure]:
    if measures is None:
        return {}
    if not isinstance(measures, Mapping) or not all(
        isinstance(name, str) and isinstance(m, Measure) and type(m) is not Measure
        for name, m in measures.items()
    ):
        raise TypeError(
            "measures must map names to measures, as in {'peak': se.measures.Peak('I')}; "
            f"got {shown(measures)}"
        )
    for measure in measures.values():
        measure._meter(model, grid, np.empty((measure._size, 1)))  # refuses one that does not fit
    return dict(measures)
