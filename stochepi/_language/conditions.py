"""Comparisons, choices and the functions made of them, as nodes that the core already has.

A condition is worth 1 where it holds and 0 where it does not.
"""

import ast

from .graph import ONE, Expr, apply


def compared(op: ast.cmpop, left: Expr, right: Expr) -> Expr:
    less = apply("if_negative", left - right, 1, 0)
    greater = apply("if_negative", right - left, 1, 0)
    match op:
        case ast.Lt():
            return less
        case ast.Gt():
            return greater
        case ast.LtE():
            return ONE - greater
        case ast.GtE():
            return ONE - less
        case ast.NotEq():
            return less + greater
    return ONE - (less + greater)


def chosen(condition: Expr, if_so: Expr, otherwise: Expr) -> Expr:
    """Choose as Python does. The branch that is not chosen may be infinite or undefined."""
    return apply("if_negative", -absolute(condition), if_so, otherwise)


def absolute(x: Expr) -> Expr:
    return apply("if_negative", x, -x, x)


def hyperbolic_tangent(x: Expr) -> Expr:
    """Write tanh so that it neither overflows nor loses a tiny argument to round-off."""
    decay = apply("expm1", absolute(x) * -2.0)
    size = -decay / (decay + 2)
    return apply("if_negative", x, -size, size)
