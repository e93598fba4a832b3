"""A likelihood's data: reading it, and matching it with its laws."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks.dates import as_dates, day_numbers, has_dates
from .._checks.validation import Floats, as_floats, one_of, shown
from .._system.cases import Cases
from .laws import LogNormal, Observation, is_count
from .timeline import Timeline

_NAMES_OF_TIME = ("t", "time", "date", "dates", "day", "week")


def read_data(data: Any, observe: Any) -> Cases:
    """Give the times, and the columns that ``observe`` names or else all."""
    wanted = list(observe) if isinstance(observe, Mapping) else None
    if isinstance(data, Cases):
        times, columns = data.t if data.dates is None else data.dates, dict(data.columns)
    else:
        times, columns = _times_and_columns(data, wanted or [])
    names = [one_of("a key of observe", name, columns) for name in wanted or columns]
    values = {name: _numbers(f"data[{name!r}]", columns[name]) for name in names}
    is_dated = has_dates(times)
    numbers = day_numbers("the times", times) if is_dated else as_floats("the times", times)
    if not is_dated and numbers.size and ((numbers > 19_000_000) & (numbers < 21_000_000)).all():
        raise ValueError(
            f"the times look like dates written as numbers, such as {numbers.flat[0]:.0f}. Give "
            "them as dates, such as '2025-01-12'"
        )
    for name, column in values.items():
        if column.ndim != 1 or column.shape != numbers.shape:
            raise ValueError(
                f"data[{name!r}] must have one value for each of the {numbers.size} times; got "
                f"shape {column.shape}"
            )
    if not (values and numbers.size):
        raise ValueError("data must have at least one report, in a column beside its times")
    order = np.argsort(numbers, kind="stable")
    return Cases(
        columns={name: column[order] for name, column in values.items()},
        t=None if is_dated else numbers[order],
        dates=as_dates(numbers[order]) if is_dated else None,
        spans_gaps=isinstance(data, Cases) and data.spans_gaps,
    )


def _times_and_columns(data: Any, wanted: list[Any]) -> tuple[Any, dict[str, Any]]:
    """The times are a column 't'; or else dates, wherever they are; or else numbers so named."""
    is_pandas = hasattr(data, "iloc")
    if is_pandas and data.ndim == 1:
        name = wanted[0] if len(wanted) == 1 else "cases" if data.name is None else data.name
        data = data.to_frame(name)
    if not (is_pandas or isinstance(data, Mapping)):
        raise TypeError(
            "data must be Cases, a pandas Series or DataFrame, or a mapping with 't' and the "
            f"columns; got {shown(data)}"
        )
    columns = {str(name): _periods_as_dates(column) for name, column in data.items()}
    index = _periods_as_dates(data.index) if is_pandas else None
    dated = [name for name, column in columns.items() if name not in wanted and _are_dates(column)]
    named = [name for name in columns if name.casefold() in _NAMES_OF_TIME and name not in wanted]
    reports = {name: column for name, column in columns.items() if name not in dated + named}
    if "t" in named:
        return columns["t"], reports
    if is_pandas and _are_dates(index):
        return index, reports
    if len(clocks := dated or named) == 1:
        return columns[clocks[0]], reports
    # What is left of a frame's row numbers after a choice of rows must not pass for times.
    only_reports = len(columns) == max(len(wanted), 1)
    if index is not None and not clocks and index.nlevels == 1:
        are_row_numbers = np.array_equal(np.sort(index), np.arange(len(index)))
        if index.name is not None or (
            not are_row_numbers and (only_reports or index.dtype.kind == "f")
        ):
            return index, reports
    raise ValueError(
        "data must give its times in a column 't', in one column of dates, or in a pandas index of "
        f"dates or with a name; got the columns {shown(list(columns))}"
    )


def _periods_as_dates(column: Any) -> Any:
    """A pandas period is dated by its last day."""
    if not str(getattr(column, "dtype", "")).startswith("period"):
        return column
    return column.array.end_time.normalize()


def _are_dates(column: Any) -> bool:
    """Labels such as 'ages 5-14' look a little like dates, but cannot be read as them."""
    if not has_dates(column):
        return False
    first = next(iter(np.ravel(np.asarray(column, object))))
    return not isinstance(first, str) or bool(re.match(r"\s*\d{1,4}[-/.]\d\d?[-/.]\d", first))


def _numbers(name: str, column: Any) -> Floats:
    """Read None, and what pandas or a mask marks as missing, as NaN."""
    if hasattr(column, "isna"):
        column = [None if gone else x for x, gone in zip(column, column.isna(), strict=True)]
    elif isinstance(column, np.ma.MaskedArray):
        column = column.tolist()
    if isinstance(column, list | tuple):
        column = [np.nan if value is None else value for value in column]
    return as_floats(name, column)


def read_laws(observe: Any, data: Cases, groups: Any) -> dict[str, Observation]:
    """Give each column its law. One law serves several only if they are named after groups."""
    if isinstance(observe, Observation):
        if len(data.columns) > 1 and not set(data.columns) <= set(map(str, groups)):
            raise ValueError(
                f"observe must map columns to laws, since data has several: {shown(list(data))}"
            )
        observe = dict.fromkeys(data, observe)
    if not (
        isinstance(observe, Mapping) and all(isinstance(v, Observation) for v in observe.values())
    ):
        raise TypeError(
            "observe must be a law such as stochepi.observe.Poisson('rho*flow(S, I)'), or a "
            f"mapping from columns to laws; got {shown(observe)}"
        )
    return {name: observe[name] for name in data}


def check_reports(name: str, law: Observation, values: Floats, timeline: Timeline) -> None:
    """Refuse what the law can never give."""
    with np.errstate(invalid="ignore"):
        bad, wanted = np.isinf(values), "finite"
        if is_count(law):
            bad = bad | (values < 0) | (values % 1 > 0) | (values > 1e15)
            wanted = "whole numbers >= 0"
        elif isinstance(law, LogNormal):
            bad, wanted = bad | (values <= 0), "> 0"
    if bad.any():
        k = int(np.argmax(bad))
        raise ValueError(
            f"the reports of {name} must be {wanted} under {type(law).__name__}; got {values[k]:g} "
            f"at {timeline.clock.written(timeline.data_times[k])}. Make it NaN to leave it out"
        )
