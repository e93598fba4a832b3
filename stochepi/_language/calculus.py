"""Derivatives of expressions, and what can be read from their form."""

import math
from collections.abc import Callable, Iterable, Mapping

from .graph import ONE, ZERO, Expr, apply, fold, in_order, number, power, state

# Below this base, 1 − base^exponent is taken as written and not through a logarithm.
TINY_BASE = 1e-300


def derivatives(roots: Iterable[Expr], of_leaf: Callable[[Expr], Expr | None]) -> list[Expr]:
    """Differentiate by the chain rule, given the leaves' own derivatives. None stands for 0."""

    def rule(node: Expr, slopes: list[Expr]) -> Expr:
        if (given := of_leaf(node)) is not None:
            return given
        return _chain(node, slopes) if any(slope != ZERO for slope in slopes) else ZERO

    return fold(roots, rule)


def along(roots: Iterable[Expr], field: Mapping[str, Expr]) -> list[Expr]:
    """Differentiate as each compartment changes by its entry of the field."""
    return derivatives(roots, lambda node: field.get(node.label) if node.op == "state" else None)


def own_slope(expression: Expr, compartment: str) -> Expr:
    """Differentiate by a compartment's present value in its own group, and by nothing else."""

    def of_leaf(node: Expr) -> Expr | None:
        if node.op in ("mix", "delayed"):
            return ZERO
        return ONE if node == state(compartment) else None

    return derivatives([expression], of_leaf)[0]


def _chain(node: Expr, slopes: list[Expr]) -> Expr:
    a, b, da, db = node.args[0], node.args[-1], slopes[0], slopes[-1]
    # "nonzero" keeps a slope finite at 0, where its factor vanishes and 0·inf would be NaN.
    match node.op:
        case "add" | "sub" | "neg" | "mix":
            return apply(node.op, *slopes, label=node.label)
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b
        case "pow":
            base = apply("nonzero", a)
            return b * power(base, b - 1) * da + node * apply("log", base) * db
        case "sqrt":
            return da * 0.5 / apply("sqrt", apply("nonzero", a))
        case "exp" | "expm1":
            return apply("exp", a) * da
        case "log" | "log1p":
            return da / (a if node.op == "log" else a + 1)
        case "sin":
            return apply("cos", a) * da
        case "cos":
            return -apply("sin", a) * da
        case "min" | "max":
            return apply("if_negative", b - a if node.op == "min" else a - b, db, da)
        case "if_negative":
            return apply("if_negative", a, *slopes[1:])
    return da  # of "nonzero" or "whole", or of a delayed value taken as a present one


def quotient(expression: Expr, factor: Expr) -> tuple[Expr | None, list[Expr]]:
    """Divide by a state, if the form shows that the result stays finite as the state nears 0.

    Also the exponents that must be at least 1 for that.
    """
    exponents: list[tuple[Expr, Expr]] = []

    def rule(node: Expr, quotients: list[Expr | None]) -> Expr | None:
        if node in (factor, ZERO):
            return ONE if node == factor else ZERO
        if not any(quotients):
            return None
        a, b, qa, qb = node.args[0], node.args[-1], quotients[0], quotients[-1]
        if node.op == "mul":
            return qa * b if qa else a * (qb or ZERO)
        if node.op in ("add", "sub", "neg", "min", "max") and qa and qb:
            return apply(node.op, *(q for q in quotients if q))
        if node.op == "if_negative" and quotients[1] and qb:
            return apply(node.op, a, quotients[1], qb)
        if node.op == "if_negative" and qb and a.args[-1:] == (number(TINY_BASE),):
            # This is 1 − base^exponent, whose first branch is far from 0.
            return apply(node.op, a, node.args[1] / apply("nonzero", factor), qb)
        if node.op == "min":
            return apply("min", qa or qb or ZERO, (b if qa else a) / apply("nonzero", factor))
        if node.op == "div" and qa and not qb:
            return qa / b
        if node.op == "pow" and qa and not b.fast:
            exponents.append((b, lowered := apply("pow", a, b - 1)))
            return qa * lowered
        if node.op in ("expm1", "log1p", "sin") and qa:
            return qa * apply(node.op, apply("nonzero", a)) / apply("nonzero", a)
        return None

    (result,) = fold([expression], rule)
    used = set(in_order([result] if result else []))
    return result, [exponent for exponent, lowered in exponents if lowered in used]


def never_negative(expression: Expr) -> list[Expr] | None:
    """Find slow parts whose signs keep the expression from being negative, or return None."""

    def rule(node: Expr, parts: list[dict[Expr, None] | None]) -> dict[Expr, None] | None:
        if node.op == "number":
            return {} if node.label >= 0 else None
        if not node.fast:
            return {node: None}
        if node.op in ("state", "row", "process", "exp", "sqrt"):
            return {}
        if node.op in ("pow", "log1p", "expm1", "mix", "whole"):
            return parts[0]
        if node.op == "if_negative" and None not in parts[1:]:
            return (parts[1] or {}) | (parts[2] or {})
        if node.op == "max":
            return next((part for part in parts if part is not None), None)
        if node.op in ("add", "mul", "div", "min") and None not in parts:
            return (parts[0] or {}) | (parts[1] or {})
        return None

    (parts,) = fold([expression], rule)
    return None if parts is None else list(parts)


def degree(roots: Iterable[Expr]) -> float:
    """Give the highest degree as a polynomial in the state, or inf if a root is not one."""

    def rule(node: Expr, degrees: list[float]) -> float:
        if node.op == "state" or not any(degrees):
            return float(node.op == "state")
        if node.op in ("add", "sub", "neg", "mix", "delayed") or (
            node.op == "div" and not degrees[1]
        ):
            return max(degrees)
        if node.op == "if_negative" and not degrees[0]:
            return max(degrees)
        return sum(degrees) if node.op == "mul" else math.inf

    return max(fold(roots, rule), default=0.0)
