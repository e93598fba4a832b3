"""Refusing a seasonal infection whose parts could drift too far apart to be simulated together."""

import dataclasses

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.validation import Floats
from .._core.growth import RARE_SIZE
from .._system.columns import dynamics_of
from .._system.networks import strong_components
from .rare_infection import RareInfection

# In e-folds. A part that falls 460 behind the rest underflows, and never comes back.
_DEEPEST = 400
_TIMES = 48


def check_troughs(rare: RareInfection) -> None:
    if rare.fastest_rate * rare.period < _DEEPEST:
        return
    slopes = [_slopes_at(rare, t) for t in (np.arange(_TIMES) + 0.5) * rare.period / _TIMES]
    parts = strong_components(sum(map(np.abs, slopes)))
    if len(parts) == 1:
        return
    rates = np.array(
        [[np.linalg.eigvals(m[np.ix_(p, p)]).real.max() for p in parts] for m in slopes]
    )
    gaps = rates - rates[:, [rates.mean(axis=0).argmax()]]
    lead = np.cumsum(np.tile(gaps, (2, 1)), axis=0) * rare.period / _TIMES
    if (lead - np.minimum.accumulate(lead)).max() > _DEEPEST:
        raise UndefinedError(
            "the invasion rate cannot be simulated: the infection has parts that do not feed one "
            "another, and one falls too far behind in its off season. Analyse each strain or group "
            "as a model of its own"
        )


def _slopes_at(rare: RareInfection, t: float) -> Floats:
    description, system = rare.description, rare.description.system
    held = description.with_values(**{k: curve.at(t) for k, curve in description.curves.items()})
    dynamics = dataclasses.replace(dynamics_of(held), time=t, at_limit=True)
    infected = np.zeros(rare.rest.shape, bool)
    infected[[system.compartments.index(name) for name in system.infected]] = True
    state = np.where(infected, RARE_SIZE, rare.rest)
    slopes = dynamics.jacobian(system.net(system.drift).values(), state[None])
    among: Floats = slopes.reshape(state.size, -1)[np.ix_(infected.ravel(), infected.ravel())]
    return np.nan_to_num(among)
