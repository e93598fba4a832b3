"""Checking a likelihood's arguments, and putting them together as a problem."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from .._checks.records import fields_of
from .._engine.delay import TimedHistory, sampled_history
from .._engine.diagnostics import warn_before
from .._engine.grid import default_step
from .._engine.request import Start, Stepping
from .._language.graph import TIME, in_order
from .._language.reading import as_parsed
from .._models.custom import numeric_parameter
from .._system.cases import Cases
from .._system.description import Described, Description, description_of
from .._system.flow import read_mapping, read_name
from .._system.initial import read_initial
from .._system.parameter import read_values
from .._system.readout import has_timed_trigger
from .data import check_reports, read_data, read_laws
from .problem import Problem, argument_names, warn_of_short_covariates
from .timeline import check_periods, timeline_of

# A fit makes up for a slight lengthening of the stays, so it needs a less fine step than a run.
# With this, none is more than 2% too long.
_BINOMIAL_FINENESS = 2.5


def pose(
    *,
    model: Described,
    data: Any,
    observe: Any,
    initial: Any,
    parameters: Any,
    t_start: Any,
    scheme: Any,
    dt: Any,
    history: Any,
) -> tuple[Problem, Cases]:
    description = _with_parameters(description_of(model), parameters)
    cases = read_data(data, observe)
    laws = read_laws(observe, cases, description.groups.names if description.groups.count else ())
    timeline = timeline_of(cases, t_start)
    for column, law in laws.items():
        check_reports(column, law, cases[column], timeline)
    given, rule = read_initial("initial", initial, description)
    start = Start.read(description, given, history, rule=rule, clock=timeline.clock)
    if given.shape[2] > 1 or start.own_history is not None:
        raise ValueError(
            "initial and history must each be one for all particles. To fit a start, give it as "
            "text with a parameter in it"
        )
    stepping = Stepping.read(description, scheme=scheme, dt=dt)
    if timeline.clock.dated and t_start is None:
        _require_no_numbered_times(description)
    problem = Problem.planned(description, start, stepping, timeline, laws)
    if dt is None and stepping.scheme == "binomial":
        times = timeline.clock.elapsed(timeline.times)
        step = default_step(_BINOMIAL_FINENESS * problem.fastest_rate(), float(times[-1]), times)
        problem = Problem.planned(description, start, stepping._replace(dt=step), timeline, laws)
    readout = problem.plan.setup.readout
    if timeline.clock.dated and t_start is None and TIME in in_order(readout.series.values()):
        raise _needs_a_start("observe uses t")
    for column, law in laws.items():
        if any(map(readout.counts_flows, argument_names(column, law))):
            check_periods(column, cases, timeline)
    warn_of_short_covariates(problem.plan)
    warn_before(problem.plan)
    return problem, cases


def _with_parameters(description: Description, parameters: Any) -> Description:
    """Add the likelihood's own. Laws read parameters and count flows, which takes the flows."""
    given = {
        read_name("a parameter", k): v for k, v in read_mapping("parameters", parameters).items()
    }
    taken = (
        *description.values,
        *description.shown,
        *description.compartments,
        *description.statement.definitions,
    )
    for name in given:
        if as_parsed(name) in map(as_parsed, taken):
            raise ValueError(
                f"parameters must be ones that the model lacks; got {name}, which it has. To "
                "change a parameter of the model, use model.replace()"
            )
    kinds = dict.fromkeys(given, numeric_parameter((), description.groups, keep_sparse=False))
    return dataclasses.replace(
        description,
        parameters={**description.parameters, **kinds},
        values={**description.values, **read_values(kinds, given)},
        hand_kernel=None,
    )


def _require_no_numbered_times(description: Description) -> None:
    """Numbers count days from the start, so a start that the data chose would shift them."""
    for name, curve in description.curves.items():
        if not curve.dated:
            raise _needs_a_start(f"the schedule of {name} has numbers as its times")
    for pulse in description.statement.pulses:
        if pulse.rate is None and not (pulse.at and isinstance(pulse.at[0], str)):
            raise _needs_a_start(f"{pulse} has numbers as its times")
    is_timed = has_timed_trigger(description) and not description.curves
    if description.system.uses_time or is_timed:
        raise _needs_a_start("the model uses t")


def _needs_a_start(reason: str) -> ValueError:
    return ValueError(
        f"t_start must be given, since the data have dates and {reason}, which count days from it"
    )


def plain_initial(problem: Problem) -> dict[str, Any]:
    """Give the start as numbers and text by compartment, in the groups' order."""
    description, rule = problem.description, problem.start.rule
    entries: list[list[Any]] = problem.start.initial[..., 0].tolist()
    for text in rule.texts:
        for group in text.groups:
            entries[text.compartment][group] = text.text
    initial = {}
    for name, (first, *_) in description.shown.items():
        if not (name == description.remainder and rule.fills_remainder):
            own = entries[description.compartments.index(first)]
            initial[name] = own if description.groups.count else own[0]
    return initial


def portable_history(problem: Problem) -> Any:
    """Give each compartment's history as an array, or as its times and values."""
    groups, pasts = problem.description.groups, dict[str, Any]()
    for name, past in problem.start.shared_history.items():
        if callable(past):
            past = _tabulated(problem, past)
        if isinstance(past, TimedHistory):
            pasts[name] = fields_of(past)
        else:
            pasts[name] = (
                np.broadcast_to(past, (len(past), groups.size)) if groups.count else past[:, 0]
            )
    return pasts or None


def _tabulated(problem: Problem, function: Any) -> TimedHistory:
    """A fit may lengthen the delay, so it goes back as far as the run is long, if it can."""
    grid, groups = problem.plan.setup.grid, problem.description.groups
    longest = max(delay.delay for delay in problem.description.delays)

    def back_to(length: float) -> TimedHistory:
        times = np.union1d(-np.arange(0, length, grid.dt), [-length, -longest]) + 0.0
        return TimedHistory(times, sampled_history(function, times, groups))

    with contextlib.suppress(ArithmeticError, LookupError, ValueError):
        return back_to(longest + grid.t_end)
    return back_to(longest)
