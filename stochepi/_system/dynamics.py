"""A system with numbers for its parameters, evaluated by NumPy."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks.memory import require_memory
from .._checks.validation import Floats, is_sparse
from .._language.calculus import derivatives
from .._language.graph import ZERO, Expr, fold
from .matrices import stays_sparse
from .system import System

_FUNCTIONS: dict[str, Any] = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "neg": np.negative,
    "pow": np.power, "min": np.minimum, "max": np.maximum, "exp": np.exp, "expm1": np.expm1,
    "log": np.log, "log1p": np.log1p, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos,
    "if_negative": lambda a, b, c: np.where(a < 0, b, c),
    "nonzero": lambda a: np.where(a == 0, 1e-300, a),
    "finite": lambda a: np.where(np.isfinite(a), a, 0.0),
    "delayed": lambda value, delay: value,
}  # fmt: skip


# At a limit, zero stays exactly zero, and a factor of zero outweighs an infinite slope beside it.
_AT_LIMIT: dict[str, Callable[..., Any]] = _FUNCTIONS | {
    "nonzero": lambda a: a,
    "mul": lambda a, b: np.where((a == 0) | (b == 0), 0.0, np.multiply(a, b)),
    "div": lambda a, b: np.where(a == 0, 0.0, np.divide(a, b)),
}


@functools.lru_cache(maxsize=256)
def _tangents(expressions: tuple[Expr, ...], held: tuple[Expr, ...]) -> list[Expr]:
    def of_leaf(node: Expr) -> Expr | None:
        if node.op == "state":
            return Expr("tangent", label=node.label)
        return ZERO if node in held else None

    return derivatives(expressions, of_leaf)


def _mixed(matrix: Any, operand: Floats) -> Any:
    """Apply a matrix along the axis of groups, which is the last but one."""
    if not is_sparse(matrix):
        return matrix @ operand
    by_group = np.moveaxis(operand, -2, 0)
    product = matrix @ by_group.reshape(len(by_group), -1)
    return np.moveaxis(product.reshape(by_group.shape), 0, -2)


@dataclass(frozen=True)
class Dynamics:
    """A system with numbers in it. A delayed value is taken as a present one, as at rest.

    Values broadcast over four axes: (time, point, group, column). A column is a scenario or a
    direction. ``values`` and ``jacobian`` take points shaped (point, compartment, group), and
    average over the times.
    """

    system: System
    parameters: Mapping[str, Any]  # for a matrix, the factor on it
    matrices: Mapping[str, Any]
    time: Any = 0.0
    time_weights: Floats | None = None  # for the average; equal by default
    at_limit: bool = False  # for slopes where a compartment is exactly empty

    @property
    def is_network(self) -> bool:
        """Whether only large sparse matrices link the groups, so that slopes must be sparse too."""
        return bool(self.matrices) and all(map(stays_sparse, self.matrices.values()))

    def evaluate(self, expressions: Iterable[Expr], x: Any = (), tangent: Any = ()) -> list[Any]:
        """Evaluate with NumPy. ``x`` and ``tangent`` have a first axis of compartments."""
        leaves: dict[str, Mapping[Any, Any]] = {
            "parameter": self.parameters,
            "state": dict(zip(self.system.compartments, x, strict=False)),
            "tangent": dict(zip(self.system.compartments, tangent, strict=False)),
            "time": {None: self.time},
        }

        functions = _AT_LIMIT if self.at_limit else _FUNCTIONS

        def rule(node: Expr, args: list[Any]) -> Any:
            if not args:
                return node.label if node.op == "number" else leaves[node.op][node.label]
            if node.op == "mix":
                operand = args[0] + np.zeros((self.system.groups, 1))
                return _mixed(self.matrices[node.label], operand)
            if node.op == "total":
                return (args[0] + np.zeros((self.system.groups, 1))).sum(axis=-2, keepdims=True)
            return functions[node.op](*args)

        with np.errstate(all="ignore"):
            return fold(expressions, rule)

    def slopes(
        self, expressions: Iterable[Expr], x: Any, tangent: Any, held: tuple[Expr, ...] = ()
    ) -> list[Any]:
        return self.evaluate(_tangents(tuple(expressions), held), x, tangent)

    def values(self, expressions: Iterable[Expr], points: Floats) -> Floats:
        """Evaluate at some points, with the result shaped (point, expression, group)."""
        found = self.evaluate(expressions, points.swapaxes(0, 1)[..., None])
        return self._stacked(found, len(points), 1)[..., 0]

    def jacobian(
        self, expressions: Iterable[Expr], points: Floats, held: tuple[Expr, ...] = ()
    ) -> Floats:
        """Return slopes shaped (point, expression, group, compartment and group).

        The ``held`` nodes do not vary.
        """
        expressions, size, groups = list(expressions), points[0].size, self.system.groups
        require_memory(
            8 * size * (size + 3 * len(points) * len(expressions) * groups),
            f"the analysis of {groups} groups",
            "use fewer groups",
        )
        directions = np.eye(size).reshape(*points.shape[1:], size)
        return self.slopes_along(expressions, points, directions, held)

    def slopes_along(
        self,
        expressions: Iterable[Expr],
        points: Floats,
        directions: Floats,
        held: tuple[Expr, ...] = (),
    ) -> Floats:
        """Return slopes shaped (point, expression, group, direction).

        The directions are shaped (compartment, group, direction).
        """
        found = self.slopes(expressions, points.swapaxes(0, 1)[..., None], directions, held)
        return self._stacked(found, len(points), directions.shape[-1])

    def generic(self, sizes: Any = (1e-4, 1.0, 30.0, 1e4, 1e9)) -> Floats:
        """Return points at which nothing is zero by coincidence."""
        shape = (len(sizes), len(self.system.compartments), self.system.groups)
        return np.random.default_rng(0).uniform(0.1, 1, shape) * np.reshape(sizes, (-1, 1, 1))

    def _stacked(self, found: list[Any], points: int, columns: int) -> Floats:
        out = np.empty((points, len(found), self.system.groups, columns))
        for k, value in enumerate(found):
            if np.ndim(value) == 4:
                weights = self.time_weights if len(value) > 1 else None
                value = np.average(value, axis=0, weights=weights)
            out[:, k] = value
        return out
