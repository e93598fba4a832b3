"""Saying why a compiled kernel stopped a run."""

import dataclasses
import math
from typing import Any

import numpy as np

from .._checks.validation import Floats
from .._compiler.binomial import TOO_MANY
from .._core.reactions import UNBOUNDED
from .._language.graph import Expr, in_order, labels
from .._system.columns import Changes, dynamics_of, varied_columns
from .._system.description import Description
from .._system.initial import LARGEST_COUNT
from .._system.law import Law
from .setup import Setup
from .surroundings import FIRST_PROCESS_FAULT
from .wiring import Wiring

_LOG_ADVICE = "The process of {} can take any sign; with log=True it stays positive"


def explain_fault(
    setup: Setup,
    wiring: Wiring,
    changes: Changes,
    initial: Floats,
    fault: dict[str, Any],
    path: int | None,
) -> str:
    """Word a fault. The changes and the initial states are those of the batch that met it."""
    description = wiring.description
    system, groups = description.system, description.groups
    time = setup.clock.written(setup.clock.origin + fault["time"])
    place = f"at time {time}" + ("" if path is None else f" on path {path}")
    if fault["number"] == TOO_MANY:
        return (
            f"a compartment passed {LARGEST_COUNT:g} people {place}, which is more than whole "
            "numbers can count. End the run earlier, or limit the growth"
        )
    if fault["number"] == UNBOUNDED:
        return (
            f"scheme='exact' can find no finite bound on the rates {place}. Limit them with "
            "min(...), keep what a scheduled matrix multiplies >= 0, or use scheme='binomial'"
        )
    if fault["number"] <= FIRST_PROCESS_FAULT:
        name = wiring.drivers[FIRST_PROCESS_FAULT - fault["number"]].owners[0]
        return _of_process(name, description.processes[name], fault["value"], place)
    term = (system.drift + system.diffusion + system.pulses)[fault["number"] - 1]
    subject = f"{term.where}, {term.text!r},"
    is_hazard = setup.scheme == "binomial" and term.source and term in system.drift
    per_head = " a head" if is_hazard else ""
    seen_in = f" in group {groups.names[fault['group']]}" if groups.count else ""
    if math.isfinite(fault["value"]):
        used = labels([term.amount], "parameter")
        if signed := [d for d in wiring.drivers if d.is_signed and set(d.in_flows[0]) & set(used)]:
            advice = _LOG_ADVICE.format(signed[0].owners[0])
            return f"{subject} is negative {place}{seen_in}. {advice}"
        return (
            f"{subject} is negative {place}{seen_in}: got {fault['value']:.6g}{per_head}. Write a "
            "flow that can reverse as two flows, or bound it with max(..., 0)"
        )
    operands = [node.args[0] for node in in_order([term.amount]) if node.op == "mix"]
    source = _group_not_finite(description, changes, initial, operands, fault)
    if source is not None:
        return (
            f"{subject} is not finite {place} in group {groups.names[source]}, and the matrix "
            "spreads that to the others. If the group is empty, leave it out, or divide by "
            "max(..., 1e-300) instead of its size"
        )
    spread = ". A matrix may have spread that from another group" if operands else ""
    rooted = any(node.op == "sqrt" for node in in_order([term.amount]))
    root = ". If a root's argument can dip below zero, write sqrt(max(..., 0))" if rooted else ""
    return f"{subject} is not finite {place}{seen_in}: got {fault['value']}{spread}{root}"


def _of_process(name: str, law: Law, value: float, place: str) -> str:
    if law.kind != "triggered":
        return f"{name} is negative {place}: got {value:.6g}. {_LOG_ADVICE.format(name)}"
    when, until = law.conditions
    if value == 0:
        return (
            f"the trigger of {name} chatters {place}: {when!r} and {until!r} both hold, so it "
            "would switch on and off for ever. Leave a gap, as between 'I > 500' and 'I < 100'"
        )
    return (
        f"the trigger of {name} chatters {place}: again and again it has switched back after a "
        f"single step. Widen the gap between {when!r} and {until!r}, or use a smaller dt"
    )


def _group_not_finite(
    description: Description,
    changes: Changes,
    initial: Floats,
    operands: list[Expr],
    fault: dict[str, Any],
) -> int | None:
    """Find a group in which what a matrix multiplies is not finite at the faulty path's start."""
    if not operands:
        return None

    def of_path(array: Floats) -> Floats:
        return array[..., [fault["path"]]] if array.shape[-1] > 1 else array

    own = [(s, of_path(values)) for s, values in changes if s.name in description.values]
    for snapshot in description.snapshots:
        dynamics = dynamics_of(snapshot, varied_columns(snapshot, own))
        dynamics = dataclasses.replace(dynamics, time=fault["time"])
        for values in dynamics.evaluate(operands, of_path(initial)):
            if len(bad := np.flatnonzero(~np.isfinite(values))):
                return int(bad[0])
    return None
