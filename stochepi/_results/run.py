"""Simulated paths."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks.validation import Floats, one_of, real_array
from .._core.recorder import Fate
from .._system.description import description_of
from .._system.settings import Setting
from .._system.sweep import recorded_sweep
from .overview import overview
from .reproduction import along_paths
from .result import Origin, Result, clock_of, has_groups, origin_fields
from .tables import Variables


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run(Result, Mapping[str, Floats]):
    """The paths from ``simulate``, as a mapping by compartment and by output.

    ``run["I"]`` is shaped (paths, times), after any axes of a sweep and before an axis of groups.

    Attributes
    ----------
    measures : dict of ndarray
        Each measure's value for each path.
    draws : dict of ndarray
        Each drawn parameter's value for each path.
    """

    measures: dict[str, Floats]
    draws: dict[str, Floats]
    _values: Floats  # (series, group, time, scenario and path)
    _fates: NDArray[np.uint8]
    _scenarios: dict[str, Any] | None = None  # the values in a sweep
    _note: str = ""  # what it is, if it comes from a likelihood

    @property
    def failed_paths(self) -> NDArray[np.bool_]:
        """For each path, whether it was negative or not finite at some step, kept or not."""
        return self._fates & int(Fate.FAILED) > 0

    @property
    def underflowed_paths(self) -> NDArray[np.bool_]:
        """For each path, whether its infection fell below 1e-300 and became exactly 0."""
        return self._fates & int(Fate.UNDERFLOWED) > 0

    @property
    def failed(self) -> int:
        """The number of ``failed_paths``."""
        return int(self.failed_paths.sum())

    @property
    def underflowed(self) -> int:
        """The number of ``underflowed_paths``."""
        return int(self.underflowed_paths.sum())

    def censored(self, measure: str) -> NDArray[np.bool_]:
        """For each path, whether the time that this measure waits for had not come by ``t_end``."""
        return np.isposinf(self.measures[one_of("measure", measure, self.measures)])

    def reproduction_number(self) -> Floats:
        """R(t): the cases that one case would cause if the state and the rates stayed as they are.

        It is shaped (paths, times), after any axes of a sweep, and is NaN on a failed path.
        """
        description = description_of(self.model)
        numbers = along_paths(
            recorded_sweep(description, self.axes, self._scenarios),
            {
                key: values.reshape(-1, *values.shape[self._fates.ndim :])
                for key, values in self.draws.items()
                if Setting.is_known(description, key)
            },
            self._values[: len(description.shown)],
            {
                name: self._values[self._compartment_number(name)][
                    : None if has_groups(self, name) else 1
                ]
                for name, text in self._outputs
                if not text
            },
            self.t,
            clock_of(self),
        )
        numbers[self.failed_paths.ravel()] = np.nan
        return numbers.reshape(*self._fates.shape, len(self.t))

    def quantile(self, q: ArrayLike) -> dict[str, Floats]:
        """The quantiles over the paths that did not fail, with any axis of ``q`` first."""
        levels, axis = real_array("q", q, high=1.0), len(self.axes)
        if not self.failed:
            return {name: np.quantile(values, levels, axis=axis) for name, values in self.items()}
        quantiles = {}
        for name, values in self.items():
            valid = values.copy()
            valid[self.failed_paths] = np.nan
            quantiles[name] = np.nanquantile(valid, levels, axis=axis)
        return quantiles

    def to_pandas(self, *, measures: bool = False, quantiles: ArrayLike | None = None) -> Any:
        """A ``pandas.DataFrame`` with a column per series and a named index level per axis.

        An output that is a total stands in the row of every group.

        Parameters
        ----------
        measures : bool
            Give the measures and the draws instead.
        quantiles : array_like, optional
            Give these quantiles in place of the paths, as a second level of columns.
        """
        if quantiles is None:
            return super().to_pandas(measures=measures)
        if measures:
            raise ValueError("quantiles are those of the series, and do not go with measures=True")
        levels = np.ravel(real_array("quantiles", quantiles, high=1.0))
        variables = {
            name: (("statistic", *self.axes, *self._dimensions(name)), values)
            for name, values in self.quantile(levels).items()
        }
        return self._framed(variables, {"statistic": levels.tolist()})

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}; {self._note}>" if self._note else super().__repr__()

    def _repr_html_(self) -> str:
        final = {}
        for name, values in self.items():
            last = values[..., -1, :].sum(axis=-1) if has_groups(self, name) else values[..., -1]
            valid = np.ma.masked_array(last, self.failed_paths)
            statistics = valid.mean(axis=-1), valid.min(axis=-1), valid.max(axis=-1)
            final[name] = [np.ma.filled(statistic, np.nan) for statistic in statistics]
        return overview(self, final, self._note)

    def plot(self, compartments: Any = None, **options: Any) -> Any:
        """Draw some paths over the solution without noise; see :func:`stochepi.plot.paths`."""
        from ..plot import paths

        return paths(self, compartments, **options)

    def __getitem__(self, compartment: str) -> Floats:
        by_group: Floats = self._values[self._compartment_number(compartment)]
        by_path = by_group.T if has_groups(self, compartment) else by_group[0].T
        return by_path.reshape(*self._fates.shape, *by_path.shape[1:])

    def _arrived(self, passage: str, deadlines: Floats) -> tuple[Any, Any]:
        return self._counted(self._passage_times(passage), deadlines)

    def _pairs_arrived(self, passage: str, deadlines: Floats) -> tuple[Any, Any]:
        times = self._passage_times(passage)
        return self._counted(np.maximum(times[:, ::2], times[:, 1::2]), deadlines)

    def _passage_times(self, passage: str) -> Floats:
        """Give them shaped (scenario, path), with NaN where a path failed."""
        return np.where(self.failed_paths, np.nan, self.measures[passage]).reshape(-1, self.paths)

    def _counted(self, times: Floats, deadlines: Floats) -> tuple[Any, Any]:
        forgiving = deadlines + self._round_off
        arrived = [np.searchsorted(row, forgiving, side="right") for row in np.sort(times)]
        return np.array(arrived), (~np.isnan(times)).sum(axis=1, keepdims=True)

    def _coordinates(self) -> dict[str, Any]:
        return super()._coordinates() | {"path": self.first_path + np.arange(self.paths)}

    def _states(self) -> Variables:
        return {name: ((*self.axes, "path", *self._dimensions(name)), self[name]) for name in self}

    def _others(self) -> Variables:
        others: dict[str, Any] = {
            f"{name}_measure" if name in self else name: v for name, v in self.measures.items()
        }
        others |= {f"{name}_draw" if name in others else name: v for name, v in self.draws.items()}
        if self.failed:
            others.setdefault("failed", self.failed_paths)
        return {name: ((*self.axes, "path"), values) for name, values in others.items()}


def comes_from_a_likelihood(run: Result) -> bool:
    return bool(getattr(run, "_note", ""))


def make_run(
    origin: Origin,
    *,
    values: Floats,
    fates: NDArray[np.uint8],
    measures: dict[str, Floats],
    draws: dict[str, Floats],
    scenarios: dict[str, Any] | None,
) -> Run:
    return Run(
        **origin_fields(origin),
        measures=measures,
        draws=draws,
        _values=values,
        _fates=fates,
        _scenarios=scenarios,
    )
