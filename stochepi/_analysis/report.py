"""Everything that the library can say of a model's fate, in one report."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.layout import as_html, as_text, percent
from .._checks.records import fields_of
from .._engine.seeds import RNGLike
from .._system.description import Described
from .._system.states import by_compartment
from .invasion import InvasionRate, invasion_rate
from .outbreak.prospects import Reach, reach_in
from .outbreak.roles import Roles
from .theorem import Theorem
from .theory import Theory, theorems_of
from .verdict import BURNS_OUT, Verdict, from_rate, from_theorems, lasting_part

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What ``analyze`` found. Print it, or leave it last in a notebook cell.

    Attributes
    ----------
    model : Model
        What was analysed.
    verdict : {"dies out", "persists", "too close to call", "undetermined"}
        The last means that the parameters alone do not settle it.
    basis : {"theorem", "exact rate", "simulated rate", "no births", "none"}
        What the verdict rests on.
    reason : str
        The same, as a sentence.
    r0, disease_free, endemic, invasion_rate, theorems
        As the model's own methods give them; None where one is undefined, with a note.
    notes : tuple of str
        What is undefined or not unique, and whether noise reverses what R0 says.
    """

    model: Any
    verdict: str
    basis: str
    reason: str
    r0: float | None
    disease_free: Mapping[str, Any] | None
    endemic: Mapping[str, Any] | None
    invasion_rate: InvasionRate | None
    theorems: Mapping[str, Theorem]
    notes: tuple[str, ...]
    _reach: Reach | None = None  # in a model without births

    def to_dict(self) -> dict[str, Any]:
        """The report in dictionaries, lists, strings and numbers."""
        fields = {name: value for name, value in fields_of(self).items() if name != "_reach"}
        plain: dict[str, Any] = _plain(fields | {"model": type(self.model).__name__})
        return plain

    def _rows(self) -> list[tuple[str, str]]:
        rows = [
            *self._reason_rows(),
            ("R0", "undefined" if self.r0 is None else f"{self.r0:.6g}"),
            ("Invasion rate", str(self.invasion_rate or "undefined")),
            ("Disease-free", _state(self.disease_free, "undefined")),
            ("Endemic", _state(self.endemic, "none" if self.disease_free else "undefined")),
        ]
        rows += [(name, _status(theorem)) for name, theorem in self.theorems.items()]
        return rows + [("Note", note) for note in self.notes]

    def _reason_rows(self) -> list[tuple[str, str]]:
        if self.basis != BURNS_OUT.basis:
            return [("Because", self.reason)]
        rows = [("In the end", f"the disease dies out, because {self.reason}")]
        if self._reach is None:
            return [("Outbreak", "for its chance and size, use outbreak() with a start"), *rows]
        if self._reach.attack_rate:
            least, most = map(percent, (self._reach.least_chance, self._reach.greatest_chance))
            chance = least if least == most else f"from {least} to {most}, by its group"
            rows.insert(0, ("Outbreak", f"one case starts it with chance {chance}"))
        return rows

    def _title(self) -> str:
        if self.basis == BURNS_OUT.basis:
            return f"{type(self.model).__name__}: {_outbreak_headline(self._reach)}"
        settled = self.verdict in ("dies out", "persists")
        answer = f"the disease {self.verdict}" if settled else self.verdict
        return f"{type(self.model).__name__}: {answer}"

    def __repr__(self) -> str:
        return as_text(self._title(), self._rows())

    def _repr_html_(self) -> str:
        return as_html(self._title(), self._rows())


def _outbreak_headline(reach: Reach | None) -> str:
    if reach is None:
        return "any outbreak burns out"
    if reach.attack_rate == 0:
        return "there can be no large outbreak, and the disease dies out"
    return f"an outbreak that takes off infects {percent(reach.attack_rate)}, and then burns out"


def _plain(value: Any) -> Any:
    if isinstance(value, Theorem):
        return _plain({"holds": value.holds} | fields_of(value))
    if dataclasses.is_dataclass(value):
        return _plain(fields_of(value))
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _state(state: Mapping[str, Any] | None, missing: str) -> str:
    def one(x: float) -> str:
        return f"{x:.0f}" if 1e4 <= x < 1e10 else f"{x:.4g}"

    def number(value: Any) -> str:
        if np.size(value) > 4:
            return f"{one(np.sum(value))} over {len(value)} groups"
        return f"[{', '.join(map(one, value))}]" if np.ndim(value) else one(value)

    return missing if state is None else ", ".join(f"{k} = {number(v)}" for k, v in state.items())


def _status(theorem: Theorem) -> str:
    if theorem.failed:
        first, *others = theorem.failed
        more = f", and {len(others)} more" if others else ""
        return f"does not apply: needs {first.text} ({first.lhs:.4g} against {first.rhs:.4g}){more}"
    if theorem.holds is None:
        return f"cannot be checked: needs that {theorem.conditions[-1].text}"
    bound = "" if theorem.bound is None else f" (bound = {theorem.bound:.4g})"
    return f"holds: {theorem.conclusion}{bound}"


def analyze(theory: Theory, model: Described, *, rng: RNGLike, tol: Any, workers: Any) -> Report:
    """Gather all that the theory can say. The model is only put in the result."""
    description = theory.description
    notes: list[str] = []

    def defined(compute: Callable[[], T]) -> T | None:
        try:
            return compute()
        except UndefinedError as error:
            if str(error) not in notes:
                notes.append(str(error))
            return None

    def rate_of(theory: Theory) -> InvasionRate | None:
        return defined(
            lambda: invasion_rate(theory, rng=rng, tol=tol, workers=workers, stay_sparse=True)
        )

    r0 = hosts = disease_free = endemic = reach = None
    theorems: dict[str, Theorem] = {}
    if description.changing:
        notes.append("R0, the equilibria and the theorems assume constant rates")
    else:
        r0 = defined(lambda: theory.r0)
        if (hosts := defined(theory.disease_free_state)) is not None:
            disease_free = by_compartment(hosts, description)
        if (state := defined(theory.endemic_state)) is not None:
            endemic = by_compartment(state, description)
        theorems = defined(lambda: theorems_of(theory)) or {}
    rate = rate_of(theory)
    if not description.changing:
        notes += defined(theory.remarks) or []

    lasting = lasting_part(theory)
    lasting_rate = rate if lasting is None or lasting is theory else rate_of(lasting)
    if lasting is None:
        verdict = BURNS_OUT
        if hosts is not None:
            reach = defined(lambda: reach_in(Roles(description), hosts))
    elif proved := from_theorems(theorems):
        verdict = proved
    elif lasting_rate:
        verdict = from_rate(
            lasting_rate, lasting.snapshots()[0].rate_round_off() if lasting_rate.exact else 0.0
        )
        if verdict.verdict == "persists" and not lasting.invasion_lasts():
            reason = f"{verdict.reason}, but it may use up the population that it entered"
            verdict = Verdict("undetermined", "none", reason)
    else:
        verdict = Verdict("undetermined", "none", "the invasion rate is undefined")

    if lasting is not theory:
        if rate and rate.value > 0 and reach is None:
            notes.append("An outbreak grows first, and burns out wherever there are no births.")
    elif r0 is not None and verdict.verdict == ("dies out" if r0 > 1 else "persists"):
        without = "persist" if r0 > 1 else "not persist"
        notes.append(f"Noise reverses what R0 says: without it, the disease would {without}.")
    if verdict.verdict == "dies out" and verdict.basis.endswith("rate"):
        notes.append(
            "The rate shows that a rare infection dies out; no theorem here covers a large one."
        )
    sentences = tuple(note[0].upper() + note[1:].rstrip(".") + "." for note in notes)
    return Report(model, *verdict, r0, disease_free, endemic, rate, theorems, sentences, reach)
