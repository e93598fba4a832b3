"""Reports by time, and settling those that are repeated, negative or running totals."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._checks.validation import Floats
from .options import Options
from .stamps import Stamp


class Report(NamedTuple):
    time: float
    value: float
    date: str  # as the file writes it
    line: int

    @property
    def stamp(self) -> Stamp:
        return Stamp(self.date, self.line)


@dataclass(frozen=True)
class Series:
    """The reports of one column of the result, in the file's order."""

    name: str
    reports: list[Report]
    parts: int = 1  # how many regions, ages or the like share each date
    total: str | None = None  # the label of a part that is the total of the others
    advice: str = ""  # what else could settle a repeated date


Settled = dict[float, Report]


def settled(file: str, series: Series, options: Options) -> Settled:
    """Leave one report at each time."""
    groups: dict[float, list[Report]] = {}
    for report in series.reports:
        if math.isnan(report.value) and options.missing is not None:
            report = report._replace(value=float(options.missing))
        groups.setdefault(report.time, []).append(report)
    repeated = [group for group in groups.values() if len(group) > 1]
    if repeated and options.duplicates is None:
        first, second, *_ = repeated[0]
        raise ValueError(
            f"{file} gives the same date twice: {first.stamp} and {second.stamp}. {series.advice}"
            "To add such rows give duplicates='sum', or keep one with duplicates='first' or 'last'"
        )
    if options.duplicates != "sum":
        kept = 0 if options.duplicates == "first" else -1
        groups = {time: [group[kept]] for time, group in groups.items()}
    elif repeated:
        _check_sum(file, series, repeated, options)

    result = {}
    for time, group in groups.items():
        value = sum(_signed(file, series.name, report, options) for report in group)
        if options.duplicates == "sum" and len(group) < series.parts:
            # A part without a row is as missing as one with an empty cell.
            stand_in = math.nan if options.missing is None else options.missing
            value += (series.parts - len(group)) * stand_in
        result[time] = group[0]._replace(value=value)
    return result


def _check_sum(file: str, series: Series, repeated: list[list[Report]], options: Options) -> None:
    if options.cumulative and series.parts == 1:
        first, second, *_ = repeated[0]
        raise ValueError(
            f"{file} has two running totals for one date, {first.stamp} and {second.stamp}, which "
            "cannot be added. Give duplicates='first' or 'last'"
        )
    if series.total:
        raise ValueError(
            f"{file} has {series.total!r} among the rows to add, which would count cases twice. "
            "Choose the total alone with where="
        )
    # One date on which a row equals the others together is chance, but not nearly every date.
    telling = [group for group in repeated if sum(report.value > 0 for report in group) > 2]
    doubled = [group for group in telling if _has_its_total([x.value for x in group])]
    if len(doubled) >= max(3, 0.9 * len(telling)):
        largest = max(doubled[0], key=lambda report: report.value)
        raise ValueError(
            f"{file} has rows, as on line {largest.line}, that are the total of the others of "
            "their date, so adding them would count cases twice. Choose the totals with where="
        )


def _has_its_total(values: list[float]) -> bool:
    return math.isclose(2 * max(values), sum(values))


def _signed(file: str, name: str, report: Report, options: Options, rise: bool = False) -> float:
    """Return a value that may be negative, as the user asked. It is never clipped."""
    if not report.value < 0 or options.negative == "keep":
        return report.value
    if options.negative == "missing":
        return math.nan
    fault = f"a negative value, {report.value:.15g}, in {name!r}"
    if rise:
        fault = f"a total of {name!r} that falls by {-report.value:.15g}"
    raise ValueError(
        f"{file} has {fault} at {report.stamp}, as after a revision. Give negative='keep' to keep "
        "such values, or negative='missing' to leave them out"
    )


def aligned(columns: dict[str, Settled], times: list[float], absent: float) -> dict[str, Floats]:
    return {
        name: np.array([reports[time].value if time in reports else absent for time in times])
        for name, reports in columns.items()
    }


def rises(
    file: str, columns: dict[str, Settled], options: Options
) -> tuple[list[float], dict[str, Floats]]:
    """Turn running totals into their rises, each over the time since the row before.

    A date is kept if every column has a total for it, apart from those that have not begun or
    have ended. So a gap in one column joins the same periods in all, and loses no cases.
    """
    known = {
        name: {time for time, report in reports.items() if not math.isnan(report.value)}
        for name, reports in columns.items()
    }
    spans = [(min(times), max(times), times) for times in known.values() if times]
    shared = [
        time
        for time in sorted(set().union(*known.values()))
        if all(time in times or not first < time < last for first, last, times in spans)
    ]
    result = {}
    for name, totals in aligned(columns, shared, math.nan).items():
        values = np.diff(totals, prepend=np.nan)
        if np.isnan(values).all():
            if len(known[name]) < 2:
                raise ValueError(f"{file} has fewer than two totals of {name!r}, and so no rise")
            raise ValueError(
                f"{file} has totals of {name!r} on other dates than those of the other columns. "
                "Read it alone, with column="
            )
        for k in np.flatnonzero(values < 0):
            fall = columns[name][shared[k]]._replace(value=values[k])
            values[k] = _signed(file, name, fall, options, rise=True)
        result[name] = values
    return shared, result
