"""A plan: everything about a run, fixed so that it can be done in any number of parts."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, integer
from .._results.result import Origin
from .._system.curve import Curve
from .._system.description import Described, Description
from .._system.events import narrowest_event
from .._system.schedule import Schedule
from .batch import Inputs, Paths, Setup
from .delay import delays_on_grid, mean_history
from .grid import Grid, default_step
from .meters import read_measures
from .request import MOST_PATHS, Ensemble, Recording, Start, Stepping
from .seeds import resolve_seed
from .survey import Survey, survey
from .variation import Draws, Sweep
from .wiring import Wiring

# A function of time is searched for events at this many equal intervals; or at fewer, down to the
# second number, if its values are so large that they would come to more numbers than the third.
_SEARCH_INTERVALS, _FEWEST_SEARCH_INTERVALS, _MOST_SEARCHED = 20_000, 1000, 2**22


@dataclass(frozen=True)
class Plan:
    description: Description  # before any sweep, with its functions of time sampled
    setup: Setup
    inputs: Inputs
    t: Floats
    paths: int  # in each scenario
    first_path: int
    shared_noise: bool
    seed: int | None
    survey: Survey
    function_swings: dict[str, float]  # the shortest event found in each function of time

    @property
    def total(self) -> int:
        return self.paths * self.setup.sweep.size

    def select(self, scenarios: NDArray[np.int64], indices: NDArray[np.int64]) -> Paths:
        """Pick path ``indices[k]`` of ``scenarios[k]``, for each k."""
        numbers = indices + self.first_path
        if not self.shared_noise:
            numbers += scenarios * MOST_PATHS
        inputs = self.inputs
        if inputs.any_per_path:
            in_order = (np.diff(indices) == 1).all()
            inputs = inputs.take(slice(indices[0], indices[-1] + 1) if in_order else indices)
        return Paths(scenarios, numbers.view(np.uint64), inputs)

    def between(self, start: int, stop: int) -> Paths:
        """Pick these of all the paths, counting scenario by scenario."""
        if self.setup.sweep.labels:
            return self.select(*np.divmod(np.arange(start, stop, dtype=np.int64), self.paths))
        numbers = np.arange(self.first_path + start, self.first_path + stop, dtype=np.uint64)
        inputs = self.inputs.take(slice(start, stop)) if self.inputs.any_per_path else self.inputs
        return Paths(np.zeros(stop - start, np.int64), numbers, inputs)

    def with_setup(self, **changes: Any) -> "Plan":
        return dataclasses.replace(self, setup=dataclasses.replace(self.setup, **changes))

    def keeping(self, steps: NDArray[Any]) -> "Plan":
        kept = np.array(steps, np.int64)
        return dataclasses.replace(self.with_setup(kept=kept), t=self.setup.grid.times_at(kept))

    def origin(self, model: Described) -> Origin:
        """Gather what every result says of its run."""
        initial, setup = self.inputs.initial, self.setup
        return Origin(
            model=model,
            t=self.t,
            t_end=setup.grid.t_end,
            dt=setup.grid.dt,
            scheme=setup.scheme,
            seed=self.seed,
            paths=self.paths,
            first_path=self.first_path,
            axes=dict(setup.sweep.labels),
            definitions=setup.measures,
            mean_initial=initial.mean(axis=2) if initial.shape[2] > 1 else initial[..., 0].copy(),
            mean_history=mean_history(self.description, setup.delays[0], self.inputs.history),
        )


def make_plan(
    wiring: Wiring, start: Start, stepping: Stepping, ensemble: Ensemble, recording: Recording
) -> Plan:
    description, sweep, draws = wiring.description, ensemble.sweep, ensemble.draws
    inputs = Inputs(start.initial, start.own_history, stepping.increments, draws.given)
    paths = _count_paths(ensemble.paths, inputs)
    draws.check_tails(description, paths)
    streams = 2**62 if ensemble.shared_noise else MOST_PATHS
    integer("first_path", ensemble.first_path, 0, streams - paths)

    t_end, dt = recording.t_end, _given_step(stepping, recording.t_end)
    function_swings: dict[str, float] = {}
    if any(variant.has_functions for variant in (description, *sweep.variants)):
        # A function is sampled twice a step, so it is searched for events before there is a step.
        _, searched = _sampled(description, sweep, t_end, None)
        function_swings = _swings_of_functions(sweep, searched)
        if dt is None:
            rate = survey(searched, draws, stepping.scheme, start.initial, t_end).fastest_rate
            dt = default_step(rate, t_end, recording.times)
        description, sweep = _sampled(description, sweep, t_end, 2 * Grid.covering(t_end, dt).steps)
    found = _survey_or_recall(wiring, sweep, draws, stepping.scheme, start.initial, t_end)
    if dt is None:
        dt = default_step(found.fastest_rate, t_end, recording.times)
    grid = Grid.covering(t_end, dt)
    _check_schedules(sweep, grid)

    kept, t = grid.keep(recording.times)
    wirings = tuple(wiring if v is wiring.description else Wiring(v) for v in sweep.variants)
    delays = tuple(delays_on_grid(v, start.shared_history, grid.dt) for v in sweep.variants)
    measures = read_measures(recording.measures, wirings[0], grid)
    needs_seed = stepping.increments is None or draws.distributions
    seed = resolve_seed(ensemble.rng) if needs_seed else None
    setup = Setup(
        sweep=sweep,
        wirings=wirings,
        delays=delays,
        distributions=draws.distributions,
        scheme=stepping.scheme,
        grid=grid,
        kept=kept,
        key=seed.key if seed else (0, 0),
        measures=measures,
    )
    return Plan(
        description=description,
        setup=setup,
        inputs=inputs,
        t=t,
        paths=paths,
        first_path=ensemble.first_path,
        shared_noise=ensemble.shared_noise,
        seed=seed.recorded if seed else None,
        survey=found,
        function_swings=function_swings,
    )


def _given_step(stepping: Stepping, t_end: float) -> float | None:
    """Return the step that the caller chose, as ``dt`` or through the number of increments."""
    if stepping.increments is None:
        return stepping.dt
    given = len(stepping.increments)
    dt = t_end / given if stepping.dt is None else stepping.dt
    if given != (needed := Grid.covering(t_end, dt).steps):
        raise ValueError(
            f"increments must have {needed} steps on its second axis for t_end={t_end:g} and "
            f"dt={dt:g}; got {given}"
        )
    return dt


def _survey_or_recall(
    wiring: Wiring, sweep: Sweep, draws: Draws, scheme: str, state: Floats, t_end: float
) -> Survey:
    varied = sweep.labels or draws.given or draws.distributions or state.shape[2] > 1
    if varied or sweep.variants[0] is not wiring.description:
        return survey(sweep, draws, scheme, state, t_end)
    question = scheme, t_end, state.tobytes()
    answer: Survey | None = wiring.last_survey.get(question)
    if answer is None:
        answer = survey(sweep, draws, scheme, state, t_end)
        wiring.last_survey.clear()
        wiring.last_survey[question] = answer
    return answer


def _sampled(
    description: Description, sweep: Sweep, t_end: float, intervals: int | None
) -> tuple[Description, Sweep]:
    """Replace every function of time by a table, sampling each only once.

    Without ``intervals``, the table is the one in which to search for events.
    """

    @functools.cache
    def table(name: str, curve: Curve) -> Schedule:
        affordable = max(_MOST_SEARCHED // curve.values.size, _FEWEST_SEARCH_INTERVALS)
        if curve.labels:  # a Series takes a hundred times as long to build as a number
            affordable = min(affordable, _SEARCH_INTERVALS // 4)
        return Schedule(curve.sampled(name, t_end, intervals or min(_SEARCH_INTERVALS, affordable)))

    @functools.cache
    def tabulated(variant: Description) -> Description:
        functions = {k: curve for k, curve in variant.curves.items() if curve.function is not None}
        return variant.with_values(**{k: table(k, curve) for k, curve in functions.items()})

    variants = tuple(map(tabulated, sweep.variants))
    return tabulated(description), dataclasses.replace(sweep, variants=variants)


def _swings_of_functions(given: Sweep, searched: Sweep) -> dict[str, float]:
    swings: dict[str, float] = {}
    for variant, table in zip(given.variants, searched.variants, strict=True):
        for name, curve in variant.curves.items():
            if curve.function is not None:
                swing = narrowest_event(table.curves[name])
                swings[name] = min(swing, swings.get(name, swing))
    return swings


def _check_schedules(sweep: Sweep, grid: Grid) -> None:
    for variant in sweep.variants:
        for name, curve in variant.curves.items():
            curve.check_reaches(name, grid.t_end)
            if curve.period and grid.dt > curve.period:
                raise ValueError(
                    f"dt must be well below the period of {name}, {curve.period:g}; got {grid.dt:g}"
                )


def _count_paths(paths: int, inputs: Inputs) -> int:
    """Count the paths. If ``paths`` is left at 1, any argument given per path sets it."""
    only_initial = inputs.history is None and inputs.increments is None and not inputs.draws
    if only_initial and inputs.initial.shape[2] == 1:
        return paths  # the usual case, which a loop of small calls would feel
    counts = {"paths": paths, "initial": inputs.initial.shape[2]}
    counts = {name: count for name, count in counts.items() if count > 1}
    arrays = {"history": inputs.history, "increments": inputs.increments}
    arrays |= {f"draws[{setting.key!r}]": values for setting, values in inputs.draws.items()}
    counts |= {name: array.shape[-1] for name, array in arrays.items() if array is not None}
    if len(set(counts.values())) > 1:
        given = " and ".join(f"{count} from {name}" for name, count in counts.items())
        raise ValueError(f"the arguments must agree on the number of paths; got {given}")
    return max(counts.values(), default=1)
