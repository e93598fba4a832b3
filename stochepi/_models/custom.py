"""A user's own model, from flows between compartments."""

import dataclasses
import functools
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks.validation import (
    LARGEST,
    Floats,
    integer,
    one_of,
    read_labels,
    real,
    real_array,
    shown,
)
from .._compiler import schemes, soundness
from .._core import custom
from .._core.equations import Equations
from .._core.machine import Program
from .._core.mixing import Mixing
from .._engine.delay import Delayed
from .._engine.wiring import require_scratch
from .._language.reading import as_parsed
from .._system import display, time_scales
from .._system.dynamics import Dynamics
from .._system.flow import Flow, FrozenDict, read_mapping, read_name, read_noise, read_text
from .._system.schedule import Schedule, as_schedule, curve_of
from .._system.system import MOST_FLOWS, build_system, compartments_of
from .custom_analysis import CustomAnalysis
from .parameters import brief

# Choosing a step looks at no more of a sweep's scenarios than this.
_SURVEYED = 2048


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CustomModel(CustomAnalysis):
    """Your own model, written as flows between compartments. It needs no compiler.

    An expression has numbers, names, ``+ - * / **``, ``exp``, ``log``, ``sqrt``, ``sin``, ``cos``,
    ``min``, ``max``, ``pi`` and the time ``t``. ``delay(I, tau)`` is the value ``tau`` ago,
    ``average(I, tau)`` the mean since then, and ``C @ I`` mixes groups. The text is parsed, and
    never executed. Print the model to see its equations.

    Parameters
    ----------
    flows : sequence of Flow
        They name the compartments, in order of first appearance.
    parameters : mapping
        By name: a number, one for each group, or a square matrix; or a :class:`Schedule` or a
        function of time that gives one of those.
    infected : sequence of str
        The compartments that carry the infection. A flow into them from elsewhere is a new case.
    noise : mapping, optional
        By compartment, noise added to it, written as for a :class:`Flow`.
    definitions : mapping, optional
        Expressions by name, such as ``{"N": "S + I + R"}``. Each may use those before it.
    groups : int or sequence of str, optional
        Their number or their labels. Every compartment and flow is repeated in each. By default
        there are groups only if a parameter is an array.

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

    def __post_init__(self) -> None:
        self.__dict__.update(self._checked())
        for name in self._system.lagged:
            if name in self._schedules:
                raise ValueError(f"{name} cannot be a schedule, since it is in or of a delay")
        self._check_schedules()
        self.__dict__["_delayed"] = tuple(self._read_delays())

    @property
    def compartments(self) -> tuple[str, ...]:
        """The compartments' names, in the order that arrays use."""
        return self._system.compartments

    @property
    def noises(self) -> tuple[str, ...]:
        """The Brownian motions' names, in the order that ``increments`` uses."""
        return tuple(
            name
            for noise in self._system.noises
            for name in (
                [f"{noise.name}[{label}]" for label in self._group_labels]
                if noise.per_group and self._groups
                else [noise.name]
            )
        )

    def replace(self, /, **changes: Any) -> "CustomModel":
        """A copy with some of ``parameters``, or some arguments of the class, changed."""
        fields = self._values()
        names = [*fields, *self.parameters]
        own = {k: v for k, v in changes.items() if one_of("a name to replace", k, names) in fields}
        if ambiguous := [name for name in own if name in self.parameters]:
            raise ValueError(
                f"{ambiguous[0]} is both a parameter and an argument of CustomModel; pass all "
                "of parameters= to change the parameter"
            )
        numbers = {name: value for name, value in changes.items() if name not in own}
        own["parameters"] = {**read_mapping("parameters", (fields | own)["parameters"]), **numbers}
        return CustomModel(**fields | own)

    def at(self, t: float) -> "CustomModel":
        """The model with every rate held at its value at time ``t``, which becomes a parameter."""
        frozen = super().at(t)
        return frozen._with(t=t) if self._system.uses_time else frozen

    def __str__(self) -> str:
        values = ", ".join(f"{name} = {brief(value)}" for name, value in self.parameters.items())
        equations = display.as_text(self._system, self.definitions or {})
        return (
            equations
            + f"\nin each of {self._groups} groups" * bool(self._groups)
            + f"\nwith {values}" * bool(values)
        )

    def _repr_latex_(self) -> str:
        return display.as_latex(self._system, self.definitions or {})

    def _checked(self) -> dict[str, Any]:
        flows = _read_flows(self.flows)
        compartments = compartments_of(flows)
        infected = [self.infected] if isinstance(self.infected, str) else self.infected
        if not isinstance(infected, Sequence | set | frozenset) or not infected:
            raise ValueError(f"infected must list some compartments; got {shown(self.infected)}")
        listed = {one_of("each of infected", name, compartments) for name in infected}
        infected = tuple(name for name in compartments if name in listed)
        noise = FrozenDict(
            (one_of("a key of noise", name, compartments), read_noise(f"noise[{name!r}]", value))
            for name, value in read_mapping("noise", self.noise).items()
        )
        definitions = FrozenDict(
            (read_name("a definition", name), read_text(f"definitions[{name!r}]", text))
            for name, text in read_mapping("definitions", self.definitions).items()
        )
        parameters = FrozenDict(
            (read_name("a parameter", name), _read_value(name, value))
            for name, value in read_mapping("parameters", self.parameters).items()
        )
        names = [as_parsed(name) for name in (*compartments, *parameters, *definitions)]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"{twice} must be only one of a compartment, parameter and definition")
        groups, count = _read_groups(self.groups, parameters)
        matrices = tuple(name for name, value in parameters.items() if len(_shape(value)) == 2)
        for name in matrices:
            if not isinstance(parameters[name], Schedule):
                real_array(name, parameters[name])
        system = build_system(
            flows, tuple(noise.items()), tuple(definitions.items()), infected, tuple(parameters),
            matrices, count or 1,
        )  # fmt: skip
        return {
            "flows": flows,
            "parameters": parameters,
            "infected": infected,
            "noise": noise or None,
            "definitions": definitions or None,
            "groups": groups,
            "labels": groups if isinstance(groups, tuple) else None,
            "_count": count,
            "_system": system,
            "_infected": infected,
            "_matrices": matrices,
            "_structural": matrices + system.delay_parameters,
        }

    def _read_delays(self) -> list[Delayed]:
        delays = []
        for k, node in enumerate(self._system.delayed):
            (length,) = Dynamics(self._system, self.parameters, {}).evaluate(node.args[1:])
            name, kernel = node.args[0].label, "uniform" if node.label == "uniform" else None
            delay = real(f"the delay of {name}", length)
            delays.append(Delayed(name, delay, kernel, f"present {k}", f"past {k}"))
        return delays

    @property
    def _groups(self) -> int | None:
        count: int | None = self.__dict__["_count"]
        return count

    def _numbers(self) -> dict[str, Any]:
        return dict(self.parameters)

    def _with(self, /, **numbers: Any) -> "CustomModel":
        return dataclasses.replace(self, parameters={**self.parameters, **numbers})

    def _with_flows(self, flows: list[Flow], noise: bool) -> "CustomModel":
        return dataclasses.replace(self, flows=flows, noise=self.noise if noise else None)

    def _limits(self, name: str) -> tuple[float, float]:
        return (0.0 if name in self._matrices else -LARGEST), LARGEST

    def _standing_in(self, numbers: dict[str, Any], factors: dict[str, Any]) -> "CustomModel":
        columns = object.__new__(CustomModel)
        columns.__dict__.update(
            parameters=numbers,
            _matrix_factors=factors,
            _system=self._system,
            _matrices=self._matrices,
        )
        return columns

    def _dynamics(self, most_columns: int | None = None) -> Dynamics:
        """Of a stand-in."""
        values = self._numbers() | self._matrix_factors
        for name, value in values.items():
            if most_columns and np.ndim(value) and (columns := value.shape[-1]) > most_columns:
                values[name] = value[..., np.linspace(0, columns - 1, most_columns).astype(int)]
        return Dynamics(self._system, values, {k: self.parameters[k] for k in self._matrices})

    def _equations(self, scheme: str, mixings: dict[str, Mixing]) -> Equations:
        system, names = self._system, schemes.rate_names(self._system)
        sizes: dict[str, Any] = {"groups": system.groups, "compartments": len(system.compartments)}
        codes = schemes.programs(system, scheme)
        require_scratch(system.groups, sum(code.slow_rows for code in codes.values()))
        programs = {
            name: Program(**code._asdict(), **sizes, rates=len(names))
            for name, code in codes.items()
        }
        return custom.Kernel(
            system.groups,
            len(system.compartments),
            system.noise_rows[-1],
            names,
            tuple(mixings[mix.label] for mix in system.mixes),
            programs,
            system.uses_time,
        )

    def _check_scheme(self, scheme: str) -> None:
        if scheme == "positive":
            soundness.check_positive(self._dynamics())
        elif scheme == "milstein":
            soundness.check_milstein(time_scales.over_time(self._dynamics(_SURVEYED), 100.0))

    def _fastest_rate(self, state: Floats, t_end: float) -> float:
        return time_scales.fastest_rate(self._dynamics(_SURVEYED), state, t_end)

    @functools.cached_property
    def _weak_order(self) -> int:
        return schemes.weak_order(self._system)

    def _explain(self, fault: dict[str, Any], path: int | None) -> str:
        term = (self._system.drift + self._system.diffusion)[fault["number"] - 1]
        place = f"at time {fault['time']:.6g}" + f" on path {path}" * (path is not None)
        place += f" in group {self._group_labels[fault['group']]}" * bool(self._groups)
        if not np.isfinite(fault["value"]):
            return f"{term.where}, {term.text!r}, is not finite {place}: got {fault['value']}"
        return (
            f"{term.where}, {term.text!r}, is negative {place}: got {fault['value']:.6g}. Write a "
            "flow that can reverse as two flows, or bound it with max(..., 0)"
        )


def _read_flows(flows: Any) -> tuple[Flow, ...]:
    if not isinstance(flows, Sequence) or not all(isinstance(flow, Flow) for flow in flows):
        raise TypeError(f"flows must be a list of Flow; got {shown(flows)}")
    if not 0 < len(flows) <= MOST_FLOWS:
        raise ValueError(f"flows must have from 1 to {MOST_FLOWS} flows; got {len(flows)}")
    return tuple(flows)


def _read_value(name: str, value: Any) -> Any:
    if callable(value):
        return as_schedule(name, value)
    if isinstance(value, str):
        raise TypeError(
            f"{name} must be given as real numbers; got {shown(value)}. An expression belongs in "
            "definitions="
        )
    array = real_array(name, value, -LARGEST)
    return array if array.ndim else float(array)


def _shape(value: Any) -> tuple[int, ...]:
    return curve_of(value).shape if isinstance(value, Schedule) else np.shape(value)


def _read_groups(groups: Any, parameters: Mapping[str, Any]) -> tuple[Any, int | None]:
    """The argument, cleaned, and the number of groups."""
    shapes = {name: shape for name, value in parameters.items() if (shape := _shape(value))}
    if groups is None:
        count = next((shape[0] for shape in shapes.values()), None)
    elif isinstance(groups, numbers.Number | str) or not hasattr(groups, "__len__"):
        groups = count = integer("groups", groups, 1, 10**6)
    else:
        groups = read_labels(groups, count := len(groups))
    if count == 0:
        raise ValueError("a model must have at least one group; got an empty list")
    for name, shape in shapes.items():
        if shape not in ((count,), (count, count)):
            raise ValueError(
                f"{name} must be a number, one for each of the {count} groups, or a square matrix "
                f"of that size; got shape {shape}"
            )
    return groups, count
