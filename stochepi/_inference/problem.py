"""A model, its data and their laws, laid out for filters and runs."""

import dataclasses
import functools
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.errors import warn
from .._checks.validation import Floats, integer, shown
from .._compiler.soundness import check_no_noise
from .._engine.effort import with_effort
from .._engine.filtering import Filters, Reports
from .._engine.plan import Plan, make_plan
from .._engine.request import WHOLE_SCHEMES, Ensemble, Recording, Start, Stepping
from .._engine.setup import Inputs, Setup
from .._engine.wiring import Wiring
from .._system import time_scales
from .._system.columns import Changes, dynamics_of
from .._system.description import Description
from .._system.initial import StartRule
from .._system.readout import Outputs
from .._system.settings import Setting
from .._system.sweep import with_settings
from .laws import Observation, demands_of, kind_of
from .timeline import Timeline

_MOST_PARTICLES = 10**9


def argument_names(column: str, law: Observation) -> list[str]:
    """Name the series that hold a law's arguments, as no compartment can be named."""
    return [f"the {argument} of {column}" for argument in demands_of(law)]


def outputs_for(laws: Mapping[str, Observation]) -> Outputs:
    return tuple(
        (name, str(getattr(law, argument)))
        for column, law in laws.items()
        for name, argument in zip(argument_names(column, law), demands_of(law), strict=True)
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    description: Description  # with the likelihood's own parameters
    start: Start
    stepping: Stepping
    timeline: Timeline
    laws: Mapping[str, Observation]
    plan: Plan  # of one path, which keeps the laws' arguments at the timeline's times
    reports: Reports
    changes: tuple[tuple[Setting, float], ...] = ()  # which are in neither of those

    @classmethod
    def planned(
        cls,
        description: Description,
        start: Start,
        stepping: Stepping,
        timeline: Timeline,
        laws: Mapping[str, Observation],
    ) -> "Problem":
        ensemble = Ensemble.read(description, paths=1, rng=0)
        recording = recording_at(timeline.times, laws, timeline)
        plan = make_plan(Wiring(description), start, stepping, ensemble, recording)
        return cls(
            description=description,
            start=start,
            # The step is part of the model, so it must not change with the parameters.
            stepping=stepping._replace(dt=plan.setup.grid.dt or stepping.dt),
            timeline=timeline,
            laws=laws,
            plan=with_effort(plan),
            reports=_reports(plan.setup.wirings[0], timeline, laws),
        )

    def with_values(self, values: Mapping[Any, Any]) -> "Problem":
        """Change some parameters. Plain numbers need no new plan."""
        quick, slow = list(self.changes), []
        for key, value in values.items():
            setting = Setting.parse("a parameter", self.description, key)
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if is_number and not setting.is_structural(self.description):
                quick.append((setting, float(value)))
            else:
                slow.append((setting, value))
        if not slow:
            return dataclasses.replace(self, changes=tuple(quick)) if values else self
        description = with_settings(self.description, [*quick, *slow])
        return self.planned(description, self.start, self.stepping, self.timeline, self.laws)

    @functools.cached_property
    def settled(self) -> Description:
        """The description with the changes in it."""
        return with_settings(self.description, self.changes)

    @functools.cached_property
    def is_random(self) -> bool:
        description = self.description
        if self.stepping.scheme in WHOLE_SCHEMES:
            return True
        if any(law.kind != "triggered" for law in description.processes.values()):
            return True
        if any(pulse.rate is not None for pulse in description.statement.pulses):
            return True
        if not description.system.diffusion:
            return False
        try:
            for snapshot in with_settings(self.plan.description, self.changes).snapshots:
                check_no_noise(time_scales.over_time(dynamics_of(snapshot)), "")
        except ValueError:
            return True
        return False

    def fastest_rate(self) -> float:
        """Take each walk at its start, since data keep it far nearer home than it might go."""
        laws = self.description.processes
        still = {f"{name}.volatility": 0.0 for name, law in laws.items() if law.kind == "walk"}
        parts = self.start, self.stepping, self.timeline, self.laws
        return self.planned(self.with_values(still).settled, *parts).plan.survey.fastest_rate

    def particles_for(self, particles: Any) -> int:
        count = integer("particles", particles, 1, _MOST_PARTICLES)
        return count if self.is_random else 1

    def plain_values(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Give the values that this problem was made with, in a form that saves."""
        own = self.description
        return {
            key: float(value)
            if isinstance(value, numbers.Real)
            else {**own.portable_values, **own.settings}[Setting.parse("", own, key).name]
            for key, value in values.items()
        }

    @functools.cached_property
    def _started(self) -> tuple[Setup, Inputs]:
        """The plan's parts with the start worked out, which a loop of small filters would feel."""
        setup = self.plan.setup._replace(rule=StartRule())
        return setup, self.plan.inputs._replace(initial=self.plan.starts)

    def filters(
        self,
        seeds: NDArray[np.uint64],
        particles: int,
        varied: Sequence[tuple[Setting, Floats]] = (),
    ) -> Filters:
        changes: Changes = [(setting, np.array([value])) for setting, value in self.changes]
        setup, inputs = (self.plan.setup, self.plan.inputs) if changes or varied else self._started
        return Filters(setup, inputs, self.reports, [*changes, *varied], seeds, particles)


def places_in(wiring: Wiring, laws: Mapping[str, Observation]) -> NDArray[np.intp]:
    """Find each column's arguments among the series and groups. A lone one is listed twice."""
    series, totals = list(wiring.readout.series), wiring.readout.totals
    groups = [str(name) for name in wiring.description.groups.names]
    places = []
    for column, law in laws.items():
        own = []
        for name in argument_names(column, law):
            is_by_group = len(groups) > 1 and name not in totals
            if is_by_group and column not in groups:
                raise ValueError(
                    f"{name} differs by group. Add the groups up with total(...), or name the "
                    f"column after one of them: {shown(groups)}"
                )
            own.append((series.index(name), groups.index(column) if is_by_group else 0))
        places.append([own[0], own[-1]])
    return np.array(places, np.intp)


def _reports(wiring: Wiring, timeline: Timeline, laws: Mapping[str, Observation]) -> Reports:
    demands = []
    for column, law in laws.items():
        own = [
            f"the {argument} of {column}, {getattr(law, argument)!r}, must be {demand}"
            for argument, demand in demands_of(law).items()
        ]
        demands.append((own[0], own[-1]))
    kinds = np.array([kind_of(law) for law in laws.values()], np.intc)
    return Reports(timeline.reports, kinds, places_in(wiring, laws), tuple(demands))


def recording_at(times: Floats, laws: Mapping[str, Observation], timeline: Timeline) -> Recording:
    return Recording(float(times[-1]), times, None, outputs_for(laws), timeline.clock, lands=True)


def warn_of_short_covariates(plan: Plan) -> None:
    """A schedule stays level beyond its ends, which is seldom meant of a table of data."""
    clock, end = plan.setup.clock, plan.setup.grid.t_end
    for variant in plan.setup.sweep.variants:
        for name, curve in variant.curves.items():
            if curve.period or curve.until is not None or len(curve.times) < 2:
                continue
            slack = 1e-9 * end
            if curve.joining == "steps":  # the last of a few steps is meant to last
                slack += np.diff(curve.times).max() if len(curve.times) >= 8 else np.inf
            if curve.times[0] > slack or curve.times[-1] < end - slack:
                first, last, start, stop = (
                    clock.written(clock.origin + t) for t in (*curve.times[[0, -1]], 0, end)
                )
                warn(
                    f"the schedule of {name} covers {first} to {last}, and stays level beyond "
                    f"that, but it is needed from {start} to {stop}. Extend it to cover them"
                )
