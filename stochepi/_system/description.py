"""A model as the layers below the front see it: its flows, and the numbers in them."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.records import Rebuilt, fields_of
from .._checks.validation import as_floats, is_sparse, positive, real
from .._language.graph import Expr, labels
from .._language.reading import Vocabulary
from .curve import Curve
from .delay_kernels import DelayKernel, needs_table, tabulate_kernel
from .dynamics import Dynamics
from .events import extreme_times
from .groups import Groups
from .hand_kernel import HandKernel
from .holding import SHARED_SETTINGS, as_flows, check_sharing, corners, likely_range, sharing
from .law import Law
from .matrices import stays_sparse
from .parameter import Parameter, Shape, Values, read_values, setting_of
from .process import Process, factor_of, law_of, with_factor, with_law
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
            if name in self.curves or name in self.processes:
                kind = "process" if name in self.processes else "schedule"
                raise ValueError(f"{name} cannot be a {kind}, since it is in or of a delay")
        if self.is_driven:
            check_sharing(self.processes)
            _ = self.pulse_paces  # this refuses a bad one now
        if self.system.delayed:
            # This refuses a bad delay, and tabulates a kernel, now and not in the first run.
            _ = self.delays

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self) | {"values": self.portable_values}

    def with_values(self, /, **changes: Any) -> "Description":
        """Change some parameters, or settings of their processes, and check them."""
        if not changes:
            return self
        checked = read_values(self.kinds, changes)
        values = {**self.values, **{k: v for k, v in checked.items() if k in self.parameters}}
        for key in checked.keys() - self.parameters.keys():
            owner, _, setting = key.partition(".")
            is_shared = setting == SHARED_SETTINGS.get(self.processes[owner].kind)
            for name in sharing(self.processes, owner) if is_shared else [owner]:
                settings = {**law_of(values[name]).settings, setting: checked[key]}
                changed = with_law(values[name], settings=settings)
                values[name] = self.parameters[name].checked(name, changed)
        return dataclasses.replace(self, values=values)

    def with_schedules_as(self, /, **values: Any) -> "Description":
        """Replace some schedules, keeping any processes that they multiply."""
        return self.with_values(**{k: with_factor(self.values[k], v) for k, v in values.items()})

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

    @functools.cached_property
    def read_starts(self) -> dict[str, Expr]:
        """The texts of starts that have been read, which a loop of small calls would feel."""
        return {}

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
        """The values that are numbers, arrays or schedules of them.

        A process stands here as its factor, and its settings follow.
        """
        own = {
            name: factor_of(value)
            for name, value in self.values.items()
            if value is not None and self.parameters[name].kind != "delay kernel"
        }
        return own | self.settings

    @functools.cached_property
    def kinds(self) -> Mapping[str, Parameter]:
        """The parameters, and the settings of the processes."""
        settings = {}
        for key in self.settings:
            owner, _, setting = key.partition(".")
            settings[key] = setting_of(self.processes[owner], setting, key)
        return {**self.parameters, **settings} if settings else self.parameters

    @functools.cached_property
    def matrices(self) -> tuple[str, ...]:
        """The names of the parameters that couple groups."""
        return self._of_kind("matrix")

    @property
    def is_network(self) -> bool:
        """Whether only large sparse matrices link the groups."""
        return bool(self.matrices) and all(stays_sparse(self.numbers[k]) for k in self.matrices)

    def with_zeros(self) -> "Description":
        """Turn the matrices into arrays, if they fit in memory, for what has no sparse method."""
        arrays = {name: as_floats(name, self.numbers[name]) for name in self.matrices}
        return self.with_schedules_as(**arrays)

    @property
    def kernels(self) -> tuple[str, ...]:
        return self._of_kind("delay kernel")

    @functools.cached_property
    def structural(self) -> tuple[str, ...]:
        """The names of the parameters that cannot differ between the lanes of one kernel."""
        return self.matrices + self.system.delay_parameters + self.kernels + self._period_parameters

    @functools.cached_property
    def tunable(self) -> dict[str, Any]:
        """The numbers that sweeps and searches may vary. A schedule shows its value at one time."""
        return {
            name: value
            for name, value in self.snapshots[0].values.items()
            if isinstance(value, float | np.ndarray) or is_sparse(value)
            if self.parameters[name].may_be_varied
        } | self.settings

    def shape_of(self, name: str) -> Shape:
        value = self.values[name] if name in self.values else self.settings[name]
        return self.kinds[name].shape_of(name, value)

    def names_in_flows(self, name: str) -> tuple[str, ...]:
        """Give what the flows call a parameter, or each of its entries."""
        names = self.kinds[name].names_in_flows or (name,)
        return names if isinstance(names, tuple) else names(self.shape_of(name))

    def _of_kind(self, kind: str) -> tuple[str, ...]:
        return tuple([name for name in self.values if self.parameters[name].kind == kind])

    # Time

    @functools.cached_property
    def curves(self) -> dict[str, Curve]:
        """The parameters that are schedules, or processes that have one as their factor."""
        return {k: curve_of(v) for k, v in self.numbers.items() if isinstance(v, Schedule)}

    @functools.cached_property
    def has_functions(self) -> bool:
        """Whether a schedule is a Python function, which must be sampled before a run."""
        return any(curve.function is not None for curve in self.curves.values())

    @property
    def changing(self) -> list[str]:
        """What depends on time, in words for a message."""
        changing = list(self.curves | self.processes)
        if self.system.uses_time:
            changing.append("the expressions with t")
        return [*changing, "the pulses"] if self.system.pulses else changing

    def require_constant(self, what: str) -> None:
        if changing := self.changing:
            raise UndefinedError(
                f"{what} assumes constant rates, and time changes {' and '.join(changing)}. "
                "model.at(t) holds them at one time; for periodic or random rates, "
                "invasion_rate() works"
            )

    @property
    def snapshots(self) -> tuple["Description", ...]:
        """Descriptions with plain numbers and no pulses that show the extremes of this one."""
        if self.is_driven:
            return self._held_snapshots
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

    # Processes and pulses

    @functools.cached_property
    def processes(self) -> dict[str, Law]:
        return {k: law_of(v) for k, v in self.values.items() if isinstance(v, Process)}

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """The processes' settings, by such keys as "beta.volatility".

        A setting that several must agree on belongs to the first.
        """
        return {
            f"{name}.{setting}": value
            for name, law in self.processes.items()
            for setting, value in law.settings.items()
            if setting != SHARED_SETTINGS.get(law.kind) or sharing(self.processes, name)[0] == name
        }

    @property
    def is_driven(self) -> bool:
        return bool(self.processes or self.statement.pulses)

    def held_at(self, levels: Mapping[str, float]) -> "Description":
        """Hold each process at a level, or else at its typical one, and spread out the pulses.

        A pulse becomes the flow that moves as many on average, which is 0 for one at listed times.
        """
        values = dict(self.values)
        for name, law in self.processes.items():
            values[name] = _times(
                self.numbers[name], levels.get(name, law.typical), self.parameters[name]
            )
        flows = as_flows(self.statement) if self.statement.pulses else self.flows
        return dataclasses.replace(self, values=values, flows=flows)

    @functools.cached_property
    def _held_snapshots(self) -> tuple["Description", ...]:
        ranges = {
            name: likely_range(law, law.settings, 0.0) for name, law in self.processes.items()
        }
        held = [self.held_at(levels) for levels in [{}, *corners(ranges)]]
        return tuple(snapshot for each in held for snapshot in each.snapshots)

    @functools.cached_property
    def pulse_paces(self) -> tuple[float | None, ...]:
        """Each pulse's period or rate, if it has one."""
        values = {self.names_in_flows(name)[0]: value for name, value in self.numbers.items()}
        dynamics, paces = Dynamics(self.system, values, {}), list[float | None]()
        for pulse, pace in zip(self.statement.pulses, self.system.paces, strict=True):
            name = f"the {'period' if pulse.rate is None else 'rate'} of {pulse}"
            used = set(labels([pace], "parameter")) if pace else set()
            if changing := used & {*self.curves, *self.processes}:
                raise ValueError(f"{name} must be constant, and {changing.pop()} is not")
            read = positive if pulse.rate is None else real
            paces.append(None if pace is None else read(name, dynamics.evaluate([pace])[0]))
        return tuple(paces)

    @property
    def _period_parameters(self) -> tuple[str, ...]:
        timings = zip(self.statement.pulses, self.system.paces, strict=True)
        return tuple(
            labels([pace for pulse, pace in timings if pace and pulse.rate is None], "parameter")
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


def _times(factor: Any, level: float, parameter: Parameter) -> Any:
    """Multiply a process's factor by a level, which is first kept within the parameter's range."""
    if parameter.low >= 0:
        sizes = curve_of(factor).extremes if isinstance(factor, Schedule) else factor
        level = min(max(level, 0.0), parameter.high / max(np.max(sizes), 1e-300))
    product = factor * level
    return float(product) if isinstance(product, float) else product


class Described:
    """Anything that has a description. It is all that results and plots need of a model."""

    _description: Description


def description_of(model: Described) -> Description:
    return model._description  # noqa: SLF001
