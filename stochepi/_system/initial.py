"""A run's start, which may hold expressions in the parameters, or leave out the susceptibles."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, shown, suggestion
from .._language.graph import Expr, labels
from .._language.reading import Reader
from .alignment.by_name import own_spelling
from .columns import Columns
from .description import Description
from .groups import Groups
from .states import read_state
from .timing import dynamics_at

# The core keeps whole numbers exact up to here.
LARGEST_COUNT = 1e15


class Text(NamedTuple):
    """An expression for one compartment, in some of its groups."""

    text: str
    compartment: int
    groups: NDArray[np.intp]


class StartRule(NamedTuple):
    """What a start has beside its numbers. It is applied once each path's parameters are known."""

    name: str = "initial"
    texts: tuple[Text, ...] = ()
    fills_remainder: bool = False

    def is_needed(self, description: Description) -> bool:
        return bool(self.texts or description.remainder)


def read_initial(
    name: str, value: Any, description: Description, optional: Collection[str] = ()
) -> tuple[Floats, StartRule]:
    """Return the numbers shaped (compartment, group, path), with 0 wherever the rule has a say.

    A model with a remainder needs no compartment named. An infected one that may be left out
    may also name only some of its groups.
    """
    remainder = description.remainder
    if remainder:
        optional = description.shown
    if hasattr(value, "iloc") and value.ndim == 1 and value.index.dtype.kind not in "iu":
        value = value.to_dict() if remainder or _has_text(value) else value
    if not isinstance(value, Mapping) or not (optional or any(map(_has_text, value.values()))):
        return read_state(name, value, description, optional), StartRule(name)

    # A group that is left out of the susceptibles is a slip, and is not meant to be empty.
    may_be_partial = (
        set(description.shown) - {remainder} if remainder else description.shown_infected
    )
    parts = dict(value)
    for key, part in parts.items():
        if description.groups.count and key in optional and key in may_be_partial:
            parts[key] = _in_every_group(f"{name}[{key!r}]", part, description.groups)
    fills = remainder is not None and remainder not in parts
    written: list[str] = []
    codes = {key: _coded(part, written) if _has_text(part) else 0 for key, part in parts.items()}
    numbers = {key: _without_text(part) for key, part in parts.items()}
    given = read_state(name, numbers, description, optional)
    if not written:
        return given, StartRule(name, fills_remainder=fills)

    # The codes go through the same matching of labels as the numbers.
    places = read_state(name, codes, description, optional)
    if places.shape[2] > 1:
        raise ValueError(f"{name} can have an expression for a group, but not one for each path")
    texts = []
    for code, text in enumerate(written, 1):
        compartments, groups = np.nonzero(places[..., 0] == code)
        texts.append(Text(text, int(compartments[0]), groups))
        _expression(name, texts[-1], description)
    return given, StartRule(name, tuple(texts), fills)


def _entries(part: Any) -> Any:
    if isinstance(part, Mapping):
        return part.values()
    holds_objects = getattr(getattr(part, "dtype", None), "kind", "") in ("O", "U")
    return part if isinstance(part, list | tuple) or (holds_objects and part.ndim == 1) else ()


def _has_text(part: Any) -> bool:
    if type(part) in (float, int):
        return False
    return isinstance(part, str) or any(isinstance(entry, str) for entry in _entries(part))


def _mapped(part: Any, change: Any) -> Any:
    if isinstance(part, str):
        return change(part)
    if hasattr(part, "items"):
        return {key: change(entry) for key, entry in part.items()}
    return [change(entry) for entry in part]


def _without_text(part: Any) -> Any:
    if not _has_text(part):
        return part
    return _mapped(part, lambda entry: 0 if isinstance(entry, str) else entry)


def _coded(part: Any, written: list[str]) -> Any:
    """Replace each text by its number in the list, counted from 1, and all else by 0."""

    def code(entry: Any) -> int:
        if not isinstance(entry, str):
            return 0
        written.append(str(entry))
        return len(written)

    return _mapped(part, code)


def _in_every_group(name: str, part: Any, groups: Groups) -> Any:
    is_series = hasattr(part, "iloc") and part.ndim == 1 and part.index.dtype.kind not in "iu"
    if not (isinstance(part, Mapping) or is_series) or len(part) >= groups.size:
        return part
    full: dict[Any, Any] = dict.fromkeys(groups.names, 0)
    labels = groups.labels or ()
    # Where the labels are numbers, a number cannot also be a position.
    by_position = not any(label.isdigit() for label in labels)
    for key, value in part.items():
        if (label := own_spelling(str(key), labels)) in labels:
            full[label] = value
        elif by_position and isinstance(key, int | np.integer) and 0 <= key < groups.size:
            full[groups.names[int(key)]] = value
        else:
            known = f"among {shown(labels)}" if labels else f"from 0 to {groups.size - 1}"
            raise ValueError(
                f"{name} must name groups {known}; got {shown(key)}{suggestion(key, labels)}"
            )
    if any(np.ndim(value) for value in full.values()):
        return dict(zip(full, np.broadcast_arrays(*full.values()), strict=True))
    return full


def _expression(name: str, text: Text, description: Description) -> Expr:
    if text.text not in description.read_starts:
        description.read_starts[text.text] = _read_expression(name, text, description)
    return description.read_starts[text.text]


def _read_expression(name: str, text: Text, description: Description) -> Expr:
    where = f"{name}[{_shown_name(description, text.compartment)!r}]"
    expression = Reader(description.vocabulary).read(text.text, where)
    random = [own for name in description.processes for own in description.names_in_flows(name)]
    if used := set(labels([expression], "parameter")).intersection(random):
        raise ValueError(f"{where} cannot use {used.pop()}, which is a process; got {text.text!r}")
    if expression.fast:
        raise ValueError(f"{where} must be made of numbers and parameters; got {text.text!r}")
    return expression


def _shown_name(description: Description, compartment: int) -> str:
    own = description.compartments[compartment]
    return next(name for name, stages in description.shown.items() if own in stages)


def check_whole(given: Floats, description: Description, scheme: str) -> None:
    """Refuse numbers that are not counts of people."""
    if (bad := (given != np.floor(given)) | (given > LARGEST_COUNT)).any():
        compartment, group, path = np.argwhere(bad)[0]
        raise ValueError(
            f"initial must be whole numbers of people, up to {LARGEST_COUNT:g}, under "
            f"scheme={scheme!r}; got {_shown_name(description, compartment)} = "
            f"{given[compartment, group, path]:.15g}{_in_group(description, group)}. Round it, or "
            "give it as text, such as 'eta*N', which is rounded"
        )


def _in_group(description: Description, group: int) -> str:
    return f" in group {description.groups.names[group]}" if description.groups.count else ""


def applied(
    rule: StartRule, given: Floats, description: Description, columns: Columns, *, whole: bool
) -> Floats:
    """Work out the start for each column of parameters, at the description's time 0."""
    if not rule.is_needed(description):
        return given
    dynamics = dynamics_at(description, columns, 0.0)
    values = dynamics.evaluate(_expression(rule.name, text, description) for text in rule.texts)
    population = dynamics.parameters["population"] if description.remainder else 0.0
    shape = np.broadcast_shapes(given.shape[1:], *map(np.shape, (population, *values)))
    state = np.array(np.broadcast_to(given, (len(given), *shape)))
    for text, value in zip(rule.texts, values, strict=True):
        value = np.broadcast_to(np.rint(value) if whole else value, shape)[text.groups] + 0.0
        if (bad := ~((value >= 0) & (value <= (LARGEST_COUNT if whole else 1e50)))).any():
            raise ValueError(
                f"{rule.name}[{_shown_name(description, text.compartment)!r}], {text.text!r}, must "
                f"be a size, which is finite and >= 0; got {value[bad][0]:g}"
            )
        state[text.compartment, text.groups] = value
    if description.remainder:
        sizes = np.broadcast_to(np.rint(population) if whole else population, shape)
        left = _left_over(rule.name, state, sizes, description)
        if rule.fills_remainder:
            state[description.compartments.index(description.remainder)] = left
    if whole and state.max() > LARGEST_COUNT:
        raise ValueError(f"population must be at most {LARGEST_COUNT:g} in whole numbers")
    return state


def _left_over(name: str, state: Floats, sizes: Floats, description: Description) -> Floats:
    people = state.sum(axis=0)
    if (excess := people > sizes * (1 + 1e-12)).any():
        group, path = np.argwhere(excess)[0]
        raise ValueError(
            f"{name} must hold no more people than the population, {sizes[group, path]:.15g}"
            f"{_in_group(description, group)}; got {people[group, path]:.15g}"
        )
    left: Floats = np.maximum(sizes - people, 0.0)
    return left
