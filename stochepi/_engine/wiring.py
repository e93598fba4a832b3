"""Laying a description out as the rows, matrices and timetables of a kernel."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, compressed_parts, is_sparse
from .._compiler import schemes
from .._compiler.exact import Varying, exact_rate_names
from .._compiler.formulas import Shape, Staged, load_formulas, staged
from .._compiler.kernel import compile_kernel
from .._core.equations import Equations
from .._core.formulas import Formulas
from .._core.mixing import Mixing
from .._core.timetable import Joining, Timetable
from .._language.graph import Expr, substitute
from .._system.columns import Columns, by_name_in_flows, shared_columns
from .._system.curve import Curve
from .._system.description import Description
from .._system.driving import Driver, at_present, driven_system, drivers_for, present_level
from .._system.hand_kernel import HandKernel
from .._system.readout import Outputs, Readout, readout_of
from .._system.system import System

_ROWS_PER_PROCESS = 8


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


class Moving(NamedTuple):
    """The matrices and timetables of one thread, by their parameters' names."""

    mixings: dict[str, Mixing]
    timetables: dict[str, Timetable]


@dataclass(frozen=True, eq=False)
class Wiring:
    """A description, with what all its runs share. A model keeps one, so later calls are quick."""

    description: Description
    outputs: Outputs = ()
    whole_scheme: str | None = None
    # A loop over seeds, or over parts of an ensemble, asks for the same again and again.
    last_survey: dict[Any, Any] = field(default_factory=dict)
    _last_variant: dict[Any, "Wiring"] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Wiring, (self.description, self.outputs, self.whole_scheme)

    def for_run(
        self, description: Description, outputs: Outputs, whole_scheme: str | None
    ) -> "Wiring":
        """Give the wiring of a variant, or of this description for other work."""
        work = outputs, whole_scheme
        if description is not self.description:
            return Wiring(description, *work)
        if work == (self.outputs, self.whole_scheme):
            return self
        if (wiring := self._last_variant.get(work)) is None:
            self._last_variant.clear()
            wiring = self._last_variant[work] = Wiring(description, *work)
        return wiring

    @functools.cached_property
    def drivers(self) -> tuple[Driver, ...]:
        return drivers_for(self.description)

    @functools.cached_property
    def system(self) -> System:
        """The flows, with the processes put in."""
        return driven_system(self.description.system, self.drivers, self.whole_scheme)

    def at_present(self, expressions: Iterable[Expr]) -> list[Expr]:
        """Put the processes' present levels in expressions that are not flows."""
        is_held = self.whole_scheme == "exact"
        levels = {
            Expr("level", label=owner): present_level(driver, owner, is_held=is_held)
            for driver in self.drivers
            for owner in driver.owners
        }
        return substitute(at_present(expressions, self.drivers, is_held=is_held), levels.get)

    @functools.cached_property
    def readout(self) -> Readout:
        return readout_of(self.description, self.outputs)

    @functools.cached_property
    def hand_kernel(self) -> HandKernel | None:
        """The hand-written kernel, if it can do the work. What it lacks runs from the flows."""
        if self.description.is_driven:
            return None
        suffices = not self.whole_scheme and (not self.outputs or self.readout.reads_only_state)
        return self.description.hand_kernel if suffices else None

    @functools.cached_property
    def varying(self) -> Varying:
        """The schedules that the exact scheme must bound."""
        curves = self.description.curves
        smooth = [name for name, curve in curves.items() if curve.joining != "steps"]
        matrices = [name for name in smooth if self._changes_weights(name)]
        rows = [name for name in smooth if name not in matrices]
        in_flows = [own for name in rows for own in self.description.names_in_flows(name)]
        return Varying(tuple(in_flows), tuple(matrices))

    @functools.cached_property
    def layout(self) -> Layout:
        description, system = self.description, self.system
        if self.whole_scheme == "exact":
            names = exact_rate_names(system, self.varying)
            cost = system.groups * (len(system.nodes) + 3 * len(system.drift))
            rows = {name: row for row, name in enumerate(names)}
            return Layout(system.groups, len(system.compartments), cost, rows)
        if description.curves and self.hand_kernel:
            return Wiring(description.snapshots[0], self.outputs, self.whole_scheme).layout
        mixings = {name: Mixing(*sparse) for name, sparse in self.compressed.items()}
        kernel = self.equations(self.whole_scheme or "euler", Moving(mixings, {}))
        aliases, rows = self.hand_kernel.rate_aliases if self.hand_kernel else {}, {}
        for row, own_name in enumerate(kernel.rate_names):
            name = aliases.get(own_name, own_name)
            if self.hand_kernel and name in description.numbers:
                (name,) = description.names_in_flows(name)
            rows[name] = row
        cost = kernel.cost + _ROWS_PER_PROCESS * (len(self.drivers) + len(system.pulses))
        return Layout(kernel.groups, kernel.compartments, cost, rows)

    @functools.cached_property
    def weak_order(self) -> int:
        """The weak order of the positive scheme."""
        hand_kernel = self.hand_kernel
        if any(driver.kind == "triggered" for driver in self.drivers):
            return 1
        if hand_kernel is None:
            return schemes.weak_order(self.system)
        if hand_kernel.weak_order is None:
            return 2
        snapshots = self.description.snapshots
        return min(hand_kernel.weak_order(SimpleNamespace(**s.values)) for s in snapshots)

    @functools.cached_property
    def infected_rows(self) -> NDArray[np.intp]:
        """The compartments in which a fall to exactly zero can only be an underflow."""
        names = self.description.compartments
        can_end = not self.hand_kernel and schemes.infection_can_end(self.system)
        if can_end or self.whole_scheme:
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

    @property
    def shape(self) -> Shape:
        return Shape(self.layout.groups, self.layout.compartments, len(self.layout.rate_rows))

    def moving_parts(self) -> Moving:
        """Make new matrices and timetables, which only one thread may use."""
        mixings = {name: Mixing(*sparse) for name, sparse in self.compressed.items()}
        timetables = {}
        for name, curve in self.description.curves.items():
            if self._changes_weights(name):
                mixings[name] = self.own_mixing(name)
                timetables[name] = self._timetable_of_matrix(curve, mixings[name])
            else:
                timetables[name] = self._timetable_of_rows(name, curve)
        return Moving(mixings, timetables)

    def own_mixing(self, name: str) -> Mixing:
        """Make a matrix whose weights may be written to."""
        starts, columns, weights = self.compressed[name]
        return Mixing(starts, columns, weights.copy())

    def equations(self, scheme: str, moving: Moving) -> Equations:
        """Make a new kernel, for the thread that has these parts."""
        if hand := self.hand_kernel:
            arguments = hand.arguments(self._constants, moving.mixings) if hand.arguments else ()
            return hand.kernel_class(*arguments)
        tallies = self.readout.tallies
        return compile_kernel(self.system, scheme, moving.mixings, tallies)

    def series(self, moving: Moving) -> Formulas | None:
        """Make what turns the state into the run's series, unless they are the same."""
        readout = self.readout
        if readout.is_state:
            return None
        totals = [list(readout.series).index(name) for name in readout.totals]
        return load_formulas(self._staged_series, self.shape, moving.mixings, totals)

    def rows_named(self, names: Iterable[str]) -> NDArray[np.intp]:
        """Number some rate rows in every group: all the groups of the first, and so on."""
        rate_rows = self.layout.rate_rows
        own = np.array([rate_rows[name] for name in names], np.intp)
        return (
            own[:, None] + len(rate_rows) * np.arange(self.layout.groups, dtype=np.intp)
        ).ravel()

    @functools.cached_property
    def _staged_series(self) -> Staged:
        expressions = self.at_present(self.readout.series.values())
        return staged(self.system, expressions, tuple(self.layout.rate_rows))

    def _changes_weights(self, name: str) -> bool:
        """Say whether a schedule changes a matrix's entries, and not just the factor on it."""
        return (
            name in self.description.matrices and self.description.curves[name].values[0].size > 1
        )

    @functools.cached_property
    def _constants(self) -> SimpleNamespace:
        return SimpleNamespace(**self.description.snapshots[0].values)

    @functools.cached_property
    def compressed(self) -> dict[str, Sparse]:
        description, matrices = self.description, {}
        for name in description.matrices:
            if name in description.curves:
                matrix = _fixed_factors(description.curves[name], description.groups.size)
            else:
                matrix = description.numbers[name]
            matrices[name] = _compress(matrix)
        return matrices

    def _timetable_of_matrix(self, curve: Curve, mixing: Mixing) -> Timetable:
        groups = self.description.groups.size
        sources = np.broadcast_to(curve.flat_indices, (groups, groups))
        stored = _fixed_factors(curve, groups) != 0
        return _timetable(curve, sources[stored], np.empty(0, np.intp), mixing)

    def _timetable_of_rows(self, name: str, curve: Curve) -> Timetable:
        rows, sources = self.rows_named(self.description.names_in_flows(name)), curve.flat_indices
        if sources.size > 1:
            sources = np.broadcast_to(sources, self.description.shape_of(name))
        return _timetable(curve, np.resize(sources, len(rows)), rows, None)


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
