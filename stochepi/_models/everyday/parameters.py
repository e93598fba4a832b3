"""Checking the arguments of SIR and SEIR, and scaling their contacts."""

import dataclasses
import functools
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._checks.validation import (
    LARGEST,
    Floats,
    integer,
    is_sparse,
    one_of,
    positive,
    read_labels,
    real,
    real_array,
    shown,
    sparse_matrix,
    square_matrix,
)
from ..._system.alignment.tables import is_labelled
from ..._system.description import Description
from ..._system.flow import read_mapping
from ..._system.groups import Groups
from ..._system.labelled import Contacts
from ..._system.matching import matched
from ..._system.matrices import among, for_analysis
from ..._system.networks import spectral_radius
from ..._system.parameter import Parameter, Values, read_values
from ..._system.process import Process, factor_of, with_factor
from ..._system.schedule import Schedule, as_schedule, curve_of, labels_among
from .flows import PERIODS, flows_of, stage_names

_MOST_STAGES = 30
# These follow from the others, and are parameters only so that the flows can name them.
DERIVED = ("contact_scale", "total_population")
_DERIVED = Parameter(may_be_varied=False, may_be_scheduled=False)


def read_stages(stages: Any, given: Values) -> dict[str, int]:
    """Give the number of stages of every compartment after S."""
    counts = {name: 1 for name, period in PERIODS.items() if period in given}
    for name, count in read_mapping("stages", stages).items():
        counts[one_of("a key of stages", name, counts)] = integer(
            f"stages[{name!r}]", count, 1, _MOST_STAGES
        )
    if counts["R"] > 1 and given["immune_period"] is None:
        raise ValueError(
            "stages can name R only with an immune_period, since nobody else leaves it"
        )
    return counts


def describe(given: Values, stages: Mapping[str, int], labels: Any) -> Description:
    given = dict(given)
    groups, is_one_number = Groups(), isinstance(given["population"], numbers.Real)
    if given["contacts"] is not None:
        given["contacts"], given["population"], groups = _grouped(
            given["contacts"], given["population"], labels
        )
    elif labels is not None or is_labelled(given["population"]) or np.ndim(given["population"]):
        raise ValueError(
            "a model with groups needs contacts=, a matrix that says who meets whom; without it, "
            f"population must be a single number. Got {shown(given['population'])}"
        )
    if groups.size > 1 and is_one_number:
        raise ValueError(
            f"population must give the size of each of the {groups.size} groups of contacts; got "
            "one number, which could be their total or the size of each"
        )
    parameters = _parameters(given, groups)
    values = read_values(parameters, given)
    if groups.count:
        has_total = values["imports"] is not None and not parameters["imports"].shape_of(
            "imports", values["imports"]
        )
        values |= {"contact_scale": 1.0, "total_population": 1.0 if has_total else None}
        values |= _derived(values)
        parameters |= dict.fromkeys(DERIVED, _DERIVED)
        if has_total or not values["population"].all():
            parameters["population"] = dataclasses.replace(
                parameters["population"], implies=_derived
            )
    return Description(
        flows=functools.partial(flows_of, dict(stages)),
        parameters=parameters,
        values=values,
        groups=groups,
        stages={name: stage_names(name, count) for name, count in stages.items() if count > 1},
        remainder="S",
    )


def _parameters(given: Values, groups: Groups) -> dict[str, Parameter]:
    period = Parameter(read=_read_period, low=1 / LARGEST)
    optional_period = Parameter(read=functools.partial(_unless_none, _read_period), low=1 / LARGEST)
    by_group = functools.partial(_read_by_group, groups=groups.count)
    matrix = functools.partial(_read_matrix, groups=groups.count)
    known = {
        "r0": Parameter(),
        "latent_period": period,
        "infectious_period": period,
        "immune_period": optional_period,
        "lifespan": optional_period,
        "imports": Parameter(read=functools.partial(_unless_none, by_group), groups=groups),
        "population": Parameter(
            read=functools.partial(_read_population, groups=groups.count),
            may_be_scheduled=False,
            groups=groups,
        ),
        # A factor on the contacts would only be scaled away again.
        "contacts": Parameter(
            kind="matrix", read=matrix, groups=groups, may_be_varied=False, implies=_derived
        )
        if groups.count
        else Parameter(read=functools.partial(_unless_none, matrix)),
    }
    return {name: known[name] for name in given}


def _unless_none(read: Callable[[str, Any], Any], name: str, value: Any) -> Any:
    return None if value is None else read(name, value)


def _read_period(name: str, value: Any) -> float:
    if np.ndim(value):
        raise ValueError(
            f"{name} must be a single number; got {shown(value)}. For one that differs by group, "
            "start from to_custom()"
        )
    return positive(name, value)


def _read_by_group(name: str, value: Any, groups: int | None) -> Any:
    if groups is None or not np.ndim(value):
        return real(name, value)
    if (values := real_array(name, value)).shape != (groups,):
        raise ValueError(
            f"{name} must be a number or have one value for each of the {groups} groups; got shape "
            f"{values.shape}"
        )
    return values


def _read_population(name: str, value: Any, groups: int | None) -> Any:
    if groups is None:
        return positive(name, value)
    sizes = np.broadcast_to(_read_by_group(name, value, groups), groups)
    if not sizes.any():
        raise ValueError(f"{name} must be > 0 in some group; got 0 in all")
    return sizes


def _read_matrix(name: str, value: Any, groups: int | None) -> Any:
    matrix = sparse_matrix(name, value) if is_sparse(value) else square_matrix(name, value)
    if matrix.shape[0] != groups:
        raise ValueError(
            f"{name} must have a row for each of the {groups} groups; got shape {matrix.shape}"
        )
    return matrix


def _grouped(contacts: Any, population: Any, labels: Any) -> tuple[Any, Any, Groups]:
    """Bring the matrix and the population to the same groups."""
    if isinstance(contacts, Process):
        matrix, sizes, groups = _grouped(factor_of(contacts), population, labels)
        return with_factor(contacts, matrix), sizes, groups
    if is_sparse(contacts):
        count = contacts.shape[0]
        labels = labels_among({"population": population}) if labels is None else labels
        return contacts, population, Groups(count, read_labels(labels, count))
    if not callable(contacts):
        matrix, sizes, names, _ = matched(contacts, population, labels)
        return matrix, sizes, Groups(len(matrix), names)
    schedule = as_schedule("contacts", contacts)
    usual = square_matrix("contacts", usual_contacts(schedule))
    own = curve_of(schedule).group_labels
    _, sizes, names, _ = matched(Contacts(usual, own) if own else usual, population, labels)
    return schedule, sizes, Groups(len(usual), names)


def usual_contacts(contacts: Any) -> Any:
    """Give the matrix with which r0 holds: a schedule's first, or a seasonal one's mean."""
    contacts = factor_of(contacts)  # a process is then a factor on R
    if not isinstance(contacts, Schedule):
        return contacts
    curve = curve_of(contacts)
    return curve.scale * (
        curve.values.mean(axis=0) if curve.joining == "cosine" else curve.values[0]
    )


def contact_radius(contacts: Any, population: Floats) -> float:
    """Give the leading eigenvalue of the contacts among the groups that have anybody in them."""
    matrix = among(usual_contacts(contacts), np.flatnonzero(population))
    return spectral_radius(for_analysis("contacts", matrix))


def _derived(values: Values) -> Values:
    radius, r0 = contact_radius(values["contacts"], values["population"]), values["r0"]
    if radius == 0 and (isinstance(r0, Schedule | Process) or r0 > 0):
        raise ValueError("r0 must be 0 when the contacts allow no chain of infection to go on")
    derived = {"contact_scale": radius or 1.0}
    if values["total_population"] is not None:
        derived["total_population"] = float(values["population"].sum())
    return derived
