"""From expressions to instructions for the core's register machine."""

import collections
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats
from .._core.machine import Op, Slow, Space
from .._core.rows import ROW_BYTES
from .._language.graph import STEP, TIME, Expr, in_order

_OPERANDS = 5
_WIDTH = _OPERANDS + 3  # with the operation, its result, and which operands are slow
# The pairs of operands, by their places, that may change places without changing a bit.
_COMMUTING = {
    Op.ADD: [(0, 1)],
    Op.MUL: [(0, 1)],
    Op.MUL_ADD: [(0, 1)],
    Op.NESTED: [(0, 1)],
    Op.THREE_FACTORS: [(0, 1)],
    Op.TWO_PRODUCTS: [(0, 1), (3, 4)],
}


class Check(NamedTuple):
    op: Op
    value: Expr
    fault: int = 0  # or the number of a tally


# By a program's name, its results and its checks.
Steps = dict[str, tuple[list[Expr], list[Check]]]


class Code(NamedTuple):
    """The arguments of Program that an expression fixes."""

    slow_code: NDArray[np.int32]
    fast_code: NDArray[np.int32]
    scalars: Floats
    slow_rows: int
    temporary_rows: int


def operand(space: Space, row: int) -> int:
    return row * ROW_BYTES + space


def assemble(outputs: Sequence[Expr], checks: Sequence[Check], inputs: Mapping[Expr, int]) -> Code:
    """Turn expressions into code.

    ``inputs`` has the operand of every leaf but the numbers, the step and the time.
    """
    checks = list(dict.fromkeys(checks))
    nodes = in_order([*(check.value for check in checks), *outputs])
    assembler = _Assembler(nodes, outputs, checks, inputs)
    for node in nodes:
        assembler.emit(node)
    for row, node in enumerate(outputs):
        if assembler.places[node] != operand(Space.OUT, row):
            assembler.fast_code.append([Op.COPY, operand(Space.OUT, row), assembler.places[node]])
    slow, fast = (
        np.array([line + [0] * (_WIDTH - len(line)) for line in lines], np.int32).reshape(
            -1, _WIDTH
        )
        for lines in (assembler.slow_code, assembler.fast_code)
    )
    return Code(slow, fast, np.array(assembler.scalars), assembler.slow_rows, assembler.temporaries)


class _Assembler:
    def __init__(
        self,
        nodes: list[Expr],
        outputs: Sequence[Expr],
        checks: Sequence[Check],
        inputs: Mapping[Expr, int],
    ) -> None:
        self.places = dict(inputs)
        self.slow_code: list[list[int]] = []
        self.fast_code: list[list[int]] = []
        self.scalars = [0.0, 0.0]
        self.slow_rows = self.temporaries = 0
        self.free: list[int] = []
        self.output_rows = {node: row for row, node in enumerate(outputs)}
        self.checks = collections.defaultdict(list)
        for check in checks:
            self.checks[check.value].append(check)
        self.uses = collections.Counter([*outputs, *(arg for node in nodes for arg in node.args)])
        # What only one sum uses may be done by that sum's instruction.
        self.fused: dict[Expr, tuple[Op, tuple[Expr, ...]]] = {}
        self.skipped: set[Expr] = set()
        self.faults: dict[Expr, int] = {}
        self._fuse_geometric_noise([node for node in nodes if node.op == "grow"])
        for node in reversed(nodes):
            if node not in self.skipped and (parts := self._as_product_and_rest(node)):
                self._fuse(node, *parts)

    def _fuse_geometric_noise(self, growths: list[Expr]) -> None:
        """Let a growth do its own exponent and the check of it, if that is c + increment·b."""
        growths_by = collections.Counter(node.args[1] for node in growths)
        for node in growths:
            held, exponent = node.args
            parts = exponent.op == "add" and self._as_product_and_rest(exponent)
            if not parts or self.uses[exponent] != growths_by[exponent]:
                continue
            product, offset = parts
            intensity, increment = sorted(product.args, key=lambda factor: factor.fast)
            if increment.op == "increment" and not (intensity.fast or offset.fast):
                self.skipped |= {exponent, product}
                self.fused[node] = Op.GEOMETRIC, (increment, intensity, offset, held)
                self.faults[node] = min((c.fault for c in self.checks[exponent]), default=0)

    def _is_private(self, node: Expr) -> bool:
        return node.fast and self.uses[node] == 1 and node not in self.checks

    def _as_product_and_rest(self, node: Expr) -> tuple[Expr, Expr] | None:
        orders = {"add": (node.args, node.args[::-1]), "sub": (node.args[::-1],)}
        for product, rest in orders.get(node.op, ()):
            if product.op == "mul" and self._is_private(product):
                return product, rest
        return None

    def _inner_sum(self, node: Expr) -> tuple[Expr, ...] | None:
        """Take over a private c + a·b, and give a, b and c."""
        is_candidate = node.op == "add" and self._is_private(node)
        if not (is_candidate and (parts := self._as_product_and_rest(node))):
            return None
        self.skipped |= {node, parts[0]}
        return *parts[0].args, parts[1]

    def _fuse(self, node: Expr, product: Expr, rest: Expr) -> None:
        self.skipped.add(product)
        self.fused[node] = Op[f"MUL_{node.op.upper()}"], (*product.args, rest)
        if node.op != "add":
            return
        for factor, other in (product.args, product.args[::-1]):
            if inner := self._inner_sum(factor):
                self.fused[node] = Op.NESTED, (*inner, other, rest)
                return
            if factor.op == "mul" and self._is_private(factor):
                self.skipped.add(factor)
                self.fused[node] = Op.THREE_FACTORS, (*factor.args, other, rest)
                return
        if inner := self._inner_sum(rest):
            self.fused[node] = Op.TWO_PRODUCTS, (*inner, *product.args)

    def emit(self, node: Expr) -> None:
        if node in self.skipped:
            return
        code, args = (self.fast_code if node.fast else self.slow_code), node.args
        if node not in self.places:
            self.places[node] = self._allocate(node)
            if not args:
                code.append([Op.FILL, self.places[node], self._scalar(node)])
            else:
                op, args = self.fused.get(node) or (Op[node.op.upper()], args)
                operands = self._operands(op, args)
                if op == Op.GEOMETRIC:
                    operands[_OPERANDS - 1] = self.faults[node]
                code.append([op, self.places[node], *operands])
        for check in self.checks.get(node, ()):
            code.append([check.op, 0, self.places[node], check.fault])
        self.uses.subtract(args)
        for done in dict.fromkeys((*args, node)):
            if not self.uses[done] and self.places[done] % Space.SPACES == Space.TEMPORARY:
                self.free.append(self.places[done])

    def _operands(self, op: Op, args: Sequence[Expr]) -> list[int]:
        """Put slow operands where the machine can hold them in registers, and end with which."""
        args = list(args)
        for first, second in _COMMUTING.get(op, ()):
            if not args[first].fast:
                args[first], args[second] = args[second], args[first]
        bits = (0, Slow.B, Slow.C, 0, Slow.E)
        slow = sum(bit for bit, arg in zip(bits, args, strict=False) if not arg.fast)
        return [*(self.places[arg] for arg in args), *[0] * (_OPERANDS - len(args)), slow]

    def _allocate(self, node: Expr) -> int:
        if not node.fast:
            self.slow_rows += 1
            return operand(Space.SLOW, self.slow_rows - 1)
        if node in self.output_rows:
            return operand(Space.OUT, self.output_rows[node])
        if self.free:
            return self.free.pop()
        self.temporaries += 1
        return operand(Space.TEMPORARY, self.temporaries - 1)

    def _scalar(self, leaf: Expr) -> int:
        if leaf in (STEP, TIME):
            return (STEP, TIME).index(leaf)
        self.scalars.append(leaf.label)
        return len(self.scalars) - 1
