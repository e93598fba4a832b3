"""Does the disease die out, and on what evidence?"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._checks.validation import Floats
from .._system.schedule import curve_of
from .estimator import DEFAULT_WORK
from .invasion import InvasionRate, invasion_rate
from .theorem import Theorem

if TYPE_CHECKING:
    from .._models.model import Model

# A simulated rate decides when it is this many standard errors from zero.
_DECISIVE_ERRORS = 3


class Verdict(NamedTuple):
    verdict: str
    basis: str
    reason: str


def from_theorems(theorems: Mapping[str, Theorem]) -> Verdict | None:
    for name, theorem in theorems.items():
        if theorem.holds and theorem.verdict:
            return Verdict(theorem.verdict, "theorem", f"{name} holds ({theorem.source})")
    return None


def from_rate(rate: InvasionRate, round_off: float = 0.0) -> Verdict:
    basis = "exact rate" if rate.exact else "simulated rate"
    if abs(rate.value) <= _DECISIVE_ERRORS * rate.stderr + round_off:
        advice = "is on the threshold" if rate.exact else "is within 3 errors of zero; lower tol"
        return Verdict("too close to call", basis, f"the invasion rate, {rate}, {advice}")
    if rate.value < 0:
        return Verdict("dies out", basis, f"a rare infection shrinks at the rate {rate}")
    return Verdict("persists", basis, f"a rare infection grows at the rate {rate}")


BURNS_OUT = Verdict("dies out", "no births", "nothing replaces the susceptibles that it uses up")


def known_to_die_out(model: "Model", initial: Floats, effort: float) -> bool:
    """A quick answer, the same every time, for deciding whether an underflow matters."""
    try:
        with np.errstate(all="ignore"):
            return all(_dies_out(started, effort) for started in _in_the_end(model, initial))
    except (ValueError, ArithmeticError):  # undefined, or beyond the range of floats
        return False


def _in_the_end(model: "Model", initial: Floats) -> list["Model"]:
    if ends := [curve_of(s).times[-1] for s in model._schedules.values() if not curve_of(s).period]:
        model = model._with(
            **{k: s(max(ends)) for k, s in model._schedules.items() if not curve_of(s).period}
        )
    return [model] if model._changing else model._as_started(initial)


def after_outbreaks(model: "Model") -> "Model | None":
    """The model that decides the long run; None if the infection must burn out."""
    if not model._changing:
        return model._after_outbreaks()
    return None if all(m._after_outbreaks() is None for m in model._snapshots) else model


def _dies_out(model: "Model", effort: float) -> bool:
    lasting = after_outbreaks(model)
    if lasting is None or (not lasting._changing and lasting._mean_decays()):
        return True
    rate = invasion_rate(lasting, rng=0, work=effort * DEFAULT_WORK / 5)
    return from_rate(rate).verdict == "dies out"
