"""The reproduction number along a run's paths."""

from collections.abc import Mapping

import numpy as np

from .._checks.validation import Floats
from .._system.clock import Clock
from .._system.columns import Changes, Columns, varied_columns
from .._system.description import Description
from .._system.generations import points_at_once, reproduction_numbers
from .._system.settings import Setting
from .._system.states import first_stages
from .._system.sweep import Sweep
from .._system.timing import dynamics_at, from_start


def along_paths(
    sweep: Sweep,
    draws: Mapping[str, Floats],
    states: Floats,
    process_paths: Mapping[str, Floats],
    times: Floats,
    clock: Clock,
) -> Floats:
    """Return R shaped (path, time), counting the paths scenario by scenario.

    The states are shaped (compartment as shown, group, time, path), and the paths of
    processes (group, time, path). Draws have paths first.
    """
    total = states.shape[-1]
    variants, changes = sweep.locate(np.arange(total) // (total // sweep.size))
    for key, values in draws.items():
        changes.append((Setting.parse("draws", sweep.variants[0], key), np.moveaxis(values, 0, -1)))
    numbers = np.empty((total, len(times)))
    elapsed = clock.elapsed(times)
    for number, variant in enumerate(sweep.variants):
        description, paths = from_start(variant, clock), np.flatnonzero(variants == number)
        # A matrix that is a schedule can be taken at only one time at once.
        by_time = any(name in description.curves for name in description.matrices)
        points = np.arange(len(times) * len(paths)).reshape(len(times) if by_time else 1, -1)
        size = points_at_once(description.system)
        for together in points:
            for first in range(0, len(together), size):
                k, own = np.divmod(together[first : first + size], len(paths))
                numbers[paths[own], k] = _at_points(
                    description,
                    [(setting, values[..., paths[own]]) for setting, values in changes],
                    states[:, :, k, paths[own]],
                    {name: values[:, k, paths[own]] for name, values in process_paths.items()},
                    elapsed[k[0]] if by_time else elapsed[k],
                )
    return numbers


def _at_points(
    description: Description, changes: Changes, shown: Floats, levels: Columns, time: Floats
) -> Floats:
    # How people are spread over a compartment's stages makes no difference to R.
    x = np.zeros((len(description.compartments), *shown.shape[1:]))
    # A failed path has no R, and its values must not stop the others.
    x[first_stages(description)] = np.where(np.isfinite(shown) & (shown > 0), shown, 0.0)
    dynamics = dynamics_at(description, varied_columns(description, changes), time, levels)
    return reproduction_numbers(dynamics, x)
