"""A rare infection from the flows: its exact rate, or what simulating it needs."""

import functools
import math
from typing import Any

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._core.growth import RARE_SIZE
from ..._language.calculus import along, degree
from ..._language.graph import ONE, TIME, Expr, in_order, labels, parameter
from ..._system.description import Description
from ..._system.dynamics import Dynamics
from ..._system.networks import downstream, leading_eigenvalue, strong_components
from ..inverse_gamma import InverseGamma
from ..rare_infection import RareInfection, kicks_at, modes_of
from .equilibria import Equilibria
from .next_generation import infection_matrix, rare_rates


class Linearised:
    """The flows near the disease-free state. If rates change, ``equilibria`` has their means."""

    def __init__(self, equilibria: Equilibria, scheduled: list[str]) -> None:
        self.equilibria, self.system = equilibria, equilibria.system
        self.rest = equilibria.disease_free
        self.occupied, self.infected = self.rest > 0, equilibria.infected
        # A held compartment stays as it is, so it has no law and nothing to settle to.
        self.moving = self.occupied & ~equilibria.held
        self.rates = rare_rates(equilibria, self.rest)
        self.growth = infection_matrix(equilibria, self.rates)
        self.fields = [list(field.values()) for field in self.system.noise_fields]
        # By noise: its size in each compartment, and that size's slopes.
        self.sizes = [equilibria.dynamics.values(f, self.rest[None])[0] for f in self.fields]
        self.slopes = [equilibria.jacobian(field, self.rest) for field in self.fields]
        self.drift_slopes = equilibria.jacobian(equilibria.drift, self.rest)
        self.restless = any(size[self.occupied].any() for size in self.sizes)
        demography = in_order(
            change
            for field in (equilibria.drift, *self.fields)
            for change, row in zip(
                equilibria.restricted(field, self.occupied), self.occupied, strict=True
            )
            if row.any()
        )
        self.seasonal = any(leaf in demography for leaf in (TIME, *map(parameter, scheduled)))
        self.linear = not any(node.op == "delayed" for node in demography) and all(
            equilibria.is_linear(field, self.occupied) for field in (equilibria.drift, *self.fields)
        )
        self._check_noise()
        self._check_delays([node for node in demography if node.op == "delayed"])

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

    def _check_delays(self, delayed: list[Expr]) -> None:
        """Refuse a delay that might set the uninfected cycling.

        They are stable for every delay if they are so with each link taken at its worst.
        """
        if not (delayed and self.moving.any()):
            return

        def slopes_through(kept: Expr | None) -> Floats:
            found = self.equilibria.dynamics.jacobian(
                self.equilibria.drift, self.rest[None], held=tuple(x for x in delayed if x != kept)
            )
            return self._block(found.reshape(self.rest.size, -1), self.moving)

        present = slopes_through(None)
        worst = np.where(np.eye(len(present), dtype=bool), present, np.abs(present))
        worst = worst + sum(np.abs(slopes_through(node) - present) for node in delayed)
        if np.linalg.eigvals(worst).real.max() >= 0:
            raise UndefinedError(
                "the invasion rate is not known: the delay may set the population cycling even "
                "without infection. Simulate from a tiny infection, and take the slope of its log"
            )

    def _block(self, matrix: Floats, mask: Any) -> Floats:
        block: Floats = matrix[np.ix_(mask.ravel(), mask.ravel())]
        return block

    @functools.cached_property
    def _is_delayed(self) -> bool:
        return any(node.args[0].label in self.system.infected for node in self.system.delayed)

    def leading_rate(self) -> float:
        parts = strong_components(self.growth)
        return max(leading_eigenvalue(self.growth[np.ix_(part, part)]) for part in parts)

    def exact_rate(self) -> float | None:
        if len(self.growth) == 1:
            rates = self.scalar_rates(self.equilibria.dynamics)
            return None if rates is None else float(rates.item())
        if self._is_delayed or self.restless:
            return None
        # Noise that scales every infected compartment alike only shifts the rate.
        variance = 0.0
        for noise, slopes in zip(self.system.noises, self.slopes, strict=True):
            kick = self._block(slopes, self.infected)
            separate = noise.per_group and self.system.groups > 1
            if (kick != (0 if separate else kick[0, 0]) * np.eye(len(kick))).any():
                return None
            variance += kick[0, 0] ** 2
        return self.leading_rate() - variance / 2

    def scalar_rates(self, dynamics: Dynamics) -> Floats | None:
        """Give the exact rate at each time for one infected compartment, if there is one.

        There, log I grows at the mean of a − Σb²/2 over the uninfected, where a and b are its drift
        and its noises per case.
        """
        (name,) = self.system.infected
        at = self.system.compartments.index(name)
        changes = [field[at] for field in (self.equilibria.drift, *self.fields)]
        per_case = self.equilibria.restricted(along(changes, {name: ONE}), self.occupied)
        steady = not (self.restless or self.seasonal) or not labels(per_case, "state")
        if self._is_delayed or not (
            steady or (self.linear and not self.seasonal and degree(per_case) <= 1)
        ):
            return None
        x = self.rest[:, None, :, None]
        growth, *kicks = dynamics.evaluate(per_case, x)
        variance = sum(kick**2 for kick in kicks)
        if not steady:
            variance = variance + self._variance_of(dynamics, per_case[1:])
        return np.ravel(growth - variance / 2)

    def _variance_of(self, dynamics: Dynamics, kicks: list[Expr]) -> Any:
        """Add up the variances of linear functions of the uninfected, by a Lyapunov equation."""
        count = len(self.rest)
        slopes = dynamics.slopes(kicks, self.rest[:, None, :, None], np.eye(count)[:, None])
        slopes = [np.reshape(s + np.zeros(count), (-1, count)) * self.moving.T for s in slopes]
        links = sum(map(np.abs, self.slopes), np.abs(self.drift_slopes)) * self.moving.T
        needed = np.flatnonzero(sum((s.any(axis=0) for s in slopes), np.zeros(count)))
        if not len(used := downstream(np.nan_to_num(links).T, needed)):
            return 0.0
        drift, *noises = (m[np.ix_(used, used)] for m in (self.drift_slopes, *self.slopes))
        one = np.eye(len(used))
        operator = np.kron(drift, one) + np.kron(one, drift) + sum(np.kron(n, n) for n in noises)
        if np.linalg.eigvals(operator).real.max() >= 0:
            return math.inf
        forcing = sum(np.outer(size[used], size[used]) for size in self.sizes)
        covariance = np.linalg.solve(operator, -np.ravel(forcing)).reshape(one.shape)
        spread = sum(np.einsum("ti,ij,tj->t", s[:, used], covariance, s[:, used]) for s in slopes)
        return np.reshape(spread, (-1, 1, 1, 1))

    def rare_infection(
        self, description: Description, steady: Description, noise_free: Description | None
    ) -> RareInfection:
        """Guide the simulation of a description. ``steady`` is the same without its schedules."""
        rate, right, left, memory = modes_of(self.growth)
        direction, value = np.zeros((2, *self.rest.shape))
        direction[self.infected], value[self.infected] = right, left
        self._check_linear(direction)
        delay = max((value.delay for value in description.delays), default=0.0)
        law, decay = self.law(), np.abs(np.diag(self.drift_slopes)).reshape(self.rest.shape)
        intensities = [np.diag(slopes).reshape(self.rest.shape) for slopes in self.slopes]
        variance = np.nan_to_num(sum((x * x for x in intensities), 0.0 * self.rest))
        pull = self._pull(self.rest, direction, value)
        elsewhere = self._pull(self.rest * self.equilibria.generic[1], direction, value)
        felt = np.abs((np.abs(pull) + np.abs(elsewhere)) * self.rest).max() > 1e-12 * decay.max()
        settling = 0.0
        if felt and self.moving.any() and (self.seasonal or (self.restless and not law)):
            settling = (
                -1 / np.linalg.eigvals(self._block(self.drift_slopes, self.moving)).real.max()
            )
        # A control variate needs a known mean, and a fourth moment.
        light_tailed = bool((2 * variance < decay)[self.moving].all())
        usable = self.linear and self.restless and light_tailed and not self.seasonal
        irreducible = len(strong_components(self.growth)) == 1
        return RareInfection(
            description=description,
            rest=self.rest,
            law=law,
            law_compartment=int(self.occupied.any(axis=1).argmax()),
            noise_free=noise_free if irreducible and not delay else None,
            noise_free_rate=rate,
            direction=direction,
            value=value,
            sensitivity=pull if usable and not delay else np.zeros_like(pull),
            kicks=kicks_at(steady, self.rest, 1 / (1 + delay * decay)),
            fastest_rate=max(
                np.nanmax(decay) + max(rate, 0),
                np.abs(self.growth).diagonal().max(),
                variance.max(),
            ),
            memory=max(memory, delay / 2),
            delay=delay,
            settling=settling,
        )

    def _pull(self, rest: Floats, direction: Floats, value: Floats) -> Floats:
        """Return the slope of the growth rate against each uninfected compartment."""
        slopes = self.equilibria.jacobian(self.equilibria.drift, rest + RARE_SIZE * direction)
        pull = value[self.infected] @ slopes[self.infected.ravel()] / RARE_SIZE
        return np.where(self.occupied, pull.reshape(rest.shape), 0.0)

    def _check_linear(self, direction: Floats) -> None:
        seeded = (self.rest + RARE_SIZE * direction)[None]
        found = self.equilibria.dynamics.values(self.equilibria.drift, seeded)[0][self.infected]
        rare = direction[self.infected]
        gross = np.tensordot(np.abs(self.equilibria.balance.signs), self.rates @ rare, axes=1)
        if not (
            np.abs(found / RARE_SIZE - self.growth @ rare) <= 1e-8 * gross[self.infected]
        ).all():
            raise UndefinedError(
                "the invasion rate cannot be simulated: the flows are not yet proportional to the "
                f"infection at a size of {RARE_SIZE:g}, or lose it to round-off"
            )

    def law(self) -> InverseGamma | None:
        """Give the law if each group has only dS = (births − death·S)dt + noise·S dB."""
        if (
            not (self.linear and self.restless)
            or self.seasonal
            or self.occupied.any(axis=1).sum() > 1
        ):
            return None
        own = self.occupied.any(axis=1, keepdims=True) & np.ones(self.system.groups, bool)
        matrices = [self._block(m, own) for m in (self.drift_slopes, *self.slopes)]
        if any((m != np.diag(np.diag(m))).any() for m in matrices):
            return None
        death, *noises = (np.abs(np.diag(m)) for m in matrices)
        for noise, intensity, size in zip(self.system.noises, noises, self.sizes, strict=True):
            shared = intensity.any() and not noise.per_group and self.system.groups > 1
            if shared or not np.allclose(np.abs(size[own]), intensity * self.rest[own], 1e-12, 0):
                return None
        death = np.where(self.moving[own], death, 1.0)  # any death rate imitates a fixed size
        return InverseGamma(death * self.rest[own], death, np.sqrt(sum(x * x for x in noises)))
