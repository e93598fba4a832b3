"""Moves that are made at once: pulses, and the jumps of flows on a gamma clock."""

import functools
from typing import NamedTuple

from .._core.machine import Op, Space
from .._language.calculus import quotient
from .._language.graph import STEP, Expr, apply, in_order, number, state, substitute, total
from .._system.readout import Tally
from .._system.system import System, Term
from .assembler import Check, operand
from .binomial import binomial_step, hazard_of, tidied
from .exact import CLOCK_INPUTS, on_lanes_clocks
from .formulas import Staged, staged
from .shaking import increment
from .tallies import Moved

# Adding this and taking it away again rounds a number to the nearest whole one.
_ROUNDER = 1.5 * 2**52


class Effect(NamedTuple):
    stages: Staged
    uniforms: int  # the rows of them that it takes


@functools.lru_cache(maxsize=256)
def pulse_effect(
    system: System,
    place: int,
    rates: tuple[str, ...],
    tallies: tuple[Tally, ...],
    whole: str | None,
) -> Effect:
    """Compile the state after a pulse. ``whole`` names any whole-number scheme."""
    term = system.pulses[place]
    place += len(system.drift) + len(system.diffusion)
    is_due, uniform = increment(0), increment(1)
    (amount,) = on_lanes_clocks([term.amount]) if whole == "exact" else [term.amount]
    held = state(term.source) if term.source else None
    share = quotient(amount, held)[0] if held and whole else None
    is_drawn = share is not None and _is_in_proportion(amount, str(term.source))

    def if_due(value: Expr) -> Expr:
        value = apply("if_negative", -held, value, 0) if held else value
        return apply("if_negative", -is_due, value, 0)

    moved = asked = if_due(amount)
    if held and share and is_drawn:
        moved = apply("binomial", held, if_due(apply("min", share, 1)), uniform)
    else:
        moved = (moved + _ROUNDER) - _ROUNDER if whole else moved
        moved = apply("min", moved, apply("max", held, 0)) if held else moved
    checks = [Check(Op.CHECK_RATE, asked, place + 1)]
    counts = (term.infects, *(tally[place] for tally in tallies))
    checks += [Check(Op.TALLY, moved, row) for row, count in enumerate(counts) if count]
    after = [state(name) + moved * term.sign(name) for name in system.compartments]
    inputs = {is_due: operand(Space.SHARED_NOISE, 0), uniform: operand(Space.GROUP_NOISE, 1)}
    return Effect(
        staged(system, after, rates, more_inputs=inputs | CLOCK_INPUTS, checks=checks),
        system.groups if is_drawn else 0,
    )


def _is_in_proportion(amount: Expr, source: str) -> bool:
    """An amount such as min(doses, S) shrinks with its source, but is a number and not a share."""
    caps = [node for node in in_order([amount]) if node.op == "min"]
    return not any(quotient(cap, state(source))[0] for cap in caps)


@functools.lru_cache(maxsize=64)
def jump_effect(
    system: System, clock: int, held_step: float, rates: tuple[str, ...], tallies: tuple[Tally, ...]
) -> Effect:
    """Compile the exact scheme's state after a gamma clock's jump, which is a binomial step."""
    flows = {
        k: term._replace(
            amount=on_lanes_clocks([term.amount])[0],
            counts=(int(term.infects), *(tally[k] for tally in tallies)),
        )
        for k, term in system.jumping[clock].items()
    }
    after, checks = binomial_step(system, flows, number(held_step))
    inputs = {
        increment(k): operand(Space.GROUP_NOISE, 1 + k * system.groups) for k in range(len(flows))
    }
    stages = staged(system, after, rates, more_inputs=inputs | CLOCK_INPUTS, checks=checks)
    return Effect(stages, len(flows) * system.groups)


def clocked(
    flows: dict[int, Term], before: dict[str, Expr], infected: tuple[str, ...]
) -> tuple[dict[str, Expr], Moved, list[Check]]:
    """Make a gamma clock's jump in some flows, by their faults' numbers, after other moves.

    A jump may be large, so a hazard enters as 1 − exp(−hazard·dt), as under the binomial scheme.
    Return the compartments, the people moved and the checks.
    """

    def now(node: Expr) -> Expr | None:
        return before.get(node.label) if node.op == "state" else None

    own = (hazard_of(term) if term.source else tidied(term.amount) for term in flows.values())
    rates = dict(zip(flows, substitute(own, now), strict=True))
    after = dict(before)
    moved = {k: STEP * rates[k] for k, term in flows.items() if not term.source}
    for source in dict.fromkeys(term.source for term in flows.values() if term.source):
        exits = [k for k, term in flows.items() if term.source == source]
        hazard, held = total(rates[k] for k in exits), before.get(source, state(source))
        leaving = held * apply("leaving", STEP * hazard)
        # A difference is quicker, but would round the last of an infection away.
        after[source] = (
            held * apply("exp", -(STEP * hazard)) if source in infected else held - leaving
        )
        for k in exits:
            moved[k] = (
                leaving * (rates[k] / apply("nonzero", hazard)) if len(exits) > 1 else leaving
            )
    for k, term in flows.items():
        if term.target:
            after[term.target] = after.get(term.target, state(term.target)) + moved[k]
    checks = [Check(Op.CHECK_RATE, rate, k) for k, rate in rates.items()]
    return after, [(term.counts, moved[k]) for k, term in flows.items()], checks
