"""What every model can do, and what it must supply for that."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._analysis.stationary import Stationary, stationary
from .._analysis.step_check import StepCheck, check_step
from .._checks.errors import UndefinedError
from .._checks.validation import Floats, check_range, shown
from .._core.equations import Equations
from .._core.mixing import Mixing
from .._engine.checkpoint import Checkpoint
from .._engine.delay import Delayed
from .._engine.plan import make_plan
from .._engine.seeds import RNGLike
from .._engine.simulate import simulate
from .._engine.summarize import summarize
from .._engine.variation import Changes
from .._engine.wiring import Sparse, compressed, fixed_part, rate_rows, wire
from .._engine.workers import worker_count
from .._results.run import Run
from .._results.summary import Summary
from .._system.schedule import Schedule, curve_of
from .._system.settings import Setting
from ..measures import Measure
from .analysable import Analysable, StateLike
from .scheduled import needs_constant_rates

if TYPE_CHECKING:
    from concurrent.futures import Executor

Self = TypeVar("Self", bound="Model")
History: TypeAlias = "ArrayLike | Callable[[float], Any] | Mapping[str, Any] | None"


def _without(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    kept = arguments.copy()
    for name in ("self", *names):
        del kept[name]
    return kept


class Layout(NamedTuple):
    """The sizes of a model's kernel."""

    groups: int
    compartments: int
    noises: int
    cost: int
    rate_names: tuple[str, ...]


class Model(Analysable):
    """The methods that all models share."""

    _infected: tuple[str, ...] = ("I",)
    _structural: tuple[str, ...] = ()
    _matrices: tuple[str, ...] = ()  # that couple groups; they are structural too
    _last_survey: tuple[Any, float] = (None, 0.0)
    _delayed: tuple[Delayed, ...] = ()
    _matrix_factors: dict[str, Any]  # only a stand-in has them

    def simulate(
        self,
        initial: StateLike,
        t_end: float,
        *,
        dt: float | None = None,
        paths: int = 1,
        times: ArrayLike | None = None,
        scheme: str = "positive",
        rng: RNGLike = None,
        workers: int | None = None,
        first_path: int = 0,
        increments: ArrayLike | None = None,
        history: History = None,
        measures: Mapping[str, Measure] | None = None,
        sweep: Mapping[str, Any] | None = None,
        draws: Mapping[str, Any] | None = None,
        shared_noise: bool = True,
        progress: bool | None = None,
    ) -> Run:
        """Simulate paths from time 0 to ``t_end``.

        Parameters
        ----------
        initial : mapping or array_like
            The state at time 0. In a mapping by compartment, each value is a number or one per
            path; with groups, a number, one per group, or shaped (paths, groups). An array is
            shaped (compartments,) or (paths, compartments), plus a last axis for groups.
        t_end : float
            The end of the run.
        dt : float, optional
            The largest step: the run takes ``ceil(t_end / dt)`` equal steps. By default a round
            number that resolves the model's fastest rate and noise.
        paths : int
            How many paths. If left at 1, an argument given per path sets it.
        times : array_like, optional
            The times to keep, in order; by default at most about 1,000, with both ends. One that
            is off the grid moves to the nearest step, with a warning. They never change a path.
        scheme : {"positive", "euler", "milstein"}
            The default is never negative. The others are the textbook steps, unclipped.
        rng : int, SeedSequence, BitGenerator or Generator, optional
            Anything that ``numpy.random.default_rng`` takes. For a given ``dt``, a path depends
            only on this and on its number.
        workers : int, optional
            The most threads to use; by default one per core.
        first_path : int
            The number of the first path, for running an ensemble in parts.
        increments : array_like, shape (paths, steps, noises), optional
            Brownian increments, of variance ``dt``, to use instead of ``rng``. Without ``dt``
            they set the step.
        history : float, callable, array_like or mapping, optional
            For a model with a delay, I from time ``-delay`` to 0: a constant, a function of time,
            or equally spaced values, oldest first, shaped (times,) or (paths, times). It need not
            end at the initial I. By default it is constant at the initial I. If several
            compartments are delayed, it is a mapping from their names. With groups, an array is
            shaped (groups,) or (times, groups).
        measures : mapping, optional
            Things to measure on each path at every step, by name; see :mod:`stochepi.measures`.
        sweep : mapping, optional
            Values to try for each of some parameters. Every combination is a scenario of ``paths``
            paths, and each parameter adds a leading axis to the results. A key is a parameter's
            name, an entry such as ``"noise[1]"``, or a factor such as ``"transmission_factor"``.
            Its values are a list, or a mapping from labels to values.
        draws : mapping, optional
            With the same keys, a value for each path: an array, or a frozen SciPy distribution.
        shared_noise : bool
            Whether path i has the same random numbers in every scenario, which sharpens
            comparisons.
        progress : bool, optional
            Show a progress bar. By default, after two seconds, in a terminal or a notebook.

        Returns
        -------
        Run
            ``run.t``, and ``run["I"]`` shaped (paths, times) or (paths, times, groups).

        Warns
        -----
        StochepiWarning
            If the step is too coarse, a textbook path goes negative or non-finite, or an infection
            that could return underflows to zero.
        """
        plan = make_plan(self, **_without(locals(), "workers", "progress"))
        return simulate(plan, worker_count(workers), progress)

    def summarize(
        self,
        initial: StateLike,
        t_end: float,
        *,
        dt: float | None = None,
        paths: int = 1,
        times: ArrayLike | None = None,
        scheme: str = "positive",
        rng: RNGLike = None,
        workers: int | None = None,
        first_path: int = 0,
        increments: ArrayLike | None = None,
        history: History = None,
        measures: Mapping[str, Measure] | None = None,
        sweep: Mapping[str, Any] | None = None,
        draws: Mapping[str, Any] | None = None,
        shared_noise: bool = True,
        progress: bool | None = None,
        quantiles: bool | None = None,
        executor: "Executor | Any" = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> Summary:
        """The same run as :meth:`simulate`, reduced as it goes, in memory that is flat in paths.

        Parameters
        ----------
        quantiles : bool, optional
            Whether to keep what quantiles and histograms need; by default, unless there is a sweep.
        executor : concurrent.futures.Executor or Dask client, optional
            Where to run chunks of paths. The result has the same bits as a local one. ``workers``
            is then how many chunks to keep running.
        checkpoint : path, optional
            A file in which to save progress every few seconds, and from which to resume.

        Returns
        -------
        Summary
            ``summary.mean["I"]`` and ``summary.quantile(0.95)["I"]``, shaped (times,) or
            (times, groups).
        """
        options = _without(locals(), "workers", "progress", "quantiles", "executor", "checkpoint")
        saved = None if checkpoint is None else Checkpoint(checkpoint)
        options["rng"] = saved.seed_for(rng) if saved else rng
        plan = make_plan(self, **options)
        return summarize(
            plan,
            quantiles=quantiles,
            workers=workers,
            executor=executor,
            checkpoint=saved,
            progress=progress,
        )

    @needs_constant_rates
    def stationary(
        self,
        initial: StateLike,
        t_end: float,
        *,
        burn_in: float | None = None,
        dt: float | None = None,
        paths: int = 64,
        scheme: str = "positive",
        rng: RNGLike = None,
        workers: int | None = None,
        history: History = None,
        progress: bool | None = None,
    ) -> Stationary:
        """Sample the stationary distribution along long paths.

        The other parameters are those of :meth:`simulate`. A warning says if the paths have not
        settled, or are too short for their errors to be trusted.

        Parameters
        ----------
        burn_in : float, optional
            The time to discard; by default the first fifth.
        """
        plan = make_plan(self, **_without(locals(), "burn_in", "workers", "progress"))
        return stationary(plan, burn_in, worker_count(workers), progress)

    def check_step(
        self,
        initial: StateLike,
        t_end: float,
        *,
        dt: float | None = None,
        paths: int = 1000,
        times: ArrayLike | None = None,
        scheme: str = "positive",
        rng: RNGLike = None,
        workers: int | None = None,
        history: History = None,
        measures: Mapping[str, Measure] | None = None,
        draws: Mapping[str, Any] | None = None,
        progress: bool | None = None,
    ) -> StepCheck:
        """Run ``dt`` and ``dt / 2`` on the same Brownian paths, and estimate the step's bias.

        The parameters are those of :meth:`simulate`, but by default only ten times are compared.
        Print the result to see the bias beside the Monte Carlo error of ``paths`` paths.
        """
        options = _without(locals(), "workers", "progress")
        coarse = make_plan(self, **options)
        if times is None:
            coarse = coarse.keeping(
                np.unique(np.linspace(0, coarse.setup.grid.steps, 11).round())[1:]
            )
        halved: dict[str, Any] = {
            "dt": coarse.setup.grid.dt / 2,
            "times": coarse.t,
            "rng": coarse.seed,
        }
        return check_step(
            coarse, make_plan(self, **options | halved), worker_count(workers), progress
        )

    def _columns(self: Self, changes: Changes | None = None) -> Self:
        """A stand-in for ``_kernel_rates`` and ``_fastest_rate``, with each path's own parameters.

        Its parameters have a last axis of paths, or broadcast against one. It is not validated
        beyond their ranges. A schedule is replaced by the factor on its curve.
        """
        if not changes:
            return self._shared_columns
        numbers = dict(self._shared_columns._numbers())
        factors = dict(self._shared_columns._matrix_factors)
        for setting, given in sorted(changes, key=lambda change: change[0].order):
            name, present = setting.name, numbers[setting.name]
            if name in factors:
                check_range(setting.key, given)
                factors[name] = given
                continue
            paths = max(given.shape[-1], np.shape(present)[-1] if np.ndim(present) else 1)
            new = numbers[name] = np.array(np.broadcast_to(present, (*self._shape_of(name), paths)))
            new[setting.entry] = new * given if setting.is_factor else given
            if name in self._schedules:
                new = curve_of(self._schedules[name]).extremes[..., None] * given
            check_range(name, new, *self._limits(name))
        return self._standing_in(numbers, factors)

    @functools.cached_property
    def _shared_columns(self: Self) -> Self:
        numbers = dict(self._numbers())
        for name, value in numbers.items():
            if isinstance(value, Schedule):
                value = np.broadcast_to(curve_of(value).scale, self._shape_of(name))
            by_path = isinstance(value, np.ndarray) and name not in self._structural
            numbers[name] = value[..., None] if by_path else value
        return self._standing_in(numbers, dict.fromkeys(self._matrices, 1.0))

    def _standing_in(self: Self, numbers: dict[str, Any], factors: dict[str, Any]) -> Self:
        columns = object.__new__(type(self))
        columns.__dict__.update(numbers, _matrix_factors=factors)
        return columns

    def _is_structural(self, setting: Setting) -> bool:
        """Whether it cannot differ between the lanes of one kernel."""
        if setting.name in self._matrices or setting.name in self._schedules:
            return not setting.is_factor
        return setting.name in self._structural

    @functools.cached_property
    def _compressed(self) -> dict[str, Sparse]:
        numbers, groups = self._numbers(), self._groups or 1
        return {name: compressed(fixed_part(numbers[name], groups)) for name in self._matrices}

    @property
    def _group_labels(self) -> Sequence[Any]:
        return getattr(self, "labels", None) or range(self._groups or 1)

    def _group_numbers(self, groups: Any) -> NDArray[np.intp]:
        """Of a sequence of numbers and labels; of all groups for None."""
        labels = self._group_labels
        if groups is None:
            return np.arange(len(labels), dtype=np.intp)
        for group in groups:
            if group not in labels and group not in range(len(labels)):
                named = "" if isinstance(labels, range) else f" or one of {shown(labels)}"
                raise ValueError(
                    f"group must be from 0 to {len(labels) - 1}{named}; got {shown(group)}"
                )
        numbers = [labels.index(g) if isinstance(g, str) else g for g in groups]
        if len(set(numbers)) < len(numbers):
            raise ValueError(f"group must name each group once; got {shown(groups)}")
        return np.array(numbers, np.intp)

    def _equations(self, scheme: str, mixings: dict[str, Mixing]) -> Equations:
        """A new kernel, for one thread."""
        raise NotImplementedError

    def _fastest_rate(self, state: Floats, t_end: float) -> float:
        """The largest hazard or noise variance per unit time that a run should expect to meet."""
        raise NotImplementedError

    @functools.cached_property
    def _shared_rows(self) -> Floats:
        return rate_rows(self._columns()._kernel_rates(), self, 1)

    @functools.cached_property
    def _infected_rows(self) -> NDArray[np.intp]:
        return np.array([self.compartments.index(name) for name in self._infected], np.intp)

    def _rates_of(self, name: str) -> list[str]:
        """The kernel's names for a parameter's entries in one group."""
        return [name]

    def _kernel_rates(self) -> dict[str, Any]:
        """Of a stand-in, by the kernel's names."""
        rates: dict[str, Any] = {}
        for name, value in (self._numbers() | self._matrix_factors).items():
            if len(names := self._rates_of(name)) > 1:
                rates.update(zip(names, value.reshape(len(names), -1), strict=True))
            elif names and value is not None:
                rates[names[0]] = value
        return rates

    @property
    def _weak_order(self) -> int:
        """Of the positive scheme."""
        return 2

    def _without_noise(self) -> "Model":
        numbers = self._numbers()
        return self._with(**{k: 0.0 * numbers[k] for k in numbers if k.startswith("noise")})

    def _check_scheme(self, scheme: str) -> None:
        """Refuse a scheme that is unsound for this model."""

    def _explain(self, fault: dict[str, Any], path: int | None) -> str:
        """What the kernel meant by stopping a run."""
        raise NotImplementedError

    @functools.cached_property
    def _layout(self) -> Layout:
        if self._schedules:
            return self._snapshots[0]._layout
        kernel = self._equations("euler", wire(self)[0])
        return Layout(*(getattr(kernel, name) for name in Layout._fields))


def largest(*values: Any) -> float:
    """The largest of some numbers and arrays."""
    return float(max([_top(value) for value in values]))


def _top(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    return max(value.ravel().tolist()) if value.size < 50 else value.max()  # slow to start


def population_scale(state: Floats, recruitment: Any, death: Any, t_end: float) -> Any:
    """Per group, the size that the population starts at or can grow to."""
    if state[0].size == 1 and type(recruitment) is type(death) is float:
        size = sum(state.ravel().tolist())
        return max(size, min(recruitment / max(death, 1e-200), size + recruitment * t_end))
    start = state.sum(axis=0).max(axis=-1, keepdims=True)
    level = recruitment / np.maximum(death, 1e-200)
    return np.maximum(start, np.minimum(level, start + recruitment * t_end))


def undefined_rest(
    death: str, births: bool, what: str = "the disease-free state"
) -> UndefinedError:
    if births:
        return UndefinedError(
            f"there is no disease-free state: with births and {death}=0 "
            "the population grows for ever"
        )
    return UndefinedError(
        f"{what} is not unique: without births or deaths, it depends on the population's size. "
        "Use reproduction_number(state) in place of r0"
    )
