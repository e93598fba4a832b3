"""The front of inference. Each method checks its arguments, and hands them to a part below."""

import functools
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from .._checks.dates import as_dates
from .._checks.errors import warn
from .._checks.layout import Rows, as_html, as_text
from .._checks.records import Rebuilt, fields_of, set_checked
from .._checks.showing import brief
from .._checks.validation import integer, shown
from .._engine.delay import TimedHistory
from .._engine.progress import Progress
from .._engine.seeds import RNGLike, resolve_seed
from .._engine.workers import worker_count
from .._models.model import Model, model_with
from .._results.run import Run
from .._system.description import Description, description_of
from .._system.flow import FrozenDict, read_mapping
from . import runs
from .batches import replicate_seeds, swarmed, total_of
from .filtered import Filtered, filtered, why_ruled_out
from .fit import Fit
from .fitting import Options, maximize, sample
from .posing import plain_initial, portable_history, pose
from .posterior import Posterior
from .problem import Problem
from .result import Posed

ShowProgress: TypeAlias = bool | Callable[[float], object] | None

_PARTICLES = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Likelihood(Posed, Rebuilt):
    """The chance of some reports under a model, to evaluate, maximize or sample.

    In every method, a mapping given first, or ``**values``, overrides parameters for that call. The
    keys are those of a sweep. ``rng``, ``workers`` and ``progress`` are as in
    :meth:`Model.simulate`.

    Parameters
    ----------
    model : Model
    data : Cases, pandas Series or DataFrame, or mapping
        A mapping has ``"t"``, numbers or dates, and the columns. NaN is a missing report.
    observe : law or mapping
        A law from :mod:`stochepi.observe`, or one for each column. Other columns are left out. A
        law that differs by group serves a column that is named after a group.
    initial : mapping or array_like
        The state at ``t_start``, as in :meth:`Model.simulate`. Text lets it be fitted.
    parameters : mapping, optional
        Those that the laws or the start use, and the model lacks.
    t_start : float or date, optional
        By default one period, the data's median gap, before the first report. After a longer
        run-in the first report still counts one period.
    scheme, history
        As in :meth:`Model.simulate`.
    dt : float, optional
        The longest step; each period takes equal ones. It is part of the model, and by default is
        chosen once, for the model's present values.

    Examples
    --------
    >>> import stochepi as se
    >>> school = se.SIR(r0=3, infectious_period=2, population=30)
    >>> likelihood = se.Likelihood(
    ...     school, {"t": range(1, 9), "cases": [2, 3, 5, 3, 1, 0, 1, 0]}, initial={"I": 2},
    ...     observe=se.observe.Binomial("flow(S, I)", 0.6), scheme="exact",
    ... )
    >>> round(likelihood(particles=100_000, rng=1), 1)
    -10.8
    """

    model: Any
    data: Any
    _: KW_ONLY
    observe: Any
    initial: Any
    parameters: Mapping[str, Any] | None = None
    t_start: Any = None
    scheme: str = "positive"
    dt: float | None = None
    history: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise TypeError(
                f"model must be a model, such as stochepi.SIR(...); got {shown(self.model)}"
            )
        problem, data = pose(**fields_of(self))
        clock, own = problem.timeline.clock, self._own_values(problem.description)
        set_checked(
            self,
            _problem=problem,
            data=data,
            observe=FrozenDict(problem.laws),
            initial=FrozenDict(plain_initial(problem)),
            parameters=FrozenDict(own),
            t_start=str(as_dates(clock.start)) if clock.dated else clock.start,
            dt=problem.stepping.dt,
        )

    def _own_values(self, description: Description) -> dict[str, Any]:
        known = description_of(self.model).values
        return {name: value for name, value in description.values.items() if name not in known}

    def _model_with(self, description: Description) -> Model:
        known = description_of(self.model).values
        changed = {name: description.values[name] for name in known}
        is_same = all(changed[name] is known[name] for name in known)
        return self.model if is_same else model_with(self.model, changed)

    def _model_of(self, problem: Problem) -> Model:
        return self._model_with(problem.settled)

    def __call__(
        self,
        overrides: Mapping[str, Any] | None = None,
        /,
        *,
        particles: int = _PARTICLES,
        rng: RNGLike = None,
        workers: int | None = None,
        progress: ShowProgress = None,
        **values: Any,
    ) -> float:
        """One filter's log-likelihood. Its exponential is unbiased, as a sampler of yours needs."""
        problem = self._problem.with_values(_merged(overrides, values))
        particles, threads = problem.particles_for(particles), worker_count(workers)
        seeds = replicate_seeds(resolve_seed(rng), 1)
        with Progress(particles, progress, "particles") as tick:
            found = swarmed(problem.filters(seeds, particles), tick, threads)
        if reason := why_ruled_out(problem, found, particles):
            warn(reason)
        return float(total_of(found.terms[0]))

    def filter(
        self,
        overrides: Mapping[str, Any] | None = None,
        /,
        *,
        particles: int = _PARTICLES,
        replicates: int = 1,
        rng: RNGLike = None,
        workers: int | None = None,
        progress: ShowProgress = None,
        **values: Any,
    ) -> Filtered:
        """The log-likelihood with its error and its terms, and the hidden states.

        Parameters
        ----------
        particles : int
            A model without randomness takes one, whatever this is.
        replicates : int
            Independent filters, whose likelihoods are averaged.

        Warns
        -----
        StochepiWarning
            If every particle is ruled out, the filter collapses, or its error is above 1.
        """
        values = _merged(overrides, values)
        problem = self._problem.with_values(values)
        particles, threads = problem.particles_for(particles), worker_count(workers)
        replicates = integer("replicates", replicates, 1, 10**6)
        with Progress(particles * replicates, progress, "particles") as tick:
            result, messages = filtered(
                self,
                problem.plain_values(values),
                problem,
                particles=particles,
                replicates=replicates,
                seed=resolve_seed(rng),
                workers=threads,
                tick=tick,
            )
        for message in messages:
            warn(message)
        return result

    def simulate(
        self,
        overrides: Mapping[str, Any] | None = None,
        /,
        *,
        paths: int = 1,
        rng: RNGLike = None,
        workers: int | None = None,
        progress: ShowProgress = None,
        **values: Any,
    ) -> Run:
        """Paths at the data's times, with made-up reports under the columns' names.

        A column that is named as a compartment gets the ending ``_reported``.
        """
        problem = self._problem.with_values(_merged(overrides, values))
        request = runs.Request.read(paths, rng, workers, progress)
        return runs.simulated(problem, self._model_of(problem), request)

    def maximize(
        self,
        bounds: Mapping[str, tuple[float, float]],
        *,
        starts: int | None = None,
        particles: int | None = None,
        rng: RNGLike = None,
        workers: int | None = None,
        executor: Executor | Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: ShowProgress = None,
        **values: Any,
    ) -> Fit:
        """Find the parameters that make the data most likely.

        Parameters
        ----------
        bounds : mapping
            A pair (low, high) for each parameter to fit. The others stay as they are.
        starts : int, optional
            Searches, from the best of many points spread over the bounds. By default 4, or up to 16
            where filters cost little.
        particles : int, optional
            By default as many as the noise of the log-likelihood calls for.
        executor, checkpoint
            As in :meth:`Model.summarize`. Neither changes the result.

        Warns
        -----
        StochepiWarning
            If the data do not determine a parameter, the best value is on a bound, there is a
            rival maximum, or the search did not settle.
        """
        options = Options(particles, rng, workers, executor, checkpoint, progress)
        starts = None if starts is None else integer("starts", starts, 1, 1000)
        return maximize(self, values, bounds, starts, options)

    def sample(
        self,
        priors: Mapping[str, Any],
        *,
        draws: int | None = None,
        chains: int = 4,
        particles: int | None = None,
        rng: RNGLike = None,
        workers: int | None = None,
        executor: Executor | Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: ShowProgress = None,
        **values: Any,
    ) -> Posterior:
        """Sample the posterior, by particle MCMC, which is exact for any number of particles.

        Parameters
        ----------
        priors : mapping
            For each parameter to fit, a frozen SciPy distribution, or a pair (low, high) for a
            uniform one. A distribution is cut off where it leaves the parameter's range.
        draws : int, optional
            In each chain, after the warm-up. By default the chains run until every effective size
            is 400 and every R-hat at most 1.01, or to 10,000 draws.
        particles, executor, checkpoint
            As in :meth:`maximize`.

        Warns
        -----
        StochepiWarning
            If R-hat or an effective size is poor, or a chain sticks.
        """
        options = Options(particles, rng, workers, executor, checkpoint, progress)
        draws = None if draws is None else integer("draws", draws, 8, 10**8)
        return sample(self, values, priors, draws, integer("chains", chains, 1, 1000), options)

    def __getstate__(self) -> dict[str, Any]:
        """A file holds no function, so those are given as the run has sampled them."""
        sampled = self._problem.plan.description
        return fields_of(self) | {
            "model": self._model_with(sampled),
            "parameters": self._own_values(sampled),
            "history": portable_history(self._problem),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **fields_of(self)), ()

    def _rows(self) -> Rows:
        timeline = self._problem.timeline
        first, last = map(timeline.clock.written, timeline.data_times[[0, -1]])
        rows = [("Reports", f"{len(timeline.data_times):,}, from {first} to {last}")]
        rows += [(column, repr(law)) for column, law in self.observe.items()]
        if self.parameters:
            rows.append(("With", ", ".join(f"{k}={brief(v)}" for k, v in self.parameters.items())))
        step = f", dt={self.dt:.6g}" if self._problem.plan.setup.grid.dt else ""
        start = timeline.clock.written(timeline.clock.origin)
        return [*rows, ("Runs", f"from {start}, scheme={self.scheme!r}{step}")]

    def __repr__(self) -> str:
        return as_text(f"Likelihood of {type(self.model).__name__}", self._rows())

    def _repr_html_(self) -> str:
        return as_html(f"Likelihood of {type(self.model).__name__}", self._rows())


def saved_likelihood(*, history: Any, **arguments: Any) -> Likelihood:
    """Rebuild a likelihood from what a file holds."""
    pasts = {
        name: TimedHistory(**past) if isinstance(past, dict) else past
        for name, past in (history or {}).items()
    }
    return Likelihood(history=pasts or None, **arguments)


def _merged(overrides: Any, values: dict[str, Any]) -> dict[str, Any]:
    overrides = overrides.to_dict() if hasattr(overrides, "iloc") else overrides
    return (
        values if overrides is None else {**read_mapping("the first argument", overrides), **values}
    )
