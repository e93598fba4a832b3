"""Putting a model's processes into its flows, as rows that the core keeps.

Over a step a process is a mixture: a chain's regimes by the time spent in each, or the two ends of
a diffusion's step by halves. A flow becomes the same mixture of its rates. So it does not matter
how the flow depends on the process: no order of accuracy is lost, and no short regime either.
"""

import dataclasses
import functools
from collections.abc import Iterable
from typing import NamedTuple

from .._language.calculus import derivatives, quotient
from .._language.graph import (
    ONE,
    ZERO,
    Expr,
    apply,
    in_order,
    labels,
    number,
    parameter,
    substitute,
    total,
)
from .description import Description
from .holding import SHARED_SETTINGS, sharing
from .system import System, Term


class Driver(NamedTuple):
    """A process in the core, with the parameters that follow it."""

    kind: str
    row: int  # its first among the process rows
    size: int  # its regimes, for a chain
    is_signed: bool
    owners: tuple[str, ...]
    in_flows: tuple[tuple[str, ...], ...]  # what the flows call each of those

    @property
    def rows(self) -> int:
        return {"switching": 2 * self.size, "gamma": 3, "triggered": 2}.get(self.kind, 4)


# Each weight, with the levels that go with it, by the parameters' leaves.
Mixture = list[tuple[Expr, dict[Expr, Expr]]]


def drivers_for(description: Description) -> tuple[Driver, ...]:
    drivers, row = [], 0
    for name, law in description.processes.items():
        owners = sharing(description.processes, name) if law.kind in SHARED_SETTINGS else [name]
        if owners[0] == name:
            size, in_flows = len(law.levels), tuple(map(description.names_in_flows, owners))
            is_signed = law.is_diffusion and not law.log
            drivers.append(Driver(law.kind, row, size, is_signed, tuple(owners), in_flows))
            row += drivers[-1].rows
    return tuple(drivers)


def process_leaf(row: int, *, is_signed: bool = False) -> Expr:
    return Expr("signal" if is_signed else "process", label=row)


def _leaf(driver: Driver, k: int) -> Expr:
    return process_leaf(driver.row + k, is_signed=driver.is_signed)


def present_level(driver: Driver, owner: str, *, is_held: bool) -> Expr:
    """Give the level on the grid; or with ``is_held``, that which the exact scheme has in force."""
    if driver.kind == "switching":
        regimes = range(driver.size)
        return total(
            _leaf(driver, driver.size + k) * parameter(f"{owner}.values[{k}]") for k in regimes
        )
    if driver.kind == "triggered":
        usual, during = parameter(f"{owner}.usual"), parameter(f"{owner}.during")
        return _leaf(driver, 0) * usual + _leaf(driver, 1) * during
    if driver.kind == "gamma":
        return _leaf(driver, 0) * parameter(f"{owner}.mean")
    return _leaf(driver, 0 if is_held else 1)


def _levels(driver: Driver, levels: Iterable[Expr]) -> dict[Expr, Expr]:
    pairs = zip(driver.in_flows, levels, strict=True)
    return {parameter(name): level for names, level in pairs for name in names}


def at_present(
    expressions: Iterable[Expr], drivers: Iterable[Driver], *, is_held: bool
) -> list[Expr]:
    """Multiply each parameter that is a process by its present level."""
    levels: dict[Expr, Expr] = {}
    for driver in drivers:
        levels |= _levels(
            driver, (present_level(driver, o, is_held=is_held) for o in driver.owners)
        )
    return _scaled(expressions, levels)


def _scaled(expressions: Iterable[Expr], levels: dict[Expr, Expr]) -> list[Expr]:
    return substitute(expressions, lambda node: node * levels[node] if node in levels else None)


def _mixtures(drivers: tuple[Driver, ...]) -> list[Mixture]:
    mixtures: list[Mixture] = []
    for chain in (driver for driver in drivers if driver.kind == "switching"):
        mixtures.append(
            [
                (
                    _leaf(chain, k),
                    _levels(chain, (parameter(f"{o}.values[{k}]") for o in chain.owners)),
                )
                for k in range(chain.size)
            ]
        )
    ends: list[dict[Expr, Expr]] = [{}, {}]
    for diffusion in (driver for driver in drivers if driver.kind in ("ou", "walk")):
        for k, levels in enumerate(ends):
            levels |= _levels(diffusion, [_leaf(diffusion, k)])
    return [*mixtures, [(number(0.5), levels) for levels in ends]]


def _over_a_step(term: Term, mixtures: list[Mixture]) -> Expr:
    amount = term.amount
    for mixture in mixtures:
        used = [leaf for leaf in mixture[0][1] if leaf in in_order([amount])]
        if term.noise is not None:
            # It is a noise's variance that adds up over time.
            squares = {x: total(w * own[x] * own[x] for w, own in mixture) for x in used}
            (amount,) = _scaled(
                [amount], {x: apply("sqrt", square) for x, square in squares.items()}
            )
        elif len(used) == 1 and is_linear(amount, used[0]):
            (amount,) = _scaled([amount], {used[0]: _mean_level(mixture, used[0])})
        elif used:
            amount = total(weight * _scaled([amount], levels)[0] for weight, levels in mixture)
    return amount


def _mean_level(mixture: Mixture, leaf: Expr) -> Expr:
    first = mixture[0][1][leaf]
    if first.op in ("process", "signal"):  # a diffusion keeps the mean of its ends after them
        return Expr(first.op, label=first.label + 2)
    return total(weight * levels[leaf] for weight, levels in mixture)


def is_linear(amount: Expr, leaf: Expr) -> bool:
    (slope,) = derivatives([amount], lambda node: ONE if node == leaf else None)
    choices = [node.args[0] for node in in_order([amount]) if node.op == "if_negative"]
    return leaf not in in_order([slope, *choices])


@functools.lru_cache(maxsize=64)
def driven_system(system: System, drivers: tuple[Driver, ...], whole_scheme: str | None) -> System:
    """Give the system that the core runs."""
    if not drivers:
        return system
    is_held, gammas = whole_scheme == "exact", [d for d in drivers if d.kind == "gamma"]
    _check_clocks(system, gammas)
    mixtures = [] if is_held else _mixtures(drivers)
    constant = [d for d in drivers if is_held or d.kind in ("gamma", "triggered")]

    def driven(term: Term) -> Term:
        (amount,) = at_present([_over_a_step(term, mixtures)], constant, is_held=is_held)
        return term._replace(amount=amount)

    amounts = at_present((term.amount for term in system.pulses), drivers, is_held=is_held)
    system = dataclasses.replace(
        system,
        drift=tuple(map(driven, system.drift)),
        diffusion=tuple(map(driven, system.diffusion)),
        pulses=tuple(t._replace(amount=a) for t, a in zip(system.pulses, amounts, strict=True)),
        process_rows=drivers[-1].row + drivers[-1].rows,
    )
    return system if whole_scheme == "binomial" else _with_jumps_apart(system, gammas)


def _with_jumps_apart(system: System, gammas: list[Driver]) -> System:
    """Split each flow on a gamma clock into a smooth part, and a part that comes in jumps.

    Hazards stand still during a jump, as they do in a binomial step, so all schemes have one law.
    """
    amounts = [term.amount for term in system.drift]
    jumping = []
    for clock in gammas:
        parts = derivatives(amounts, {_leaf(clock, 0): _leaf(clock, 2)}.get)
        terms = enumerate(zip(system.drift, parts, strict=True))
        jumping.append({k: term._replace(amount=part) for k, (term, part) in terms if part != ZERO})
    smooth = substitute(amounts, {_leaf(clock, 0): _leaf(clock, 1) for clock in gammas}.get)
    drift = (term._replace(amount=part) for term, part in zip(system.drift, smooth, strict=True))
    return dataclasses.replace(system, drift=tuple(drift), jumping=tuple(filter(None, jumping)))


def must_be_positive(description: Description, name: str) -> bool:
    """Say whether a negative value of a parameter would be a negative rate."""
    leaves = [parameter(own) for own in description.names_in_flows(name)]
    amounts = [term.amount for term in description.system.drift]
    is_factor = any(
        quotient(amount, leaf)[0] and is_linear(amount, leaf)
        for amount in amounts
        for leaf in leaves
        if leaf in in_order([amount])
    )
    return description.parameters[name].low >= 0 or is_factor


def _check_clocks(system: System, gammas: list[Driver]) -> None:
    """Gamma noise has no value at any one time, so only its integral may count."""
    owners = {
        name: owner
        for driver in gammas
        for owner, names in zip(driver.owners, driver.in_flows, strict=True)
        for name in names
    }
    clock = Expr("row", label="any gamma noise")
    for term in system.drift + system.diffusion + system.pulses:
        used = [name for name in labels([term.amount], "parameter") if name in owners]
        (amount,) = _scaled([term.amount], {parameter(name): clock for name in used})
        if used and not (term in system.drift and is_linear(amount, clock)):
            raise ValueError(
                f"{owners[used[0]]} is gamma noise, which can only multiply a flow's rate or a "
                f"part of it, and no other gamma noise; got it in {term.where}, {term.text!r}. Use "
                "Process.ou there"
            )
