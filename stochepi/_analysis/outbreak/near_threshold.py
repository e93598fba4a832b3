"""A warning that the binomial scheme's default step is not fine enough."""

import contextlib

import numpy as np

from ..._checks.errors import UndefinedError, warn
from ..._checks.validation import Floats
from ..._engine.plan import Plan
from ..._system.columns import varied_columns
from ..._system.generations import is_large, points_at_once, reproduction_numbers
from ..._system.initial import applied
from ..._system.timing import dynamics_at
from ..theory import Theory
from .roles import Roles

# The default step raises R by up to 0.5%. Between these, that changes a mean size by over 3%.
_LOWEST, _HIGHEST = 0.85, 1.49
_MOST_SCENARIOS = 256


def warn_if_near_threshold(theory: Theory, plan: Plan) -> None:
    if plan.setup.scheme != "binomial" or not plan.has_default_step:
        return
    if (number := number_near_threshold(theory, plan)) is not None:
        advice = "Use scheme='exact'"
        if plan.description.delays:
            advice = "Only scheme='exact' has none, and it takes no delay. Try check_step()"
        warn(
            f"the reproduction number is {number:.3g} at the start. So near to 1, the binomial "
            f"scheme's step error can raise the mean size of an outbreak by more than 3%. "
            f"{advice}, or choose dt yourself"
        )


def number_near_threshold(theory: Theory, plan: Plan) -> float | None:
    """Find a scenario that starts near the threshold, and give its reproduction number."""
    with contextlib.suppress(UndefinedError, np.linalg.LinAlgError, RuntimeError):
        numbers = _starting_numbers(plan)
        near = numbers[(numbers > _LOWEST) & (numbers < _HIGHEST)]
        if len(near) and not _is_endemic(theory, plan):
            return float(near[np.abs(near - 1).argmin()])
    return None


def _starting_numbers(plan: Plan) -> Floats:
    setup, roles, numbers = plan.setup, Roles(plan.description), []
    count = min(
        plan.total if plan.inputs.any_per_path or setup.distributions else setup.sweep.size,
        _MOST_SCENARIOS,
        4 * points_at_once(plan.description.system),
    )
    spread = np.linspace(0, plan.total - 1, count).astype(np.int64)
    paths = plan.select(*np.divmod(spread, plan.paths))
    variants, _ = setup.sweep.locate(paths.scenarios)
    for variant in np.unique(variants):
        places = np.flatnonzero(variants == variant)
        for own in np.array_split(
            places, -(-len(places) // points_at_once(plan.description.system))
        ):
            description, some = setup.sweep.variants[variant], paths.take(own)
            changes = setup.sweep.locate(some.scenarios)[1] + setup.drawn_for(some)
            columns = varied_columns(description, changes)
            starts = applied(setup.rule, some.inputs.initial, description, columns, whole=True)
            starts = np.broadcast_to(starts, (*starts.shape[:2], len(own)))
            hosts = np.stack([roles.before_infection(x) for x in np.moveaxis(starts, 2, 0)], axis=2)
            numbers.append(reproduction_numbers(dynamics_at(description, columns, 0.0), hosts))
    return np.concatenate(numbers)


def _is_endemic(theory: Theory, plan: Plan) -> bool:
    """An endemic state has a reproduction number of 1, however large R0 is."""
    roles = Roles(plan.description)
    if plan.setup.sweep.labels or is_large(plan.description.system):
        return False
    if not (roles.has_births or roles.has_waning):
        return False
    try:
        return all(each.r0 >= _HIGHEST for each in theory.of(plan.description).snapshots())
    except UndefinedError:
        return False
