"""From checked syntax to the graph, with every name resolved."""

import ast
import functools
import itertools
import math
import operator
import unicodedata
from collections.abc import Collection, Mapping
from typing import NamedTuple

from .._checks.validation import suggestion
from .calculus import TINY_BASE
from .conditions import absolute, chosen, compared, hyperbolic_tangent
from .graph import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    in_order,
    labels,
    number,
    parameter,
    power,
    state,
    substitute,
)
from .syntax import OPERATORS, Source, parse


def as_parsed(name: str) -> str:
    """Python reads some different characters as one, such as the two forms of mu."""
    return unicodedata.normalize("NFKC", name)


def kernels_named(text: str, where: str) -> set[str]:
    """Find the names that stand last in ``average(I, tau, kernel)``."""
    names = set()
    for node in ast.walk(parse(text, where)[1]):
        match node:
            case ast.Call(func=ast.Name(id="average"), args=[_, _, ast.Name(id=name)]):
                names.add(name)
    return names


class Vocabulary(NamedTuple):
    """The names in a model. A definition may use those before it."""

    compartments: Collection[str]
    parameters: Collection[str]
    matrices: Collection[str]
    kernels: Collection[str]
    definitions: Mapping[str, str]
    origin: float  # what `t` stands for at the graph's time 0


class Reader:
    """A reader of one model's expressions.

    A delayed node's label is "discrete", "uniform", or "kernel" and a parameter's name.
    """

    def __init__(self, words: Vocabulary) -> None:
        self.matrices = {as_parsed(name): name for name in words.matrices}
        self.kernels = {as_parsed(name): name for name in words.kernels}
        # Parameters that a delay would have to take from the past.
        self.lagged: dict[str, None] = {}
        self.names = {"t": TIME + words.origin, "pi": number(math.pi)}
        self.names |= {as_parsed(name): state(name) for name in words.compartments}
        self.names |= {as_parsed(name): parameter(name) for name in words.parameters}
        self.pending = set(map(as_parsed, words.definitions))
        for name, text in words.definitions.items():
            self.names[as_parsed(name)] = self.read(text, f"the definition of {name}")

    def read(self, text: str, where: str) -> Expr:
        return self._value(*parse(text, where))

    def _value(self, source: Source, node: ast.expr) -> Expr:
        match node:
            case ast.Constant(value=int() | float() as constant):
                return number(constant)
            case ast.Compare() | ast.BoolOp() | ast.IfExp() | ast.UnaryOp(op=ast.Not()):
                return self._conditional(source, node)
            case ast.UnaryOp(op=sign, operand=operand):
                return apply(
                    "add" if isinstance(sign, ast.UAdd) else "sub",
                    ZERO,
                    self._value(source, operand),
                )
            case ast.BinOp(op=ast.MatMult()):
                return self._mixed(source, node)
            case ast.BinOp(left=ast.Constant(value=1), op=ast.Sub(), right=other):
                value, less_one = self._near_one(source, other)
                return -less_one if less_one else ONE - value
            case ast.BinOp(left=other, op=ast.Sub(), right=ast.Constant(value=1)):
                value, less_one = self._near_one(source, other)
                return less_one or value - 1
            case ast.BinOp(left=left, op=op, right=right):
                a, b = self._value(source, left), self._value(source, right)
                return power(a, b) if isinstance(op, ast.Pow) else apply(OPERATORS[type(op)], a, b)
            case ast.Call(func=ast.Name(id="delay" | "average")):
                return self._delayed(source, node)
            case ast.Call(func=ast.Name(id=name), args=args):
                values = [self._value(source, arg) for arg in args]
                if len(values) == 1:
                    return _function(name, values[0])
                return functools.reduce(functools.partial(apply, name), values)
        assert isinstance(node, ast.Name)
        return self._named(source, node)

    def _conditional(self, source: Source, node: ast.expr) -> Expr:
        read = functools.partial(self._value, source)
        match node:
            case ast.Compare(left=left, ops=ops, comparators=others):
                pairs = itertools.pairwise(map(read, [left, *others]))
                holding = (compared(op, a, b) for op, (a, b) in zip(ops, pairs, strict=True))
                return functools.reduce(operator.mul, holding)
            case ast.BoolOp(op=ast.And(), values=values):
                return functools.reduce(lambda a, b: chosen(a, b, ZERO), map(read, values))
            case ast.BoolOp(values=values):
                return functools.reduce(lambda a, b: chosen(a, a, b), map(read, values))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return chosen(read(test), read(body), read(otherwise))
        assert isinstance(node, ast.UnaryOp)
        return chosen(read(node.operand), ZERO, ONE)

    def _near_one(self, source: Source, node: ast.expr) -> tuple[Expr, Expr | None]:
        """Return the value, and any better way to take 1 from it.

        1 − exp(−kI) and 1 − (1 − p)^I would be exactly 0 once I is below 1e-16, which would end a
        rare infection.
        """
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)):
            value = self._value(source, node)
            return value, apply("expm1", *value.args) if value.op == "exp" else None
        base, exponent = self._value(source, node.left), self._value(source, node.right)
        value = power(base, exponent)
        if not (exponent.fast or _beyond_one(base)):
            return value, None
        precise = apply("expm1", exponent * _logarithm(base))
        return value, apply("if_negative", base - TINY_BASE, value - 1, precise)

    def _named(self, source: Source, node: ast.Name) -> Expr:
        if node.id in self.matrices:
            raise source.error(f"{node.id} is a matrix; apply it with @, as in {node.id} @ I", node)
        if node.id in self.kernels:
            raise source.error(f"{node.id} is a kernel, so it can only stand last in average", node)
        if node.id in self.names:
            return self.names[node.id]
        if node.id in self.pending:
            raise source.error(f"{node.id} is used before its definition", node)
        raise source.error(
            f"{node.id!r} is not a compartment, a parameter or a definition"
            f"{suggestion(node.id, self.names)}",
            node,
        )

    def _mixed(self, source: Source, node: ast.BinOp) -> Expr:
        """Python reads a*C/n @ x as (a*C/n) @ x. What stands before the matrix multiplies the
        result, and what stands after it the operand, as on paper."""
        operand, left = self._value(source, node.right), node.left
        while isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult | ast.Div):
            if isinstance(left.op, ast.Mult) and self._matrix(left.right):
                break
            operand = apply(OPERATORS[type(left.op)], operand, self._value(source, left.right))
            left = left.left
        factor = ONE
        if isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult):
            factor, left = self._value(source, left.left), left.right
        if not (name := self._matrix(left)):
            raise source.error("@ must follow a parameter that is a square matrix", node.left)
        if labels([operand], "mix"):
            raise source.error("one @ cannot be inside another; multiply the matrices first", node)
        # The matrix's own parameter row holds a factor on it.
        return factor * parameter(name) * apply("mix", operand, label=name)

    def _matrix(self, node: ast.expr) -> str | None:
        return self.matrices.get(node.id) if isinstance(node, ast.Name) else None

    def _delayed(self, source: Source, call: ast.Call) -> Expr:
        value, delay = (self._value(source, arg) for arg in call.args[:2])
        if delay.fast or TIME in in_order([delay]):
            raise source.error("a delay must be made of numbers and parameters", call.args[1])
        if labels([value], "delayed"):
            raise source.error("one delay cannot be inside another; add them up", call.args[0])
        weighting = self._weighting(source, call)
        if weighting != "discrete" and value.op != "state":
            raise source.error("average takes a single compartment", call.args[0])
        self.lagged |= dict.fromkeys(labels([value, delay], "parameter"))

        def earlier(node: Expr) -> Expr | None:
            if node.op == "state":
                return Expr("delayed", node, delay, label=weighting)
            return TIME - delay if node == TIME else None

        return substitute([value], earlier)[0]

    def _weighting(self, source: Source, call: ast.Call) -> str:
        match call:
            case ast.Call(func=ast.Name(id="delay")):
                return "discrete"
            case ast.Call(args=[_, _]):
                return "uniform"
            case ast.Call(args=[_, _, ast.Name(id=name)]) if name in self.kernels:
                return f"kernel {self.kernels[name]}"
        raise source.error("this must be the name of a parameter that holds a kernel", call.args[2])


def _function(name: str, x: Expr) -> Expr:
    composed = {"log": _logarithm, "abs": absolute, "tanh": hyperbolic_tangent}
    return composed[name](x) if name in composed else apply(name, x)


def _logarithm(x: Expr) -> Expr:
    return apply("log1p", rest) if (rest := _beyond_one(x)) else apply("log", x)


def _beyond_one(x: Expr) -> Expr | None:
    if x.op in ("add", "sub") and x.args[0] == ONE:
        return apply(x.op, ZERO, x.args[1])
    return x.args[0] if x.op == "add" and x.args[1] == ONE else None
