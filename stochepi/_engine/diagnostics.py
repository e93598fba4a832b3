"""Warnings about a run whose numbers may mislead."""

import numpy as np
from numpy.typing import NDArray

from .._checks.errors import warn
from .grid import COARSE_STEP, fine_step, round_down
from .plan import Plan

# Strong noise throws up a rare spike at any step; only a steady share of capped steps biases a run.
_CAPPED_SHARE = 1e-3


def warn_if_coarse(plan: Plan) -> bool:
    """Before the run, from the model's rates. True if it warned."""
    coarse = (
        plan.setup.scheme == "positive" and plan.setup.grid.dt * plan.fastest_rate > COARSE_STEP
    )
    if coarse:
        warn(
            f"dt={plan.setup.grid.dt:.6g} is too coarse for a model whose fastest rate is "
            f"{plan.fastest_rate:.3g}: the paths stay non-negative but are not accurate. "
            f"Try dt={fine_step(plan.fastest_rate, 100 * plan.setup.grid.dt):g}."
        )
    return coarse


def warn_of_outcome(
    plan: Plan, failed: int, underflowed: NDArray[np.int64], overdrawn: int
) -> None:
    """After the run, from what the kernel counted. ``underflowed`` is by scenario."""
    dt, paths = plan.setup.grid.dt, plan.total
    if failed:
        warn(
            f"{failed} of {paths} paths went negative or non-finite under "
            f"scheme={plan.setup.scheme!r} with dt={dt:.6g}. Use scheme='positive', or a smaller "
            "dt."
        )
    if overdrawn > _CAPPED_SHARE * paths * plan.setup.grid.steps:
        warn(
            f"dt={dt:.6g} is too coarse for the rates that these paths reached: an outflow was "
            f"capped at what its compartment held {overdrawn} times. "
            f"Try dt={round_down(dt / 5):g}."
        )
    if underflowed.any() and not _all_die_out(plan, np.flatnonzero(underflowed)):
        warn(
            f"in {underflowed.sum()} of {paths} paths the infection underflowed: it fell below "
            "1e-300 "
            "and became exactly 0, where it stays, although this model may bring it back. Those "
            "paths look extinct from then on. Leave them out, or end the run earlier."
        )


def _all_die_out(plan: Plan, scenarios: NDArray[np.intp]) -> bool:
    if plan.inputs.draws or plan.setup.distributions:
        return False
    effort = 1 / len(scenarios)
    models = map(plan.setup.sweep.model_at, scenarios.tolist())
    return all(model._known_to_die_out(plan.inputs.initial, effort) for model in models)
