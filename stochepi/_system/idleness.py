"""When nothing more can happen to a population of whole people."""

import functools

from .._language.graph import ZERO, Expr, labels, substitute
from .system import System, Term


@functools.lru_cache(maxsize=64)
def drivers_of(system: System) -> tuple[str, ...]:
    """Find compartments whose being empty stops every flow, at any time. There may be none."""
    drivers = set(system.infected)
    for term in system.drift:
        if not _stops(term, drivers):
            drivers |= {term.source} if term.source else set(labels([term.amount], "state"))
    if not all(_stops(term, drivers) for term in system.drift):
        return ()
    return tuple(name for name in system.compartments if name in drivers)


def _stops(term: Term, empty: set[str]) -> bool:
    def emptied(node: Expr) -> Expr | None:
        return ZERO if node.op == "state" and node.label in empty else None

    return term.source in empty or substitute([term.amount], emptied) == [ZERO]
