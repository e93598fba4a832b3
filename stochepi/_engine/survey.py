"""Before a run: can the scheme take every scenario, and how fast does the fastest move?"""

import dataclasses
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .._checks.validation import Floats
from .._compiler import soundness
from .._system import events, time_scales
from .._system.columns import Columns, dynamics_of, shared_columns, varied_columns
from .._system.description import Description
from .._system.dynamics import Dynamics
from .variation import Draws, Sweep

# Evaluating the flows with NumPy is slow enough that it looks at no more scenarios than this.
_MOST_SURVEYED = 2048
# A rise and fall counts as a rate of this over its length: the default step is a twentieth of it.
_SWING_AS_RATE = 2.0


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
            extremes = [(s, varied_columns(s, own + corner)) for s in variant.snapshots]
            for snapshot, columns in extremes:
                _check_scheme(snapshot, columns, scheme)
                fastest = max(fastest, _fastest_rate(snapshot, columns, state, t_end))
            opens = opens or _noise_opens_population(extremes)
        for curve in variant.curves.values():
            fastest = max(fastest, _SWING_AS_RATE / events.narrowest_swing(curve))
    return Survey(fastest, opens)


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
    peaks, swing = events.events_of(dynamics, t_end)
    return max(
        time_scales.fastest_rate(_thinned(dynamics), state, t_end, peaks), _SWING_AS_RATE / swing
    )


def _noise_opens_population(extremes: list[tuple[Description, Columns]]) -> bool:
    system = extremes[0][0].system
    if all(term.source and term.target for term in system.diffusion):
        return False
    crossings = [term.amount for term in system.drift if not (term.source and term.target)]
    everywhere = [time_scales.over_time(dynamics_of(*extreme)) for extreme in extremes]
    # A state at which nothing is zero by coincidence.
    x = (1 + np.arange(len(system.compartments)) / 7)[:, None, None, None]
    for crossing in crossings:
        if any(np.all(dynamics.evaluate([crossing], x)[0]) for dynamics in everywhere):
            return False  # the usual case, found at the first birth
    moves = [term.amount for term in system.drift if term.source and term.target]
    # Compartments that no flow joins are separate quantities, and have no total to keep.
    joined, opened = np.zeros((2, 1, 1), bool)
    closed = np.ones((1, 1), bool)
    for dynamics in everywhere:
        for amount in dynamics.evaluate(crossings, x):
            closed = closed & ~_ever(amount)
        for amount in dynamics.evaluate(moves, x):
            joined = joined | _ever(amount)
        for field in system.noise_fields:
            changes = dynamics.evaluate(field.values(), x)
            # Noise that moves people between compartments cancels, but for round-off.
            opened = opened | _ever(np.abs(sum(changes)) > 1e-12 * sum(map(np.abs, changes)))
    return bool((closed.all(axis=0) & joined.any(axis=0) & opened.any(axis=0)).any())


def _ever(values: Any) -> Any:
    """Say, by group and column, whether a value is other than zero at any time."""
    values = np.atleast_2d(values)
    return values.reshape(-1, *values.shape[-2:]).any(axis=0)


def _check_scheme(snapshot: Description, columns: Columns, scheme: str) -> None:
    if snapshot.hand_kernel:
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
