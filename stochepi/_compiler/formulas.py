"""Programs for expressions of the state that may reach across groups."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._core.formulas import Formulas
from .._core.machine import Program, Space
from .._core.mixing import Mixing, Total
from .._language.graph import COUPLINGS, Expr, in_order, labels, substitute
from .._system.system import System
from .assembler import Check, Code, assemble, operand
from .horner import unmarked
from .rows import delay_rows, inputs_of


class Staged(NamedTuple):
    """Each coupling is applied to the result of its own code, and then the last code runs."""

    code: Code
    results: int
    operands: tuple[Code, ...]
    matrices: tuple[str | None, ...]  # None for a sum over the groups


class Shape(NamedTuple):
    """The rows that a program's inputs have."""

    groups: int
    compartments: int
    rates: int


def couplings_in(expressions: Sequence[Expr]) -> list[Expr]:
    return [node for node in in_order(expressions) if node.op in COUPLINGS]


def staged(
    system: System,
    expressions: Sequence[Expr],
    rates: Sequence[str],
    *,
    couplings: Sequence[Expr] | None = None,
    more_inputs: Mapping[Expr, int] | None = None,
    checks: Sequence[Check] = (),
) -> Staged:
    """Compile expressions, for rate rows with these names. Couplings come before their uses."""
    checked = [check.value for check in checks]
    couplings = couplings_in([*expressions, *checked]) if couplings is None else couplings
    rows = {node: Expr("row", label=f"coupled {k}") for k, node in enumerate(couplings)}
    inputs = inputs_of(system, rates) | dict(more_inputs or {})
    inputs |= {row: operand(Space.COUPLED, k) for k, row in enumerate(rows.values())}
    for k in labels(expressions, "tally"):
        inputs[Expr("tally", label=k)] = operand(Space.TALLIES, k)
    replacement = (rows | delay_rows(system)).get

    def lowered(results: Sequence[Expr]) -> list[Expr]:
        return unmarked(substitute(results, replacement))

    operands = tuple(assemble(lowered(node.args), [], inputs) for node in couplings)
    checks = [check._replace(value=x) for check, x in zip(checks, lowered(checked), strict=True)]
    code = assemble(lowered(expressions), checks, inputs)
    return Staged(code, len(expressions), operands, tuple(node.label for node in couplings))


def load(code: Code, shape: Shape) -> Program:
    return Program(
        slow_code=code.slow_code,
        fast_code=code.fast_code,
        scalars=code.scalars,
        slow_rows=code.slow_rows,
        temporary_rows=code.temporary_rows,
        groups=shape.groups,
        compartments=shape.compartments,
        rates=shape.rates,
    )


def load_formulas(
    stages: Staged, shape: Shape, mixings: Mapping[str, Mixing], totals: Sequence[int] = ()
) -> Formulas:
    """Make new formulas, for one thread."""
    return Formulas(
        program=load(stages.code, shape),
        count=stages.results,
        operands=tuple(load(code, shape) for code in stages.operands),
        couplings=tuple(mixings[name] if name else Total(shape.groups) for name in stages.matrices),
        totals=np.array(totals, np.intp),
    )
