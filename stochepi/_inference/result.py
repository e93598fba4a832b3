"""What a filter's result, a fit and a posterior have in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.layout import Rows, as_html, as_text
from .._checks.validation import Floats
from .._engine.seeds import RNGLike
from .._results.result import Saveable
from .._results.run import Run
from .._system.description import Described
from . import runs
from .forecasting import forecast
from .problem import Problem


class Posed:
    """Anything that has a problem. It is all that results need of a likelihood."""

    _problem: Problem

    def _model_of(self, problem: Problem) -> Described:
        raise NotImplementedError


def problem_of(likelihood: Posed) -> Problem:
    return likelihood._problem  # noqa: SLF001


def model_at(likelihood: Posed, values: Mapping[str, Any]) -> Any:
    """Give the likelihood's model with some parameters changed."""
    return likelihood._model_of(problem_of(likelihood).with_values(values))  # noqa: SLF001


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inferred(Saveable):
    """The attributes and methods that Filtered, Fit and Posterior share.

    Attributes
    ----------
    likelihood : Likelihood
        What it came from.
    particles : int
        The particles of each filter.
    seed : int
        Pass it as ``rng`` to repeat the result.
    notes : tuple of str
        What limits it.
    """

    likelihood: Any
    particles: int
    seed: int
    notes: tuple[str, ...]
    _values: dict[str, Any]  # the parameters that the call overrode

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(self.notes))

    @property
    def t(self) -> Floats:
        """The times of the reports. With dates, they count days from the start."""
        return problem_of(self.likelihood).timeline.data_times

    @property
    def dates(self) -> NDArray[np.datetime64] | None:
        """Their dates, if they have any."""
        dates: NDArray[np.datetime64] | None = self.likelihood.data.dates
        return dates

    def forecast(
        self,
        t_end: Any,
        *,
        paths: int = 1000,
        times: Any = None,
        rng: RNGLike = None,
        sweep: Mapping[str, Any] | None = None,
        workers: int | None = None,
        progress: bool | Callable[[float], object] | None = None,
    ) -> Run:
        """Go on from the hidden state at the last report, with future reports.

        The reports are under the columns' names. From a posterior, each path has its own
        parameters, which are in ``run.draws``.

        Parameters
        ----------
        t_end : float or date
        times : array_like, "daily" or "weekly", optional
            By default each whole period of the data, up to ``t_end``. A report of a flow counts it
            since the time before.
        sweep : mapping, optional
            Scenarios, as in :meth:`Model.simulate`, which hold from the last report on.
        """
        request = runs.Request.read(paths, rng, workers, progress)
        return forecast(self._sources(), t_end, times, sweep, request)

    def hidden_paths(
        self,
        paths: int = 200,
        *,
        rng: RNGLike = None,
        workers: int | None = None,
        progress: bool | Callable[[float], object] | None = None,
    ) -> Run:
        """Whole paths of the hidden states given all the data, with reports that each might give.

        The paths of one filter come from few ancestors at early times, so more particles or
        replicates give more variety there. A posterior has a filter for each draw.
        """
        return runs.hidden_paths(self._sources(), runs.Request.read(paths, rng, workers, progress))

    def plot(self, series: Any = None, **options: Any) -> Any:
        """Draw the data over the fitted band, or a state; see :func:`stochepi.plot.fitted`."""
        from ..plot import fitted

        return fitted(self, series, **options)

    def _sources(self) -> runs.Sources:
        raise NotImplementedError

    def _title(self) -> str:
        raise NotImplementedError

    def _rows(self) -> Rows:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._title(), self._rows() + [("Note", note) for note in self.notes])

    def _repr_html_(self) -> str:
        return as_html(self._title(), self._rows() + [("Note", note) for note in self.notes])


def as_sentence(message: str) -> str:
    """Turn a warning into a note. A parameter's name keeps its case."""
    first, _, rest = message.partition(" ")
    return f"{first.capitalize() if first in ('the', 'every', 'a') else first} {rest}."
