"""The positive scheme's step for noise that could take a compartment to zero, or below it.

Examples are √I on I, and σ·S·I on a flow from S to E. The smaller end of each move takes a step
that has the right mean and variance and stops at zero, and any other end makes up the difference.
Zero lasts until a flow brings somebody in.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from .._core.machine import Op
from .._language.graph import STEP, ZERO, Expr, apply, state, substitute, total
from .._system.system import Term
from .assembler import Check
from .horner import rearranged
from .shaking import increment, intensity_of
from .tallies import Moved, reversed_counts


class RoughMove(NamedTuple):
    """It adds Σ amounts[k] dB_k to the target, and takes that from any source."""

    source: str | None
    target: str
    amounts: dict[int, Expr]
    counts: tuple[int, ...]
    fault: int


def rough_moves_of(terms: Iterable[Term], first_fault: int) -> list[RoughMove]:
    """Gather the terms that ``shaking.moves_of`` leaves out."""
    moves: dict[tuple[Any, ...], RoughMove] = {}
    for fault, term in enumerate(terms, first_fault):
        amount, source, target = term.amount, term.source, term.target
        if (found := intensity_of(term)) is not None:
            _, margin = found
            amount = ZERO if margin == ZERO else apply("if_negative", margin, amount, 0)
        if amount == ZERO or term.noise is None:
            continue
        (amount,), counts = rearranged([amount]), term.counts
        if target is None:
            source, target, amount = None, str(source), -amount
            counts = reversed_counts(counts)
        move = moves.setdefault(
            (source, target, term.infects, counts), RoughMove(source, target, {}, counts, fault)
        )
        move.amounts[term.noise] = move.amounts.get(term.noise, ZERO) + amount
    return list(moves.values())


def bounded(
    moves: list[RoughMove], before: dict[str, Expr]
) -> tuple[dict[str, Expr], Moved, list[Check]]:
    """Make the moves after ``before``. Return the compartments, the people moved and the checks.

    The amounts are those at the start of the step, so a noise that moves share adds no drift.
    """
    now, moved, checks = dict(before), [], []
    for move in moves:
        variance = _variance(move.amounts.values())
        kick = total(amount * increment(noise) for noise, amount in move.amounts.items())
        normal = kick / apply("nonzero", apply("sqrt", variance))
        checks.append(Check(Op.CHECK_FINITE, variance, move.fault))
        target = now.get(move.target, state(move.target))
        on_target = _tamed(move, variance, move.target, target)
        if move.source is None:
            now[move.target] = apply("bounded", target, normal, on_target)
        else:
            source = now.get(move.source, state(move.source))
            on_source = _tamed(move, variance, move.source, source)
            now[move.source], now[move.target] = _exchanged(
                source, target, normal, on_source, on_target
            )
        moved.append((move.counts, now[move.target] - target))
    return now, moved, checks


def _variance(amounts: Iterable[Expr]) -> Expr:
    return STEP * total(amount * amount for amount in amounts)


def _tamed(move: RoughMove, variance: Expr, name: str, held: Expr) -> Expr:
    """Limit the part of the variance that would remain if this end were empty.

    A nearly empty compartment can keep its mean and have that variance only by rare, huge jumps.
    With the limit, its jumps are about twice a step's standard deviation.
    """
    emptied = substitute(move.amounts.values(), lambda x: ZERO if x == state(name) else None)
    if (stubborn := _variance(emptied)) == ZERO:
        return variance
    stubborn = apply("min", apply("finite", stubborn), variance)
    return (variance - stubborn) + apply("min", stubborn, held * apply("sqrt", stubborn) * 4)


def _exchanged(
    source: Expr, target: Expr, normal: Expr, on_source: Expr, on_target: Expr
) -> tuple[Expr, Expr]:
    def pick(if_target_is_smaller: Expr, otherwise: Expr) -> Expr:
        return apply("if_negative", target - source, if_target_is_smaller, otherwise)

    smaller, larger = pick(target, source), pick(source, target)
    # Only a step that is far too coarse has more variance than this, and would overshoot.
    variance = apply("min", pick(on_target, on_source), smaller * larger * 0.0625)
    stepped = apply("bounded", smaller, pick(normal, -normal), variance)
    stepped = apply("min", stepped, smaller + larger)
    rest = apply("max", larger - (stepped - smaller), 0)
    return pick(rest, stepped), pick(stepped, rest)
