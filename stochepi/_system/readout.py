"""The series that a run reports: its compartments as users see them, and then its outputs."""

import ast
import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._checks.validation import shown, suggestion
from .._language.graph import (
    ONE,
    TIME,
    Expr,
    apply,
    fold,
    in_order,
    labels,
    parameter,
    state,
    total,
)
from .._language.reading import Reader, as_parsed
from .._language.syntax import Source, parse
from .description import Description
from .flow import read_mapping, read_text
from .system import Term
from .timing import is_bare

# Each name with its text. The path of a parameter that is a process has none.
Outputs: TypeAlias = tuple[tuple[str, str], ...]
# The weight of each term, in the order drift, diffusion and pulses, in a count of people moved.
Tally: TypeAlias = tuple[int, ...]

_MOST_OUTPUTS = 1000


def read_outputs(outputs: Any) -> Outputs:
    if outputs is None:
        return ()
    if len(read_mapping("outputs", outputs)) > _MOST_OUTPUTS:
        raise ValueError(f"outputs must have at most {_MOST_OUTPUTS} entries; got {len(outputs)}")
    for name in outputs:
        if not (isinstance(name, str) and name):
            raise TypeError(f"outputs must be named by text; got the name {shown(name)}")
    return tuple((str(k), read_text(f"outputs[{k!r}]", text)) for k, text in outputs.items())


@dataclass(frozen=True, eq=False)
class Readout:
    series: dict[str, Expr]
    tallies: tuple[Tally, ...]  # the leaf with the label k is tally k of these, counted from 1
    totals: tuple[str, ...]  # the outputs of a model with groups that are the same in them all
    is_state: bool  # whether the series are simply the compartments

    @functools.cached_property
    def reads_only_state(self) -> bool:
        others = ("parameter", "tally", "mix", "delayed")
        return not any(node.op in others for node in in_order(self.series.values()))

    def counts_flows(self, name: str) -> bool:
        return bool(labels([self.series[name]], "tally"))

    def varies_between_events(self, name: str, description: Description) -> bool:
        scheduled = {own for each in description.curves for own in description.names_in_flows(each)}
        nodes = [self.series[name]]
        return TIME in in_order(nodes) or not scheduled.isdisjoint(labels(nodes, "parameter"))


@functools.lru_cache(maxsize=1024)
def _sum_of(stages: tuple[str, ...]) -> Expr:
    return total(map(state, stages))


def readout_of(description: Description, outputs: Outputs) -> Readout:
    series = {name: _sum_of(stages) for name, stages in description.shown.items()}
    if not outputs:
        return Readout(series, (), (), is_state=not description.stages)
    reader = _OutputReader(description)
    paths = [name for name, text in outputs if not text and name in description.numbers]
    for name, text in outputs:
        if name in paths:
            series[name] = _path_of(description, name)
            continue
        if name in description.shown:
            raise ValueError(f"outputs must not be named as a compartment is; got {name!r}")
        series[name] = reader.read_output(text, f"outputs[{name!r}]")
        reader.names.setdefault(as_parsed(name), series[name])
    totals = [
        name
        for name, _ in outputs
        if (
            _is_uniform(description, name)
            if name in paths
            else not _differs_by_group(series[name], description)
        )
    ]
    has_groups = description.groups.count is not None
    return Readout(series, tuple(reader.tallies), tuple(totals) if has_groups else (), False)


def with_paths(outputs: Outputs, variants: Iterable[Description]) -> Outputs:
    """Add the path of every parameter that is a process in any scenario."""
    names = dict.fromkeys(name for variant in variants for name in variant.processes)
    for name, text in outputs:
        if name in names and text.strip() not in ("", name):
            raise ValueError(
                f"outputs cannot have the name {name}, which is that of a process's path"
            )
    own = tuple(output for output in outputs if output[0] not in names)
    return own + tuple((name, "") for name in names)


def _path_of(description: Description, name: str) -> Expr:
    if not is_bare(description, name):
        return parameter(description.names_in_flows(name)[0])
    return Expr("level", label=name) if name in description.processes else ONE


def _is_uniform(description: Description, name: str) -> bool:
    """Say whether a parameter is the same in every group."""
    if is_bare(description, name) or not description.shape_of(name):
        return True
    curve = description.curves.get(name)
    parts = (
        [curve.scale, curve.values.reshape(len(curve.times), -1)]
        if curve
        else [description.numbers[name]]
    )
    return not any(np.ptp(part, axis=-1).any() for part in parts if np.ndim(part))


def read_conditions(description: Description, name: str) -> list[Expr]:
    """Read a trigger's two conditions."""
    reader, conditions = _OutputReader(description), []
    for key, text in zip(("when", "until"), description.processes[name].conditions, strict=True):
        where = f"the condition {key} of {name}"
        conditions.append(condition := reader.read_output(text, where))
        if reader.tallies:
            raise ValueError(
                f"{where} cannot count a flow; got {text!r}. Let a compartment follow the "
                "flow, and test that"
            )
        if description.groups.size > 1 and _differs_by_group(condition, description):
            raise ValueError(
                f"{where} must be one for all groups, as in 'total(I) > 500'; got {text!r}"
            )
        if not labels([condition], "if_negative"):
            raise ValueError(f"{where} must hold a comparison, such as 'I > 500'; got {text!r}")
    return conditions


def has_timed_trigger(description: Description) -> bool:
    """Say whether a condition can come true while the state stands still."""
    triggers = [name for name, law in description.processes.items() if law.conditions]
    conditions = [c for name in triggers for c in read_conditions(description, name)]
    scheduled = {own for name in description.curves for own in description.names_in_flows(name)}
    return TIME in in_order(conditions) or not scheduled.isdisjoint(labels(conditions, "parameter"))


def _differs_by_group(expression: Expr, description: Description) -> bool:
    def rule(node: Expr, differing: list[bool]) -> bool:
        if node.op == "parameter":
            return node.label in description.values and description.shape_of(node.label) != ()
        return node.op != "total" and (node.op in ("state", "tally", "mix") or any(differing))

    return fold([expression], rule)[0]


class _OutputReader(Reader):
    """A reader that also knows ``flow`` and ``total``."""

    def __init__(self, description: Description) -> None:
        self.system, self.tallies = description.system, list[Tally]()
        self.ends: Mapping[str, tuple[str, ...]] = {
            **{as_parsed(name): (name,) for name in description.compartments},
            **{as_parsed(name): stages for name, stages in description.shown.items()},
        }
        super().__init__(description.vocabulary)

    def read_output(self, text: str, where: str) -> Expr:
        source, tree = parse(text, where, is_output=True)
        value = self._value(source, tree)
        delayed = {node for node in in_order([value]) if node.op == "delayed"}
        if not delayed.issubset(self.system.delayed):
            raise source.error(
                "an output or a trigger can use only the delayed values that the flows use"
            )
        return value

    def _value(self, source: Source, node: ast.expr) -> Expr:
        match node:
            case ast.Call(func=ast.Name(id="total"), args=[operand]):
                return apply("total", self._value(source, operand))
            case ast.Call(func=ast.Name(id="flow")):
                return self._flow(source, node)
            case ast.Call(func=ast.Name(id="delay" | "average"), args=[operand, *_]):
                if labels([self._value(source, operand)], "tally"):
                    raise source.error("a flow cannot be delayed", operand)
        return super()._value(source, node)

    def _flow(self, source: Source, call: ast.Call) -> Expr:
        sources, targets = (self._end(source, arg) for arg in call.args)
        terms = self.system.drift + self.system.diffusion + self.system.pulses
        tally = tuple(self._weight(term, sources, targets) for term in terms)
        if sources == targets or not any(tally):
            # A later name for a compartment is that of the whole of its stages.
            whole = {stage: name for name, stages in self.ends.items() for stage in stages}
            pairs = (
                (whole.get(str(t.source)), whole.get(str(t.target)))
                for t in self.system.drift + self.system.pulses
            )
            known = dict.fromkeys(f"flow({a}, {b})" for a, b in pairs if a != b)
            raise source.error(f"the model has no such flow; it has {', '.join(known)}", call)
        if tally not in self.tallies:
            self.tallies.append(tally)
        return Expr("tally", label=self.tallies.index(tally) + 1)

    def _end(self, source: Source, node: ast.expr) -> tuple[str | None, ...]:
        if isinstance(node, ast.Constant) and node.value is None:
            return (None,)
        if isinstance(node, ast.Name) and node.id in self.ends:
            return self.ends[node.id]
        hint = suggestion(getattr(node, "id", ""), self.ends)
        raise source.error(f"this must be a compartment, or None for outside{hint}", node)

    def _weight(
        self, term: Term, sources: tuple[str | None, ...], targets: tuple[str | None, ...]
    ) -> int:
        """Noise on a compartment counts with its deaths if it has any, so that the flows add up."""
        has_exit = any(t.source == term.target and not t.target for t in self.system.drift)
        if term.on_compartment and has_exit:
            return -int(term.target in sources and None in targets)
        return int(term.source in sources and term.target in targets)
