"""Before a run: can the scheme take every scenario, and how fast does the fastest move?"""

import dataclasses
import itertools
from types import SimpleNamespace

import numpy as np

from .._checks.validation import Floats
from .._compiler import soundness
from .._system import time_scales
from .._system.columns import Columns, dynamics_of, shared_columns, varied_columns
from .._system.description import Description
from .._system.dynamics import Dynamics
from .variation import Draws, Sweep

# Evaluating the flows with NumPy is slow enough that it looks at no more scenarios than this.
_MOST_SURVEYED = 2048


def survey(sweep: Sweep, draws: Draws, scheme: str, state: Floats, t_end: float) -> float:
    """Check the scheme against every scenario, and return the fastest rate in any."""
    variants, changes = sweep.locate(np.arange(sweep.size))
    fastest = 0.0
    for number, variant in enumerate(sweep.variants):
        own = [(setting, values[..., variants == number]) for setting, values in changes]
        for snapshot, corner in itertools.product(variant.snapshots, draws.corners()):
            columns = varied_columns(snapshot, own + corner)
            _check_scheme(snapshot, columns, scheme)
            fastest = max(fastest, _fastest_rate(snapshot, columns, state, t_end))
        for curve in variant.curves.values():
            # The default step is then a twentieth of any swing.
            fastest = max(fastest, 2 / curve.narrowest_swing)
    return fastest


def fastest_rate(description: Description, state: Floats, t_end: float) -> float:
    """Find the largest hazard or noise variance per unit time that a run should expect to meet."""
    return max(
        _fastest_rate(snapshot, shared_columns(snapshot), state, t_end)
        for snapshot in description.snapshots
    )


def _fastest_rate(snapshot: Description, columns: Columns, state: Floats, t_end: float) -> float:
    if snapshot.hand_kernel:
        return snapshot.hand_kernel.fastest_rate(_as_attributes(snapshot, columns), state, t_end)
    return time_scales.fastest_rate(_thinned(dynamics_of(snapshot, columns)), state, t_end)


def _check_scheme(snapshot: Description, columns: Columns, scheme: str) -> None:
    if snapshot.hand_kernel:
        if snapshot.hand_kernel.check_scheme:
            snapshot.hand_kernel.check_scheme(_as_attributes(snapshot, columns), scheme)
    elif scheme == "positive":
        soundness.check_positive(dynamics_of(snapshot, columns))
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
