"""The positive scheme's noise step for noise that shrinks in proportion to what it drains.

The terms that act on one compartment, or between two, make a move. Each move is solved so that it
keeps its compartments positive: geometrically, or in the log-odds of the pair. The moves are made
one after another. Where they share a noise, or their intensity depends on the state, their kicks
are corrected so that the whole agrees with Milstein's step to second order.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from .._core.machine import Op
from .._language.calculus import along, quotient
from .._language.graph import STEP, ZERO, Expr, apply, state, substitute, total
from .._system.system import Term
from .assembler import Check
from .horner import rearranged
from .tallies import Moved, reversed_counts


class Move(NamedTuple):
    """It adds source·target·Σ intensities[k] dB_k to the target, and takes it from any source."""

    source: str | None
    target: str
    intensities: dict[int, Expr]
    counts: tuple[int, ...]
    fault: int

    @property
    def ends(self) -> list[str]:
        return [end for end in (self.source, self.target) if end]

    def relative(self, intensity: Expr) -> dict[str, Expr]:
        """Return the change in each end, over that end."""
        if self.source is None:
            return {self.target: intensity}
        return {
            self.source: -state(self.target) * intensity,
            self.target: state(self.source) * intensity,
        }


def increment(noise: int) -> Expr:
    return Expr("increment", label=noise)


def intensity_of(term: Term) -> tuple[Expr, Expr] | None:
    """Divide a term by both its ends, or return None if it does not shrink with them.

    The second result is a margin: where it is negative, a power in the term is below 1, and the
    term does not shrink fast enough after all.
    """
    intensity, margin = term.amount, ZERO
    for end in filter(None, (term.source, term.target)):
        reduced, exponents = quotient(intensity, state(end))
        if reduced is None or any(x.op == "number" and x.label < 1 for x in exponents):
            return None
        intensity = reduced
        for exponent in exponents:
            if exponent.op != "number":
                margin = apply("min", margin, exponent - 1)
    return intensity, margin


def moves_of(terms: Iterable[Term], first_fault: int) -> list[Move]:
    moves: dict[tuple[Any, ...], Move] = {}
    for fault, term in enumerate(terms, first_fault):
        if term.amount == ZERO or term.noise is None or (found := intensity_of(term)) is None:
            continue
        intensity, margin = found
        if margin != ZERO:
            intensity = apply("if_negative", margin, 0, intensity)
        source, target, counts = term.source, term.target, term.counts
        if target is None:
            source, target, intensity = None, str(source), -intensity
            counts = reversed_counts(counts)
        move = moves.setdefault(
            (source, target, term.infects, counts), Move(source, target, {}, counts, fault)
        )
        move.intensities[term.noise] = move.intensities.get(term.noise, ZERO) + intensity
    return list(moves.values())


def shaken(moves: list[Move]) -> tuple[dict[str, Expr], Moved, list[Check]]:
    """Return the compartments that change, the people moved, and checks on the kicks."""
    now: dict[str, Expr] = {}
    moved, checks = [], []
    for move, linked in zip(moves, _linked(moves), strict=True):
        variance = STEP * total(x * x for x in move.intensities.values())
        kick = _kick(move) + _correction(move, linked)
        parts = rearranged([kick, variance] if move.source else [kick - variance * 0.5])
        parts = substitute(parts, lambda node: now.get(node.label) if node.op == "state" else None)
        checks += [Check(Op.CHECK_FINITE, part, move.fault) for part in parts]
        before = [now.get(end, state(end)) for end in move.ends]
        if move.source is None:
            now[move.target] = apply("grow", *before, *parts)
        else:
            odds = apply("odds", *before, *parts)
            shrink = apply("shrink", *before, odds)
            now[move.source], now[move.target] = before[0] * shrink, before[1] * (odds * shrink)
        moved.append((move.counts, now[move.target] - before[-1]))
    return now, moved, checks


def _kick(move: Move) -> Expr:
    return total(intensity * increment(k) for k, intensity in move.intensities.items())


def _linked(moves: list[Move]) -> list[list[Move]]:
    """List for each move, in order, all that a chain of shared noises joins it to."""
    families: list[set[int]] = []
    for move in moves:
        joined = [family for family in families if family & set(move.intensities)]
        families = [family for family in families if family not in joined]
        families.append(set(move.intensities).union(*joined))
    return [
        [other for other in moves if family & set(other.intensities)]
        for move in moves
        for family in families
        if family & set(move.intensities)
    ]


def _correction(move: Move, linked: list[Move]) -> Expr:
    """Milstein's step has half of how every move changes this one, less its mean. Made in turn,
    the earlier moves have their whole effect and the later ones none."""
    at = next(k for k, other in enumerate(linked) if other is move)
    signed = [(other, _kick(other) * (-1.0 if k < at else 1.0)) for k, other in enumerate(linked)]
    mean = total(
        _response(move, intensity, [(other, other.intensities.get(k, ZERO)) for other in linked])
        for k, intensity in move.intensities.items()
    )
    correction = (_response(move, _kick(move), signed) - STEP * mean) * 0.5
    # A slope can overflow where a compartment is nearly empty, and the step is sound without it.
    return apply("finite", correction) if correction.fast else correction


def _response(move: Move, intensity: Expr, causes: list[tuple[Move, Expr]]) -> Expr:
    """Give the change in ends·intensity, over the ends, when these moves are made.

    A move's effect on its own ends is left out, since its solution has that already.
    """
    field: dict[str, Expr] = {}
    scaling = ZERO
    for other, size in causes:
        for end, relative in other.relative(size).items():
            field[end] = field.get(end, ZERO) + state(end) * relative
            if other is not move and end in move.ends:
                scaling += relative
    return along([intensity], field)[0] + intensity * scaling
