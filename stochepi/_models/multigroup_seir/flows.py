"""The parameters, flows and kernel of MultiGroupSEIR."""

import dataclasses
import functools
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks.validation import (
    Floats,
    is_sparse,
    read_labels,
    real_array,
    sparse_matrix,
    square_matrix,
)
from ..._core import multigroup_seir
from ..._core.mixing import Mixing
from ..._system.alignment.tables import is_labelled, table_of
from ..._system.description import Description
from ..._system.flow import Flow
from ..._system.groups import Groups
from ..._system.hand_kernel import HandKernel
from ..._system.parameter import Parameter, Values
from ..._system.process import Process, factor_of
from ..._system.schedule import Schedule, as_schedule, curve_of, labels_among
from ..._system.statement import Statement, read_flows
from ..common.scales import largest, population_scale


@functools.cache
def _flows_with(*, tracks_recovered: bool, has_population: bool) -> Statement:
    flows = [
        Flow(None, "S", "recruitment"),
        Flow("S", "E", "S*(transmission @ I)"),
        Flow("E", "I", "progression*E"),
        Flow("I", "R" if tracks_recovered else None, "recovery*I"),
        Flow("S", None, "death_s*S"),
        Flow("E", None, "death_e*E"),
        Flow("I", None, "death_i*I"),
    ]
    if tracks_recovered:
        flows.append(Flow("R", None, "death_r*R"))
    return read_flows(
        flows,
        infected=["E", "I"],
        noise={"S": "noise_s*S", "E": "noise_e*E", "I": "noise_i*I"},
        disease_free={"S": "population"} if has_population else None,
    )


def _flows(values: Values) -> Statement:
    return _flows_with(
        tracks_recovered=values["death_r"] is not None,
        has_population=values["population"] is not None,
    )


def describe(given: Values, labels: Any = None) -> Description:
    """Check the parameters, of which the matrix sets the number of groups."""
    given = {
        name: as_schedule(name, value) if callable(value) and name != "population" else value
        for name, value in given.items()
    }
    factors = {name: factor_of(value) for name, value in given.items()}
    any_matrix, matrix = Parameter(kind="matrix", read=_read_matrix), factors["transmission"]
    if has_labels := is_labelled(matrix):
        matrix = table_of("transmission", matrix).values
    matrix = any_matrix.checked("transmission", matrix)
    count = any_matrix.shape_of("transmission", matrix)[0]
    if labels is None and (own := labels_among(factors)) and len(own) == count:
        labels = own
    groups = Groups(count, read_labels(labels, count))

    by_group = Parameter(read=functools.partial(per_group, groups=count), groups=groups)
    optional = Parameter(read=functools.partial(_per_group_or_none, groups=count), groups=groups)
    parameters = dict.fromkeys(given, by_group) | {
        "transmission": Parameter(
            kind="matrix", read=functools.partial(_read_matrix, groups=count), groups=groups
        ),
        "death_r": optional,
        "population": dataclasses.replace(optional, may_be_scheduled=False),
    }
    # A plain matrix may be large, so it is not checked and copied again.
    is_plain = not (has_labels or isinstance(given["transmission"], Schedule | Process))
    ready = {"transmission": matrix} if is_plain else {}
    values = {
        name: ready[name] if name in ready else parameters[name].checked(name, value)
        for name, value in given.items()
    }
    if not closed_groups(values).any():
        parameters["population"] = dataclasses.replace(
            parameters["population"], may_be_varied=False
        )
    return Description(
        flows=_flows,
        parameters=parameters,
        values=values,
        groups=groups,
        hand_kernel=_HAND_KERNEL,
    )


def closed_groups(values: Values) -> NDArray[np.bool_]:
    """Find the groups that never have births or deaths of susceptibles."""
    recruitment, death = (
        curve_of(value).extremes.max(axis=0) if isinstance(value, Schedule) else value
        for value in map(factor_of, (values["recruitment"], values["death_s"]))
    )
    return np.atleast_1d((recruitment == 0) & (death == 0))


def per_group(name: str, value: Any, groups: int) -> Floats:
    array = real_array(name, value)
    if array.shape not in ((), (groups,)):
        raise ValueError(
            f"{name} must be a number or have one value for each of the {groups} groups; "
            f"got shape {array.shape}"
        )
    return np.broadcast_to(array, groups)


def _per_group_or_none(name: str, value: Any, groups: int) -> Floats | None:
    return None if value is None else per_group(name, value, groups)


def _read_matrix(name: str, value: Any, groups: int | None = None) -> Any:
    if is_sparse(value):
        matrix = sparse_matrix(name, value)
    else:
        matrix = square_matrix(name, [[value]] if np.isscalar(value) else value)
    if groups not in (None, matrix.shape[0]):
        raise ValueError(
            f"{name} must have a row for each of the {groups} groups; got shape {matrix.shape}"
        )
    return matrix


def _kernel_arguments(p: SimpleNamespace, mixings: Mapping[str, Mixing]) -> tuple[Any, ...]:
    return (mixings["transmission"],)


def _fastest_rate(p: SimpleNamespace, state: Floats, t_end: float) -> float:
    sizes = population_scale(state, p.recruitment, p.death_s, t_end)
    return largest(
        p.transmission_factor * (p.transmission @ sizes) + p.death_s,
        p.death_e + p.progression,
        p.death_i + p.recovery,
        0.0 if p.death_r is None else p.death_r,
        largest(p.noise_s, p.noise_e, p.noise_i) ** 2,
    )


_HAND_KERNEL = HandKernel(
    kernel_class=multigroup_seir.Kernel,
    arguments=_kernel_arguments,
    fastest_rate=_fastest_rate,
    rate_aliases={"transmission_factor": "transmission"},
)
