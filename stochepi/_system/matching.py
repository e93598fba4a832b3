"""Bringing a contact matrix and a population to the same groups."""

import itertools
import math
from typing import Any

import numpy as np

from .._checks.errors import warn
from .._checks.validation import Floats, read_labels, real_array, shown, square_matrix
from .ages import FEWEST_YEARS, Band, are_counters, band_of, bands_of, by_age
from .alignment.by_group import by_group
from .alignment.comparing import Labels, check_in_step, match
from .alignment.own_labels import relabelled, with_own_labels
from .alignment.tables import Table, table_of
from .groups import Groups
from .labelled import Labelled


def matched(contacts: Any, population: Any, labels: Any) -> tuple[Floats, Floats, Labels, bool]:
    """Return the matrix, its groups' sizes and labels, and whether the matrix had labels."""
    matrix, own = _matrix_of(contacts)
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        square_matrix("contacts", matrix)
    names = read_labels(own if labels is None else labels, len(matrix))
    if labels is not None:
        matrix = relabelled("contacts", matrix, own, names)
    elif own and are_counters(own) and not isinstance(contacts, Labelled):
        names = None
    given = _table_of_sizes(population)
    sizes, size_names = _sizes_of(population, given)
    keys, wanted = given.axes[0].labels if sizes.ndim == 1 else None, names or own
    if sizes.ndim == 0:
        sizes = np.full(len(matrix), sizes)
    elif wanted and sizes.ndim == 1 and size_names is None:
        # Labels that only number the groups still say which is which.
        if keys and (order := match(keys, wanted)) is not None:
            sizes = given.values[list(order)]
        elif given.axes[0].is_default and len(sizes) == len(matrix):
            sizes = by_group("population", given, Groups(len(matrix), wanted))
    sizes = _in_groups(sizes, size_names, names, len(matrix))
    # A survey has nothing to say of a group with nobody in it.
    unknowable = np.isnan(matrix) & ((sizes == 0) | (sizes == 0)[:, None])
    matrix = square_matrix("contacts", np.where(unknowable, 0.0, matrix))
    _warn_if_transposed(matrix, sizes)
    was_labelled = names is not None
    names = names or (size_names if size_names and len(size_names) == len(matrix) else None)
    return matrix, sizes, names, was_labelled


def _telling(index: Any, fewest_counters: float = math.inf) -> Labels:
    labels = tuple(map(str, index))
    return None if are_counters(labels) and len(labels) < fewest_counters else labels


def _matrix_of(contacts: Any) -> tuple[Floats, Labels]:
    if isinstance(contacts, Labelled):
        return contacts.values, contacts.labels
    is_frame = hasattr(contacts, "iloc") and contacts.ndim == 2
    has_extra_column = is_frame and contacts.shape[1] == contacts.shape[0] + 1
    if has_extra_column and contacts.dtypes.iloc[0].kind not in "f":
        contacts = contacts.set_index(contacts.columns[0])
    table = table_of("contacts", contacts)
    if len(set(table.values.shape)) > 1:
        return table.values, None  # the caller refuses its shape
    return with_own_labels("contacts", table)


def _table_of_sizes(population: Any) -> Table:
    if hasattr(population, "iloc") and population.ndim == 2:
        if population.shape[1] == 2:
            population = population.set_index(population.columns[0])
        if population.shape[1] != 1:
            raise ValueError(
                f"population must have one column of sizes; got {shown(list(population.columns))}"
            )
        population = population.iloc[:, 0]
    return table_of("population", population)


def _sizes_of(population: Any, table: Table) -> tuple[Floats, Labels]:
    sizes = real_array("population", table.values)
    if isinstance(population, Labelled):
        return sizes, population.labels
    if sizes.ndim != 1 or table.axes[0].keys is None:
        return sizes, None
    if labels := _telling(table.axes[0].keys, FEWEST_YEARS):
        order = by_age(labels)
        return sizes[order], _telling((labels[k] for k in order), FEWEST_YEARS)
    return sizes, None


def _in_groups(sizes: Floats, size_names: Labels, names: Labels, groups: int) -> Floats:
    if sizes.ndim != 1:
        raise ValueError(f"population must have one value for each group; got shape {sizes.shape}")
    bands, size_bands = (
        None if names is None or are_counters(names) else bands_of(names),
        bands_of(size_names),
    )
    if names and size_names:
        order = match(size_names, names)
        # Bands that are spelled differently are summed, which checks that they follow on.
        same_words = {x.casefold() for x in names} == {x.casefold() for x in size_names}
        if order is not None and (same_words or not (bands and size_bands)):
            return sizes[list(order)]
        if bands and size_bands:
            return _summed(sizes, size_names, size_bands, names, bands)
    if len(sizes) == groups:
        if names and size_names and not (are_counters(names) or are_counters(size_names)):
            check_in_step("population", size_names, names)
            warn(
                f"the groups of contacts, {shown(names)}, and of population, {shown(size_names)}, "
                "have different labels, and were matched by position"
            )
        return sizes
    unread = [label for label in size_names or () if not band_of(label)]
    lacking = [
        remedy
        for known, remedy in (
            (bands, "give the matrix's with labels=, as in labels=range(0, 80, 5)"),
            (size_bands or unread, "give population as a mapping from ages or bands to sizes"),
            (not unread, f"population has {shown(unread)}, which cannot be read as ages"),
        )
        if not known
    ]
    message = (
        f"population must be a number or have one value for each of the {groups} groups; got "
        f"shape {sizes.shape}"
    )
    if len(sizes) > groups:
        message += f". To sum it, the age bands are needed: {'; and '.join(lacking)}"
    raise ValueError(message)


def _ends(what: str, labels: tuple[str, ...], bands: list[Band]) -> list[float]:
    """Find where the bands end, which is where the next one starts."""
    order = by_age(labels)
    ends = [band.latest_end for band in bands]
    closed_above = [label for label in labels if label.endswith("]") and "(" in "".join(labels)]
    readings = set()
    for one, other in itertools.pairwise(order):
        ends[one] = bands[other].start
        if not bands[one].earliest_end - 1e-6 <= ends[one] <= bands[one].latest_end + 1e-6:
            raise ValueError(
                f"the age bands of {what} must follow on; got {labels[one]!r} and then "
                f"{labels[other]!r}"
            )
        if bands[one].earliest_end < bands[one].latest_end < math.inf:
            readings.add(math.isclose(ends[one], bands[one].earliest_end))
    if closed_above or len(readings) > 1:
        raise ValueError(
            f"the age bands of {what}, {shown(labels)}, leave it open which band has the ages at "
            "their limits. Give labels= with the age at which each starts"
        )
    return ends


def _summed(
    sizes: Floats,
    size_names: tuple[str, ...],
    size_bands: list[Band],
    names: tuple[str, ...],
    bands: list[Band],
) -> Floats:
    ends, size_ends = _ends("contacts", names, bands), _ends("population", size_names, size_bands)
    totals, parts = np.zeros(len(bands)), np.zeros(len(bands), int)
    oldest, outside = by_age(names)[-1], []
    for size, name, band, end in zip(sizes, size_names, size_bands, size_ends, strict=True):
        homes = [k for k, own in enumerate(bands) if own.start <= band.start < ends[k]]
        # A last band of 75-80 may stop short of 80.
        if homes == [oldest] and band.start >= bands[oldest].earliest_end and end > ends[oldest]:
            homes = []
        if not homes:
            outside.append((name, size))
        elif end > ends[homes[0]] and homes[0] != oldest:
            raise ValueError(
                f"population must be at least as fine as the matrix; got {name!r}, which reaches "
                f"past the band {names[homes[0]]!r}"
            )
        else:
            totals[homes[0]] += size
            parts[homes[0]] += band.start == bands[homes[0]].start
    if not parts.all():
        raise ValueError(f"population has no group that starts with {names[parts.argmin()]!r}")
    last = by_age(size_names)[-1]
    spill = not outside and size_ends[last] > ends[oldest]
    if spill or size_ends[last] < bands[oldest].earliest_end < math.inf:
        warn(
            f"the matrix ends with {names[oldest]!r} and the population with {size_names[last]!r}, "
            "which was counted in that band"
        )
    if people := sum(size for _, size in outside):
        warn(
            f"{people:.10g} people, in {shown([name for name, _ in outside])}, are outside the "
            "matrix's age bands and were left out. To keep the oldest, end labels= with a band "
            "such as '75+'"
        )
    return totals


def _warn_if_transposed(matrix: Floats, sizes: Floats) -> None:
    """Contacts between two groups add up alike from either side."""

    def imbalance(contacts: Floats) -> float:
        totals = sizes[:, None] * contacts
        between = totals.sum() - totals.trace()
        return float(np.abs(totals - totals.T).sum() / (2 * between)) if between > 0 else 0.0

    given, transposed = imbalance(matrix), imbalance(matrix.T)
    if given > 0.02 and transposed < 0.5 * given and (sizes > 0).sum() > 1:
        warn(
            f"contacts may be transposed: with this population, contacts between groups are out of "
            f"balance by {given:.0%} as given, and by {transposed:.0%} transposed. Entry [k, j] "
            "must be the contacts of one person in group k; if it is not, pass contacts.T"
        )
