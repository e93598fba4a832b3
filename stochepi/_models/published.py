"""The base of the built-in models, whose parameters are the fields of a dataclass."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

from .._analysis.from_flows.theory import FlowTheory
from .._analysis.theory import Theory
from .._checks.records import fields_of, set_checked
from .._checks.validation import is_sparse
from .._system.description import Description
from .._system.hand_kernel import HandKernel
from .._system.parameter import RATE, Parameter, Values, read_values
from .._system.rewriting import values_in_flows
from .._system.statement import Statement
from .custom import CustomModel
from .model import Model

Self = TypeVar("Self", bound="PublishedModel")


@dataclass(frozen=True, kw_only=True)
class Paper:
    """All that a built-in model is made of. Only the flows are needed."""

    flows: Statement | Callable[[Values], Statement]
    # The parameters that are not plain rates.
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    hand_kernel: HandKernel | None = None
    theory: type[Theory] = FlowTheory


class PublishedModel(Model):
    """A model that comes with the library.

    A subclass sets ``_paper``, or has a ``__post_init__`` of its own if it has groups.
    """

    _paper: ClassVar[Paper]

    def __post_init__(self) -> None:
        given, paper = fields_of(self), self._paper
        parameters = {name: paper.parameters.get(name, RATE) for name in given}
        description = Description(
            flows=paper.flows,
            parameters=parameters,
            values=read_values(parameters, given),
            hand_kernel=paper.hand_kernel,
        )
        set_checked(self, **description.values)
        set_checked(self, _description=description, _theory=paper.theory(description))

    def to_custom(self) -> CustomModel:
        statement, groups = self._description.statement, self._description.groups
        return CustomModel(
            flows=statement.flows,
            parameters=values_in_flows(self._description),
            infected=statement.infected,
            noise=statement.noise,
            definitions=statement.definitions,
            groups=groups.labels or groups.count,
            disease_free=statement.disease_free,
            keep_sparse=any(map(is_sparse, self._description.values.values())),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self._arguments(), **self._description.portable_values}

    def _with_values(self: Self, values: Values) -> Self:
        return type(self)(**(fields_of(self) | dict(values)))
