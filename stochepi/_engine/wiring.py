"""Turning a model's parameters into the rows, matrices and timetables of one kernel."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.memory import require_memory
from .._checks.validation import Floats, compressed_parts, is_sparse
from .._core.mixing import Mixing
from .._core.rows import ROW_BYTES
from .._core.timetable import Joining, Timetable
from .._system.schedule import Schedule, curve_of

if TYPE_CHECKING:
    from .._models.model import Model


class Sparse(NamedTuple):
    """The arguments of Mixing."""

    starts: NDArray[np.intp]
    columns: NDArray[np.int32]
    weights: Floats


def compressed(matrix: Any) -> Sparse:
    if is_sparse(matrix):
        weights, columns, starts = compressed_parts(matrix)
        return Sparse(starts, columns, weights)
    present = matrix != 0
    starts = np.append(0, np.cumsum(present.sum(axis=1))).astype(np.intp)
    columns = np.broadcast_to(np.arange(len(matrix), dtype=np.int32), present.shape)[present]
    return Sparse(starts, columns, matrix[present])


def fixed_part(value: Any, groups: int) -> Any:
    """A matrix; or of a schedule, the factor on every entry that is ever non-zero."""
    if isinstance(value, Schedule):
        value = curve_of(value).scale * curve_of(value).values.any(axis=0)
    return value if is_sparse(value) else np.broadcast_to(value, (groups, groups))


def wire(model: "Model") -> tuple[dict[str, Mixing], tuple[Timetable, ...]]:
    """The matrices by name, and the timetables, for one thread."""
    mixings = {name: Mixing(*sparse) for name, sparse in model._compressed.items()}
    timetables = []
    for name, schedule in model._schedules.items():
        layout, mixing = model._layout, None
        knots, values = curve_of(schedule).pieces
        columns: NDArray[np.intp] = np.arange(values.shape[1], dtype=np.intp)
        columns = columns.reshape(curve_of(schedule).values.shape[1:])
        if name in mixings and columns.size > 1:
            sparse, rows = model._compressed[name], np.empty(0, np.intp)
            mixing = mixings[name] = Mixing(*sparse._replace(weights=sparse.weights.copy()))
            columns = np.broadcast_to(columns, (layout.groups, layout.groups))
            columns = columns[fixed_part(schedule, layout.groups) != 0]
        else:
            own = np.array([layout.rate_names.index(rate) for rate in model._rates_of(name)])
            rows = (own[:, None] + len(layout.rate_names) * np.arange(layout.groups)).ravel()
            if columns.size > 1:
                columns = np.broadcast_to(columns, model._shape_of(name))
            columns = np.resize(columns, len(rows))
        timetables.append(
            Timetable(
                knots,
                values,
                Joining[curve_of(schedule).joining.upper()],
                curve_of(schedule).period or 0.0,
                np.ascontiguousarray(columns),
                rows.astype(np.intp),
                mixing,
            )
        )
    return mixings, tuple(timetables)


def rate_rows(rates: dict[str, Any], model: "Model", paths: int) -> Floats:
    """Shaped (row, group, path). Rows not given are the kernel's own, and start at zero."""
    layout = model._layout
    rows = np.zeros((len(layout.rate_names), layout.groups, paths))
    row_of = {name: row for row, name in enumerate(layout.rate_names)}
    for name, value in rates.items():
        rows[row_of[name]] = value
    return rows


def require_scratch(groups: int, rows: int) -> None:
    """For one thread's kernel, with this many rows in each group."""
    require_memory(groups * rows * ROW_BYTES, f"stepping {groups} groups", "use fewer groups")
