"""The reproduction number from the flows, by the next-generation matrix.

See van den Driessche and Watmough, "Reproduction numbers and sub-threshold endemic equilibria for
compartmental models of disease transmission". A flow into an infected compartment from anywhere
else is a new infection, unless it says otherwise.
"""

import math
from typing import Any

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._language.graph import in_order, labels
from ..._system.generation_radius import generation_radius
from ..._system.matrices import Matrix, combined, entries, rows_of, rows_times
from ..._system.networks import spectral_radius
from ..._system.system import Term
from .equilibria import Equilibria
from .limits import PerCase, per_case


def rare_rates(equilibria: Equilibria, state: Floats) -> PerCase:
    """Return each flow per rare infection in the state's uninfected, as (flow, group, infected)."""
    system = equilibria.system
    touching = [k for k, term in enumerate(system.drift) if equilibria.touches_infection(term)]
    found, trace = per_case(equilibria, [system.drift[k] for k in touching], state)
    slopes: Any
    if equilibria.dynamics.is_network:
        from scipy.sparse import csr_array

        slopes = [csr_array((system.groups, equilibria.infected.sum()))] * len(system.drift)
    else:
        slopes = np.zeros((len(system.drift), system.groups, int(equilibria.infected.sum())))
    for k, own in zip(touching, found, strict=True):
        slopes[k] = own
    for term, own in zip(system.drift, slopes, strict=True):
        if (entries(own) < 0).any():
            raise UndefinedError(f"{term.where}, {term.text!r}, is negative for a rare infection")
        if term.source in system.infected and _drained_by_others(equilibria, term, own):
            raise UndefinedError(
                f"{term.where}, {term.text!r}, is not in proportion to the present {term.source}, "
                "so the next-generation matrix and the invasion rate are undefined. If "
                f"{term.source} only holds those who are not yet infectious, leave it out of "
                "infected"
            )
    return PerCase(slopes, trace)


def _drained_by_others(equilibria: Equilibria, term: Term, slopes: Matrix) -> bool:
    infected, groups = equilibria.system.infected, equilibria.system.groups
    source = infected.index(str(term.source))
    delayed = [node for node in in_order([term.amount]) if node.op == "delayed"]
    looks_back = bool(set(labels(delayed, "state")) & set(infected))
    if equilibria.dynamics.is_network:
        is_own = slopes.indices == source * groups + rows_of(slopes)
        return bool(slopes.data[~is_own | looks_back].any())
    own = np.eye(len(infected))[source]
    return bool(slopes[(np.kron(own, np.eye(groups)) == 0) | looks_back].any())


def infection_matrix(equilibria: Equilibria, rates: Any) -> Matrix:
    """Return what flows with these rates add to each infected compartment."""
    signs = equilibria.balance.signs[equilibria.infected[:, 0]]
    if equilibria.dynamics.is_network:
        return combined(signs, rates)
    return np.tensordot(signs, rates, axes=1).reshape(rates.shape[-1], -1)


def reproduction_number(equilibria: Equilibria, state: Floats) -> float:
    equilibria.check_infection_can_be_absent()
    rates = rare_rates(equilibria, state).slopes
    if equilibria.dynamics.is_network:
        return _on_a_network(equilibria, rates, state)
    # An infection that is not rare slows or speeds its own flows.
    if (expected := rates @ state[equilibria.infected]).any():
        actual = equilibria.dynamics.values(equilibria.balance.rates, state[None])[0]
        rates *= np.divide(actual, expected, out=np.ones_like(actual), where=expected > 0)[
            ..., None
        ]
    infects = np.array([term.infects for term in equilibria.system.drift])[:, None, None]
    new_cases = infection_matrix(equilibria, rates * infects)
    passage = -infection_matrix(equilibria, rates * ~infects)
    if not new_cases.any():
        return 0.0

    def radius(leak: float) -> float:
        stays = np.linalg.inv(passage + leak * np.eye(len(passage)))
        return spectral_radius(np.maximum(new_cases @ stays, 0.0))

    scale = np.abs(passage).max() or 1.0
    if np.linalg.eigvals(passage).real.min() > 1e-14 * scale:
        return radius(0.0)
    # Some infected never leave. That makes the number infinite only if they infect others.
    slow, slower = radius(1e-11 * scale), radius(1e-13 * scale)
    return slower if slower < 1.1 * slow or not slower else math.inf


def _on_a_network(equilibria: Equilibria, rates: list[Matrix], state: Floats) -> float:
    expected = np.array([own @ state[equilibria.infected] for own in rates])
    actual = equilibria.dynamics.values(equilibria.balance.rates, state[None])[0]
    factors = np.divide(actual, expected, out=np.ones_like(actual), where=expected > 0)
    rates = [rows_times(factor, own) for factor, own in zip(factors, rates, strict=True)]
    signs = equilibria.balance.signs[equilibria.infected[:, 0]]
    infects = np.array([term.infects for term in equilibria.system.drift])
    new_cases, passage = combined(signs * infects, rates), combined(-signs * ~infects, rates)
    return generation_radius(new_cases, passage, equilibria.system.groups)
