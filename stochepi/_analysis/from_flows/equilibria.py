"""The steady states of flows without their noise. States are shaped (compartment, group)."""

import contextlib
import functools
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._core.growth import RARE_SIZE
from ..._language.calculus import degree
from ..._language.graph import TIME, ZERO, Expr, in_order, labels, substitute
from ..._system.dynamics import Dynamics
from ..._system.matrices import Matrix, among, entries, largest_entry
from ..._system.networks import downstream, largest_real_part, strong_components
from ..._system.perron import ACCURACY
from ..._system.solver import Solver
from ..._system.sparse_slopes import jacobian_at
from ..._system.system import Term
from .entering import settled_from
from .network_roots import find_network_roots
from .roots import Balance, Root, find_roots

Mask: TypeAlias = NDArray[np.bool_]
_SIZES = 10.0 ** np.arange(-3, 10, 3)
_USE_A_STATE = "Use reproduction_number(state) in place of r0, and state= for the invasion rate"


class Endemic(NamedTuple):
    states: list[Floats]  # stable ones first, then by their infection
    growing: list[str]  # compartments that nobody leaves, and that fill for ever


class Equilibria:
    """The disease-free and the endemic states of some flows, each found when first asked for."""

    def __init__(self, dynamics: Dynamics, start: Floats | None = None) -> None:
        self.start = start  # if given, the disease-free state is where this one settles
        self.dynamics, self.system = dynamics, dynamics.system
        self.balance = Balance(dynamics)
        self.drift = list(self.system.net(self.system.drift).values())
        self.generic = dynamics.generic()
        self.infected = self.mask_of(self.system.infected)

    def jacobian(self, expressions: Iterable[Expr], state: Floats) -> Matrix:
        return jacobian_at(self.dynamics, expressions, state)

    def names(self, mask: Mask) -> list[str]:
        return [name for name, row in zip(self.system.compartments, mask, strict=True) if row.any()]

    def restricted(self, expressions: Iterable[Expr], occupied: Mask) -> list[Expr]:
        """Set the compartments that are empty in every group to zero."""
        empty = set(self.system.compartments) - set(self.names(occupied))
        return substitute(
            expressions, lambda n: ZERO if n.op == "state" and n.label in empty else None
        )

    @functools.cached_property
    def matters(self) -> Mask:
        """Where some rate depends on the compartment. The others only count what enters them."""
        points = self.generic[:: 1 if self.system.groups < 30 else len(self.generic) - 1]
        counts = sum((abs(self.jacobian(self.balance.rates, x)) > 0).sum(axis=0) for x in points)
        felt: Mask = np.reshape(counts, self.infected.shape) > 0
        return self.infected | felt

    @functools.cached_property
    def held(self) -> Mask:
        """Where the model states a size without infection, and no flow then changes it.

        Susceptibles that anything might replace are never held: whether an infection then lasts
        depends on how many survive it, which their starting size does not say.
        """
        if self.start is not None:
            occupied = self.disease_free > 0
            return occupied & ~self.balance.flows(self.generic * occupied).any(axis=(0, 2))
        susceptible = {term.source for term in self.system.drift if term.target}
        stated = self.mask_of(set(self.system.disease_free) - (susceptible & self._refilled))
        if not stated.any():
            return stated
        return stated & self._fed((self.matters | stated) & ~self.infected)[1]

    @functools.cached_property
    def _refilled(self) -> set[str | None]:
        """The compartments that something other than constant births may enter."""
        return {
            term.target
            for term in self.system.drift
            if term.source or term.amount.fast or TIME in in_order([term.amount])
        }

    def held_can_only_drain(self) -> bool:
        """Say whether the held compartments can only empty, and touch nothing but their own flows.

        The long run then does not depend on how much of them an outbreak leaves.
        """
        held = set(self.names(self.held))
        for term in self.system.drift + self.system.diffusion:
            if not held.intersection(labels([term.amount], "state")) <= {term.source, term.target}:
                return False
        felt_elsewhere = labels(self.system.mixes + self.system.delayed, "state")
        return held.isdisjoint(felt_elsewhere) and held.isdisjoint(self._refilled)

    @functools.cached_property
    def held_sizes(self) -> Floats:
        """The stated sizes where they are held, and 0 elsewhere."""
        if self.start is not None:
            return np.where(self.held, self.disease_free, 0.0)
        sizes = np.zeros(self.held.shape)
        for name in self.names(self.held):
            (size,) = self.dynamics.evaluate([self.system.disease_free[name]])
            if not np.all(np.isfinite(size) & (size >= 0)):
                raise UndefinedError(f"disease_free[{name!r}] is negative or not finite")
            sizes[self.system.compartments.index(name)] = np.ravel(size)
        return np.where(self.held, sizes, 0.0)

    def mask_of(self, names: Collection[str]) -> Mask:
        listed = np.array([name in names for name in self.system.compartments])
        return np.repeat(listed[:, None], self.system.groups, axis=1)

    def _fed(self, allowed: Mask) -> tuple[Mask, Mask]:
        """Find the compartments that can stay occupied, and those that nothing enters or leaves."""
        idle = np.zeros_like(allowed)
        while True:
            flows = self.balance.flows(self.generic * (allowed | idle))
            starved = allowed & ~(flows > 0).any(axis=(0, 2))
            if not starved.any():
                return allowed, idle
            drained = (flows < 0).any(axis=(0, 2))
            allowed, idle = allowed & ~starved, idle | (starved & ~drained)

    def check_infection_can_be_absent(self) -> None:
        terms = [t for t in self.system.drift + self.system.diffusion if self.touches_infection(t)]
        amounts = self.dynamics.values([t.amount for t in terms], self.generic * ~self.infected)
        for term, amount in zip(terms, amounts.swapaxes(0, 1), strict=True):
            if amount[np.isfinite(amount)].any():  # a large probe may overflow
                raise UndefinedError(
                    f"there is no disease-free state: {term.where}, {term.text!r}, is not 0 when "
                    f"{' = '.join(self.system.infected)} = 0. If another compartment carries the "
                    "infection, add it to infected"
                )

    def check_rates(self, state: Floats, dynamics: Dynamics) -> None:
        """Check the flows at every time that the dynamics has, with a trace of infection."""
        seeded = np.where(self.infected & (state == 0), RARE_SIZE, state)[:, None, :, None]
        rates = dynamics.evaluate(self.balance.rates, seeded)
        # A rate that vanishes here, as logistic growth does, leaves round-off of this size.
        sizes = dynamics.slopes(self.balance.rates, seeded, seeded)
        for term, rate, size in zip(self.system.drift, rates, sizes, strict=True):
            if not np.isfinite(rate).all() or np.any(rate < -1e-9 * np.abs(size)):
                problem = "negative" if np.isfinite(rate).all() else "not finite"
                raise UndefinedError(f"{term.where}, {term.text!r}, is {problem} at equilibrium")

    def touches_infection(self, term: Term) -> bool:
        return term.source in self.system.infected or term.target in self.system.infected

    @functools.cached_property
    def disease_free(self) -> Floats:
        self.check_infection_can_be_absent()
        if self.start is not None:
            return self._settled(self.start)
        occupied, idle = self._fed(self.matters & ~self.infected)
        if (open_ended := idle & ~self.held).any():
            raise self._not_unique("disease-free", self.names(open_ended))
        if not occupied.any():
            state = self.held_sizes
        elif self.is_linear(self.drift, occupied | self.held):
            state = self._solve_linear(occupied)
        elif self.held.any():
            raise UndefinedError(
                "the disease-free state is not known: disease_free= is used only where the "
                f"equations without infection are linear. {_USE_A_STATE}"
            )
        else:
            state = self._search_disease_free(occupied)
        self.check_rates(state, self.dynamics)
        if growing := self._growing(state):
            raise UndefinedError(f"there is no disease-free state: {growing[0]} grows for ever")
        return state

    def _settled(self, start: Floats) -> Floats:
        state = settled_from(self.dynamics, start, self.matters & ~self.infected)
        self.check_rates(state, self.dynamics)
        present = self.matters & (state > 0)
        slopes = among(self.jacobian(self.drift, state), present)
        if present.any() and largest_real_part(slopes) > 1e-9 * largest_entry(slopes):
            raise UndefinedError(
                "the population in state= is an equilibrium, but an unstable one: without the "
                "infection it would leave it, and may cycle"
            )
        return state

    def keeps_its_people(self) -> bool:
        """Say whether everyone stays in the population, and can come round to any compartment."""
        leads = self._leads()[0]
        used = np.flatnonzero(leads.any(axis=0) | leads.any(axis=1))
        return 0 not in used and len(strong_components(leads[np.ix_(used, used)])) == 1

    def is_linear(self, changes: list[Expr], occupied: Mask) -> bool:
        own = [x for x, row in zip(changes, occupied, strict=True) if row.any()]
        return degree(self.restricted(own, occupied)) <= 1

    def _growing(self, state: Floats) -> list[str]:
        return self.names(~self.matters & (self.dynamics.values(self.drift, state[None])[0] > 0))

    def _solve_linear(self, occupied: Mask) -> Floats:
        drift = self.restricted(self.drift, occupied | self.held)
        state = self.held_sizes.copy()
        matrix = among(self.jacobian(drift, state), occupied)
        births = self.dynamics.values(drift, state[None])[0][occupied]
        if not (np.isfinite(entries(matrix)).all() and np.isfinite(births).all()):
            raise UndefinedError("there is no disease-free state: a rate is not finite")
        # The flows that cancel in a closed population leave round-off of their own size.
        gross = largest_entry(self.jacobian(self.restricted(self.balance.rates, occupied), state))
        round_off = (10 * ACCURACY if self.dynamics.is_network else 1e-14) * gross
        growth = largest_real_part(matrix)
        if abs(growth) <= round_off and not births.any():
            raise self._not_unique("disease-free", self.names(occupied))
        if growth >= -round_off:
            raise UndefinedError("there is no disease-free state: the population grows for ever")
        solver = Solver("the disease-free state", np.nonzero(occupied)[1], aim=1e-14)
        state[occupied] = solver.solve(matrix, -births) + 0.0
        if (state < -1e-12 * state.max()).any():
            raise UndefinedError(
                f"there is no disease-free state: {self.names(state < 0)[0]} would be negative"
            )
        state[state < 0] = 0.0
        return state

    def _search_disease_free(self, occupied: Mask) -> Floats:
        starts = self.dynamics.generic(np.repeat(_SIZES, 2)) * occupied
        roots = self._roots(starts)
        if self._are_a_continuum(roots):
            raise self._not_unique("disease-free", self.names(occupied))
        stable = [root.state for root in roots if self._is_stable(root.state, occupied)]
        if len(stable) != 1:
            raise UndefinedError(
                f"the disease-free state is not unique: a search found {len(stable)} stable ones. "
                + _USE_A_STATE
                if stable
                else f"a search found no stable disease-free state. {_USE_A_STATE}"
            )
        return stable[0]

    def _roots(self, starts: Floats) -> list[Root]:
        search = find_network_roots if self.dynamics.is_network else find_roots
        return search(self.balance, starts)

    def _are_a_continuum(self, roots: list[Root]) -> bool:
        """On a network few searches reach a root that is not isolated, so one is enough."""
        return sum(not root.isolated for root in roots) > (0 if self.dynamics.is_network else 1)

    def _is_stable(self, state: Floats, occupied: Mask) -> bool:
        matrix = among(self.jacobian(self.drift, state), occupied)
        return bool(np.isfinite(entries(matrix)).all() and largest_real_part(matrix) < 0)

    @functools.cached_property
    def endemic(self) -> Endemic:
        occupied, idle = self._fed(self.matters)
        if not (occupied & self.infected).any():
            return Endemic([], [])
        if (open_ended := idle & ~self.held).any():
            raise self._not_unique("endemic", self.names(open_ended))
        if not self.held_can_only_drain():
            raise self._not_unique("endemic", self.names(self.held))
        roots = list(filter(self._is_infected, self._roots(self._starts(occupied))))
        if self._are_a_continuum(roots):
            raise self._not_unique("endemic", self.names(occupied))
        states = sorted(
            (self._with_unreached(root.state) for root in roots),
            key=lambda x: (
                len(roots) > 1 and not self._is_stable(x, occupied),
                -x[self.infected].sum(),
            ),
        )
        for state in states[:1]:
            self.check_rates(state, self.dynamics)
        growing = self._growing(states[0]) if states else []
        return Endemic([] if growing else states, growing)

    def _with_unreached(self, state: Floats) -> Floats:
        """Put back the held compartments that the infection in this state does not drain."""
        if not self.held.any():
            return state
        filled = np.where(self.held, self.held_sizes, state)
        unreached = self.dynamics.values(self.drift, filled[None])[0] == 0
        return np.where(unreached, filled, state)

    def _starts(self, occupied: Mask) -> Floats:
        sizes: Any = _SIZES[:, None, None]
        with contextlib.suppress(UndefinedError):
            if (by_group := self.disease_free.sum(axis=0)).any():
                sizes = np.where(by_group > 0, by_group, by_group.max()) * np.ones((1, 1, 1))
        shares = [0.3, 1e-2, 1e-4, 1e-7][: 1 if occupied.size > 300 else None]
        starts = np.concatenate([sizes * np.where(self.infected, s, 0.5) for s in shares])
        return np.repeat(starts * occupied, 2, axis=0)

    def _is_infected(self, root: Root) -> bool:
        """Tell a real infection from a tiny one, which at R0 = 1 balances to within round-off."""
        if self.dynamics.is_network:
            return bool((root.state * self.infected > 1e-10 * root.state.sum(axis=0)).any())
        halved = root.state * np.where(self.infected, 0.5, 1.0)
        with np.errstate(all="ignore"):
            imbalance = self.balance.at(halved[None])[0][0, root.state.ravel() > 0]
        return bool(root.state[self.infected].any() and np.abs(imbalance).max() > 1e-12)

    def _leads(self) -> tuple[Mask, list[Term]]:
        """Say which compartments lead to which, with outside first; and list the flows in use."""
        names = [None, *self.system.compartments]
        active: Any = self.dynamics.values(self.balance.rates, self.generic).any(axis=(0, 2))
        flows = [term for term, on in zip(self.system.drift, active, strict=True) if on]
        leads = np.zeros((len(names), len(names)), bool)
        for term in flows:
            leads[names.index(term.target), names.index(term.source)] = True
        return leads, flows

    def burns_out(self) -> bool:
        """Say whether nothing replaces those who can be infected, and every infection ends."""
        names = [None, *self.system.compartments]
        leads, flows = self._leads()
        infected = [names.index(name) for name in self.system.infected]
        ends = all(set(downstream(leads, np.array([k]))) - set(infected) for k in infected)
        reached = downstream(leads, np.array([0, *infected]))
        return ends and not any(t.infects and names.index(t.source) in reached for t in flows)

    def _not_unique(self, kind: str, compartments: list[str]) -> UndefinedError:
        message = (
            f"the {kind} state is not unique: nothing fixes the size of "
            f"{' + '.join(compartments)}, as in a closed population. {_USE_A_STATE}, or give "
            "births a rate of their own"
        )
        if self.system.disease_free and kind == "disease-free":
            message += (
                ". disease_free= must state each such size, and cannot state that of susceptibles "
                "whom anything replaces"
            )
        return UndefinedError(message)
