"""New descriptions from old: without the noise, and with the flows' own names."""

import dataclasses
from typing import Any

import numpy as np

from .._language.graph import TIME, in_order, labels
from .columns import dynamics_of
from .curve import Curve
from .description import Description
from .flow import FrozenDict
from .parameter import Shape
from .process import with_factor, with_law
from .schedule import Schedule


def has_noise(description: Description) -> bool:
    """Say whether any noise is ever other than zero, or anything else is random."""
    if is_random(description):
        return True
    amounts = [term.amount for term in description.system.diffusion]
    for snapshot in description.snapshots:
        dynamics = dynamics_of(snapshot)
        # A noise that holds t may be on only for a moment.
        if TIME in in_order(amounts) or dynamics.values(amounts, dynamics.generic()).any():
            return True
    return False


def is_random(description: Description) -> bool:
    """Say whether a process or a pulse is."""
    kinds = {law.kind for law in description.processes.values()} - {"triggered"}
    return bool(kinds) or any(pulse.rate is not None for pulse in description.statement.pulses)


def _with_means(description: Description) -> Description:
    """Replace what is random among the processes and pulses by its mean, and keep the rest."""
    held, statement = description.held_at({}), description.statement
    triggers = {
        k: description.values[k] for k, law in description.processes.items() if law.conditions
    }
    steady = held.with_values(**triggers)
    if not statement.pulses:
        return steady
    means = zip(statement.pulses, held.statement.flows[len(statement.flows) :], strict=True)
    # The flows of set pulses are 0, and keep the compartments in order.
    flows = [
        flow if p.rate is not None else dataclasses.replace(flow, rate="0") for p, flow in means
    ]
    pulses = tuple(pulse for pulse in statement.pulses if pulse.rate is None)
    return steady.with_flows(
        dataclasses.replace(statement, flows=(*statement.flows, *flows), pulses=pulses)
    )


def without_noise(description: Description) -> Description:
    if is_random(description):
        description = _with_means(description)
    statement, system = description.statement, description.system
    if description.hand_kernel is None:
        quiet = tuple(dataclasses.replace(flow, noise=None) for flow in statement.flows)
        return description.with_flows(
            dataclasses.replace(statement, flows=quiet, noise=FrozenDict())
        )
    # The flows of a hand-written kernel are fixed, so their intensities become zero instead.
    in_drift, in_noise = (
        set(labels((term.amount for term in terms), "parameter"))
        for terms in (system.drift, system.diffusion)
    )
    intensities = parameters_behind(description, in_noise - in_drift)
    return description.with_values(**{name: 0.0 * description.values[name] for name in intensities})


def parameters_behind(description: Description, names_in_flows: set[str]) -> list[str]:
    """Find the parameters that give the flows any of these names."""
    return [
        name
        for name in description.numbers
        if name in description.values
        and names_in_flows.intersection(description.names_in_flows(name))
    ]


def values_in_flows(description: Description) -> dict[str, Any]:
    """Give each value in use by its name in the flows, splitting an array into its entries."""
    values = {}
    for name, value in description.values.items():
        if value is None:
            continue
        names = description.names_in_flows(name)
        if len(names) == 1:
            values[names[0]] = value
            continue
        shape = description.shape_of(name)
        if name in description.processes:
            # The entries follow one process.
            value = with_law(value, name=description.processes[name].name or name)
        for own, index in zip(names, np.ndindex(shape), strict=True):
            if name in description.curves:
                entry = _entry_of_curve(description.curves[name], shape, index)
            else:
                entry = float(description.numbers[name][index])
            values[own] = with_factor(value, entry)
    return values


def _entry_of_curve(curve: Curve, shape: Shape, index: tuple[int, ...]) -> Schedule | float:
    scale = np.broadcast_to(curve.scale, shape)[index]
    if scale == 0:
        return 0.0
    column = int(np.broadcast_to(curve.flat_indices, shape)[index])
    values = curve.values.reshape(len(curve.times), -1)[:, column]
    entry = None if curve.function is None else column
    return Schedule(dataclasses.replace(curve, values=values, scale=scale, entry=entry))
