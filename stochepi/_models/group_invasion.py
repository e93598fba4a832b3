"""A rare infection in coupled SEIR groups, split into its irreducible parts."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._analysis.rare_infection import InverseGamma, RareInfection, modes_of
from .._checks.errors import UndefinedError
from .._checks.validation import Floats
from .._system.networks import cycles, leading_eigenvalue

if TYPE_CHECKING:
    from .multigroup_seir import MultiGroupSEIR


def _parts(m: "MultiGroupSEIR") -> tuple[list["MultiGroupSEIR"], float]:
    """The sets of groups that reinfect themselves, and the slowest decay among the other groups."""
    susceptible = m._disease_free_state()[0]
    blocks = cycles((m._links > 0) & ((susceptible > 0) & (m.progression > 0))[:, None])
    decay = np.minimum(m.death_e + m.progression + m.noise_e**2 / 2, m._removal + m.noise_i**2 / 2)
    for block in blocks:
        decay[block] = np.inf
        if (drifting := block[(m.death_s[block] == 0) & (m.noise_s[block] > 0)]).size:
            raise UndefinedError(
                f"the invasion rate is undefined: group {drifting[0]} has noise on S but no births "
                "or deaths, so its size wanders and has no stationary law"
            )
    return [_restricted(m, block) for block in blocks], 0.0 - float(decay.min())


def _restricted(m: "MultiGroupSEIR", groups: NDArray[np.intp]) -> "MultiGroupSEIR":
    values = {k: v[groups] for k, v in (m._tunable() | {"transmission": m._links}).items()}
    return type(m)(**values | {"transmission": values["transmission"][:, groups], "death_r": None})


def _jacobian(m: "MultiGroupSEIR") -> Floats:
    """Of all E, then all I."""
    infection = m._disease_free_state()[0][:, None] * m._links
    return np.block([
        [-np.diag(m.death_e + m.progression), infection],
        [np.diag(m.progression), -np.diag(m._removal)],
    ])  # fmt: skip


def _noisy(m: "MultiGroupSEIR") -> bool:
    return bool(m.noise_s.any() or m.noise_e.any() or m.noise_i.any())


def exact_rate(m: "MultiGroupSEIR") -> float | None:
    parts, decay = _parts(m)
    if any(map(_noisy, parts)):
        return None
    return max([decay, *(leading_eigenvalue(_jacobian(part)) for part in parts)])


def rare_infections(m: "MultiGroupSEIR") -> list[RareInfection | float]:
    parts, decay = _parts(m)
    return [decay, *map(_rare_infection, parts)]


def whole_infection(m: "MultiGroupSEIR") -> RareInfection:
    _parts(m)  # refuses a group whose size wanders
    return _rare_infection(m)


def _rare_infection(m: "MultiGroupSEIR") -> RareInfection:
    rate, right, left, memory = modes_of(_jacobian(m))
    rest = m._disease_free_state()
    direction, value, sensitivity = np.zeros((3, *rest.shape))
    direction[1:], value[1:] = right.reshape(2, -1), left.reshape(2, -1)
    # A group without births or deaths keeps its size, which any death rate would imitate.
    death = np.where(m.death_s > 0, m.death_s, 1.0)
    law = InverseGamma(rest[0] * death, death, m.noise_s)
    sensitivity[0] = value[1] * (m._links @ direction[2]) * law.light_tailed() * (m.noise_s > 0)
    exits = np.concatenate([m.death_s, m.death_e + m.progression, m._removal])
    return RareInfection(
        model=m,
        rest=rest,
        law=law,
        noise_free=m._without_noise(),
        noise_free_rate=rate,
        direction=direction,
        value=value,
        sensitivity=sensitivity,
        kicks=[
            (compartment, group, compartment * m._groups + group, intensity)
            for compartment, noise in ((1, m.noise_e), (2, m.noise_i))
            for group, intensity in enumerate(noise)
        ],
        fastest_rate=max(
            exits.max() + max(rate, 0), np.max([m.noise_s, m.noise_e, m.noise_i]) ** 2
        ),
        memory=memory,
    )
