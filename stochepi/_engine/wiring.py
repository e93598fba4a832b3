"""Laying a description out as the rows, matrices and timetables of a kernel."""

import functools
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, compressed_parts, is_sparse
from .._compiler import schemes
from .._compiler.kernel import compile_kernel
from .._core.equations import Equations
from .._core.mixing import Mixing
from .._core.timetable import Joining, Timetable
from .._system.columns import Columns, by_name_in_flows, shared_columns
from .._system.curve import Curve
from .._system.description import Description


class Layout(NamedTuple):
    """The sizes of a kernel."""

    groups: int
    compartments: int  # which may be more than the model tracks
    cost: int
    rate_rows: dict[str, int]  # by the flows' names


class Sparse(NamedTuple):
    """The arguments of Mixing."""

    starts: NDArray[np.intp]
    columns: NDArray[np.int32]
    weights: Floats


class Parts(NamedTuple):
    """What one thread steps with."""

    equations: Equations
    timetables: tuple[Timetable, ...]


@dataclass(frozen=True, eq=False)
class Wiring:
    """A description, with what all its runs share. A model keeps one, so later calls are quick."""

    description: Description
    # A loop over seeds, or over parts of an ensemble, asks for the same survey again and again.
    last_survey: dict[Any, Any] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Wiring, (self.description,)

    @functools.cached_property
    def layout(self) -> Layout:
        if self.description.curves:
            return Wiring(self.description.snapshots[0]).layout
        kernel, hand_kernel = self.parts("euler").equations, self.description.hand_kernel
        aliases, rows = hand_kernel.rate_aliases if hand_kernel else {}, {}
        for row, own_name in enumerate(kernel.rate_names):
            name = aliases.get(own_name, own_name)
            if name in self.description.numbers:
                (name,) = self.description.names_in_flows(name)
            rows[name] = row
        return Layout(kernel.groups, kernel.compartments, kernel.cost, rows)

    @functools.cached_property
    def weak_order(self) -> int:
        """The weak order of the positive scheme."""
        hand_kernel = self.description.hand_kernel
        if hand_kernel is None:
            return schemes.weak_order(self.description.system)
        if hand_kernel.weak_order is None:
            return 2
        snapshots = self.description.snapshots
        return min(hand_kernel.weak_order(SimpleNamespace(**s.values)) for s in snapshots)

    @functools.cached_property
    def infected_rows(self) -> NDArray[np.intp]:
        """The compartments in which a fall to exactly zero can only be an underflow."""
        names = self.description.compartments
        if not self.description.hand_kernel and schemes.infection_can_end(self.description.system):
            return np.empty(0, np.intp)
        return np.array([names.index(name) for name in self.description.infected], np.intp)

    @functools.cached_property
    def shared_rates(self) -> Floats:
        """The rates of a run in which all paths have the same."""
        return self.rates(shared_columns(self.description), 1)

    def rates(self, columns: Columns, paths: int) -> Floats:
        """Fill an array shaped (row, group, path). The kernel's own rows start at zero."""
        layout = self.layout
        rates = np.zeros((len(layout.rate_rows), layout.groups, paths))
        for name, value in by_name_in_flows(self.description, columns).items():
            # A hand-written kernel has no row for what its step never reads, such as a delay.
            if name in layout.rate_rows:
                rates[layout.rate_rows[name]] = value
        return rates

    def parts(self, scheme: str) -> Parts:
        """Make a new kernel and timetables, which only one thread may use."""
        description = self.description
        mixings = {name: Mixing(*sparse) for name, sparse in self._compressed.items()}
        timetables = []
        for name, curve in description.curves.items():
            if name in mixings and curve.values[0].size > 1:
                # The timetable writes to the weights, so this thread needs its own.
                starts, columns, weights = self._compressed[name]
                mixings[name] = Mixing(starts, columns, weights.copy())
                timetables.append(self._timetable_of_matrix(curve, mixings[name]))
            else:
                timetables.append(self._timetable_of_rows(name, curve))
        if hand := description.hand_kernel:
            arguments = hand.arguments(self._constants, mixings) if hand.arguments else ()
            equations = hand.kernel_class(*arguments)
        else:
            equations = compile_kernel(description.system, scheme, mixings)
        return Parts(equations, tuple(timetables))

    @functools.cached_property
    def _constants(self) -> SimpleNamespace:
        return SimpleNamespace(**self.description.snapshots[0].values)

    @functools.cached_property
    def _compressed(self) -> dict[str, Sparse]:
        description, matrices = self.description, {}
        for name in description.matrices:
            if name in description.curves:
                matrix = _fixed_factors(description.curves[name], description.groups.size)
            else:
                matrix = description.values[name]
            matrices[name] = _compress(matrix)
        return matrices

    def _timetable_of_matrix(self, curve: Curve, mixing: Mixing) -> Timetable:
        groups = self.description.groups.size
        sources = np.broadcast_to(curve.flat_indices, (groups, groups))
        stored = _fixed_factors(curve, groups) != 0
        return _timetable(curve, sources[stored], np.empty(0, np.intp), mixing)

    def _timetable_of_rows(self, name: str, curve: Curve) -> Timetable:
        layout, sources = self.layout, curve.flat_indices
        own = np.array([layout.rate_rows[rate] for rate in self.description.names_in_flows(name)])
        rows = (own[:, None] + len(layout.rate_rows) * np.arange(layout.groups)).ravel()
        if sources.size > 1:
            sources = np.broadcast_to(sources, self.description.shape_of(name))
        return _timetable(curve, np.resize(sources, len(rows)), rows.astype(np.intp), None)


def _timetable(
    curve: Curve, sources: NDArray[np.intp], rows: NDArray[np.intp], mixing: Mixing | None
) -> Timetable:
    knots, values = curve.pieces
    joining, period = Joining[curve.joining.upper()], curve.period or 0.0
    return Timetable(knots, values, joining, period, np.ascontiguousarray(sources), rows, mixing)


def _fixed_factors(curve: Curve, groups: int) -> Floats:
    """Give the factor on each entry of a scheduled matrix, or 0 where it is never on."""
    return np.broadcast_to(np.where(curve.values.any(axis=0), curve.scale, 0.0), (groups, groups))


def _compress(matrix: Any) -> Sparse:
    if is_sparse(matrix):
        weights, columns, starts = compressed_parts(matrix)
        return Sparse(starts, columns, weights)
    present = matrix != 0
    starts = np.append(0, np.cumsum(present.sum(axis=1))).astype(np.intp)
    columns = np.broadcast_to(np.arange(len(matrix), dtype=np.int32), present.shape)[present]
    return Sparse(starts, columns, matrix[present])
