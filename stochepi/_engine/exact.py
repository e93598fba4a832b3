"""Laying a description out for the exact scheme."""

import math
from typing import Any

import numpy as np

from .._compiler.exact import EventPrograms, event_programs
from .._compiler.formulas import load, load_formulas
from .._core.mixing import Mixing
from .._core.network import Link, Network
from .._core.outlook import Outlook
from .._core.reactions import Direct, Reactions
from .._language.intervals import high_name, low_name
from .wiring import Moving, Sparse, Wiring

# Up to here, redoing every group's rates in all lanes at once beats following one path's links.
_MOST_DIRECT_GROUPS = 32
# A lane shortens its window once its rejections have cost about as much as that will.
_PATIENCE = 8


def _programs(wiring: Wiring) -> EventPrograms:
    return event_programs(wiring.system, wiring.varying)


def is_network(wiring: Wiring) -> bool:
    """Say whether an event redoes only the rates of the groups that feel it."""
    return wiring.layout.groups > _MOST_DIRECT_GROUPS and _programs(wiring).mixes_hold


def patience(wiring: Wiring) -> float:
    """Give the rejections after which bounds are made tighter. Only those on ``t`` can be."""
    if not wiring.system.uses_time:
        return math.inf
    return _PATIENCE + (wiring.layout.groups if is_network(wiring) else 0)


def reactions_of(wiring: Wiring, moving: Moving) -> Reactions:
    """Make the events of the thread that has these parts."""
    system, programs, shape = wiring.system, _programs(wiring), wiring.shape
    numbers = {None: -1} | {name: k for k, name in enumerate(system.compartments)}
    sources = np.array([numbers[term.source] for term in system.drift], np.intp)
    targets = np.array([numbers[term.target] for term in system.drift], np.intp)
    tallies = wiring.readout.tallies
    counted = np.array(
        [[term.infects, *(tally[k] for tally in tallies)] for k, term in enumerate(system.drift)],
        np.uint8,
    )
    mixings = dict(moving.mixings)
    for name in wiring.varying.matrices:
        mixings[low_name(name)] = wiring.own_mixing(name)
        mixings[high_name(name)] = wiring.own_mixing(name)
    outlooks = tuple(_outlook(wiring, name, moving, mixings) for name in moving.timetables)
    rates, bounds = programs.rates, programs.bounds
    if not is_network(wiring):
        return Direct(
            sources,
            targets,
            counted,
            outlooks,
            rates=load_formulas(rates, shape, mixings),
            bounds=load_formulas(bounds, shape, mixings) if bounds else None,
        )
    one_group = shape._replace(groups=1)
    links = tuple(
        Link(mixings[str(name)], load(code, one_group), *_by_column(wiring.compressed[str(name)]))
        for name, code in zip(rates.matrices, rates.operands, strict=True)
    )
    return Network(
        sources,
        targets,
        counted,
        outlooks,
        groups=shape.groups,
        rates=load(rates.code, one_group),
        bounds=load(bounds.code, one_group) if bounds else None,
        links=links,
        process_rows=system.process_rows,
    )


def _outlook(wiring: Wiring, name: str, moving: Moving, mixings: dict[str, Mixing]) -> Outlook:
    bounded = [own for own in wiring.description.names_in_flows(name) if own in wiring.varying.rows]
    return Outlook(
        moving.timetables[name],
        wiring.layout.groups,
        wiring.rows_named(map(low_name, bounded)),
        wiring.rows_named(map(high_name, bounded)),
        mixings.get(low_name(name)),
        mixings.get(high_name(name)),
    )


def _by_column(matrix: Sparse) -> tuple[Any, Any, Any]:
    """Give the start of each column among the entries sorted by column, those, and their rows."""
    groups = len(matrix.starts) - 1
    rows = np.repeat(np.arange(groups, dtype=np.int32), np.diff(matrix.starts))
    entries = np.argsort(matrix.columns, kind="stable")
    starts = np.searchsorted(matrix.columns[entries], np.arange(groups + 1))
    return starts, entries, rows[entries]
