"""Warnings about a run whose numbers may mislead."""

from .._checks.errors import warn
from .grid import COARSE_STEP, fine_step, round_down
from .plan import Plan

# Strong noise throws up a rare spike at any step; only a steady share of capped steps biases a run.
_CAPPED_SHARE = 1e-3


def warn_if_coarse(plan: Plan) -> bool:
    """Judge the step by the model's rates, before the run. Return whether it warned."""
    dt = plan.setup.grid.dt
    if plan.setup.scheme != "positive" or dt * plan.fastest_rate <= COARSE_STEP:
        return False
    warn(
        f"dt={dt:.6g} is too coarse for a model whose fastest rate is {plan.fastest_rate:.3g}: "
        "the paths stay non-negative but are not accurate. "
        f"Try dt={fine_step(plan.fastest_rate, 100 * dt):g}."
    )
    return True


def warn_of_outcome(plan: Plan, *, failed: int, overdrawn: int) -> None:
    """Judge the step by what the kernel counted, after the run."""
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
