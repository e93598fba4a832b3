"""A rare infection in coupled SEIR groups, split into its irreducible parts."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from ..._analysis.inverse_gamma import InverseGamma
from ..._analysis.rare_infection import RareInfection, kicks_at, modes_of
from ..._checks.errors import UndefinedError
from ..._checks.records import fields_of
from ..._checks.validation import is_sparse
from ..._system.matrices import (
    MOST_DENSE_GROUPS,
    Matrix,
    among,
    diagonal_like,
    from_blocks,
    rows_times,
)
from ..._system.networks import cycles, leading_eigenvalue
from ..._system.rewriting import without_noise
from .flows import describe
from .rates import GroupRates


def _blocks(p: GroupRates) -> tuple[list[NDArray[np.intp]], float]:
    """Find the sets of groups that reinfect themselves, and the slowest decay among the rest."""
    susceptible = p.disease_free_state()[0]
    blocks = cycles(rows_times((susceptible > 0) & (p.progression > 0), p.links))
    decay = np.minimum(p.death_e + p.progression + p.noise_e**2 / 2, p.removal + p.noise_i**2 / 2)
    for block in blocks:
        decay[block] = np.inf
        if (drifting := block[(p.death_s[block] == 0) & (p.noise_s[block] > 0)]).size:
            raise UndefinedError(
                f"the invasion rate is undefined: group {drifting[0]} has noise on S but no births "
                "or deaths, so its size wanders and has no stationary law"
            )
    return blocks, 0.0 - float(decay.min())


def _restricted(p: GroupRates, groups: NDArray[np.intp]) -> GroupRates:
    by_group = fields_of(p)
    del by_group["transmission"], by_group["death_r"]
    return dataclasses.replace(
        p,
        **{name: value[groups] for name, value in by_group.items() if value is not None},
        transmission=among(p.links, groups),
        death_r=None,
    )


def _jacobian(p: GroupRates) -> Matrix:
    """Linearise the infection, with rows for all E and then all I."""
    infection = rows_times(p.disease_free_state()[0], p.links)
    return from_blocks([
        [-diagonal_like(infection, p.death_e + p.progression), infection],
        [diagonal_like(infection, p.progression), -diagonal_like(infection, p.removal)],
    ])  # fmt: skip


def _noisy(p: GroupRates) -> bool:
    return bool(p.noise_s.any() or p.noise_e.any() or p.noise_i.any())


def exact_rate(p: GroupRates) -> float | None:
    blocks, decay = _blocks(p)
    if is_sparse(p.links) and sum(map(len, blocks)) > MOST_DENSE_GROUPS:
        blocks = [np.concatenate(blocks)]  # a matrix that stays sparse need not be irreducible
    parts = [_restricted(p, block) for block in blocks]
    if any(map(_noisy, parts)):
        return None
    return max([decay, *(leading_eigenvalue(_jacobian(part)) for part in parts)])


def rare_infections(p: GroupRates) -> list[RareInfection | float]:
    blocks, decay = _blocks(p)
    return [decay, *(_rare_infection(_restricted(p, block)) for block in blocks)]


def whole_infection(p: GroupRates) -> RareInfection:
    _blocks(p)  # refuses a group whose size wanders
    return _rare_infection(p)


def _rare_infection(p: GroupRates) -> RareInfection:
    rate, right, left, memory = modes_of(_jacobian(p))
    description, rest = describe(fields_of(p)), p.disease_free_state()
    direction, value, sensitivity = np.zeros((3, *rest.shape))
    direction[1:3], value[1:3] = right.reshape(2, -1), left.reshape(2, -1)
    # A group without births or deaths keeps its size, which any death rate would imitate.
    death = np.where(p.death_s > 0, p.death_s, 1.0)
    law = InverseGamma(rest[0] * death, death, p.noise_s)
    usable = law.light_tailed() & (p.noise_s > 0)
    sensitivity[0] = np.where(usable, value[1] * (p.links @ direction[2]), 0.0)
    exits = np.concatenate([p.death_s, p.death_e + p.progression, p.removal])
    return RareInfection(
        description=description,
        rest=rest,
        laws={0: law},
        means=rest,
        noise_free=without_noise(description),
        noise_free_rate=rate,
        direction=direction,
        value=value,
        sensitivity=sensitivity,
        kicks=kicks_at(description, rest),
        fastest_rate=max(
            exits.max() + max(rate, 0), np.max([p.noise_s, p.noise_e, p.noise_i]) ** 2
        ),
        memory=memory,
    )
