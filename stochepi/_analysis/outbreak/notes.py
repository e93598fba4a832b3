"""What limits the numbers of an outbreak, in words."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._checks.errors import warn
from ..._checks.layout import percent
from ..._checks.validation import Floats
from .prospects import Prospects
from .result import Outbreak
from .roles import Roles

# The kinds overlap if this share of the paths that took off is within this factor of the threshold.
_OVERLAP, _NEAR = 0.05, 1.5
# Large outbreaks whose mean size is further than this from the equations' are pointed out.
_SIZE_TOLERANCE = 0.05

_BY_BASIS = {
    "typical timing": "Rates or hosts change over time, so the chance and the attack rate are "
    "those of an outbreak with typical timing, and are approximate.",
    "paths": "No formula fits this model, so the chance and the attack rate are those of the "
    "paths, and have their Monte Carlo error.",
}


def disagree(expected: Prospects, took_off: NDArray[np.bool_]) -> bool:
    """Say whether the share of paths that took off is clearly not the expected chance."""
    chance, paths = expected.probability, len(took_off)
    return bool(
        abs(took_off.mean() - chance) > 4 * math.sqrt(chance * (1 - chance) / paths) + 2 / paths
    )


def notes_on(found: Outbreak, expected: Prospects, roles: Roles, start: Floats) -> tuple[str, ...]:
    """List the notes, and warn if the two kinds of outbreak overlap."""
    notes = _overlap(found, float(start[roles.infected_rows & roles.people].sum()))
    if expected.basis in _BY_BASIS:
        notes.append(_BY_BASIS[expected.basis])
    if len(roles.populations) > 1:
        counted = np.array(roles.description.compartments)[roles.people]
        notes.append(f"Sizes and attack rates count those in {', '.join(counted)}.")
    if expected.basis == "paths" or not found.attack_rate:
        return tuple(notes)
    if roles.why_endless:
        notes.append(
            "The attack rate is that of a first wave, without births, waning or imports. Sizes "
            "count every infection up to t_end."
        )
    if roles.imports:
        notes.append("The chance allows for the cases that will be imported by t_end.")
    if disagree(expected, found.took_off):
        notes.append(
            f"Of the paths {percent(float(found.took_off.mean()))} took off, which is not the "
            "branching process's chance. That is for a large population, unlimited time, and no "
            "infection before the start."
        )
    large, size = found.size[found.took_off], expected.size_by_group.sum()
    if len(large) > 1 and not (roles.why_endless or found.censored.any()):
        allowed = _SIZE_TOLERANCE * size + 4 * large.std() / math.sqrt(len(large))
        if abs(large.mean() - size) > allowed:
            share = percent(large.mean() / expected.people_by_group.sum())
            notes.append(
                f"The paths that took off infected {share} on average. The attack rate is for a "
                "few first cases in a large population."
            )
    return tuple(notes)


def _overlap(found: Outbreak, first_cases: float) -> list[str]:
    sizes, threshold = found.size, found.threshold
    near = int(((sizes > threshold / _NEAR) & (sizes < threshold * _NEAR)).sum())
    if threshold < first_cases and sizes.min() < 2 * first_cases:
        reason = f"the first cases alone pass the threshold of {threshold:.4g}"
    elif near >= 3 and near > _OVERLAP * found.took_off.sum():
        reason = (
            f"{near:,} of {len(sizes):,} paths have sizes near the threshold of {threshold:.4g}"
        )
    else:
        return []
    overlap = f"small and large outbreaks overlap: {reason}, so took_off says little"
    warn(f"{overlap}. Look at the sizes themselves, with plot()")
    return [f"The {overlap}."]
