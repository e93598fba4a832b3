"""Running an outbreak's paths until they end, and putting them beside the theory."""

import dataclasses
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats, one_of, real
from ..._engine.effort import expected_seconds, with_effort
from ..._engine.grid import round_down
from ..._engine.plan import Plan, make_plan
from ..._engine.request import WHOLE_SCHEMES, Ensemble, Recording, Start, Stepping, read_end
from ..._engine.simulate import simulate
from ..._engine.wiring import Wiring
from ..._results.run import Run
from ..._system.alignment.by_name import own_spelling
from ..._system.clock import Clock
from ..._system.columns import shared_columns
from ..._system.description import Described, Description
from ..._system.initial import applied, check_whole
from ..._system.measures import Ending, Peak, PeakTime
from ..._system.timing import from_start
from ..theory import Theory
from .near_threshold import number_near_threshold, warn_if_near_threshold
from .notes import disagree, notes_on
from .prospects import Prospects, from_paths, prospects
from .result import Outbreak
from .roles import Roles

# The exact scheme is the default up to so many seconds, or the second number near the threshold.
_EXACT_SECONDS, _NEEDED_EXACT_SECONDS = 10.0, 120.0
# A run that leaves some paths going is made again, this much longer, up to so many times.
_LONGER, _MOST_TRIES = 5, 6
_FIRST_DURATION = 50.0  # where no theory gives one
_INFECTIONS = "infections by flow"


class OutbreakRequest(NamedTuple):
    """The arguments of ``outbreak``. The last four are not yet checked."""

    start: Start
    ensemble: Ensemble
    clock: Clock
    t_end: Any
    scheme: Any
    dt: Any
    threshold: Any


def names_only_cases(description: Description, initial: Any) -> bool:
    """Say whether a start leaves the whole population to be taken from the model."""
    if description.remainder or not isinstance(initial, Mapping):
        return False
    infected: Collection[str] = description.shown_infected
    return all(own_spelling(name, infected) in infected for name in initial)


def among_hosts(theory: Theory, cases: Floats, clock: Clock) -> Floats:
    """Put first cases in the disease-free state, in whole numbers, in place of susceptibles."""
    timed = from_start(theory.description, clock).held_at({})
    at_start = timed.with_values(**{name: curve.at(0.0) for name, curve in timed.curves.items()})
    try:
        hosts = np.rint(theory.of(at_start).disease_free_state())
    except UndefinedError as error:
        raise ValueError(f"initial must give the susceptibles too, since {error}") from None
    roles = Roles(at_start)
    susceptible = np.flatnonzero(roles.rows_of(roles.susceptible_people))
    state: Floats = hosts[..., None] + cases
    if len(susceptible):
        largest = susceptible[hosts[susceptible].argmax(axis=0)]
        state[largest, np.arange(len(largest))] -= cases[roles.people].sum(axis=0)
    if (state < 0).any():
        raise ValueError(
            "initial must have no more cases than the population has susceptibles; got "
            f"{cases.sum():g} cases, and the disease-free state has {hosts[susceptible].sum():g}"
        )
    return state


def outbreak(
    theory: Theory,
    wiring: Wiring,
    request: OutbreakRequest,
    model_of: Callable[[Description], Described],
    workers: int,
    progress: Any,
) -> Outbreak:
    clock, description = request.clock, from_start(theory.description, request.clock)
    if request.scheme is not None:
        one_of("scheme", request.scheme, WHOLE_SCHEMES)
    threshold = None if request.threshold is None else real("threshold", request.threshold)
    t_end = None if request.t_end is None else read_end(request.t_end, clock)
    roles, start = Roles(description), _one_state(description, request)
    if t_end is None and (reason := roles.why_endless):
        raise ValueError(f"t_end must be given, since the infection may never end: {reason}")
    if not (start[roles.infected_rows].any() or _is_seeded_later(roles)):
        raise ValueError(f"initial must have a case in {' or '.join(description.shown_infected)}")
    expected = prospects(roles, start, None if t_end is None else float(clock.elapsed(t_end)))
    duration = expected.duration if expected else _FIRST_DURATION
    ends = (
        clock.elapsed(clock.numbers(str(p), p.at)).max()
        for p in description.statement.pulses
        if p.at
    )
    horizon = _horizon(clock, 2 * duration + max(ends, default=0.0)) if t_end is None else t_end

    plan = _plan(theory, wiring, request, roles, horizon)
    if plan.setup.scheme == "binomial":
        warn_if_near_threshold(theory, plan)
    run = simulate(plan, model_of(plan.description), workers, progress)[0]
    for _ in range(_MOST_TRIES if t_end is None else 0):
        if not run.censored("end").any():
            break
        ensemble = request.ensemble._replace(rng=plan.seed)
        again = request._replace(ensemble=ensemble, scheme=run.scheme, dt=run.dt or request.dt)
        longer = _horizon(clock, _LONGER * plan.setup.grid.t_end)
        plan = _plan(theory, wiring, again, roles, longer)
        run = simulate(plan, model_of(plan.description), workers, progress)[0]

    infections = start[roles.infected_rows & roles.people].sum(axis=0) + sum(
        values.reshape(run.paths, -1)
        for name, values in run.items()
        if name.startswith(_INFECTIONS)
    )
    sizes = infections.sum(axis=1)
    if (
        expected
        and expected.basis == "typical timing"
        and disagree(expected, sizes > expected.size_by_group.sum() / 4)
    ):
        expected = None
    expected = expected or from_paths(roles, start, infections, plan.setup.grid.t_end)
    if threshold is None:
        threshold = expected.size_by_group.sum() / 4 if expected.attack_rate else math.inf
    elif expected.basis == "paths":
        expected = expected._replace(probability=float(np.mean(sizes > threshold)))
    found = _as_outbreak(run, expected, sizes, threshold, clock)
    return dataclasses.replace(found, notes=notes_on(found, expected, roles, start))


def _is_seeded_later(roles: Roles) -> bool:
    return bool(roles.imports) or any(term.infects for term in roles.description.system.pulses)


def _one_state(description: Description, request: OutbreakRequest) -> Floats:
    given, rule = request.start.initial, request.start.rule
    if given.shape[2] > 1:
        raise ValueError(f"initial must be one state; got one for each of {given.shape[2]} paths")
    check_whole(given, description, request.scheme or "exact")
    return applied(rule, given, description, shared_columns(description), whole=True)[..., 0]


def _horizon(clock: Clock, duration: float) -> float:
    return clock.origin + round_down(2.5 * duration)


def _plan(
    theory: Theory, wiring: Wiring, request: OutbreakRequest, roles: Roles, t_end: float
) -> Plan:
    description = wiring.description
    infected = [
        n
        for n in description.shown_infected
        if roles.rows_of(description.shown[n])[roles.people].any()
    ]
    measures = {
        "peak": Peak(infected),
        "peak_time": PeakTime(infected),
        "end": Ending(description.shown_infected),
    }
    ends = dict.fromkeys((term.source, term.target) for term in roles.infections)
    outputs = {f"{_INFECTIONS} {k}": f"flow({a}, {b})" for k, (a, b) in enumerate(ends)}
    recording = Recording.read(
        t_end, times=[t_end], measures=measures, outputs=outputs, clock=request.clock
    )

    def under(scheme: str, rng: Any) -> Plan:
        stepping = Stepping.read(description, scheme=scheme, dt=request.dt)
        plan = make_plan(
            wiring, request.start, stepping, request.ensemble._replace(rng=rng), recording
        )
        return with_effort(plan.with_setup(ends_with_infection=not _is_seeded_later(roles)))

    if request.scheme or description.delays or request.dt is not None:
        return under(request.scheme or "binomial", request.ensemble.rng)
    plan = under("exact", request.ensemble.rng)
    seconds = expected_seconds(plan)
    if seconds < _EXACT_SECONDS:
        return plan
    is_needed = seconds < _NEEDED_EXACT_SECONDS and number_near_threshold(theory, plan) is not None
    return plan if is_needed else under("binomial", plan.seed)


def _as_outbreak(
    run: Run, expected: Prospects, sizes: Floats, threshold: float, clock: Clock
) -> Outbreak:
    assert run.seed is not None
    return Outbreak(
        model=run.model,
        probability=expected.probability,
        attack_rate=expected.attack_rate,
        attack_rate_by_group=expected.attack_rate_by_group,
        threshold=float(threshold),
        size=sizes,
        peak=run.measures["peak"],
        peak_time=run.measures["peak_time"],
        duration=run.measures["end"] - clock.origin,
        t_end=run.t_end,
        scheme=run.scheme,
        dt=run.dt,
        seed=run.seed,
        notes=(),
        _people=float(expected.people_by_group.sum()),
        _start=clock.start,
        _dated=clock.dated,
    )
