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
from .schedule import Schedule


def has_noise(description: Description) -> bool:
    """Say whether any noise is ever other than zero."""
    amounts = [term.amount for term in description.system.diffusion]
    for snapshot in description.snapshots:
        dynamics = dynamics_of(snapshot)
        # A noise that holds t may be on only for a moment.
        if TIME in in_order(amounts) or dynamics.values(amounts, dynamics.generic()).any():
            return True
    return False


def without_noise(description: Description) -> Description:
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
        if names_in_flows.intersection(description.names_in_flows(name))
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
        for own, index in zip(names, np.ndindex(shape), strict=True):
            if name in description.curves:
                values[own] = _entry_of_curve(description.curves[name], shape, index)
            else:
                values[own] = float(value[index])
    return values


def _entry_of_curve(curve: Curve, shape: Shape, index: tuple[int, ...]) -> Schedule | float:
    scale = np.broadcast_to(curve.scale, shape)[index]
    if scale == 0:
        return 0.0
    column = int(np.broadcast_to(curve.flat_indices, shape)[index])
    values = curve.values.reshape(len(curve.times), -1)[:, column]
    entry = None if curve.function is None else column
    return Schedule(dataclasses.replace(curve, values=values, scale=scale, entry=entry))
