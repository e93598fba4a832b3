"""The flows near the disease-free state, and the checks that an invasion rate exists there."""

import dataclasses
import functools
from typing import Any

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._language.graph import Expr
from ..._system.dynamics import Dynamics
from ..._system.matrices import Matrix, among, diagonal_like, is_diagonal
from ..._system.networks import (
    largest_real_part,
    leading_eigenvalue,
    leading_eigenvalues,
    strong_components,
)
from ..._system.sparse_slopes import jacobian_at
from .equilibria import Equilibria, Mask
from .limits import per_case
from .next_generation import infection_matrix, rare_rates


class Linearised:
    """The slopes of the drift and of each noise at the disease-free state.

    If rates change, ``equilibria`` has their means, and ``extremes`` their highs and lows.
    """

    def __init__(self, equilibria: Equilibria, extremes: list[Dynamics]) -> None:
        self.equilibria, self.system = equilibria, equilibria.system
        self.dynamics = dataclasses.replace(equilibria.dynamics, at_limit=True)
        self.extremes = [dataclasses.replace(each, at_limit=True) for each in extremes]
        self.rest = equilibria.disease_free
        self.occupied, self.infected = self.rest > 0, equilibria.infected
        # A held compartment stays as it is, so it has no law and nothing to settle to.
        self.moving = self.occupied & ~equilibria.held
        self.rates, trace = rare_rates(equilibria, self.rest)
        self.growth = infection_matrix(equilibria, self.rates)
        self.fields = [list(field.values()) for field in self.system.noise_fields]
        # By noise: its size in each compartment, and then that size's slopes.
        self.sizes = [equilibria.dynamics.values(f, self.rest[None])[0] for f in self.fields]
        self._check_noise()
        if kicks := list(filter(equilibria.touches_infection, self.system.diffusion)):
            trace = max(trace, per_case(equilibria, kicks, self.rest).trace)
        self.trace, self.near = trace, self.rest + trace * self.infected
        self.drift_slopes, *self.slopes = self.slopes_at(self.near)

    def slopes_at(self, state: Floats) -> list[Matrix]:
        """Give the Jacobian of the drift, and then that of each noise."""
        return [
            jacobian_at(self.dynamics, field, state)
            for field in (self.equilibria.drift, *self.fields)
        ]

    def drift_slopes_among(self, among: Mask, state: Floats) -> Matrix:
        """Give the Jacobian of the drift among some compartments and groups."""
        return block(jacobian_at(self.dynamics, self.equilibria.drift, state), among)

    def slopes_by_delay(
        self, dynamics: Dynamics, state: Floats, delayed: list[Expr], among: Mask
    ) -> tuple[Matrix, list[Matrix]]:
        """Split the drift's Jacobian into what acts at once, and what acts through each delay."""

        def slopes_through(kept: Expr | None) -> Matrix:
            held = tuple(node for node in delayed if node != kept)
            return block(jacobian_at(dynamics, self.equilibria.drift, state, held), among)

        present = slopes_through(None)
        return present, [slopes_through(node) - present for node in delayed]

    def _check_noise(self) -> None:
        for noise, size in enumerate(self.sizes):
            where = self.system.driven_by(noise)[0].where
            if not np.isfinite(size).all():
                raise UndefinedError(f"{where} is not finite at the disease-free state")
            if empty := self.equilibria.names(~self.occupied & (size != 0)):
                raise UndefinedError(
                    f"the invasion rate is undefined: {empty[0]} is 0 without infection, and noise "
                    "takes it below zero"
                )
            if wandering := self.equilibria.names(self.equilibria.held & (size != 0)):
                raise UndefinedError(
                    f"the invasion rate is undefined: {wandering[0]} has noise but no births or "
                    "deaths, so its size wanders and has no stationary law"
                )

    def check_delays(self, delayed: list[Expr]) -> None:
        """Refuse a delay that might set the uninfected cycling.

        They are stable for every delay if they are so with each link taken at its worst.
        """
        if not (delayed and self.moving.any()):
            return
        present, links = self.slopes_by_delay(
            self.equilibria.dynamics, self.rest, delayed, self.moving
        )
        own = diagonal_like(present, present.diagonal())
        worst = own + abs(present - own) + sum(abs(link) for link in links)
        if largest_real_part(worst) >= 0:
            raise UndefinedError(
                "the invasion rate is not known: the delay may set the population cycling even "
                "without infection. Simulate from a tiny infection, and take the slope of its log"
            )

    @functools.cached_property
    def is_delayed(self) -> bool:
        """Whether the infection's past counts."""
        return any(node.args[0].label in self.system.infected for node in self.system.delayed)

    def rate_among_steady_hosts(self) -> float | None:
        """Give the leading eigenvalue, less what any noise that scales all cases alike takes."""
        variance = 0.0
        for noise, slopes in zip(self.system.noises, self.slopes, strict=True):
            kick = block(slopes, self.infected)
            separate = noise.per_group and self.system.groups > 1
            if not is_diagonal(kick) or (kick.diagonal() != (0 if separate else kick[0, 0])).any():
                return None
            variance += kick[0, 0] ** 2
        if self.dynamics.is_network:
            leading = leading_eigenvalue(self.growth)
        else:
            leading = max(leading_eigenvalues(self.growth, strong_components(self.growth)))
        return leading - variance / 2


def block(matrix: Matrix, mask: Any) -> Matrix:
    """Cut a Jacobian down to some compartments and groups."""
    return among(matrix, mask)
