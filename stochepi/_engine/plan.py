"""A plan: everything about a run, fixed so that it can be done in any number of parts."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, integer
from .._results.result import Origin
from .._system.clock import Clock
from .._system.description import Described, Description
from .._system.initial import check_whole
from .._system.readout import has_timed_trigger, with_paths
from .._system.sweep import Sweep
from .._system.timing import from_start
from .delay import delays_on_grid, mean_history
from .functions import sampled, swings_of_functions
from .grid import Grid
from .meters import read_measures
from .pacing import Pacing
from .request import MOST_PATHS, WHOLE_SCHEMES, Ensemble, Recording, Start, Stepping
from .seeds import resolve_seed
from .setup import Inputs, Paths, Setup
from .survey import Survey, likely_starts, survey
from .variation import Draws
from .wiring import Wiring


class Plan(NamedTuple):
    # On the user's clock, with functions of time sampled. The description is before any sweep.
    description: Description
    sweep: Sweep
    setup: Setup
    inputs: Inputs
    starts: Floats  # (compartment, group, example), once any rule has been applied
    t: Floats  # on the clock, as is the next
    t_end: float
    paths: int  # in each scenario
    first_path: int
    shared_noise: bool
    seed: int | None
    survey: Survey
    function_swings: dict[str, float]  # the shortest event found in each function of time
    has_default_step: bool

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
        return self._replace(setup=self.setup._replace(**changes))

    def keeping(self, steps: NDArray[Any]) -> "Plan":
        kept = np.array(steps, np.int64)
        t = self.setup.clock.origin + self.setup.grid.times_at(kept)
        return self.with_setup(kept=kept)._replace(t=t)

    def origin(self, model: Described) -> Origin:
        """Gather what every result says of its run."""
        initial, setup = self.starts, self.setup
        return Origin(
            model=model,
            t=self.t,
            t_end=self.t_end,
            dt=setup.grid.dt,
            scheme=setup.scheme,
            seed=self.seed,
            paths=self.paths,
            first_path=self.first_path,
            axes=dict(setup.sweep.labels),
            definitions=setup.measures,
            mean_initial=initial.mean(axis=2) if initial.shape[2] > 1 else initial[..., 0].copy(),
            mean_history=mean_history(self.description, setup.delays[0], self.inputs.history),
            start=setup.clock.start,
            dated=setup.clock.dated,
            outputs=setup.wirings[0].outputs,
            summed=setup.readout.totals,
            antithetic=setup.antithetic,
            three_point=setup.three_point,
        )


def make_plan(
    wiring: Wiring,
    start: Start,
    stepping: Stepping,
    ensemble: Ensemble,
    recording: Recording,
    *,
    grid: Grid | None = None,
) -> Plan:
    """Put a request together. A ``grid``, if one is given, must have the times on it."""
    description, sweep, draws = wiring.description, ensemble.sweep, ensemble.draws
    scheme, clock = stepping.scheme, recording.clock or Clock()
    whole_scheme = scheme if scheme in WHOLE_SCHEMES else None
    inputs = Inputs(start.initial, start.own_history, stepping.increments, draws.given)
    paths = _count_paths(ensemble.paths, inputs)
    draws.check_tails(description, paths)
    streams = 2**62 if ensemble.shared_noise else MOST_PATHS
    integer("first_path", ensemble.first_path, 0, streams - paths)
    if ensemble.antithetic:
        _check_pairs(stepping, paths, ensemble.first_path)
    if whole_scheme:
        _check_whole_numbers(description, start, scheme)
    duration = float(clock.elapsed(recording.t_end))
    times = None if recording.times is None else clock.elapsed(recording.times)
    outputs, kinds = recording.outputs, _process_kinds(sweep, scheme)
    if kinds and recording.clock is not None:
        outputs = with_paths(outputs, sweep.variants)
    readout = wiring.for_run(description, outputs, whole_scheme).readout
    pacing = Pacing(
        stepping,
        duration,
        times,
        recording.lands or bool(readout.tallies),
        bool(description.delays),
        kinds,
        "triggered" in kinds and any(map(has_timed_trigger, sweep.variants)),
    )

    def look_at(scenarios: Sweep) -> tuple[Sweep, Floats, Survey]:
        timed, starts = _from_start(scenarios, recording), start.initial
        if start.rule.is_needed(description):
            starts = likely_starts(timed, draws, start, whole=bool(whole_scheme))
        return timed, starts, _survey_or_recall(wiring, timed, draws, scheme, starts, duration)

    swings: dict[str, float] = {}
    laid = None if grid is None else (grid, times)
    if any(variant.has_functions for variant in (description, *sweep.variants)):
        # A function is sampled twice a step, so it is searched for events before there is a step.
        span = clock.origin, recording.t_end
        _, searched = sampled(description, sweep, span, None)
        timed, _, found = look_at(searched)
        swings = swings_of_functions(sweep, timed)
        laid = laid or pacing.grid(found.fastest_rate)
        intervals = pacing.intervals_to_sample(laid[0], found.fastest_rate)
        description, sweep = sampled(description, sweep, span, intervals, closely=scheme == "exact")
    timed, starts, found = look_at(sweep)
    grid, times = laid or pacing.grid(found.fastest_rate)
    _check_schedules(sweep, recording.t_end, 0.0 if scheme == "exact" else grid.dt)
    kept, t = grid.keep(times, clock.origin)
    if clock.origin:
        t = clock.origin + t
        # Times that did not move are given back to the bit.
        for given in (recording.t_end, recording.times):
            if given is not None:
                t = np.where(np.abs(t - given) <= 4 * np.spacing(np.abs(t)), given, t)

    wirings = tuple(wiring.for_run(v, outputs, whole_scheme) for v in timed.variants)
    _check_outputs_agree(wirings)
    delays = tuple(delays_on_grid(v, start.shared_history, grid.dt) for v in timed.variants)
    measures = read_measures(recording.measures, wirings[0], grid, clock)
    needs_seed = (
        stepping.increments is None or draws.distributions or kinds or description.is_driven
    )
    seed = resolve_seed(ensemble.rng) if needs_seed else None
    setup = Setup(
        sweep=timed,
        wirings=wirings,
        delays=delays,
        distributions=draws.distributions,
        scheme=scheme,
        grid=grid,
        kept=kept,
        key=seed.key if seed else (0, 0),
        measures=measures,
        rule=start.rule,
        clock=clock,
        three_point=stepping.three_point,
        antithetic=ensemble.antithetic,
    )
    return Plan(
        description=description,
        sweep=sweep,
        setup=setup,
        inputs=inputs,
        starts=starts,
        t=t,
        t_end=recording.t_end,
        paths=paths,
        first_path=ensemble.first_path,
        shared_noise=ensemble.shared_noise,
        seed=seed.recorded if seed else None,
        survey=found,
        function_swings=swings,
        has_default_step=stepping.dt is None,
    )


def _check_pairs(stepping: Stepping, paths: int, first_path: int) -> None:
    if stepping.scheme == "exact":
        raise ValueError(
            "antithetic=True needs a scheme with steps: under 'exact' a pair's events would fall "
            "at different times. Use scheme='binomial'"
        )
    if stepping.increments is not None:
        raise ValueError("antithetic=True makes its own noise, so increments cannot be an array")
    for name, count in (("paths", paths), ("first_path", first_path)):
        if count % 2:
            raise ValueError(f"{name} must be even, since antithetic paths are pairs; got {count}")


def _check_whole_numbers(description: Description, start: Start, scheme: str) -> None:
    check_whole(start.initial, description, scheme)
    if scheme == "exact" and description.delays:
        raise ValueError("scheme='exact' cannot take a model with a delay; use scheme='binomial'")


def _process_kinds(sweep: Sweep, scheme: str) -> frozenset[str]:
    kinds = {
        law.kind: name for variant in sweep.variants for name, law in variant.processes.items()
    }
    if "gamma" in kinds and scheme in ("euler", "milstein"):
        raise ValueError(
            f"scheme={scheme!r} cannot take {kinds['gamma']}, which is gamma noise: its steps "
            "would converge to another law. Use scheme='positive' or 'binomial'"
        )
    return frozenset(kinds)


def _from_start(sweep: Sweep, recording: Recording) -> Sweep:
    if recording.clock is None:
        return sweep
    variants = tuple([from_start(variant, recording.clock) for variant in sweep.variants])
    return sweep if variants == sweep.variants else dataclasses.replace(sweep, variants=variants)


def _check_outputs_agree(wirings: tuple[Wiring, ...]) -> None:
    for wiring in wirings[1:]:
        if differing := set(wiring.readout.totals) ^ set(wirings[0].readout.totals):
            raise ValueError(
                f"outputs[{differing.pop()!r}] differs by group in only some scenarios. Give its "
                "parameters the same shape in all"
            )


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


def _check_schedules(sweep: Sweep, t_end: float, dt: float) -> None:
    for variant in sweep.variants:
        for name, curve in variant.curves.items():
            curve.check_reaches(name, t_end)
            if curve.period and dt > curve.period:
                raise ValueError(
                    f"dt must be well below the period of {name}, {curve.period:g}; got {dt:g}"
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
