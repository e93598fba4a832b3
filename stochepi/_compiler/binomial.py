"""The binomial scheme's step.

See Bretó, He, Ionides and King, "Time series analysis via mechanistic models". Those who leave a
compartment are one binomial draw, from the sum of its hazards. Further draws share them among its
exits, so no two exits can take the same person. A flow from outside is a Poisson draw.
"""

import itertools
from collections.abc import Mapping

from .._core.machine import Op
from .._language.calculus import never_negative, quotient
from .._language.graph import STEP, ZERO, Expr, apply, in_order, number, state, total
from .._system.initial import LARGEST_COUNT
from .._system.system import System, Term
from .assembler import Check
from .horner import rearranged, unmarked
from .shaking import increment
from .tallies import tallied

# A fault's number is one more than its flow's, or this.
TOO_MANY = -2


def draws_per_group(system: System) -> int:
    """Each flow has one uniform, whether or not anybody can move."""
    return len(system.drift)


def tidied(rate: Expr) -> Expr:
    """Rearrange a rate for speed, unless that could round one that is just 0 to below it."""
    return (unmarked if never_negative(rate) is None else rearranged)([rate])[0]


def binomial_step(
    system: System, flows: Mapping[int, Term], step: Expr = STEP
) -> tuple[list[Expr], list[Check]]:
    """Step some flows, given by their places in the drift. Each takes the next uniform."""
    drift = list(flows.values())
    # What a matrix multiplies may be 0/0 in an empty group.
    may_be_nan = _can_fail([mix.args[0] for mix in system.mixes])
    rates = [
        hazard_of(term, masked=may_be_nan) if term.source else tidied(term.amount) for term in drift
    ]
    checks = [Check(Op.CHECK_RATE, rate, k + 1) for k, rate in zip(flows, rates, strict=True)]
    draws = {
        k: apply("poisson", step * rates[k], increment(k))
        for k, term in enumerate(drift)
        if term.source is None
    }
    for name in system.compartments:
        exits = {k: rates[k] for k, term in enumerate(drift) if term.source == name}
        draws |= _leaving(state(name), exits, step) if exits else {}
    moved = [term._replace(amount=draws[k]) for k, term in enumerate(drift)]
    after = {name: state(name) + change for name, change in system.net(moved).items()}
    for name in dict.fromkeys(str(term.target) for term in drift if term.source is None):
        checks.append(Check(Op.CHECK_RATE, number(LARGEST_COUNT - 1) - after[name], TOO_MANY))
    counts = tallied([(term.counts, term.amount) for term in moved], len(drift[0].counts))
    checks += [Check(Op.TALLY, count, row) for row, count in enumerate(counts) if count != ZERO]
    return list(after.values()), checks


def hazard_of(term: Term, *, masked: bool = False) -> Expr:
    """Give a flow's rate for each person in its source. With nobody there, it may be anything."""
    source = state(str(term.source))
    hazard = quotient(term.amount, source)[0]
    if hazard is None or never_negative(term.amount) is None:
        hazard = tidied(term.amount) / source
    hazard = tidied(hazard)
    is_unsafe = (masked and hazard.fast) or _can_fail([hazard])
    return apply("if_negative", -source, hazard, 0) if is_unsafe else hazard


def _can_fail(expressions: list[Expr]) -> bool:
    return any(node.fast and node.op in ("div", "pow", "log") for node in in_order(expressions))


def _leaving(people: Expr, hazards: dict[int, Expr], step: Expr) -> dict[int, Expr]:
    """Draw how many take each exit. The last exit's uniform says how many leave at all."""
    *shared, last = hazards
    chance = apply("leaving", tidied(step * total(hazards.values())))
    left = apply("binomial", people, chance, increment(last))
    # Summed from the end, so that nobody is left over for exits whose hazards are 0.
    from_here_on = list(itertools.accumulate(reversed(hazards.values())))[::-1]
    draws = {}
    for k, rest in zip(shared, from_here_on, strict=False):
        draws[k] = apply("binomial", left, hazards[k] / apply("nonzero", rest), increment(k))
        left -= draws[k]
    return draws | {last: left}
