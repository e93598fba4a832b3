"""Picking the numbers to draw from a result."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from .._analysis.stationary import Stationary
from .._checks.validation import Floats, one_of, shown
from .._engine.plan import make_plan
from .._engine.request import WHOLE_SCHEMES, Ensemble, Recording, Start, Stepping
from .._engine.simulate import as_run, keep_paths
from .._engine.wiring import Wiring
from .._results.distribution import Distribution, select
from .._results.result import Result, clock_of, has_groups, mean_start, outputs_of
from .._results.run import Run, comes_from_a_likelihood
from .._results.summary import Summary
from .._system.alignment.by_group import by_group
from .._system.description import description_of
from .._system.measures import as_tuple
from .._system.rewriting import without_noise

# A summary stands in for its paths with at most this many of its quantiles.
_QUANTILES = 1000
# Of a sweep over several parameters, whose scenarios have no order for a colour bar to show.
_MOST_SCENARIOS = 12
# By default the infected get at least this share of the height of a plot.
LEAST_SHARE = 0.25


class Series(NamedTuple):
    compartment: str
    group: int | None  # None for the total
    scenario: tuple[int, ...]
    label: str  # its group and scenario, where several are drawn


def read_result(result: Any, *, paths: bool = False) -> Any:
    result = result.run if isinstance(result, Stationary) else result
    if not isinstance(result, Run if paths else Result):
        wanted = "simulate, since this plot needs paths" if paths else "simulate or summarize"
        raise TypeError(f"the first argument must be a result of {wanted}; got {shown(result)}")
    return result


def scenarios_of(result: Result, scenario: Any) -> dict[tuple[int, ...], str]:
    """List the chosen scenario, or else all, each with its label."""
    axes = {name: labels.tolist() for name, labels in result.axes.items()}
    if scenario is None:
        count = np.prod([len(labels) for labels in axes.values()])
        if len(axes) > 1 and count > _MOST_SCENARIOS:
            raise ValueError(f"scenario must choose among the {count} scenarios of {list(axes)}")
        chosen = list(itertools.product(*(range(len(labels)) for labels in axes.values())))
    else:
        given = as_tuple(scenario)
        if len(given) != len(axes) or not all(map(list.__contains__, axes.values(), given)):
            raise ValueError(
                f"scenario must have a label from each of {shown(axes)}; got {shown(scenario)}"
            )
        chosen = [tuple(map(list.index, axes.values(), given))]

    def label(name: str, value: Any) -> str:
        return value if isinstance(value, str) else f"{name} = {value:.4g}"

    return {
        at: ", ".join(label(name, axes[name][k]) for name, k in zip(axes, at, strict=True))
        for at in chosen
    }


def group_label(result: Result, number: int) -> str:
    label = description_of(result.model).groups.names[number]
    return label if isinstance(label, str) else f"group {number}"


def series_of(
    result: Result, compartments: Any, group: Any, scenario: Any, *, name_group: bool = True
) -> tuple[list[Series], str]:
    """List the combinations asked for, labelled by what differs, and name what they share."""
    model = description_of(result.model)
    known: tuple[str, ...] = tuple(result)
    paths = [name for name, text in outputs_of(result) if not text]  # on a scale of their own
    wanted = (
        [name for name in known if name not in paths]
        if compartments is None
        else as_tuple(compartments)
    )
    names = list(dict.fromkeys(one_of("compartment", name, known) for name in wanted))
    groups: dict[int | None, str] = {None: "all groups" if model.groups.size > 1 else ""}
    if group is not None and model.groups.count:
        if compartments is None:
            names = [name for name in names if has_groups(result, name)]
        elif totals := [name for name in names if not has_groups(result, name)]:
            raise ValueError(f"group must be None for {totals[0]}, which is a total")
    if group is not None:
        numbers = model.groups.numbers_of(as_tuple(group)).tolist()
        groups = {k: group_label(result, k) if name_group else "" for k in numbers}
    scenarios = scenarios_of(result, scenario)
    if not (names and groups and scenarios):
        raise ValueError("there is nothing to draw: compartments and group must not be empty")
    series = []
    for name, k, at in itertools.product(names, groups, scenarios):
        differing = [groups[k]] if len(groups) > 1 else []
        differing += [scenarios[at]] if len(scenarios) > 1 else []
        series.append(Series(name, k, at, ", ".join(differing)))
    shared = [names[0] if len(names) == 1 else "Population"]
    for labels in (list(groups.values()), list(scenarios.values())):
        if len(labels) == 1 and labels[0]:
            shared.append(labels[0])
    return series, ", ".join(shared)


def dwarfing(result: Any, series: list[Series]) -> list[str]:
    """Name the series that would flatten the infected if they shared an axis with them."""
    heights: dict[str, float] = {}
    for one in series:
        if isinstance(result, Run):
            upper = np.quantile(values_of(result, one, 100), 0.975, axis=0)
        else:
            upper = law_of(result, one).quantile(0.975)
        heights[one.compartment] = max(heights.get(one.compartment, 0.0), upper.max())
    infected = description_of(result.model).shown_infected
    peak = max((heights.get(name, 0.0) for name in infected), default=0.0)
    return [name for name, height in heights.items() if 0 < peak < LEAST_SHARE * height]


def one_series(result: Result, compartment: Any, group: Any, scenario: Any) -> tuple[Series, str]:
    series, name = series_of(
        result, one_of("compartment", compartment, tuple(result)), group, scenario
    )
    if len(series) > 1:
        raise ValueError(f"this plot takes one group and one scenario; got {len(series)} to draw")
    return series[0], name


def values_of(
    run: Run, series: Series, most: int | None = None, times: Any = slice(None)
) -> Floats:
    """Pick one series from the paths that did not fail, shaped (path, time)."""
    valid = np.flatnonzero(~run.failed_paths[series.scenario])
    if not len(valid):
        raise ValueError("there is nothing to draw: every path failed")
    values = run[series.compartment][series.scenario][: valid[:most][-1] + 1, times]
    if has_groups(run, series.compartment):
        values = values.sum(axis=-1) if series.group is None else values[..., series.group]
    chosen: Floats = values[valid[:most]]
    return chosen


def law_of(summary: Summary, series: Series) -> Distribution:
    """Pick one series' distribution at each time."""
    if series.group is None or not description_of(summary.model).groups.count:
        return select(summary.total[series.compartment], series.scenario)
    return select(summary[series.compartment], (*series.scenario, slice(None), series.group))


def time_index(result: Result, time: Any) -> int:
    if time is None:
        return len(result.t) - 1
    clock = clock_of(result)
    number = clock.number("time", time)
    index = int(np.abs(result.t - number).argmin())
    if abs(result.t[index] - number) > max(result.dt / 2, 1e-9 * abs(number)):
        raise ValueError(
            f"time must be one of the kept times; got {clock.written(number)}, and the nearest is "
            f"{clock.written(result.t[index])}. Add it to times="
        )
    return index


def sample_of(given: Any, series: Series, time: Any) -> tuple[Floats, str]:
    """Give the values across paths at one time, and a phrase for when.

    A stationary sample gives all its times.
    """
    result = read_result(given)
    if isinstance(given, Stationary) and time is None:
        return values_of(result, series).ravel(), "stationary"
    index = time_index(result, time)
    clock, number = clock_of(result), result.t[index]
    when = clock.written(number) if clock.dated else f"t = {number:,.10g}"
    if isinstance(result, Run):
        return values_of(result, series, times=slice(index, index + 1)).ravel(), when
    law = select(law_of(result, series), (index,))
    if not law.count:
        raise ValueError("there is nothing to draw: every path failed")
    count = min(int(law.count), _QUANTILES)
    return law.quantile((np.arange(count) + 0.5) / count), when


def describes_its_paths(result: Result) -> bool:
    """Say whether ``result.model`` is the model of every path."""
    return not (result.axes or getattr(result, "draws", None) or comes_from_a_likelihood(result))


def run_without_noise(run: Run) -> Run:
    """Solve the run's model without its noise, from the mean of its starts."""
    quiet = without_noise(description_of(run.model))
    initial, history = mean_start(run)
    is_whole, outputs = run.scheme in WHOLE_SCHEMES, dict(outputs_of(run))
    recording = Recording.read(run.t_end, times=run.t, outputs=outputs, clock=clock_of(run))
    plan = make_plan(
        Wiring(quiet),
        Start.read(quiet, initial[..., None], history),
        Stepping.read(quiet, scheme="positive", dt=None if is_whole else run.dt),
        Ensemble.read(quiet, paths=1, rng=0),
        recording._replace(lands=is_whole and not quiet.delays),
    )
    # The run itself has given any warnings.
    return as_run(plan, run.model, keep_paths(plan, workers=1)[0])


def part_of(state: dict[str, Any], series: Series, result: Result) -> float:
    groups = description_of(result.model).groups
    value = by_group(f"the value for {series.compartment}", state[series.compartment], groups)
    return float(np.sum(value) if series.group is None else np.ravel(value)[series.group])
