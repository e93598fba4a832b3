"""The front of every model. Each method checks its arguments, and hands them to a layer below."""

import contextlib
import dataclasses
import datetime
import functools
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.critical import Threshold, critical
from .._analysis.from_flows.theory import entering
from .._analysis.invasion import InvasionRate, invasion_rate
from .._analysis.invasion_map import InvasionMap, invasion_map
from .._analysis.outbreak.near_threshold import warn_if_near_threshold
from .._analysis.outbreak.result import Outbreak
from .._analysis.outbreak.simulation import OutbreakRequest, among_hosts, names_only_cases, outbreak
from .._analysis.report import Report, analyze
from .._analysis.stationary import Stationary, require_stationary, stationary, step_for_every_phase
from .._analysis.step_check import StepCheck, check_step
from .._analysis.theorem import Theorem
from .._analysis.theory import Theory, theorems_of
from .._analysis.underflow import warn_of_underflow
from .._checks.errors import warn, warnings_issued
from .._checks.records import Rebuilt, comparable, fields_of
from .._checks.showing import brief
from .._checks.validation import Floats, one_of
from .._engine.checkpoint import Checkpoint
from .._engine.plan import Plan, make_plan
from .._engine.repeats import LastCall, plain_request
from .._engine.request import Ensemble, Recording, Start, Stepping
from .._engine.seeds import RNGLike
from .._engine.simulate import simulate
from .._engine.summarize import summarize
from .._engine.wiring import Wiring
from .._engine.workers import worker_count
from .._results.run import Run
from .._results.summary import Summary
from .._system.clock import Clock, checked_time
from .._system.columns import shared_columns
from .._system.description import Described, Description, description_of
from .._system.initial import StartRule, applied, read_initial
from .._system.measures import Measure
from .._system.parameter import Values
from .._system.schedule import value_at
from .._system.settings import Setting
from .._system.states import by_compartment
from .._system.sweep import with_settings
from .arguments import check_names

Self = TypeVar("Self", bound="Model")
StateLike: TypeAlias = Mapping[str, Any] | ArrayLike
Time: TypeAlias = float | str | datetime.date | np.datetime64
History: TypeAlias = ArrayLike | Callable[[float], Any] | Mapping[str, Any] | None


class Model(Described, Rebuilt):
    """The methods that all models share."""

    # A subclass is a frozen, keyword-only dataclass, whose __post_init__ sets this and
    # `_description`.
    _theory: Theory

    def __new__(cls: type[Self], *by_position: Any, **by_name: Any) -> Self:
        check_names(cls, by_position, by_name)
        return super().__new__(cls)

    @property
    def compartments(self) -> tuple[str, ...]:
        """The compartments' names, in the order that arrays use."""
        return tuple(self._description.shown)

    def replace(self: Self, **changes: Any) -> Self:
        """A copy with some parameters changed, validated like a new model.

        A process's setting is changed by its key, as in ``replace(**{"beta.volatility": 0.2})``.
        """
        if any("." in key for key in changes):
            return self._replace_with_settings(changes)
        return type(self)(**(fields_of(self) | changes))

    def _replace_with_settings(self: Self, changes: Mapping[str, Any]) -> Self:
        model = self.replace(**{key: value for key, value in changes.items() if "." not in key})
        description = description_of(model)
        settings = [
            (Setting.parse("replace", description, k), v) for k, v in changes.items() if "." in k
        ]
        changed = with_settings(description, settings)
        return model.replace(**{name: changed.values[name] for name in changed.processes})

    def at(self: Self, t: Time) -> Self:
        """The model with every rate held at its value at time ``t``, a date if they have dates.

        A process is held at its stationary mean; a walk at its start, and a trigger as usual.
        """
        time, held = checked_time("t", t), self._description.held_at({})
        values = {name: held.values[name] for name in self._description.processes}
        return self._with_values(values | {k: value_at(k, c, time) for k, c in held.curves.items()})

    def to_custom(self) -> Any:
        """The same model as a :class:`CustomModel`, to print or to extend with more flows.

        It has the same R0 and equilibria. On the same increments, its paths agree to round-off
        under Euler and Milstein, and to the step's error under the positive scheme.
        """
        raise NotImplementedError

    # Running it

    def simulate(
        self,
        initial: StateLike,
        t_end: Time,
        *,
        t_start: Time = 0.0,
        dt: float | None = None,
        paths: int = 1,
        times: Any = None,
        outputs: Mapping[str, str] | None = None,
        scheme: str = "positive",
        rng: RNGLike = None,
        workers: int | None = None,
        first_path: int = 0,
        increments: ArrayLike | str | None = None,
        antithetic: bool = False,
        history: History = None,
        measures: Mapping[str, Measure] | None = None,
        sweep: Mapping[str, Any] | None = None,
        draws: Mapping[str, Any] | None = None,
        shared_noise: bool = True,
        progress: bool | Callable[[float], object] | None = None,
    ) -> Run:
        """Simulate paths from ``t_start`` to ``t_end``.

        Parameters
        ----------
        initial : mapping or array_like
            The state at the start. In a mapping by compartment, each value is a number or one per
            path; with groups, a number, one per group, or shaped (paths, groups). An array is
            shaped (compartments,) or (paths, compartments), plus a last axis for groups. Labelled
            values, here and in every other argument, are matched by their labels. In a mapping, a
            value may be an expression in the parameters, such as ``"eta*N"``.
        t_end, t_start : float or date
            The end of the run, and its start. With numbers, every time reads one clock. If
            ``t_start`` is a date, any time may be one, rates are per day, and numbers count days
            from it. A date is ISO text, a ``date``, a ``datetime64`` or a pandas timestamp.
        dt : float, optional
            The largest step: the run takes as few equal steps as it allows. By default a round
            number that resolves the model's fastest rate, noise and event, and lands on ``times``.
            The exact scheme has no step.
        paths : int
            How many paths. If left at 1, an argument given per path sets it.
        times : array_like, "daily" or "weekly", optional
            The times to keep, in order; by default at most about 1,000, with both ends. One that
            is off the grid moves to the nearest step, with a warning. For a given ``dt``, they
            never change a path. But a run that counts flows lands on each, in equal steps.
        outputs : mapping, optional
            More series, as expressions by name. ``flow(S, I)`` is how many moved since the previous
            kept time, with ``None`` for outside, and ``total(x)`` is a sum over the groups.
        scheme : {"positive", "euler", "milstein", "binomial", "exact"}
            The default is never negative, and the next two are the textbook steps, unclipped. The
            last two move whole people: in equal steps, or event by event with no step error.
        rng : int, SeedSequence, BitGenerator or Generator, optional
            Anything that ``numpy.random.default_rng`` takes. For a given ``dt``, a path depends
            only on this and on its number.
        workers : int, optional
            The most threads to use; by default one per core.
        first_path : int
            The number of the first path, for running an ensemble in parts.
        increments : array_like, shape (paths, steps, noises), or "three-point", optional
            Brownian increments, of variance ``dt``, to use instead of ``rng``. Without ``dt``
            they set the step. ``"three-point"`` draws each as 0 or as plus or minus
            ``sqrt(3*dt)``. That is quicker and as good for means, but paths are not Brownian.
        antithetic : bool
            Give paths 2k and 2k + 1 opposite noise, which often makes a mean far more precise.
            ``paths`` must be even. Standard errors and intervals then come from the pairs.
        history : float, callable, array_like or mapping, optional
            For a model with a delay, I over the delay before the start: a constant, a function of
            time, or equally spaced values, oldest first, shaped (times,) or (paths, times). It need
            not end at the initial I. By default it is constant at the initial I. If several
            compartments are delayed, it is a mapping from their names. With groups, an array is
            shaped (groups,) or (times, groups). A Series or DataFrame gives its times by its index.
        measures : mapping, optional
            Things to measure on each path at every step, by name; see :mod:`stochepi.measures`.
        sweep : mapping, optional
            Values to try for each of some parameters. Every combination is a scenario of ``paths``
            paths, and each parameter adds a leading axis to the results. A key is a parameter's
            name, an entry such as ``"noise[1]"``, a factor such as ``"transmission_factor"``, or
            a process's setting such as ``"transmission.volatility"``. Its values are a list, or a
            mapping from labels to values.
        draws : mapping, optional
            With the same keys, a value for each path: an array, or a frozen SciPy distribution.
        shared_noise : bool
            Whether path i has the same random numbers in every scenario, which sharpens
            comparisons.
        progress : bool or callable, optional
            Show a progress bar. By default, after two seconds, in a terminal or a notebook. A
            function is instead called now and then with the share done, from 0 to 1; whatever it
            raises stops the run.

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
        request = plain_request(
            initial,
            times,
            *(t_end, t_start, dt, paths, outputs, scheme, workers, first_path, increments),
            *(antithetic, history, measures, sweep, draws, shared_noise, progress),
        )
        if repeat := self._last_call.borrow(request):
            run, underflowed = repeat.run(self, rng)
            self._last_call.give_back(request, repeat)
            warn_of_underflow(self._theory, repeat.plan, underflowed)
            return run

        clock, warned = Clock.read(t_start), warnings_issued()
        plan = make_plan(
            self._wiring,
            self._read_start(initial, history, clock),
            Stepping.read(self._description, scheme=scheme, dt=dt, increments=increments),
            Ensemble.read(
                self._description,
                paths=paths,
                rng=rng,
                first_path=first_path,
                sweep=sweep,
                draws=draws,
                shared_noise=shared_noise,
                antithetic=antithetic,
            ),
            Recording.read(t_end, times=times, measures=measures, outputs=outputs, clock=clock),
        )
        warn_if_near_threshold(self._theory, plan)
        model = self._described_by(plan.description)
        run, underflowed = simulate(plan, model, worker_count(workers), progress)
        warn_of_underflow(self._theory, plan, underflowed)
        # Another model means that a Python function was sampled, which may differ next time.
        if request and model is self and not progress and warnings_issued() == warned:
            self._last_call.remember(request, plan)
        return run

    def summarize(
        self,
        initial: StateLike,
        t_end: Time,
        *,
        t_start: Time = 0.0,
        dt: float | None = None,
        paths: int = 1,
        times: Any = None,
        outputs: Mapping[str, str] | None = None,
        scheme: str = "positive",
        rng: RNGLike = None,
        workers: int | None = None,
        first_path: int = 0,
        increments: ArrayLike | str | None = None,
        antithetic: bool = False,
        history: History = None,
        measures: Mapping[str, Measure] | None = None,
        sweep: Mapping[str, Any] | None = None,
        draws: Mapping[str, Any] | None = None,
        shared_noise: bool = True,
        progress: bool | Callable[[float], object] | None = None,
        quantiles: bool | None = None,
        executor: Executor | Any = None,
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
        saved = None if checkpoint is None else Checkpoint(checkpoint)
        clock = Clock.read(t_start)
        plan = make_plan(
            self._wiring,
            self._read_start(initial, history, clock),
            Stepping.read(self._description, scheme=scheme, dt=dt, increments=increments),
            Ensemble.read(
                self._description,
                paths=paths,
                rng=saved.seed_for(rng) if saved else rng,
                first_path=first_path,
                sweep=sweep,
                draws=draws,
                shared_noise=shared_noise,
                antithetic=antithetic,
            ),
            Recording.read(t_end, times=times, measures=measures, outputs=outputs, clock=clock),
        )
        warn_if_near_threshold(self._theory, plan)
        model = self._described_by(plan.description)
        variants = [self._described_by(each) for each in plan.sweep.variants] if saved else []
        summary, underflowed = summarize(
            plan,
            model,
            variants,
            quantiles=quantiles,
            workers=workers,
            executor=executor,
            checkpoint=saved,
            progress=progress,
        )
        warn_of_underflow(self._theory, plan, underflowed)
        return summary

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
        progress: bool | Callable[[float], object] | None = None,
    ) -> Stationary:
        """Sample the stationary distribution along long paths.

        The other parameters are those of :meth:`simulate`. A warning says if the paths have not
        settled, or are too short for their errors to be trusted.

        Parameters
        ----------
        burn_in : float, optional
            The time to discard; by default the first fifth.
        """
        require_stationary(self._description)

        def plan_with(step: float | None) -> Plan:
            return make_plan(
                self._wiring,
                self._read_start(initial, history, Clock()),
                Stepping.read(self._description, scheme=scheme, dt=step),
                Ensemble.read(self._description, paths=paths, rng=rng),
                Recording.read(t_end, clock=Clock()),
            )

        plan = plan_with(dt)
        if shorter := step_for_every_phase(plan):
            plan = plan_with(shorter)
        return stationary(
            self._theory,
            plan,
            self,
            burn_in=burn_in,
            workers=worker_count(workers),
            progress=progress,
        )

    def check_step(
        self,
        initial: StateLike,
        t_end: Time,
        *,
        t_start: Time = 0.0,
        dt: float | None = None,
        paths: int = 1000,
        times: Any = None,
        outputs: Mapping[str, str] | None = None,
        scheme: str = "positive",
        rng: RNGLike = None,
        workers: int | None = None,
        increments: str | None = None,
        antithetic: bool = False,
        history: History = None,
        measures: Mapping[str, Measure] | None = None,
        draws: Mapping[str, Any] | None = None,
        progress: bool | Callable[[float], object] | None = None,
    ) -> StepCheck:
        """Run ``dt`` and ``dt / 2`` on the same Brownian paths, and estimate the step's bias.

        The parameters are those of :meth:`simulate`, but by default only ten times are compared.
        Print the result to see the bias beside the Monte Carlo error of ``paths`` paths. Binomial
        paths cannot share their noise between two steps. So more of them are run, and a fine step
        is compared with a longer one. Three-point increments cannot be shared either.
        """
        if increments is not None:
            one_of("increments", increments, ["three-point"])
        clock = Clock.read(t_start)
        return check_step(
            self._wiring,
            self._read_start(initial, history, clock),
            Stepping.read(self._description, scheme=scheme, dt=dt, increments=increments),
            Ensemble.read(
                self._description, paths=paths, rng=rng, draws=draws, antithetic=antithetic
            ),
            Recording.read(t_end, times=times, measures=measures, outputs=outputs, clock=clock),
            workers=worker_count(workers),
            progress=progress,
        )

    def outbreak(
        self,
        initial: StateLike,
        *,
        t_end: Time | None = None,
        t_start: Time = 0.0,
        scheme: str | None = None,
        dt: float | None = None,
        paths: int = 1000,
        threshold: float | None = None,
        rng: RNGLike = None,
        workers: int | None = None,
        history: History = None,
        progress: bool | Callable[[float], object] | None = None,
    ) -> Outbreak:
        """Some cases arrive: how likely is an outbreak, how large, when, and among whom?

        The chance comes from the branching process, and the attack rate from the equations, where
        those apply. Sizes, peaks and durations come from paths in whole people. The other
        parameters are those of :meth:`simulate`.

        Parameters
        ----------
        initial : mapping or array_like
            One state. Compartments left out of a mapping are empty. But if it names only the first
            cases, the rest are taken from the disease-free state.
        t_end : float or date, optional
            By default each path runs until its infection has gone. It is needed where that may
            never be: with births, waning or imports.
        scheme : {"exact", "binomial"}, optional
            By default the first, unless it would take more than about ten seconds.
        history : optional
            By default there is no infection before the start.
        threshold : float, optional
            The size past which a path has taken off; by default a quarter of a large outbreak's.

        Warns
        -----
        StochepiWarning
            If many sizes are near the threshold, so that the two kinds of outbreak overlap.
        """
        clock = Clock.read(t_start)
        given, rule = self._read_initial("initial", initial, self.compartments)
        if names_only_cases(self._description, initial):
            given = among_hosts(self._theory, given, clock)
        if history is None and self._description.delays:
            # The first cases have only just arrived.
            delayed = {each.compartment for each in self._description.delays}
            history = dict.fromkeys(delayed.intersection(self._description.infected), 0.0) or None
        request = OutbreakRequest(
            start=Start.read(self._description, given, history, rule=rule, clock=clock),
            ensemble=Ensemble.read(self._description, paths=paths, rng=rng),
            clock=clock,
            t_end=t_end,
            scheme=scheme,
            dt=dt,
            threshold=threshold,
        )
        return outbreak(
            self._theory, self._wiring, request, self._described_by, worker_count(workers), progress
        )

    # Asking whether the disease dies out

    @property
    def r0(self) -> float:
        """The basic reproduction number, which ignores the noise.

        Raises
        ------
        ValueError
            If the parameters fix no disease-free state, as in a closed population.
        """
        self._description.require_constant("r0")
        return self._theory.r0

    def reproduction_number(self, state: StateLike) -> Any:
        """The cases that one case would cause if the population stayed in this state.

        It is ``r0`` at the disease-free equilibrium and 1 at the endemic one, and is defined for a
        closed population too.

        Parameters
        ----------
        state : mapping or array_like
            As ``initial`` in :meth:`simulate`. Compartments left out of a mapping are empty.

        Returns
        -------
        float or ndarray
            One per path if the state is given per path.
        """
        self._description.require_constant("reproduction_number")
        optional = [name for name in self.compartments if name != "S"]
        states = np.moveaxis(self._read_state("state", state, optional), 2, 0)
        numbers = [self._theory.reproduction_number(one) for one in states]
        return numbers[0] if len(numbers) == 1 else np.array(numbers)

    def disease_free_equilibrium(self) -> dict[str, Any]:
        """The steady state without infection, by compartment.

        Raises
        ------
        ValueError
            If there is none, or it is not unique.
        """
        self._description.require_constant("disease_free_equilibrium")
        return by_compartment(self._theory.disease_free_state(), self._description)

    def endemic_equilibrium(self) -> dict[str, Any] | None:
        """The steady state with infection and without noise, or None if there is none.

        If there are several, a warning says which one this is.
        """
        self._description.require_constant("endemic_equilibrium")
        if (state := self._theory.endemic_state()) is None:
            return None
        if ambiguity := self._theory.endemic_ambiguity():
            warn(ambiguity)
        return by_compartment(state, self._description)

    def disease_free_law(self) -> Any:
        """The stationary law of S without infection, as a frozen ``scipy.stats.invgamma``.

        Raises
        ------
        ValueError
            With the reason, unless S then has an equation of its own, with constant births, and
            deaths and noise in proportion to it.
        """
        self._description.require_constant("disease_free_law")
        return self._theory.disease_free_law()

    def invasion_rate(
        self,
        *,
        rng: RNGLike = None,
        tol: float | None = None,
        method: str = "auto",
        state: StateLike | None = None,
        workers: int | None = None,
    ) -> InvasionRate:
        """The almost-sure exponential growth rate of a rare infection.

        Its sign is the sharp threshold that R0 is without noise. It is the top Lyapunov exponent of
        the infected compartments, linearised along the stationary disease-free process.
        Rates that change over time must be periodic or stationary, and so must pulses.

        Parameters
        ----------
        rng, workers
            As in :meth:`simulate`, for a rate that has no closed form.
        tol : float, optional
            The standard error to reach. By default, what about half a second of work gives.
        method : {"auto", "simulate"}
            ``"simulate"`` does so even where there is a closed form.
        state : mapping or array_like, optional
            The population that the infection enters, where the model does not fix one: a closed
            population, or one with a resident strain. Compartments left out of a mapping are
            empty. The invader is made of the infected compartments that are empty and would stay
            so. If the state is not steady, the rate is that where it settles, with a warning.
        """
        return invasion_rate(
            self._entering(state), rng=rng, tol=tol, method=method, workers=workers
        )

    def invasion_map(
        self,
        sweep: Mapping[str, Any],
        *,
        rng: RNGLike = None,
        tol: float | None = None,
        workers: int | None = None,
        progress: bool | Callable[[float], object] | None = None,
    ) -> InvasionMap:
        """The invasion rate over a grid of parameters, with R0 and what the theorems prove.

        Parameters
        ----------
        sweep, progress
            As in :meth:`simulate`.
        rng, tol, workers
            As in :meth:`invasion_rate`. Without ``tol``, a larger grid gives each point less work.
        """
        return invasion_map(
            self._theory, self, sweep, rng=rng, tol=tol, workers=workers, progress=progress
        )

    def critical(
        self,
        parameter: str | Sequence[str],
        *,
        state: StateLike | None = None,
        rng: RNGLike = None,
        tol: float | None = None,
        workers: int | None = None,
    ) -> Threshold:
        """Find where the invasion rate crosses zero as a parameter changes.

        Parameters
        ----------
        parameter : str or sequence of str
            For a single number, the result is its critical value. For a parameter that the model
            holds as an array, or for several names, it is a factor on all their values. One entry
            of an array is named like ``"noise[1]"``.
        rng, workers
            As in :meth:`simulate`, for a rate that has no closed form.
        tol : float, optional
            The standard error to reach in the result.
        state : mapping or array_like, optional
            As in :meth:`invasion_rate`.

        Returns
        -------
        Threshold
            Its ``value`` is None if there is no crossing.
        """
        threshold, crossing = critical(
            self._entering(state), parameter, rng=rng, tol=tol, workers=workers
        )
        if crossing is None:
            return threshold
        return dataclasses.replace(threshold, model=self._described_by(crossing))

    def theorems(self) -> dict[str, Theorem]:
        """The theorems of the model's paper by name, each checked against these parameters."""
        self._description.require_constant("theorems")
        theorems = theorems_of(self._theory)
        if self._description.is_network and any(t.holds is None for t in theorems.values()):
            # What analyze() leaves unchecked, to spare memory, is here asked for by name.
            with contextlib.suppress(MemoryError):
                return theorems_of(self._theory.of(self._description.with_zeros()))
        return theorems

    def analyze(
        self,
        *,
        state: StateLike | None = None,
        rng: RNGLike = None,
        tol: float | None = None,
        workers: int | None = None,
    ) -> Report:
        """Say whether the disease dies out, and what that rests on.

        Parameters
        ----------
        state, rng, tol, workers
            As in :meth:`invasion_rate`.
        """
        return analyze(self._entering(state), self, rng=rng, tol=tol, workers=workers)

    # Being a value

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        return self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={brief(value)}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({listed})"

    def _arguments(self) -> dict[str, Any]:
        return fields_of(self)

    def _identity(self) -> tuple[Any, ...]:
        return type(self), comparable(self.__getstate__())

    # Passing between the front and the layers below

    @functools.cached_property
    def _wiring(self) -> Wiring:
        return Wiring(self._description)

    @functools.cached_property
    def _last_call(self) -> LastCall:
        return LastCall()

    def _read_state(self, name: str, value: Any, optional: Sequence[str] = ()) -> Floats:
        given, rule = self._read_initial(name, value, optional)
        if not rule.is_needed(self._description):
            return given
        description = self._description.snapshots[0]
        return applied(rule, given, description, shared_columns(description), whole=False)

    def _read_initial(
        self, name: str, value: Any, optional: Sequence[str]
    ) -> tuple[Floats, StartRule]:
        return read_initial(name, value, self._description, optional)

    def _read_start(self, initial: Any, history: Any, clock: Clock) -> Start:
        given, rule = self._read_initial("initial", initial, ())
        return Start.read(self._description, given, history, rule=rule, clock=clock)

    def _entering(self, state: Any) -> Theory:
        """Give the theory of an infection that enters this population."""
        if state is None:
            return self._theory
        states = self._read_state("state", state, self.compartments)
        if states.shape[2] > 1:
            raise ValueError(
                f"state must be one population; got one for each of {states.shape[2]} paths"
            )
        return entering(self._description, states[..., 0])

    def _with_values(self: Self, values: Values) -> Self:
        """Make a model like this one, with these values for some of its parameters."""
        raise NotImplementedError

    def _described_by(self: Self, description: Description) -> Self:
        """Make the model for a description that was derived from this one's."""
        return self if description is self._description else self._with_values(description.values)


def model_with(model: Model, values: Values) -> Model:
    """Make a model like this one, with values that were derived from its description's."""
    return model._with_values(values)  # noqa: SLF001
