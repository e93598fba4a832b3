"""Before a run: can the scheme take every scenario, and how fast does the fastest move?"""

import dataclasses
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from .._checks.validation import Floats
from .._compiler import soundness
from .._system import events, time_scales
from .._system.columns import Changes, Columns, dynamics_of, shared_columns, varied_columns
from .._system.description import Description
from .._system.dynamics import Dynamics
from .._system.holding import corners, likely_range
from .._system.initial import applied
from .._system.sweep import Sweep
from .closure import noise_opens_population
from .request import WHOLE_SCHEMES, Start
from .variation import Draws

# Evaluating the flows with NumPy is slow enough that it looks at no more scenarios than this.
_MOST_SURVEYED = 2048
_DRAWS_SURVEYED = 128
# A rise and fall counts as a rate of this over its length: the default step is a twentieth of it.
SWING_AS_RATE = 2.0


class Survey(NamedTuple):
    fastest_rate: float  # short events count as fast rates
    # Whether noise changes the size of a population that no flow enters or leaves.
    noise_opens_population: bool


def survey(sweep: Sweep, draws: Draws, scheme: str, state: Floats, t_end: float) -> Survey:
    """Check the scheme against every scenario, and find the fastest rate in any."""
    variants, changes = sweep.locate(np.arange(sweep.size))
    fastest, opens = 0.0, False
    for number, variant in enumerate(sweep.variants):
        own = [(setting, values[..., variants == number]) for setting, values in changes]
        for corner in draws.corners():
            extremes, pace = _extremes(variant, own + corner, t_end)
            fastest = max(fastest, pace)
            for snapshot, columns in extremes:
                _check_scheme(snapshot, columns, scheme)
                fastest = max(fastest, _fastest_rate(snapshot, columns, state, t_end))
            opens = opens or noise_opens_population(extremes, t_end)
        if variant.system.uses_time and (draws.given or draws.distributions):
            # A drawn event may lie outside the run at both extremes, and inside it between them.
            examples = _crossed(own, draws)
            for snapshot, columns in _extremes(variant, examples, t_end)[0]:
                fastest = max(fastest, _fastest_rate(snapshot, columns, state, t_end))
        for curve in variant.curves.values():
            fastest = max(fastest, SWING_AS_RATE / events.narrowest_event(curve))
    return Survey(fastest, opens)


def _extremes(
    variant: Description, changes: Changes, t_end: float
) -> tuple[list[tuple[Description, Columns]], float]:
    """List snapshots with their columns, and give the fastest rate of the processes themselves."""
    if not variant.processes:
        return [(each, varied_columns(each, changes)) for each in variant.snapshots], 0.0
    columns, ranges, pace = varied_columns(variant, changes), {}, 0.0
    for name, law in variant.processes.items():
        settings: Columns = {key: columns.get(f"{name}.{key}") for key in law.settings}
        ranges[name] = likely_range(law, settings, t_end)
        if law.is_diffusion:
            variance = np.max(settings["volatility"]) ** 2 if law.log else 0.0
            pace = max(pace, np.max(settings.get("reversion", 0.0)), variance)
    others = [change for change in changes if change[0].name in variant.values]
    held = (variant.held_at(levels) for levels in corners(ranges))
    return [(s, varied_columns(s, others)) for each in held for s in each.snapshots], float(pace)


def likely_starts(sweep: Sweep, draws: Draws, start: Start, *, whole: bool) -> Floats:
    """Work out the start in every scenario and for some of the draws, which also checks it."""
    variants, changes = sweep.locate(np.arange(sweep.size))
    states = []
    for number, variant in enumerate(sweep.variants):
        own = [(setting, values[..., variants == number]) for setting, values in changes]
        examples = _crossed(own, draws) if draws.given or draws.distributions else own
        given = start.initial
        if examples and given.shape[2] > 1:
            # Numbers that go by path fit only their own parameters, and are checked as they run.
            states.append(given)
            given = np.zeros_like(given[..., :1])
        columns = varied_columns(variant, examples)
        states.append(applied(start.rule, given, variant, columns, whole=whole))
    return np.concatenate(states, axis=2)


def _crossed(scenarios: Changes, draws: Draws) -> Changes:
    """Pair each scenario with each of some draws."""
    count = max((values.shape[-1] for _, values in scenarios), default=1)
    examples = draws.examples(max(_DRAWS_SURVEYED // count, 8))
    repeats = examples[0][1].shape[-1]
    repeated = [(setting, np.repeat(values, repeats, axis=-1)) for setting, values in scenarios]
    return repeated + [(setting, np.tile(values, count)) for setting, values in examples]


def fastest_rate(description: Description, state: Floats, t_end: float) -> float:
    """Find the largest hazard or noise variance per unit time that a run should expect to meet."""
    return max(
        _fastest_rate(snapshot, shared_columns(snapshot), state, t_end)
        for snapshot in description.snapshots
    )


def _fastest_rate(snapshot: Description, columns: Columns, state: Floats, t_end: float) -> float:
    if snapshot.hand_kernel:
        return snapshot.hand_kernel.fastest_rate(_as_attributes(snapshot, columns), state, t_end)
    dynamics = dynamics_of(snapshot, columns)
    with np.errstate(all="ignore"):  # a rate that overflows stops the run, with its name
        peaks, swing = events.events_of(dynamics, t_end)
        fastest = time_scales.fastest_rate(_thinned(dynamics), state, t_end, peaks)
    return max(fastest, SWING_AS_RATE / swing)


def _check_scheme(snapshot: Description, columns: Columns, scheme: str) -> None:
    if scheme in WHOLE_SCHEMES:
        soundness.check_no_noise(
            time_scales.over_time(_thinned(dynamics_of(snapshot, columns))), scheme
        )
    elif snapshot.hand_kernel:
        if snapshot.hand_kernel.check_scheme:
            snapshot.hand_kernel.check_scheme(_as_attributes(snapshot, columns), scheme)
    elif scheme == "milstein":
        soundness.check_milstein(time_scales.over_time(_thinned(dynamics_of(snapshot, columns))))


def _as_attributes(snapshot: Description, columns: Columns) -> SimpleNamespace:
    values = {**snapshot.values, **columns}
    for name in snapshot.matrices:
        values[name], values[f"{name}_factor"] = snapshot.values[name], columns[name]
    return SimpleNamespace(**values)


def _thinned(dynamics: Dynamics) -> Dynamics:
    parameters = dict(dynamics.parameters)
    for name, value in parameters.items():
        if np.ndim(value) and (count := value.shape[-1]) > _MOST_SURVEYED:
            parameters[name] = value[..., np.linspace(0, count - 1, _MOST_SURVEYED).astype(int)]
    return dataclasses.replace(dynamics, parameters=parameters)
