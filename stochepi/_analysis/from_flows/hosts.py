"""The uninfected compartments that a rare infection feels, and how they vary without it."""

import dataclasses
import functools
import math
from collections.abc import Iterable

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._compiler.schemes import outlasting_flows
from ..._language.calculus import along, degree
from ..._language.graph import TIME, Expr, in_order, labels, parameter, total
from ..._system.dynamics import Dynamics
from ..._system.matrices import is_diagonal
from ..._system.networks import strong_components
from ..inverse_gamma import InverseGamma
from .diffusion_law import DiffusionLaw, stationary_law
from .entering import settled_from
from .equilibria import Mask
from .linearised import Linearised, block

# A law whose end point has more weight than this has been cut short, or does not exist.
_NEGLIGIBLE_WEIGHT = 1e-12
# Far enough above rest for a power of the size to outweigh any lower one.
FAR = 1e6


class Hosts:
    """Each shortcut to the invasion rate asks here whether what it assumes of them is true."""

    def __init__(self, linearised: Linearised, scheduled: Iterable[str], rms: Dynamics) -> None:
        """``rms`` has each schedule at its root mean square, for a noise's mean variance."""
        self.rms = dataclasses.replace(rms, at_limit=True)
        self.linearised, self.system = linearised, linearised.system
        equilibria, names = linearised.equilibria, linearised.system.compartments
        self.fields = [equilibria.drift, *linearised.fields]
        emptied = [equilibria.restricted(field, linearised.occupied) for field in self.fields]
        # By compartment, its drift and then its noises.
        self.changes = {
            name: [field[names.index(name)] for field in emptied]
            for name in equilibria.names(linearised.moving)
        }
        self.felt = self._with_causes(self._felt_directly())
        noisy = {name for name in self.felt if self.noises_on(name)}
        self.random = [name for name in self.felt if noisy.intersection(self._with_causes([name]))]
        nodes = in_order(change for name in self.felt for change in self.changes[name])
        self.is_seasonal = any(leaf in nodes for leaf in (TIME, *map(parameter, scheduled)))
        delayed = [node for node in nodes if node.op == "delayed"]
        self.is_delayed = bool(delayed)
        linearised.check_delays(delayed)
        # Only a simulated rate needs this, and for that a network is first given its zeros.
        varies = (self.random or self.is_seasonal) and not linearised.dynamics.is_network
        self.return_time = self._time_to_return() if varies else 0.0

    def _felt_directly(self) -> list[str]:
        system = self.system
        rows = [system.compartments.index(name) for name in system.infected]
        cases = {name: Expr("tangent", label=name) for name in system.infected}
        slopes = along([field[row] for field in self.fields for row in rows], cases)
        return labels(self.without_infection(slopes), "state")

    def without_infection(self, expressions: list[Expr]) -> list[Expr]:
        """Set what is empty to zero, keeping any trace of infection that a limit needs."""
        linearised = self.linearised
        return linearised.equilibria.restricted(expressions, linearised.near > 0)

    def _with_causes(self, names: Iterable[str]) -> list[str]:
        """Add every moving compartment that these depend on."""
        found: set[str] = set()
        waiting = [name for name in names if name in self.changes]
        while waiting:
            found.add(name := waiting.pop())
            waiting += [
                x
                for x in labels(self.changes[name], "state")
                if x in self.changes and x not in found
            ]
        return [name for name in self.changes if name in found]

    def noises_on(self, name: str) -> set[int]:
        """Find the noises that, at some time, move this compartment from rest."""
        x = self.linearised.rest[:, None, :, None]
        return {
            noise
            for dynamics in self.linearised.extremes
            for noise, size in enumerate(dynamics.evaluate(self.changes[name][1:], x))
            if np.any(size)
        }

    def mask_of(self, names: Iterable[str]) -> Mask:
        return self.linearised.equilibria.mask_of(list(names)) & self.linearised.moving

    @functools.cached_property
    def drained(self) -> set[str | None]:
        """The sources of flows that outlast them. Those stop at zero, which no formula shows."""
        return {term.source for term in outlasting_flows(self.system.drift)}

    @functools.cached_property
    def are_linear(self) -> bool:
        """Whether their means follow the equations without noise."""
        changes = [change for name in self.felt for change in self.changes[name]]
        return not self.is_delayed and self.drained.isdisjoint(self.felt) and degree(changes) <= 1

    @functools.cached_property
    def settling_time(self) -> float:
        """About how long they remember their start."""
        slopes = block(self.linearised.drift_slopes, self.mask_of(self.felt))
        decays, least = -np.linalg.eigvals(slopes).real, 1e-13 * np.abs(slopes).max()
        is_closed = np.abs(slopes.sum(axis=0)).max() <= least
        if is_closed and self.linearised.equilibria.start is not None and not self.random:
            decays = decays[decays > least]  # the given state fixes their total
        if not (len(decays) and (slowest := decays.min()) > least):
            raise UndefinedError(
                "the invasion rate is not known: the uninfected change with time or noise, and "
                "nothing draws their total back to one size. Give them constant births and deaths"
            )
        return float(1 / slowest)

    def variances_at(self, state: Floats) -> Floats:
        """Give the random compartments' variances per unit time, averaged over any season."""
        found = np.zeros(state.shape)
        squares = [total(kick * kick for kick in self.changes[name][1:]) for name in self.random]
        rows = [self.system.compartments.index(name) for name in self.random]
        found[rows] = np.fmax(self.rms.values(squares, state[None])[0], 0.0)
        return found

    def _time_to_return(self) -> float:
        """Say how slowly they come back from near extinction, and refuse any that might never.

        The hosts that could vanish are let back in turn, such as prey and then their predator.
        """
        longest, linearised = self.settling_time, self.linearised
        absent = self._able_to_vanish(self.mask_of(self.random))
        while absent.any():
            others = self.mask_of(self.felt) & ~absent
            state = settled_from(linearised.dynamics, np.where(absent, 0, linearised.rest), others)
            scarce = np.where(absent, 1e-30 * linearised.rest, state)
            variance = self.variances_at(scarce)[absent] / scarce[absent] ** 2
            # Noise like √S has no variance per head, and spares all but a small population.
            variance[variance > 1e20] = 0
            growth = linearised.drift_slopes_among(absent, scarce) - np.diag(variance / 2)
            staying = np.ones(len(growth), bool)
            for part in strong_components(growth):
                margin = np.linalg.eigvals(growth[np.ix_(part, part)]).real.max()
                if margin > 0:
                    staying[part] = False
                    longest = max(longest, (1 + variance[part].max() / margin) / margin)
            if staying.all():
                raise _dying_out(linearised.equilibria.names(absent)[0])
            absent[absent] = staying
            absent = self._able_to_vanish(absent)
        return float(longest)

    def _able_to_vanish(self, among: Mask) -> Mask:
        """Find the most of these that would stay empty if they all were."""
        linearised = self.linearised
        while True:
            state = np.where(among, 0.0, linearised.rest)
            fed = among & (linearised.dynamics.values(self.fields[0], state[None])[0] > 0)
            if not fed.any():
                return among
            among = among & ~fed

    def laws(self, count: int) -> dict[str, DiffusionLaw] | None:
        """Tabulate the law of each random compartment, if each has an equation of its own."""
        if self.system.groups > 1 or self.is_seasonal or self.is_delayed:
            return None
        noises = [noise for name in self.random for noise in self.noises_on(name)]
        if len(set(noises)) < len(noises) or not self.drained.isdisjoint(self.random):
            return None
        for name in self.random:
            if set(self._with_causes([name])).intersection(self.random) != {name}:
                return None
        return {name: self._law_of(name, count) for name in self.random}

    def _law_of(self, name: str, count: int) -> DiffusionLaw:
        linearised, row = self.linearised, self.system.compartments.index(name)

        def drift_and_variance(points: Floats) -> tuple[Floats, Floats]:
            x: list[Floats] = list(linearised.rest[:, 0])
            x[row] = points
            drift, *kicks = linearised.dynamics.evaluate(self.changes[name], x)
            return np.ravel(drift + 0 * points), np.ravel(sum(k * k for k in kicks) + 0 * points)

        centre = float(linearised.rest[row, 0])
        variance = drift_and_variance(np.array([centre]))[1].item()
        spread = math.sqrt(variance / (2 * abs(linearised.drift_slopes[row, row])))
        law = stationary_law(drift_and_variance, centre, spread, count)
        piles_up = law.weights[0] > max(_NEGLIGIBLE_WEIGHT, law.weights[1])
        if piles_up and 0 < law.points[0] < centre / FAR:
            raise _dying_out(name)
        return law

    def have_moments(self, power: float) -> bool:
        """Say whether the random compartments have a stationary moment of this power.

        For dS = −uS dt + sS dB that needs (power − 1)·s² < 2u, which is the test for a second
        moment with the variance scaled. The slopes are taken far out, where the tail is decided.
        """
        if power <= 1 or not self.random:
            return True
        mask = self.mask_of(self.random)
        far = np.where(mask, FAR * self.linearised.rest, self.linearised.near)
        drift, *noises = (np.nan_to_num(block(m, mask)) for m in self.linearised.slopes_at(far))
        variances = self.variances_at(far)[mask] / far[mask] ** 2
        # Flows between them cancel in their total, which bounds each. That is what shows the tail
        # of a resident strain, or of a predator.
        if not self.are_linear and ((power - 1) * variances.max() < -2 * drift.sum(axis=0)).all():
            return True
        if self.is_seasonal or self.system.groups > 1 or len(drift) > 12:
            # At worst the noises move together. People who migrate or are vaccinated come back, so
            # it is the slowest mode that counts, and not each compartment's own outflow.
            worst = drift + np.diag((power - 1) * variances / 2)
            return bool(np.isfinite(worst).all() and np.linalg.eigvals(worst).real.max() < 0)
        scaled = [math.sqrt(power - 1) * noise for noise in noises]
        return bool(np.linalg.eigvals(second_moment_operator(drift, scaled)).real.max() < 0)

    def inverse_gamma(self) -> InverseGamma | None:
        """Give the law if each group has only dS = (births − death·S)dt + noise·S dB."""
        linearised = self.linearised
        if len(self.changes) != 1 or linearised.occupied.any(axis=1).sum() > 1 or self.is_seasonal:
            return None
        ((name, changes),) = self.changes.items()
        if degree(changes) > 1 or labels(changes, "delayed") or not self.noises_on(name):
            return None
        own = linearised.equilibria.mask_of([name])
        matrices = [block(m, own) for m in (linearised.drift_slopes, *linearised.slopes)]
        if not all(map(is_diagonal, matrices)):
            return None
        death, *noises = (np.abs(m.diagonal()) for m in matrices)
        rest = linearised.rest[own]
        for noise, intensity, size in zip(
            self.system.noises, noises, linearised.sizes, strict=True
        ):
            shared = intensity.any() and not noise.per_group and self.system.groups > 1
            if shared or not np.allclose(np.abs(size[own]), intensity * rest, 1e-12, 0):
                return None
        death = np.where(linearised.moving[own], death, 1.0)  # any death rate imitates a fixed size
        return InverseGamma(death * rest, death, np.sqrt(sum(x * x for x in noises)))


def second_moment_operator(drift: Floats, noises: list[Floats]) -> Floats:
    """Give the matrix by which the second moments of a linear equation change."""
    one = np.eye(len(drift))
    operator: Floats = np.kron(drift, one) + np.kron(one, drift)
    return operator + sum(np.kron(noise, noise) for noise in noises)


def _dying_out(name: str) -> UndefinedError:
    return UndefinedError(
        f"the invasion rate is not known: noise drives {name} to zero even without infection, or "
        "is too near to doing so"
    )
