"""Comparing two lists of labels."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

from ..._checks.validation import shown
from ..._language.reading import as_parsed
from ..ages import bands_of

Labels: TypeAlias = tuple[str, ...] | None
Order: TypeAlias = tuple[int, ...]
BY_POSITION = "To go by position, pass a plain list or array"


def counting(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


def are_numbers(labels: Sequence[str]) -> bool:
    """Say whether the labels are 0 to n - 1 in some order, which are the groups' numbers."""
    return set(labels) == set(counting(len(labels)))


def _folded(label: str) -> str:
    return as_parsed(label).strip().casefold()


@functools.lru_cache(maxsize=32)
def match(given: tuple[str, ...], wanted: tuple[str, ...]) -> Order | None:
    """Find where each wanted label is among those given: exactly, or by case, or as an age band."""
    if len(given) != len(wanted):
        return None
    for spelling in (str, _folded):
        order = positions_of(list(map(spelling, given)), list(map(spelling, wanted)))
        if order is not None:
            return order
    own, bands = bands_of(given), bands_of(wanted)
    if not (own and bands):
        return None
    order = positions_of([band.start for band in own], [band.start for band in bands])
    if order is None:
        return None
    for k, band in zip(order, bands, strict=True):
        if max(own[k].earliest_end, band.earliest_end) > min(own[k].latest_end, band.latest_end):
            return None
    return order


def positions_of(given: Sequence[Any], wanted: Sequence[Any]) -> Order | None:
    places = {key: k for k, key in enumerate(given)}
    if not len(places) == len(given) == len(wanted) or places.keys() != set(wanted):
        return None
    return tuple(places[key] for key in wanted)


def check_distinct(name: str, labels: Sequence[str]) -> None:
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(f"{name} must have each label once; got {shown(repeated)} more than once")


def mismatch(name: str, given: Sequence[str], wanted: Sequence[str]) -> ValueError:
    check_distinct(name, given)
    problems = []
    for word, these, those in (("missing", wanted, given), ("extra", given, wanted)):
        known = set(map(_folded, those))
        if unknown := [label for label in these if _folded(label) not in known]:
            problems.append(f"{word}: {shown(unknown)}")
    found = ", ".join(problems) or f"got {shown(given)}, of which some differ only by case"
    return ValueError(f"{name} must have the labels {shown(wanted)}; {found}. {BY_POSITION}")


def check_in_step(name: str, given: Sequence[str], wanted: Sequence[str]) -> None:
    """Refuse to pair two sets of labels by position if one that they share would change places."""
    places = {_folded(label): k for k, label in enumerate(wanted)}
    if any(places.get(_folded(label), k) != k for k, label in enumerate(given)):
        raise mismatch(name, given, wanted)
