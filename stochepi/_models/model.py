"""What every model can do, and what it must supply for that."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.undefined import UndefinedError
from .._core.equations import Equations
from .._delay import Delay
from .._plan import make_plan
from .._results import Run
from .._seeds import RNGLike
from .._simulate import simulate
from .._threads import worker_count
from .._validation import Floats
from .analysable import Analysable, StateLike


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
        plan = make_plan(
            self, initial, t_end, dt=dt, paths=paths, times=times, scheme=scheme, rng=rng,
            first_path=first_path, increments=increments,
        )  # fmt: skip
        return simulate(plan, worker_count(workers))

    def _equations(self) -> Equations:
        """A new kernel, for one thread."""
        raise NotImplementedError

    def _fastest_rate(self, state: Floats, t_end: float) -> float:
        """The largest hazard or noise variance per unit time that a run should expect to meet."""
        raise NotImplementedError

    def _kernel_rates(self) -> dict[str, Any]:
        """The kernel's rates by name."""
        return self._values()

    @property
    def _weak_order(self) -> int:
        """Of the positive scheme."""
        return 2

    def _check_scheme(self, scheme: str) -> None:
        """Refuse a scheme that is unsound for this model."""

    def _delay(self, history: Any, state: Floats, dt: float) -> Delay | None:
        return None

    @functools.cached_property
    def _layout(self) -> Layout:
        kernel = self._equations()
        return Layout(*(getattr(kernel, name) for name in Layout._fields))


def largest(*values: Any) -> float:
    """The largest of some numbers and arrays."""
    return float(max(value.max() if isinstance(value, np.ndarray) else value for value in values))


def population_scale(state: Floats, recruitment: Any, death: Any, t_end: float) -> Any:
    """Per group, the size that the population starts at or can grow to."""
    start = state.sum(axis=0).max(axis=-1)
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
