"""A user's own model, from flows between compartments."""

import dataclasses
import functools
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._analysis.from_flows.theory import FlowTheory
from .._checks.dates import has_dates
from .._checks.records import fields_of, set_checked
from .._checks.showing import brief
from .._checks.validation import (
    LARGEST,
    check_range,
    flag,
    integer,
    is_sparse,
    one_of,
    read_labels,
    real_array,
    shown,
    sparse_matrix,
)
from .._language.reading import as_parsed
from .._system import display
from .._system.alignment.by_name import respelled
from .._system.alignment.tables import Table, is_labelled, table_of
from .._system.description import Description
from .._system.flow import Flow, FrozenDict, read_mapping, read_name
from .._system.groups import Groups
from .._system.holding import as_flows
from .._system.parameter import DELAY_KERNEL, Parameter, Shape, Values, read_values
from .._system.process import factor_of, with_factor
from .._system.pulse import Pulse
from .._system.schedule import Schedule, as_schedule, by_position, curve_of, labels_among
from .._system.statement import Statement, check_size, kernel_names, read_flows
from .arguments import warn_if_labels_are_new
from .model import Model, Time

# `replace` refuses these if a parameter has the same name. Any other name goes to the parameter,
# so that a new argument of the class breaks no model.
_AMBIGUOUS_NAMES = ("flows", "parameters", "infected", "noise", "definitions", "groups")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CustomModel(Model):
    """Your own model, written as flows between compartments. It needs no compiler.

    An expression has numbers, names, ``+ - * / **``, ``exp``, ``log``, ``sqrt``, ``sin``, ``cos``,
    ``tanh``, ``abs``, ``min``, ``max``, comparisons, ``a if c else b``, ``pi`` and the time ``t``.
    ``delay(I, tau)`` is the value ``tau`` ago, ``average(I, tau)`` the mean since then,
    ``average(I, tau, kernel)`` a weighted one, and ``C @ I`` mixes groups. The text is parsed, and
    never executed. Print the model to see its equations.

    Parameters
    ----------
    flows : sequence of Flow
        They name the compartments, in order of first appearance.
    parameters : mapping
        By name: a number, one for each group, or a square matrix; or a :class:`Schedule`, a
        function of time or a :class:`Process` that gives one of those. A parameter that ``average``
        takes as its kernel is given as for :class:`DelayedSIRS`.
    infected : sequence of str
        The compartments that carry the infection. A flow into them from elsewhere is a new case.
    noise : mapping, optional
        By compartment, noise added to it, written as for a :class:`Flow`.
    definitions : mapping, optional
        Expressions by name, such as ``{"N": "S + I + R"}``. Each may use those before it.
    groups : int or sequence of str, optional
        Their number or their labels. Every compartment and flow is repeated in each. By default
        there are groups only if a parameter is an array. Labelled values, such as a Series, are
        matched with the labels, which by default are those of the first labelled matrix, or else
        of the first labelled parameter.
    disease_free : mapping, optional
        By compartment, its size without infection, as an expression in the parameters. It counts
        only where the flows leave that size open, as in a closed SIR population, and never for
        susceptibles whom anything replaces.
    keep_sparse : bool
        Hold a SciPy sparse matrix as it is, which a large network needs. By default it becomes a
        plain array.
    pulses : sequence of Pulse, optional
        People who move all at once, at set times or at random ones.

    Examples
    --------
    >>> import stochepi as se
    >>> sis = se.CustomModel(
    ...     flows=[se.Flow("S", "I", "beta*S*I", noise="sigma*S*I"), se.Flow("I", "S", "gamma*I"),
    ...            se.Flow(None, "S", "mu*N0"), se.Flow("S", None, "mu*S"),
    ...            se.Flow("I", None, "mu*I")],
    ...     parameters={"beta": 0.5, "sigma": 0.03, "gamma": 25, "mu": 20, "N0": 100},
    ...     infected=["I"],
    ... )
    >>> print(f"{sis.r0:.4f}", sis.invasion_rate())
    1.1111 0.5 (exact)
    """

    flows: Sequence[Flow]
    parameters: Mapping[str, Any]
    infected: Sequence[str]
    noise: Mapping[str, Any] | None = None
    definitions: Mapping[str, str] | None = None
    groups: int | Sequence[str] | None = None
    disease_free: Mapping[str, Any] | None = None
    keep_sparse: bool = False
    pulses: Sequence[Pulse] | None = None

    def __post_init__(self) -> None:
        statement = read_flows(
            self.flows,
            infected=self.infected,
            noise=self.noise,
            definitions=self.definitions,
            disease_free=self.disease_free,
            pulses=self.pulses,
        )
        keep_sparse = flag("keep_sparse", self.keep_sparse)
        description = _describe(statement, self.parameters, self.groups, keep_sparse)
        groups = description.groups
        set_checked(
            self,
            flows=statement.flows,
            parameters=FrozenDict(description.values),
            infected=statement.infected,
            noise=statement.noise or None,
            definitions=statement.definitions or None,
            groups=groups.labels or (None if self.groups is None else groups.count),
            disease_free=statement.disease_free or None,
            keep_sparse=keep_sparse,
            pulses=statement.pulses or None,
            _description=description,
            _theory=FlowTheory(description),
        )

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The groups' names, if ``groups`` or a parameter gave any."""
        return self._description.groups.labels

    @property
    def noises(self) -> tuple[str, ...]:
        """The Brownian motions' names, in the order that ``increments`` uses."""
        groups, names = self._description.groups, []
        for noise in self._description.system.noises:
            if noise.per_group and groups.count:
                names += [f"{noise.name}[{label}]" for label in groups.names]
            else:
                names.append(noise.name)
        return tuple(names)

    def replace(self, /, **changes: Any) -> "CustomModel":
        """A copy with some of ``parameters``, settings of processes, or arguments changed."""
        if any("." in key for key in changes):
            return self._replace_with_settings(changes)
        arguments, values = fields_of(self), {}
        names = [*arguments, *self.parameters]
        if "groups" in changes:
            arguments["parameters"] = {k: by_position(k, x) for k, x in self.parameters.items()}
        for name, value in respelled("replace", changes, names).items():
            one_of("a name to replace", name, names)
            if name in _AMBIGUOUS_NAMES and name in self.parameters:
                raise ValueError(
                    f"{name} is both a parameter and an argument of CustomModel; pass all of "
                    "parameters= to change the parameter"
                )
            if name in self.parameters:
                values[name] = value
            else:
                arguments[name] = value
        arguments["parameters"] = {**read_mapping("parameters", arguments["parameters"]), **values}
        model = CustomModel(**arguments)
        if not changes.keys() & {"groups", "parameters"}:
            warn_if_labels_are_new(self._description.groups, model.labels)
        return model

    def at(self, t: Time) -> "CustomModel":
        """The model with every rate held at its value at time ``t``, which becomes a parameter.

        A process is held at its typical level, and a pulse becomes the flow that it is on average.
        """
        held = super().at(t)
        if self.pulses:
            held = dataclasses.replace(
                held, flows=as_flows(self._description.statement).flows, pulses=None
            )
        if not self._description.system.uses_time:
            return held
        if has_dates(t):
            raise ValueError(f"t must be a number, since the expressions hold t; got {shown(t)}")
        return dataclasses.replace(held, parameters={**held.parameters, "t": t})

    def to_custom(self) -> "CustomModel":
        """The model itself."""
        return self

    def __str__(self) -> str:
        lines = [display.as_text(self._description)]
        for name, size in (self.disease_free or {}).items():
            lines.append(f"{name} = {size} without infection, where the flows leave it open")
        if count := self._description.groups.count:
            lines.append(f"in each of {count} groups")
        if self.parameters:
            values = (f"{name} = {brief(value)}" for name, value in self.parameters.items())
            lines.append(f"with {', '.join(values)}")
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        return display.as_latex(self._description)

    def _arguments(self) -> dict[str, Any]:
        arguments = fields_of(self)
        for name in ("disease_free", "keep_sparse", "pulses"):
            if not arguments[name]:
                del arguments[name]  # a checkpoint from 0.1.0 knows the model without it
        return arguments

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments() | {"parameters": self._description.portable_values}

    def _with_values(self, values: Values) -> "CustomModel":
        return dataclasses.replace(self, parameters={**self.parameters, **values})


def _describe(statement: Statement, parameters: Any, groups: Any, keep_sparse: bool) -> Description:
    check_size(statement)
    given = {
        read_name("a parameter", k): v for k, v in read_mapping("parameters", parameters).items()
    }
    names = [as_parsed(name) for name in (*statement.compartments, *given, *statement.definitions)]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"{twice} must be only one of a compartment, parameter and definition")

    # What a parameter is shows in how the text uses it, and in its shape.
    kernels = kernel_names(statement)
    numeric = {
        k: table_of(k, v) if is_labelled(v) else _read_numbers(k, v, keep_sparse)
        for k, v in zip(given, map(factor_of, given.values()), strict=True)
        if as_parsed(k) not in kernels
    }
    shapes = {name: _shape(value) for name, value in numeric.items()}
    groups = _read_groups(groups, shapes)
    if groups.labels is None and (own := labels_among(numeric)) and len(own) == groups.count:
        groups = Groups(groups.count, own)
    kinds = {
        name: numeric_parameter(shapes[name], groups, keep_sparse)
        if name in numeric
        else DELAY_KERNEL
        for name in given
    }
    values = read_values(kinds, given | {k: with_factor(given[k], v) for k, v in numeric.items()})
    return Description(flows=statement, parameters=kinds, values=values, groups=groups)


def _read_numbers(name: str, value: Any, keep_sparse: bool = False) -> Any:
    if callable(value):
        return as_schedule(name, value)
    if isinstance(value, str):
        raise TypeError(
            f"{name} must be given as real numbers; got {shown(value)}. An expression belongs in "
            "definitions="
        )
    if keep_sparse and is_sparse(value) and len(value.shape) == 2:
        return sparse_matrix(name, value)
    array = real_array(name, value, -LARGEST)
    return array if array.ndim else float(array)


def _shape(value: Any) -> Shape:
    if isinstance(value, Schedule):
        return curve_of(value).shape
    return np.shape(value.values if isinstance(value, Table) else value)


def _read_groups(groups: Any, shapes: Mapping[str, Shape]) -> Groups:
    labels = None
    if groups is None:
        count = next((shape[0] for shape in shapes.values() if shape), None)
    elif isinstance(groups, numbers.Number | str) or not hasattr(groups, "__len__"):
        count = integer("groups", groups, 1, 10**6)
    else:
        count, labels = len(groups), read_labels(groups, len(groups))
    if count == 0:
        raise ValueError("a model must have at least one group; got an empty list")
    for name, shape in shapes.items():
        if shape not in ((), (count,), (count, count)):
            raise ValueError(
                f"{name} must be a number, one for each of the {count} groups, or a square matrix "
                f"of that size; got shape {shape}"
            )
    return Groups(count, labels)


def numeric_parameter(shape: Shape, groups: Groups, keep_sparse: bool) -> Parameter:
    if len(shape) == 2:
        read = functools.partial(_read_matrix, shape=shape, keep_sparse=keep_sparse)
        return Parameter(kind="matrix", read=read, groups=groups)
    read_by_group = functools.partial(_read_by_group, count=groups.count)
    return Parameter(read=read_by_group, low=-LARGEST, groups=groups)


def _read_matrix(name: str, value: Any, shape: Shape, keep_sparse: bool) -> Any:
    matrix = _read_numbers(name, value, keep_sparse)
    if np.shape(matrix) != shape:
        raise ValueError(f"{name} must be a matrix of shape {shape}; got shape {np.shape(matrix)}")
    if not is_sparse(matrix):
        check_range(name, matrix)
    return matrix


def _read_by_group(name: str, value: Any, count: int | None) -> Any:
    numbers = _read_numbers(name, value)
    if np.shape(numbers) not in ((), (count,)):
        allowed = f"a number, or one for each of the {count} groups" if count else "a single number"
        raise ValueError(f"{name} must be {allowed}; got shape {np.shape(numbers)}")
    return numbers
