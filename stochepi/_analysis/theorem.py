"""A theorem checked against one set of parameters."""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks.layout import as_html

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, "==": operator.eq}


@dataclass(frozen=True)
class Condition:
    """One hypothesis of a theorem.

    Attributes
    ----------
    text : str
        The hypothesis, as ``left relation right``.
    lhs, rhs : float
        The two sides' values; for a hypothesis on every group, in the group nearest to failing.
    holds : bool or None
        None if the paper does not say how to check it.
    """

    text: str
    lhs: float
    rhs: float
    holds: bool | None

    def __str__(self) -> str:
        if self.holds is None:
            return f"{self.text}: cannot be checked"
        sides = f"{self.lhs:.4g} against {self.rhs:.4g}"
        return f"{self.text}: {'yes' if self.holds else 'no'} ({sides})"

    def _repr_html_(self) -> str:
        return as_html(str(self), [])


@dataclass(frozen=True)
class Theorem:
    """A sufficient condition. When it does not hold, it says nothing either way.

    Attributes
    ----------
    source : str
        The paper and the theorem's number.
    conclusion : str
        What follows if it holds.
    verdict : {"dies out", "persists", None}
        What that conclusion settles.
    conditions : tuple of Condition
        The hypotheses. Any that cannot be evaluated, because an earlier one fails, is left out.
    bound : float or None
        The bound in the conclusion. It counts only if the theorem holds.
    details : mapping
        Other quantities in the conclusion, such as ``weights``.
    """

    source: str
    conclusion: str
    verdict: str | None
    conditions: tuple[Condition, ...] = ()
    bound: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def failed(self) -> tuple[Condition, ...]:
        """The conditions that do not hold."""
        return tuple(condition for condition in self.conditions if condition.holds is False)

    @property
    def holds(self) -> bool | None:
        """Whether every condition holds. It is None if none fails but one cannot be checked."""
        if self.failed:
            return False
        return True if all(condition.holds for condition in self.conditions) else None

    def _title(self) -> str:
        status = {True: "holds", False: "does not hold", None: "cannot be checked"}[self.holds]
        return f"{self.source}: {status}"

    def __repr__(self) -> str:
        return f"<Theorem of {self._title()}>"

    def _repr_html_(self) -> str:
        rows = [("Needs", str(condition)) for condition in self.conditions]
        if self.holds:
            rows.append(("So", self.conclusion))
            if self.bound is not None:
                rows.append(("Bound", f"{self.bound:.6g}"))
        return as_html(self._title(), rows)

    def __str__(self) -> str:
        lines = [self._title(), *(f"  {c}" for c in self.conditions)]
        if self.holds:
            lines.append(f"  So: {self.conclusion}")
            if self.bound is not None:
                lines.append(f"  bound = {self.bound:.6g}")
        return "\n".join(lines)


class Checklist:
    """A theorem's conditions, collected as they are checked."""

    def __init__(self, source: str, conclusion: str, verdict: str | None = None) -> None:
        self._heading = source, conclusion, verdict
        self._conditions: list[Condition] = []

    def require(self, text: str, lhs: Any, rhs: Any = 0.0) -> bool:
        """Check ``text``, whose one comparison sign relates these sides, in every group."""
        (relation,) = (sign for sign in _RELATIONS if f" {sign} " in text)
        left, right = np.broadcast_arrays(np.ravel(lhs), np.ravel(rhs))
        worst = np.argmin(left - right if relation == ">" else right - left)
        a, b = float(left[worst]), float(right[worst])
        # Sides that differ by round-off are on the boundary, where no strict inequality holds.
        holds = _RELATIONS[relation](b if math.isclose(a, b, rel_tol=1e-14) else a, b)
        where = f" in group {worst}" if len(left) > 1 and not holds else ""
        self._conditions.append(Condition(text + where, a, b, holds))
        return bool(holds)

    def require_positive(self, **values: Any) -> bool:
        results = [self.require(f"{name} > 0", value) for name, value in values.items()]
        return all(results)

    def cannot_check(self, text: str) -> None:
        self._conditions.append(Condition(text, math.nan, math.nan, None))

    def theorem(self, bound: Any = None, **details: Any) -> Theorem:
        plain = {k: v if np.ndim(v) else float(v) for k, v in details.items()}
        number = None if bound is None or np.isnan(bound) else float(bound)
        return Theorem(*self._heading, tuple(self._conditions), number, plain)
