"""Expressions as a graph in which equal subexpressions are equal nodes.

Every walk is a loop and not a recursion, since derivatives nest deeply.
"""

import hashlib
import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")
Operand: TypeAlias = "Expr | float"

# Leaves that change from step to step. The others are "number", "parameter", "time" and "step".
# The last two are rows of the processes, of which only a signal can be negative.
_FAST_LEAVES = ("state", "tangent", "increment", "row", "tally", "process", "signal")
# The nodes that reach across groups.
COUPLINGS = ("mix", "total")


class Expr:
    """``op`` applied to ``args``. ``label`` is a leaf's value or name, or the matrix of a "mix".

    A node is ``fast`` if it depends on the state or the noise; a slow one is computed only when the
    parameters, the time or the step change.
    """

    __slots__ = ("args", "fast", "key", "label", "op")

    def __init__(self, op: str, *args: "Expr", label: Any = None) -> None:
        self.op, self.args, self.label = op, args, label
        self.fast: bool = op in _FAST_LEAVES or op in COUPLINGS or any(arg.fast for arg in args)
        # A digest, unlike an address or a counter, orders nodes alike in every process.
        text = f"{op} {label!r}".encode() + b"".join(arg.key for arg in args)
        self.key: bytes = hashlib.blake2b(text, digest_size=16).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expr) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __add__(self, other: Operand) -> "Expr":
        return apply("add", self, other)

    def __sub__(self, other: Operand) -> "Expr":
        return apply("sub", self, other)

    def __mul__(self, other: Operand) -> "Expr":
        return apply("mul", self, other)

    def __truediv__(self, other: Operand) -> "Expr":
        return apply("div", self, other)

    def __neg__(self) -> "Expr":
        return apply("neg", self)


def number(value: float) -> Expr:
    return Expr("number", label=float(value) + 0.0)


def state(compartment: str) -> Expr:
    return Expr("state", label=compartment)


def parameter(name: str) -> Expr:
    return Expr("parameter", label=name)


ZERO, ONE = number(0), number(1)
TIME, STEP = Expr("time"), Expr("step")
_EXACT: dict[str, Any] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
}
_ZERO_AT_ZERO = ("neg", "sqrt", "sin", "expm1", "log1p", "mix", "delayed")


def apply(op: str, *operands: Operand, label: Any = None) -> Expr:
    """Make a node, with zeros and ones folded away."""
    args = [x if isinstance(x, Expr) else number(x) for x in operands]
    a, b = args[0], args[-1]
    if all(arg.op == "number" for arg in args):
        if op in _EXACT:
            return number(_EXACT[op](*(arg.label for arg in args)))
        if op == "div" and b != ZERO:
            return number(a.label / b.label)
    if (op == "mul" and ZERO in args) or (op in (*_ZERO_AT_ZERO, "div") and a == ZERO):
        return ZERO
    if (op in ("add", "sub") and b == ZERO) or (op in ("mul", "div") and b == ONE):
        return a
    if (op, a) in (("add", ZERO), ("mul", ONE)):
        return b
    if op == "sub" and a in (ZERO, b):
        return -b if a == ZERO else ZERO
    if op == "neg" and a.op == "neg":
        return a.args[0]
    if op == "exp" and a == ZERO:
        return ONE
    if op in ("add", "mul"):
        args.sort(key=lambda arg: arg.key)
    return Expr(op, *args, label=label)


def power(base: Expr, exponent: Expr) -> Expr:
    """Raise to a power. Small whole and half powers avoid the logarithm."""
    if exponent.op != "number" or abs(exponent.label) > 8 or exponent.label * 2 % 1:
        return apply("pow", base, exponent)
    whole, half = divmod(abs(exponent.label), 1)
    result = apply("sqrt", base) if half else ONE
    for _ in range(int(whole)):
        result *= base
    return ONE / result if exponent.label < 0 else result


def total(terms: Iterable[Expr]) -> Expr:
    return sum(terms, ZERO)


def in_order(roots: Iterable[Expr]) -> list[Expr]:
    """List every node once, after its arguments."""
    done: dict[Expr, None] = {}
    for root in roots:
        stack = [root]
        while stack:
            if waiting := [arg for arg in stack[-1].args if arg not in done]:
                stack.append(waiting[0])
            else:
                done[stack.pop()] = None
    return list(done)


def fold(roots: Iterable[Expr], rule: Callable[[Expr, list[T]], T]) -> list[T]:
    """Apply a rule to every node, given what it made of the arguments, and return the roots'."""
    roots = list(roots)
    results: dict[Expr, T] = {}
    for node in in_order(roots):
        results[node] = rule(node, [results[arg] for arg in node.args])
    return [results[root] for root in roots]


def substitute(roots: Iterable[Expr], replacement: Callable[[Expr], Expr | None]) -> list[Expr]:
    def rule(node: Expr, args: list[Expr]) -> Expr:
        if (new := replacement(node)) is not None:
            return new
        return node if tuple(args) == node.args else apply(node.op, *args, label=node.label)

    return fold(roots, rule)


def labels(roots: Iterable[Expr], op: str) -> list[Any]:
    return list(dict.fromkeys(node.label for node in in_order(roots) if node.op == op))
