"""A warning that paths have lost an infection which might have come back."""

import numpy as np
from numpy.typing import NDArray

from .._checks.errors import warn
from .._checks.validation import Floats
from .._engine.plan import Plan
from .estimator import DEFAULT_WORK
from .invasion import invasion_rate
from .theory import Theory
from .verdict import from_rate, lasting_part


def warn_of_underflow(theory: Theory, plan: Plan, underflowed: NDArray[np.int64] | None) -> None:
    """Warn unless every scenario with such paths is known to die out."""
    if underflowed is None or not underflowed.any():
        return
    if not _all_die_out(theory, plan, np.flatnonzero(underflowed).tolist()):
        warn(
            f"in {underflowed.sum()} of {plan.total} paths the infection underflowed: it fell "
            "below 1e-300 and became exactly 0, where it stays, although this model may bring it "
            "back. Those paths look extinct from then on. Leave them out, or end the run earlier."
        )


def _all_die_out(theory: Theory, plan: Plan, scenarios: list[int]) -> bool:
    """Give a quick answer, which is the same every time."""
    if plan.inputs.draws or plan.setup.distributions:
        return False
    work = (1 / len(scenarios)) * DEFAULT_WORK / 5
    theories = (theory.of(plan.setup.sweep.description_at(k)) for k in scenarios)
    try:
        with np.errstate(all="ignore"):
            return all(
                _dies_out(ending, work)
                for scenario in theories
                for ending in _in_the_end(scenario, plan.starts)
            )
    except (ValueError, ArithmeticError):  # undefined, or beyond the range of floats
        return False


def _in_the_end(theory: Theory, initial: Floats) -> list[Theory]:
    passing = {name: curve for name, curve in theory.description.curves.items() if not curve.period}
    if passing:
        last = max(curve.times[-1] for curve in passing.values())
        finals = {name: curve.at(last) for name, curve in passing.items()}
        theory = theory.of(theory.description.with_schedules_as(**finals))
    return [theory] if theory.description.changing else theory.as_started(initial)


def _dies_out(theory: Theory, work: float) -> bool:
    lasting = lasting_part(theory)
    if lasting is None or (not lasting.description.changing and lasting.mean_decays()):
        return True
    return (
        from_rate(invasion_rate(lasting, rng=0, work=work, stay_sparse=True)).verdict == "dies out"
    )
