"""Where a program finds its inputs."""

from collections.abc import Sequence

from .._core.machine import Space
from .._language.graph import Expr, parameter, state, substitute
from .._system.driving import process_leaf
from .._system.system import System
from .assembler import operand
from .horner import whole


def rate_names(system: System) -> tuple[str, ...]:
    """List the parameters, and then the kernel's own rows, whose names no parameter can have."""
    delays, mixes = range(len(system.delayed)), range(len(system.mixes))
    return (
        *system.parameters,
        *(present_rate(k) for k in delays),
        *(past_rate(k) for k in delays),
        *(f"operand {k}" for k in mixes),
        *(f"mixed {k}" for k in mixes),
    )


def present_rate(delay: int) -> str:
    """Name the row with the weight that a delayed value gives to the present."""
    return f"present {delay}"


def past_rate(delay: int) -> str:
    """Name the row with the rest of a delayed value, which its delay line keeps."""
    return f"past {delay}"


def inputs_of(system: System, rates: Sequence[str]) -> dict[Expr, int]:
    """Give the operands of the compartments, and of the rate rows with these names."""
    inputs = {state(name): operand(Space.STATE, k) for k, name in enumerate(system.compartments)}
    for row, name in enumerate(rates):
        inputs[parameter(name)] = inputs[Expr("row", label=name)] = operand(Space.RATES, row)
    for row in range(system.process_rows):
        for is_signed in (False, True):
            inputs[process_leaf(row, is_signed=is_signed)] = operand(Space.PROCESSES, row)
    return inputs


def delay_rows(system: System) -> dict[Expr, Expr]:
    """Say how to read each delayed value from the rows that its delay line keeps."""
    return {
        node: whole(parameter(present_rate(k)) * node.args[0] + Expr("row", label=past_rate(k)))
        for k, node in enumerate(system.delayed)
    }


def lowered(system: System, expressions: list[Expr]) -> list[Expr]:
    """Read delayed and mixed values from the rows that the kernel keeps."""
    rows = {mix: Expr("row", label=f"mixed {k}") for k, mix in enumerate(system.mixes)}
    return substitute(expressions, (rows | delay_rows(system)).get)
