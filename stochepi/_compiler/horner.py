"""Rearranging sums so that the kernel does less at every step.

Each sum becomes a polynomial whose coefficients are slow. Like terms are merged, and shared factors
taken out by Horner's rule. Products of sums are not multiplied out, which could lose digits.
"""

import collections
import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from .._language.graph import ONE, ZERO, Expr, apply, fold

Polynomial: TypeAlias = dict[tuple[Expr, ...], Expr]
_MOST_FACTORS = 8
# Each level of sums within products can add terms that every later level rearranges again, at a
# cost that grows as the cube of the depth. Ordinary models, with their derivatives, come nowhere
# near this depth. Past it, each sum is computed as one value.
_DEEPEST = 32


def whole(expression: Expr) -> Expr:
    """Mark an expression to be computed as one value, and not merged with others."""
    return Expr("whole", expression) if expression.fast else expression


def unmarked(roots: Iterable[Expr]) -> list[Expr]:
    """Take those marks off expressions that will not be rearranged."""

    def rule(node: Expr, args: list[Expr]) -> Expr:
        return args[0] if node.op == "whole" else Expr(node.op, *args, label=node.label)

    return fold(roots, rule)


def rearranged(roots: Iterable[Expr], onto: Iterable[Expr] | None = None) -> list[Expr]:
    """Rearrange each root for speed.

    With ``onto``, each is added to its entry there, so that a small change is rounded once.
    """
    polynomials = [form.polynomial for form in fold(roots, _form)]
    starts = [ZERO] * len(polynomials) if onto is None else onto
    return [_horner(terms, start) for terms, start in zip(polynomials, starts, strict=True)]


@dataclass
class _Form:
    """A node's polynomial, and how deeply sums are nested in it."""

    polynomial: Polynomial
    depth: int

    @functools.cached_property
    def single(self) -> Polynomial:
        """The polynomial as one term, kept because a long sum may be in many products."""
        return _single(self.polynomial)


def _form(node: Expr, args: list[_Form]) -> _Form:
    polynomials = [arg.polynomial for arg in args]
    depth = max((arg.depth for arg in args), default=0)
    if node.op not in ("add", "sub", "neg") and any(len(terms) > 1 for terms in polynomials):
        depth += 1
    if node.op == "mul" and not any(map(_is_slow, polynomials)):
        polynomials = [arg.single for arg in args]
    polynomial = _polynomial(node, polynomials)
    return _Form(_single(polynomial) if depth > _DEEPEST else polynomial, depth)


def _is_slow(polynomial: Polynomial) -> bool:
    return len(polynomial) == 1 and () in polynomial


def _polynomial(node: Expr, args: list[Polynomial]) -> Polynomial:
    if not node.fast:
        return {} if node == ZERO else {(): node}
    if not args:
        return {(node,): ONE}
    a, b = args[0], args[-1]
    if node.op in ("add", "sub", "neg"):
        terms = {} if node.op == "neg" else dict(a)
        for factors, coefficient in b.items():
            op = "add" if node.op == "add" else "sub"
            terms[factors] = apply(op, terms.get(factors, ZERO), coefficient)
        return {factors: c for factors, c in terms.items() if c != ZERO}
    if node.op == "div" and not node.args[1].fast:
        return {factors: coefficient / node.args[1] for factors, coefficient in a.items()}
    if node.op == "div" and len(a) == 1:
        # A quotient stays one factor: a reciprocal alone could overflow.
        ((factors, coefficient),) = a.items()
        return {(_horner({factors: ONE}) / _horner(b),): coefficient}
    if node.op == "mul":
        return _product(a, b)
    values = [_horner(arg) for arg in args]
    return {(values[0] if node.op == "whole" else Expr(node.op, *values, label=node.label),): ONE}


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    """Multiply two single terms, or any polynomial by a slow one."""
    return {
        tuple(sorted(one + other, key=lambda factor: factor.key)): first * second
        for one, first in a.items()
        for other, second in b.items()
    }


def _single(polynomial: Polynomial) -> Polynomial:
    if len(polynomial) > 1 or any(len(factors) > _MOST_FACTORS for factors in polynomial):
        return {(_horner(polynomial),): ONE}
    return polynomial


def _horner(polynomial: Polynomial, start: Expr = ZERO) -> Expr:
    terms = dict(polynomial)
    result = start + terms.pop((), ZERO)
    while terms:
        counts = collections.Counter(f for factors in terms for f in dict.fromkeys(factors))
        ((shared, count),) = counts.most_common(1)
        if count == 1:
            # Nothing is shared, so counting again for each term of a long sum would be wasted.
            for factors, coefficient in terms.items():
                result += factors[0] * _horner({factors[1:]: coefficient})
            break
        inner = {}
        for factors in [factors for factors in terms if shared in factors]:
            at = factors.index(shared)
            inner[factors[:at] + factors[at + 1 :]] = terms.pop(factors)
        result += shared * _horner(inner)
    return result
