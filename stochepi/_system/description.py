"""A model as the layers below the front see it: its flows, and the numbers in them."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.records import Rebuilt, fields_of
from .._checks.validation import is_sparse, real
from .._language.reading import Vocabulary
from .curve import Curve
from .delay_kernels import DelayKernel, needs_table, tabulate_kernel
from .dynamics import Dynamics
from .events import extreme_times
from .groups import Groups
from .hand_kernel import HandKernel
from .parameter import Parameter, Shape, Values, read_values
from .schedule import Schedule, curve_of
from .statement import Statement
from .system import System, build_system


class Delayed(NamedTuple):
    """A delayed value that the flows use."""

    compartment: str
    delay: float
    kernel: DelayKernel


@dataclass(frozen=True, eq=False, kw_only=True)
class Description(Rebuilt):
    """A model's flows, parameters and groups. What follows from them is worked out once."""

    # A function of the values, for a model whose flows depend on their shapes.
    flows: Statement | Callable[[Values], Statement]
    parameters: Mapping[str, Parameter]
    values: Values  # as `read_values` gives them; None for a parameter that is not in use
    groups: Groups = field(default_factory=Groups)
    hand_kernel: HandKernel | None = None
    origin: float = 0.0  # what `t` stands for at time 0
    # By the name that users know, the compartments that are its stages.
    stages: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # In a model of a given `population`, the compartment that has whoever a state leaves out.
    remainder: str | None = None

    def __post_init__(self) -> None:
        for name in self.system.lagged:
            if name in self.curves:
                raise ValueError(f"{name} cannot be a schedule, since it is in or of a delay")
        if self.system.delayed:
            # This refuses a bad delay, and tabulates a kernel, now and not in the first run.
            _ = self.delays

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self) | {"values": self.portable_values}

    def with_values(self, /, **changes: Any) -> "Description":
        """Change some parameters, and check them."""
        if not changes:
            return self
        values = {**self.values, **read_values(self.parameters, changes)}
        return dataclasses.replace(self, values=values)

    def with_flows(self, statement: Statement) -> "Description":
        """Change the flows, which a hand-written kernel would no longer follow."""
        return dataclasses.replace(self, flows=statement, hand_kernel=None)

    # The equations

    @functools.cached_property
    def statement(self) -> Statement:
        return self.flows if isinstance(self.flows, Statement) else self.flows(self.values)

    @functools.cached_property
    def system(self) -> System:
        numbers = tuple(own for name in self.numbers for own in self.names_in_flows(name))
        return build_system(
            self.statement, numbers, self.matrices, self.kernels, self.groups.size, self.origin
        )

    @property
    def vocabulary(self) -> Vocabulary:
        """The names that any further text about this model may use."""
        return Vocabulary(
            self.compartments,
            self.system.parameters,
            self.matrices,
            self.kernels,
            self.statement.definitions,
            self.origin,
        )

    @property
    def compartments(self) -> tuple[str, ...]:
        return self.system.compartments

    @functools.cached_property
    def shown(self) -> dict[str, tuple[str, ...]]:
        """The compartments as users see them, each with those that it is the sum of."""
        whole = {stage: name for name, stages in self.stages.items() for stage in stages}
        names = [whole.get(name, name) for name in self.compartments]
        return {name: self.stages.get(name, (name,)) for name in names}

    @property
    def shown_infected(self) -> tuple[str, ...]:
        return tuple(name for name, stages in self.shown.items() if stages[0] in self.infected)

    @property
    def infected(self) -> tuple[str, ...]:
        return self.system.infected

    # The parameters

    @functools.cached_property
    def numbers(self) -> dict[str, Any]:
        """The values that are numbers, arrays or schedules of them."""
        return {
            name: value
            for name, value in self.values.items()
            if value is not None and self.parameters[name].kind != "delay kernel"
        }

    @functools.cached_property
    def matrices(self) -> tuple[str, ...]:
        """The names of the parameters that couple groups."""
        return self._of_kind("matrix")

    @property
    def kernels(self) -> tuple[str, ...]:
        return self._of_kind("delay kernel")

    @functools.cached_property
    def structural(self) -> tuple[str, ...]:
        """The names of the parameters that cannot differ between the lanes of one kernel."""
        return self.matrices + self.system.delay_parameters + self.kernels

    @functools.cached_property
    def tunable(self) -> dict[str, Any]:
        """The numbers that sweeps and searches may vary. A schedule shows its value at one time."""
        return {
            name: value
            for name, value in self.snapshots[0].values.items()
            if isinstance(value, float | np.ndarray) or is_sparse(value)
            if self.parameters[name].may_be_varied
        }

    def shape_of(self, name: str) -> Shape:
        return self.parameters[name].shape_of(name, self.values[name])

    def names_in_flows(self, name: str) -> tuple[str, ...]:
        """Give what the flows call a parameter, or each of its entries."""
        names = self.parameters[name].names_in_flows or (name,)
        return names if isinstance(names, tuple) else names(self.shape_of(name))

    def _of_kind(self, kind: str) -> tuple[str, ...]:
        return tuple([name for name in self.values if self.parameters[name].kind == kind])

    # Time

    @functools.cached_property
    def curves(self) -> dict[str, Curve]:
        """The parameters that are schedules."""
        return {k: curve_of(v) for k, v in self.values.items() if isinstance(v, Schedule)}

    @functools.cached_property
    def has_functions(self) -> bool:
        """Whether a schedule is a Python function, which must be sampled before a run."""
        return any(curve.function is not None for curve in self.curves.values())

    @property
    def changing(self) -> list[str]:
        """What depends on time, in words for a message."""
        if self.system.uses_time:
            return [*self.curves, "the expressions with t"]
        return list(self.curves)

    def require_constant(self, what: str) -> None:
        if changing := self.changing:
            raise UndefinedError(
                f"{what} assumes constant rates, and time changes {' and '.join(changing)}. "
                "model.at(t) holds them at one time; for periodic rates, invasion_rate() works"
            )

    @property
    def snapshots(self) -> tuple["Description", ...]:
        """Descriptions without schedules that show the extremes of this one."""
        # Caching (self,) would make a cycle, and keep large matrices until the next collection.
        return self._at_telling_times if self.curves else (self,)

    @functools.cached_property
    def _at_telling_times(self) -> tuple["Description", ...]:
        times = dict.fromkeys(t for curve in self.curves.values() for t in curve.telling_times)
        for name, curve in self.curves.items():
            # Each group may have its peak at another time. A matrix has too many entries for that.
            if curve.values.ndim > 1 and name not in self.matrices:
                times |= dict.fromkeys(extreme_times(curve).tolist())
        return tuple(
            self.with_values(**{name: curve.at_or_last(t) for name, curve in self.curves.items()})
            for t in times
        )

    # Delays

    @functools.cached_property
    def delays(self) -> tuple[Delayed, ...]:
        """The delayed values, in the order of ``system.delayed``."""
        delays = []
        for node, length in zip(self.system.delayed, self._delay_lengths, strict=True):
            if node.label == "discrete":
                kernel = None
            elif node.label == "uniform":
                kernel = "uniform"
            else:
                kernel = self.portable_values[node.label.removeprefix("kernel ")]
            table = tabulate_kernel(kernel, length) if needs_table(kernel) else kernel
            delays.append(Delayed(node.args[0].label, length, table))
        return tuple(delays)

    @functools.cached_property
    def portable_values(self) -> Values:
        """The values, with each delay kernel tabulated as far as its longest delay."""
        tables = {}
        for name in self.kernels:
            if needs_table(self.values[name]):
                nodes = zip(self.system.delayed, self._delay_lengths, strict=True)
                lengths = [length for node, length in nodes if node.label == f"kernel {name}"]
                tables[name] = tabulate_kernel(self.values[name], max(lengths, default=0.0))
        return {**self.values, **tables}

    @functools.cached_property
    def _delay_lengths(self) -> list[float]:
        values = {self.names_in_flows(name)[0]: value for name, value in self.numbers.items()}
        dynamics = Dynamics(self.system, values, {})
        return [
            real(f"the delay of {node.args[0].label}", dynamics.evaluate(node.args[1:])[0])
            for node in self.system.delayed
        ]


class Described:
    """Anything that has a description. It is all that results and plots need of a model."""

    _description: Description


def description_of(model: Described) -> Description:
    return model._description  # noqa: SLF001
