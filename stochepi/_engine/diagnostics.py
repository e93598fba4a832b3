"""Warnings about a run whose numbers may mislead."""

import numpy as np

from .._checks.errors import warn
from .._system.clock import Clock
from .._system.curve import Curve
from .effort import warn_if_slow
from .grid import COARSE_STEP, fine_step, round_down
from .plan import Plan
from .surroundings import set_times
from .survey import SWING_AS_RATE

# Strong noise throws up a rare spike at any step; only a steady share of capped steps biases a run.
_CAPPED_SHARE = 1e-3
# A function is sampled twice a step, so an event shorter than this many steps is misjudged.
_EVENT = 4


def warn_before(plan: Plan) -> bool:
    """Warn of what can be seen before the run. Return whether the step was called too coarse."""
    warn_of_model(plan)
    warn_if_slow(plan)
    return _warn_if_events_are_missed(plan) or _warn_if_coarse(plan)


def warn_of_model(plan: Plan) -> None:
    """Warn of what no step would mend."""
    if plan.survey.noise_opens_population:
        warn(
            "no flow enters or leaves this population, but the noise on its compartments adds and "
            "removes people, so its size wanders. For a fixed size, put the noise on a flow, in a "
            "CustomModel"
        )
    clock, t_end = plan.setup.clock, plan.setup.grid.t_end
    for pulse, pace in zip(
        plan.description.statement.pulses, plan.description.pulse_paces, strict=True
    ):
        if pulse.at and not (set_times(pulse, pace or 0.0, clock) <= t_end * (1 + 1e-12)).any():
            first, last = clock.written(clock.origin), clock.written(plan.t_end)
            warn(f"{pulse} never comes in this run, from {first} to {last}")
    for variant in plan.setup.sweep.variants:
        for name, curve in variant.curves.items():
            _warn_if_unreached(name, curve, t_end, clock)
            if plan.setup.scheme == "exact" and curve.until is not None:
                _warn_if_sparsely_sampled(name, curve, plan.survey.fastest_rate)


def _warn_if_sparsely_sampled(name: str, curve: Curve, fastest_rate: float) -> None:
    if (gap := np.diff(curve.times).max()) * fastest_rate > 2 * COARSE_STEP:
        warn(
            f"{name} is a function, and over so long a run it was sampled only every {gap:.3g}. "
            "Shorten the run, or write it as a Schedule"
        )


def _warn_if_unreached(name: str, curve: Curve, t_end: float, clock: Clock) -> None:
    if curve.period or curve.until is not None:
        return
    values = curve.values.reshape(len(curve.times), -1)
    if not (changes := np.flatnonzero((values[1:] != values[:-1]).any(axis=1))).size:
        return
    ends = curve.times[changes + 1]
    if curve.joining == "steps":
        starts, reached = ends, (ends >= 0) & (ends <= t_end)
    else:
        starts = curve.times[changes]
        reached = (ends > 0) & (starts < t_end)
    if not reached.any():
        nearest = starts[starts >= t_end].min() if starts[-1] >= t_end else ends[-1]
        first, last, change = (clock.written(clock.origin + t) for t in (0, t_end, nearest))
        warn(
            f"the schedule of {name} is constant over this run, from {first} to {last}: its "
            f"nearest change is at time {change}. Give its times on the run's clock"
        )


def _warn_if_events_are_missed(plan: Plan) -> bool:
    dt = 0.0 if plan.setup.scheme == "exact" else plan.setup.grid.dt
    missed = {name: swing for name, swing in plan.function_swings.items() if swing < _EVENT * dt}
    for name, swing in missed.items():
        step = fine_step(max(SWING_AS_RATE / swing, plan.survey.fastest_rate), 100 * dt)
        warn(
            f"dt={dt:.6g} is too coarse for {name}, a function with an event that lasts only "
            f"{swing:.3g}. Try dt={step:g}, or write it as Schedule.steps, whose jumps need no "
            "small step."
        )
    return bool(missed)


def _warn_if_coarse(plan: Plan) -> bool:
    dt, fastest = plan.setup.grid.dt, plan.survey.fastest_rate
    if plan.setup.scheme != "positive" or dt * fastest <= COARSE_STEP:
        return False
    warn(
        f"dt={dt:.6g} is too coarse for a model whose fastest rate is {fastest:.3g}: "
        "the paths stay non-negative but are not accurate. "
        f"Try dt={fine_step(fastest, 100 * dt):g}."
    )
    return True


def warn_of_outcome(plan: Plan, *, failed: int, overdrawn: int) -> None:
    """Judge the step by what the kernel counted, after the run."""
    dt, paths = plan.setup.grid.dt, plan.total
    if failed:
        warn(
            f"{failed} of {paths} paths went negative or non-finite under "
            f"scheme={plan.setup.scheme!r} with dt={dt:.6g}. Statistics that leave them out are "
            "biased. Use scheme='positive', which is never negative."
        )
    if overdrawn > _CAPPED_SHARE * paths * plan.setup.grid.steps:
        warn(
            f"dt={dt:.6g} is too coarse for the rates that these paths reached: an outflow was "
            f"capped at what its compartment held {overdrawn} times. "
            "If a finer step changes nothing, a flow has only used up its source, as shared doses "
            f"do. Try dt={round_down(dt / 5):g}."
        )
