"""Adding up the people that a step moves."""

from typing import TypeAlias

from .._language.graph import Expr, total

# Each amount, after its weight in every tally.
Moved: TypeAlias = list[tuple[tuple[int, ...], Expr]]


def tallied(moved: Moved, rows: int) -> list[Expr]:
    return [total(amount * counts[row] for counts, amount in moved) for row in range(rows)]


def reversed_counts(counts: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(-count for count in counts)
