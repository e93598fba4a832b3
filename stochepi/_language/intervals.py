"""Bounds on expressions whose leaves lie in intervals.

See Moore, Kearfott and Cloud, "Introduction to interval analysis". The bounds always hold, up to
round-off, and they close in on the value as the intervals shrink.
"""

import functools
import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from .calculus import never_negative
from .graph import ZERO, Expr, apply, fold


class Interval(NamedTuple):
    low: Expr
    high: Expr

    @property
    def is_point(self) -> bool:
        return self.low == self.high

    @property
    def ends(self) -> list[Expr]:
        return list(dict.fromkeys(self))


def low_name(name: str) -> str:
    return f"low {name}"


def high_name(name: str) -> str:
    return f"high {name}"


def bounds(
    roots: Iterable[Expr], leaves: Mapping[Expr, Interval], matrices: Collection[str]
) -> list[Interval]:
    """Bound each root. The ``matrices`` vary too, between those with the two names above.

    What such a matrix is applied to is taken not to be negative.
    """

    def rule(node: Expr, args: list[Interval]) -> Interval:
        if node in leaves:
            return leaves[node]
        if node.op == "mix" and node.label in matrices:
            low, high = (apply("max", end, 0) for end in args[0])
            return Interval(
                apply("mix", low, label=low_name(node.label)),
                apply("mix", high, label=high_name(node.label)),
            )
        if all(arg.is_point for arg in args):
            return Interval(node, node)
        return _bounded(node, args)

    return fold(roots, rule)


def _bounded(node: Expr, args: list[Interval]) -> Interval:
    a, b = args[0], args[-1]
    match node.op:
        case "sub":
            return Interval(a.low - b.high, a.high - b.low)
        case "neg":
            return Interval(-a.high, -a.low)
        case "mul" if node.args[0] == node.args[1]:
            size = _absolute(a)
            return Interval(size.low * size.low, size.high * size.high)
        case "mul":
            return _product(a, b)
        case "div":
            return _quotient(a, b)
        case "pow":
            return _power(a, b)
        case "sin" | "cos":
            # No slope is steeper than 1.
            middle, reach = apply(node.op, (a.low + a.high) * 0.5), (a.high - a.low) * 0.5
            return Interval(apply("max", middle - reach, -1), apply("min", middle + reach, 1))
        case "sqrt" | "log" | "log1p":
            least = -1 if node.op == "log1p" else 0
            return Interval(*(apply(node.op, apply("max", end, least)) for end in a))
        case "if_negative" if node.args[1:] == (-node.args[0], node.args[0]):
            return _absolute(a)
        case "if_negative":
            return _choice(*args)
    # All the others rise with each of their arguments.
    return Interval(*(apply(node.op, *ends, label=node.label) for ends in zip(*args, strict=True)))


def _spanning(values: list[Expr]) -> Interval:
    return Interval(
        *(functools.reduce(functools.partial(apply, op), values) for op in ("min", "max"))
    )


def _absolute(a: Interval) -> Interval:
    return Interval(apply("max", apply("max", a.low, -a.high), 0), apply("max", -a.low, a.high))


def _product(a: Interval, b: Interval) -> Interval:
    for factor, other in ((a, b), (b, a)):
        if factor.is_point and never_negative(factor.low) == []:
            return Interval(factor.low * other.low, factor.low * other.high)
    return _spanning([x * y for x in a.ends for y in b.ends])


def _quotient(a: Interval, b: Interval) -> Interval:
    within = _spanning([x / y for x in a.ends for y in b.ends])
    if b.is_point:
        return within

    def unless_across_zero(end: Expr, otherwise: float) -> Expr:
        return apply("if_negative", b.low, apply("if_negative", b.high, end, otherwise), end)

    return Interval(
        unless_across_zero(within.low, -math.inf), unless_across_zero(within.high, math.inf)
    )


def _power(base: Interval, exponent: Interval) -> Interval:
    def raised(x: Expr, y: Expr) -> Expr:
        # The bounds may reach a negative base that the true one never has.
        value = apply("pow", x, y)
        return apply("if_negative", x, apply("finite", value), value)

    nearest_zero = apply("min", apply("max", base.low, ZERO), base.high)
    bases = base.ends if base.is_point else [*base.ends, nearest_zero]
    return _spanning([raised(x, y) for x in bases for y in exponent.ends])


def _choice(condition: Interval, if_so: Interval, otherwise: Interval) -> Interval:
    ends = []
    for op, one, other in zip(("min", "max"), if_so, otherwise, strict=True):
        unless_sure = apply("if_negative", condition.low, apply(op, one, other), other)
        ends.append(apply("if_negative", condition.high, one, unless_sure))
    return Interval(*ends)
