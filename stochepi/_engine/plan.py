"""A call's arguments, checked and turned into a plan that can be run in any number of parts."""

import dataclasses
import functools
import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import (
    LARGEST,
    Floats,
    as_floats,
    check_range,
    flag,
    integer,
    one_of,
    positive,
)
from .._system.schedule import Schedule, curve_of
from ..measures import read_measures
from .batch import Inputs, Paths, Setup
from .delay import delays_on_grid, mean_history, read_history
from .grid import Grid, fine_step
from .seeds import RNGLike, resolve_seed
from .variation import Draws, Sweep

if TYPE_CHECKING:
    from .._models.model import Model

SCHEMES = ("positive", "euler", "milstein")
# Scenarios with their own noise take their streams this far apart.
_MOST_PATHS = 2**40
# A function of time is first sampled this coarsely, to choose the step.
_ROUGH_INTERVALS = 1000


@dataclass(frozen=True)
class Plan:
    model: "Model"
    setup: Setup
    inputs: Inputs
    t: Floats
    paths: int  # in each scenario
    first_path: int
    shared_noise: bool
    seed: int | None
    fastest_rate: float

    @property
    def total(self) -> int:
        return self.paths * self.setup.sweep.size

    def select(self, scenarios: NDArray[np.int64], indices: NDArray[np.int64]) -> Paths:
        """Path ``indices[k]`` of ``scenarios[k]``, for each k."""
        numbers = indices + self.first_path
        if not self.shared_noise:
            numbers += scenarios * _MOST_PATHS
        inputs = self.inputs
        if inputs.any_per_path:
            in_order = (np.diff(indices) == 1).all()
            inputs = inputs.take(slice(indices[0], indices[-1] + 1) if in_order else indices)
        return Paths(scenarios, numbers.view(np.uint64), inputs)

    def between(self, start: int, stop: int) -> Paths:
        """These of all the paths, counted scenario by scenario."""
        if not self.setup.sweep.labels:
            return self.select(
                np.zeros(stop - start, np.int64), np.arange(start, stop, dtype=np.int64)
            )
        return self.select(*np.divmod(np.arange(start, stop, dtype=np.int64), self.paths))

    def with_setup(self, **changes: Any) -> "Plan":
        return dataclasses.replace(self, setup=dataclasses.replace(self.setup, **changes))

    def keeping(self, steps: NDArray[Any]) -> "Plan":
        kept = np.array(steps, np.int64)
        return dataclasses.replace(self.with_setup(kept=kept), t=self.setup.grid.times_at(kept))

    def description(self) -> dict[str, Any]:
        """The fields that every result has."""
        initial = self.inputs.initial
        return {
            "model": self.model,
            "t": self.t,
            "t_end": self.setup.grid.t_end,
            "dt": self.setup.grid.dt,
            "scheme": self.setup.scheme,
            "seed": self.seed,
            "paths": self.paths,
            "first_path": self.first_path,
            "axes": dict(self.setup.sweep.labels),
            "_definitions": self.setup.measures,
            "_mean_initial": initial.mean(axis=2)
            if initial.shape[2] > 1
            else initial[..., 0].copy(),
            "_mean_history": mean_history(self.model, self.setup.delays[0], self.inputs.history),
        }


def make_plan(
    model: "Model",
    initial: Any,
    t_end: Any,
    *,
    dt: Any = None,
    paths: Any = 1,
    times: Any = None,
    scheme: Any = "positive",
    rng: RNGLike = None,
    first_path: Any = 0,
    increments: Any = None,
    history: Any = None,
    measures: Any = None,
    sweep: Any = None,
    draws: Any = None,
    shared_noise: Any = True,
) -> Plan:
    scheme = one_of("scheme", scheme, SCHEMES)
    t_end = positive("t_end", t_end)
    state = model._read_state("initial", initial)
    sweep = Sweep.read(model, sweep)
    draws = Draws.read(model, draws, sweep)
    shared_history, own_history = read_history(model, history)
    if increments is not None:
        increments = _read_increments(increments, model._layout.noises)
    inputs = Inputs(state, own_history, increments, draws.given)
    paths = _count_paths(integer("paths", paths, 1, _MOST_PATHS), inputs)
    draws.check_tails(model, paths)
    shared_noise = flag("shared_noise", shared_noise)
    first_path = integer(
        "first_path", first_path, 0, (2**62 if shared_noise else _MOST_PATHS) - paths
    )

    has_functions = any(m._schedules and m._has_functions for m in (model, *sweep.variants))
    rough = _sampled(model, sweep, t_end, _ROUGH_INTERVALS)[1] if has_functions else sweep
    fastest_rate = _survey(rough, draws, scheme, state, t_end)
    grid = _choose_grid(t_end, dt, increments, fastest_rate)
    if has_functions:
        model, sweep = _sampled(model, sweep, t_end, 2 * grid.steps)
        fastest_rate = _survey(sweep, draws, scheme, state, t_end)
    _check_schedules(sweep, grid)
    kept, t = grid.keep(times)
    delays = tuple(delays_on_grid(m, shared_history, grid.dt) for m in sweep.variants)
    measures = read_measures(measures, model, grid)
    seed = resolve_seed(rng) if increments is None or draws.distributions else None
    key = seed.key if seed else (0, 0)
    setup = Setup(sweep, delays, draws.distributions, scheme, grid, kept, key, measures)
    recorded = seed.recorded if seed else None
    return Plan(model, setup, inputs, t, paths, first_path, shared_noise, recorded, fastest_rate)


def _survey(sweep: Sweep, draws: Draws, scheme: str, state: Floats, t_end: float) -> float:
    """Check the scheme against every scenario, and find the fastest rate in any."""
    if sweep.labels or draws.given or draws.distributions or state.shape[2] > 1:
        return _survey_anew(sweep, draws, scheme, state, t_end)
    # A loop over seeds or over parts of an ensemble asks the same again and again.
    (model,), question = sweep.variants, (scheme, t_end, state.tobytes())
    asked, answer = model._last_survey
    if asked != question:
        answer = _survey_anew(sweep, draws, scheme, state, t_end)
        model.__dict__["_last_survey"] = question, answer
    return answer


def _survey_anew(sweep: Sweep, draws: Draws, scheme: str, state: Floats, t_end: float) -> float:
    variants, changes = sweep.locate(np.arange(sweep.size))
    fastest = 0.0
    for number, model in enumerate(sweep.variants):
        own = [(setting, values[..., variants == number]) for setting, values in changes]
        for snapshot, corner in itertools.product(model._snapshots, draws.corners()):
            columns = snapshot._columns(own + corner)
            columns._check_scheme(scheme)
            fastest = max(fastest, columns._fastest_rate(state, t_end))
        # The default step is then a twentieth of any swing.
        fastest = max(
            [fastest, *(2 / curve_of(s).narrowest_swing for s in model._schedules.values())]
        )
    return fastest


def _sampled(model: "Model", sweep: Sweep, t_end: float, intervals: int) -> tuple["Model", Sweep]:
    """With every function of time replaced by a table."""

    @functools.cache
    def table(name: str, schedule: Schedule) -> Schedule:
        return Schedule(curve_of(schedule).sampled(name, t_end, intervals))

    variants = tuple(variant._sampled(table) for variant in sweep.variants)
    return model._sampled(table), dataclasses.replace(sweep, variants=variants)


def _check_schedules(sweep: Sweep, grid: Grid) -> None:
    for model in sweep.variants:
        for name, schedule in model._schedules.items():
            curve_of(schedule).check_reaches(name, grid.t_end)
            if curve_of(schedule).period and grid.dt > curve_of(schedule).period:
                raise ValueError(
                    f"dt must be well below the period of {name}, {curve_of(schedule).period:g}; got "
                    f"{grid.dt:g}"
                )


def _read_increments(increments: Any, noises: int) -> Floats:
    array = as_floats("increments", increments)
    if array.ndim != 3 or array.shape[2] != noises or 0 in array.shape[:2]:
        raise ValueError(
            f"increments must have shape (paths, steps, {noises}) for this model; got {array.shape}"
        )
    check_range("increments", array, -LARGEST)
    return array.transpose(1, 2, 0)


def _count_paths(paths: int, inputs: Inputs) -> int:
    """With ``paths`` left at 1, any argument given per path sets the count."""
    counts = {"paths": paths, "initial": inputs.initial.shape[2]}
    counts = {name: count for name, count in counts.items() if count > 1}
    arrays = {"history": inputs.history, "increments": inputs.increments}
    arrays |= {f"draws[{setting.key!r}]": values for setting, values in inputs.draws.items()}
    counts |= {name: array.shape[-1] for name, array in arrays.items() if array is not None}
    if len(set(counts.values())) > 1:
        given = " and ".join(f"{count} from {name}" for name, count in counts.items())
        raise ValueError(f"the arguments must agree on the number of paths; got {given}")
    return max(counts.values(), default=1)


def _choose_grid(t_end: float, dt: Any, increments: Floats | None, fastest_rate: float) -> Grid:
    if dt is not None:
        dt = positive("dt", dt)
    elif increments is not None:
        dt = t_end / len(increments)
    else:
        dt = fine_step(fastest_rate, t_end)
    grid = Grid.covering(t_end, dt)
    if increments is not None and len(increments) != grid.steps:
        raise ValueError(
            f"increments must have {grid.steps} steps on its second axis for t_end={t_end:g} and "
            f"dt={dt:g}; got {len(increments)}"
        )
    return grid
