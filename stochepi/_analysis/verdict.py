"""Does the disease die out, and on what evidence?"""

from collections.abc import Mapping
from typing import NamedTuple

from .invasion import InvasionRate
from .theorem import Theorem
from .theory import Theory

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


def lasting_part(theory: Theory) -> Theory | None:
    """Return the theory that decides the long run, or None if the infection must burn out."""
    if not theory.description.changing:
        return theory.after_outbreaks()
    burns_out = all(snapshot.after_outbreaks() is None for snapshot in theory.snapshots())
    return None if burns_out else theory
