"""The constant rates of coupled SEIR groups, with their disease-free state and R0."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks.errors import UndefinedError
from ..._checks.records import fields_of
from ..._checks.validation import Floats, is_sparse
from ..._system.matrices import Matrix, for_analysis, rows_times, with_entries
from ..._system.networks import spectral_radius
from ..common.closed_forms import grows_for_ever, not_unique
from .flows import closed_groups


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupRates:
    """The parameters of MultiGroupSEIR, as arrays by group, for its formulas to use."""

    recruitment: Floats
    transmission: Any
    death_s: Floats
    death_e: Floats
    death_i: Floats
    progression: Floats
    recovery: Floats
    noise_s: Floats
    noise_e: Floats
    noise_i: Floats
    death_r: Floats | None
    population: Floats | None

    @functools.cached_property
    def links(self) -> Matrix:
        """The transmission matrix: sparse for a large network, and otherwise an array."""
        return for_analysis("transmission", self.transmission)

    @property
    def removal(self) -> Floats:
        return self.death_i + self.recovery

    @property
    def surviving(self) -> Floats:
        """The share of the exposed who become infectious."""
        return self.progression / np.where(self.progression > 0, self.death_e + self.progression, 1)

    @property
    def closed(self) -> NDArray[np.bool_]:
        return closed_groups(fields_of(self))

    def next_generation(self, susceptible: Floats) -> Matrix:
        """Entry [k, j] is the infectious cases in k from one in j, or inf if j's never end."""
        per_time = rows_times(susceptible * self.surviving, self.links)
        with np.errstate(divide="ignore", over="ignore"):
            if is_sparse(per_time):
                return with_entries(per_time, per_time.data / self.removal[per_time.indices])
            return np.divide(per_time, self.removal, out=per_time, where=per_time > 0)

    @functools.cached_property
    def r0(self) -> float:
        return spectral_radius(self.next_generation(self.disease_free_state()[0]))

    def disease_free_state(self) -> Floats:
        if self.recruitment[self.death_s == 0].any():
            raise grows_for_ever("death_s")
        if self.closed.any() and self.population is None:
            raise UndefinedError(f"{not_unique('disease-free')}, or give the model population=")
        state = np.zeros((3 if self.death_r is None else 4, len(self.recruitment)))
        state[0] = 0.0 if self.population is None else self.population
        with np.errstate(over="ignore"):
            np.divide(self.recruitment, self.death_s, out=state[0], where=self.death_s > 0)
        return state
