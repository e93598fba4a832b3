"""Each scheme's steps for a system, as programs for the core."""

import functools
from collections.abc import Iterable

from .._core.machine import Op, Space
from .._language.calculus import along, never_negative, quotient
from .._language.graph import ONE, STEP, ZERO, Expr, apply, state, total
from .._system.readout import Tally
from .._system.system import System, Term
from .assembler import Check, Code, Steps, assemble, operand
from .binomial import binomial_step, draws_per_group
from .bounding import bounded, rough_moves_of
from .horner import rearranged, whole
from .jumps import clocked
from .rows import inputs_of, lowered, rate_names
from .shaking import increment, moves_of, shaken
from .tallies import tallied


@functools.lru_cache(maxsize=64)
def programs(system: System, scheme: str, tallies: tuple[Tally, ...] = ()) -> dict[str, Code]:
    """Compile a scheme's programs, by the names that the custom kernel knows.

    A fault's number is one more than its term's place among the drift and then the diffusion. The
    programs that count people give a row for the new cases, and then one for each tally.
    """
    terms = [*system.drift, *system.diffusion]
    amounts = lowered(system, [term.amount for term in terms])
    terms = [
        term._replace(amount=amount, counts=(int(term.infects), *(tally[k] for tally in tallies)))
        for k, (term, amount) in enumerate(zip(terms, amounts, strict=True))
    ]
    rows = 1 + len(tallies)
    drift, diffusion = terms[: len(system.drift)], terms[len(system.drift) :]
    if scheme == "positive":
        steps = _flowing(system, drift)
        if outlasting_flows(drift):
            steps |= _emptying(system, drift)
        after, moved, checks = shaken(moves_of(diffusion, len(drift) + 1))
        after, rough_moved, rough_checks = bounded(rough_moves_of(diffusion, len(drift) + 1), after)
        moved, checks = moved + rough_moved, checks + rough_checks
        # The drift is smooth, so the parts of flows that jump go with the noise.
        for flows in system.jumping:
            parts = lowered(system, [term.amount for term in flows.values()])
            own = {k + 1: drift[k]._replace(amount=x) for k, x in zip(flows, parts, strict=True)}
            after, jumped, jump_checks = clocked(own, after, system.infected)
            moved, checks = moved + jumped, checks + jump_checks
        steps["noise"] = [after.get(name, state(name)) for name in system.compartments], checks
        steps["noise_cases"] = tallied(moved, rows), []
    elif scheme == "binomial":
        steps = {"step": binomial_step(system, dict(enumerate(drift)))}
    else:
        steps = _textbook(system, drift, diffusion, scheme == "milstein")
    steps["operands"] = rearranged(lowered(system, [mix.args[0] for mix in system.mixes])), []
    inputs = inputs_of(system, rate_names(system)) | _noise_inputs(system, scheme)
    return {name: assemble(outputs, checks, inputs) for name, (outputs, checks) in steps.items()}


def noise_count(system: System, scheme: str) -> int:
    """Count the rows of noise that a step takes."""
    if scheme == "binomial":
        return draws_per_group(system) * system.groups
    return system.noise_rows[-1]


def _noise_inputs(system: System, scheme: str) -> dict[Expr, int]:
    if scheme == "binomial":
        draws = range(draws_per_group(system))
        return {increment(k): operand(Space.GROUP_NOISE, k * system.groups) for k in draws}
    return {
        increment(k): operand(Space.GROUP_NOISE if noise.per_group else Space.SHARED_NOISE, row)
        for k, (noise, row) in enumerate(zip(system.noises, system.noise_rows, strict=False))
    }


def _counted(terms: list[Term], rows: int) -> list[Expr]:
    return tallied([(term.counts, term.amount) for term in terms], rows)


def weak_order(system: System) -> int:
    """Give the positive scheme's weak order, which is 2 where its noise step is known to be."""
    if system.jumping or (system.pulses and system.delayed) or rough_moves_of(system.diffusion, 1):
        return 1
    moves = moves_of(system.diffusion, 1)
    constant = not any(x.fast for move in moves for x in move.intensities.values())
    ends = [end for move in moves for end in move.ends]
    noises = [noise for move in moves for noise in move.intensities]
    apart = len(set(ends)) == len(ends) and len(set(noises)) == len(noises)
    return 2 if constant and (apart or not any(move.source for move in moves)) else 1


def outlasting_flows(drift: Iterable[Term]) -> list[Term]:
    """Find the flows that are not known to shrink with their source."""
    return [
        term
        for term in drift
        if term.source and quotient(term.amount, state(term.source))[0] is None
    ]


@functools.lru_cache(maxsize=64)
def infection_can_end(system: System) -> bool:
    """Say whether noise or a flow can truly empty an infected compartment, without underflow."""
    ends = [term.source for term in (*outlasting_flows(system.drift), *system.pulses)]
    ends += [
        end for move in rough_moves_of(system.diffusion, 1) for end in (move.source, move.target)
    ]
    return not set(ends).isdisjoint(system.infected)


def _textbook(system: System, drift: list[Term], diffusion: list[Term], milstein: bool) -> Steps:
    flows = [term._replace(amount=STEP * term.amount) for term in drift]
    kicks = [term._replace(amount=term.amount * increment(term.noise or 0)) for term in diffusion]
    if milstein:
        # Half of how the step's noise changes each term, less the mean of that.
        changes = along((term.amount for term in kicks), system.net(kicks))
        for noise in range(len(system.noises)):
            own = {k: term for k, term in enumerate(diffusion) if term.noise == noise}
            means = along((term.amount for term in own.values()), system.net(own.values()))
            for k, mean in zip(own, means, strict=True):
                kicks[k] = kicks[k]._replace(
                    amount=kicks[k].amount + (changes[k] - STEP * mean) * 0.5
                )
    change, rows = system.net(flows + kicks), len(drift[0].counts)
    return {
        "step": (rearranged(change.values(), map(state, change)), []),
        "flow_cases": (rearranged(_counted(flows, rows)), []),
        "noise_cases": (rearranged(_counted(kicks, rows)), []),
    }


def _flowing(system: System, drift: list[Term]) -> Steps:
    """Build a quick Euler step that raises an alarm at any doubt, and a careful one for then.

    The careful step names a bad rate and caps outflows. A lane that needs no cap gets the quick
    step's bits from it, so that a path does not depend on its neighbours.
    """
    doubts, flows = [], []
    for term in drift:
        if (parts := never_negative(term.amount)) is None:
            # Merged with others, a rate that is only just positive could round to below zero.
            term = term._replace(amount=whole(term.amount))
        if parts is None or (term.source is None and term.amount.fast):
            doubts += rearranged([term.amount])
        doubts += parts or []
        flows.append(term._replace(amount=STEP * term.amount))
    held = [state(name) for name in system.compartments]
    outflows = [total(f.amount for f in flows if f.source == x.label) for x in held]
    inflows = [total(f.amount for f in flows if f.target == x.label) for x in held]
    left = rearranged((-outflow for outflow in outflows), held)
    quick = rearranged(inflows, left)
    drained = [rest for rest, outflow in zip(left, outflows, strict=True) if outflow != ZERO]

    rates = rearranged(term.amount for term in drift)
    shares: dict[str | None, Expr] = {None: ONE}
    for x, rest in zip(held, left, strict=True):
        asked = STEP * total(r for r, f in zip(rates, flows, strict=True) if f.source == x.label)
        shares[x.label] = apply(
            "if_negative", rest, apply("min", x / apply("nonzero", asked), 1), 1
        )
    moved = [
        f._replace(amount=shares[f.source] * (STEP * r)) for f, r in zip(flows, rates, strict=True)
    ]
    lowest = functools.reduce(functools.partial(apply, "min"), drained, ZERO)
    careful = []
    for x, rest, uncapped in zip(held, left, quick, strict=True):
        capped = apply("max", rest, 0) + total(f.amount for f in moved if f.target == x.label)
        careful.append(apply("if_negative", lowest, capped, apply("max", uncapped, 0)))
    # A flow such as a fixed number of doses empties its source at any step, and takes what there
    # is. Only the others can show that the step is too coarse.
    outlasting = outlasting_flows(drift)
    shrinking = [flow for flow, term in zip(flows, drift, strict=True) if term not in outlasting]
    asked_of = [total(f.amount for f in shrinking if f.source == x.label) for x in held]
    overdrawn = rearranged((-outflow for outflow in asked_of), held)
    overdrawn = [rest for rest, outflow in zip(overdrawn, asked_of, strict=True) if outflow != ZERO]
    return {
        "step": (quick, [Check(Op.WATCH, value) for value in doubts + drained]),
        "careful_step": (
            careful,
            [Check(Op.CHECK_RATE, rate, fault) for fault, rate in enumerate(rates, 1)]
            + [Check(Op.COUNT, rest) for rest in overdrawn],
        ),
        "flow_cases": ([count * 0.5 for count in _counted(moved, len(drift[0].counts))], []),
    }


def _emptying(system: System, drift: list[Term]) -> Steps:
    """Build the step that empties a compartment whose outlasting flows are about to.

    Heun's method averages a capped step with its start, so alone it would only ever halve what is
    left, and an infection that was wiped out could grow back.
    """
    outlasting = [t._replace(amount=rearranged([t.amount])[0]) for t in outlasting_flows(drift)]
    kept, moved = {}, []
    for name in system.compartments:
        kept[name] = held = state(name)
        if not (drains := [term for term in outlasting if term.source == name]):
            continue
        outflow = total(term.amount for term in drains)
        (inflow,) = rearranged([total(term.amount for term in drift if term.target == name)])
        # Negative if it is shrinking, and holds less than half a step's outflow.
        margin = apply("max", held - STEP * outflow * 0.5, inflow - outflow)
        kept[name] = apply("if_negative", margin, 0, held)
        for term in drains:
            share = term.amount / apply("nonzero", outflow)
            moved.append(term._replace(amount=apply("if_negative", margin, held * share, 0)))
    after = [x + total(f.amount for f in moved if f.target == name) for name, x in kept.items()]
    cases = _counted(moved, len(drift[0].counts))
    return {"emptying": (after, []), "emptying_cases": (cases, [])}
