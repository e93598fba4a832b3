"""The invasion rate: exact where it can be, otherwise simulated to a known error."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks.errors import UndefinedError, warn
from .._checks.layout import as_html
from .._checks.validation import one_of, positive
from .._engine.seeds import RNGLike, resolve_seed
from .._engine.workers import worker_count
from .._system.matrices import MOST_FILLED_GROUPS
from .driven.averaging import mean_rate
from .driven.long_run import long_run_of
from .driven.simulated import rare_infection
from .estimator import DEFAULT_WORK, estimate_rate
from .growth import GrowthSampler
from .periodic import Cycle, period_of, shortest_event
from .rare_infection import RareInfection
from .theory import Theory
from .troughs import check_troughs


@dataclass(frozen=True)
class InvasionRate:
    """The almost-sure exponential growth rate of a rare infection.

    Attributes
    ----------
    value : float
        Negative if a rare infection dies out, positive if it invades.
    stderr : float
        0 if exact. Otherwise the Monte Carlo error, combined with what bias remains from the step
        and the start-up, which is normally less than half of it.
    exact : bool
        Whether the value comes from a closed form.
    seed : int or None
        If simulated, pass it as ``rng`` to repeat the estimate. None after quadrature.
    """

    value: float
    stderr: float = 0.0
    exact: bool = True
    seed: int | None = None

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        if self.exact:
            return f"{self.value:.6g} (exact)"
        method = "by quadrature" if self.seed is None else "simulated"
        return f"{with_error(self.value, self.stderr)} ({method})"

    def _repr_html_(self) -> str:
        rows = [("Value", str(self))]
        if self.seed is not None:
            rows.append(("Seed", str(self.seed)))
        return as_html("Invasion rate", rows)


def with_error(value: float, stderr: float) -> str:
    """Write the value to the error's second digit."""
    ratio = abs(value) / stderr if 0 < stderr < math.inf else 1e4
    digits = min(max(int(math.log10(max(ratio, 1))) + 2, 2), 15)
    return f"{value:.{digits}g} +/- {stderr:.2g}"


def invasion_rate(
    theory: Theory,
    *,
    rng: RNGLike = None,
    tol: Any = None,
    method: Any = "auto",
    workers: Any = None,
    work: float = DEFAULT_WORK,
    stay_sparse: bool = False,
) -> InvasionRate:
    """With ``stay_sparse``, a rate that would need a large network as an array is refused."""
    method = one_of("method", method, ("auto", "simulate"))
    tol = None if tol is None else positive("tol", tol)
    seed, workers = resolve_seed(rng), worker_count(workers)
    if theory.description.is_network:
        is_steady = method == "auto" and not theory.description.changing
        if is_steady and (exact := theory.exact_rate()) is not None:
            return InvasionRate(float(exact))
        if stay_sparse and theory.description.groups.size > MOST_FILLED_GROUPS:
            raise UndefinedError(
                "the invasion rate was left out, since simulating it would make this sparse "
                "network an array. invasion_rate() does that, if time and memory allow"
            )
        theory = theory.of(theory.description.with_zeros())
    driven = None
    if theory.description.is_driven:
        driven = long_run_of(theory.description, getattr(theory, "start", None))
        if not driven.description.is_driven:  # it had only triggers
            theory, driven = theory.of(driven.description), None
    period = None if driven else period_of(theory.description)
    cycle = Cycle.over(period, theory.description) if period else None
    if method == "auto" and driven:
        if found := mean_rate(driven):
            return InvasionRate(*found, exact=found[1] == 0)
    elif method == "auto":
        exact = theory.exact_periodic_rate(cycle) if cycle else theory.exact_rate()
        if exact is not None:
            return InvasionRate(float(exact))
        if not cycle and (integrated := theory.integrated_rate()):
            return InvasionRate(*integrated, exact=False)

    generator = np.random.default_rng(seed.key)

    def estimate(part: RareInfection | float, tol: float | None, work: float) -> InvasionRate:
        if not isinstance(part, RareInfection):
            return InvasionRate(float(part))
        value, stderr = estimate_rate(GrowthSampler(part, generator, workers), tol, work)
        return InvasionRate(value, stderr, False, seed.recorded)

    # A reducible infection grows as its fastest part does. The winner of a noisy race is
    # flattered, so it is measured again.
    parts: list[RareInfection | float]
    if driven:
        parts = [rare_infection(driven)]
    else:
        parts = [_periodic_infection(theory, cycle)] if cycle else theory.rare_infections()
    simulated = sum(isinstance(part, RareInfection) for part in parts)
    if simulated > 1:
        heats = [estimate(part, tol, work / simulated) for part in parts]
        known = [part for part in parts if not isinstance(part, RareInfection)]
        winner = max((i for i, h in enumerate(heats) if not h.exact), key=lambda i: heats[i].value)
        parts = [*known, parts[winner]]
    rates = [estimate(part, tol, work) for part in parts]
    best = max(rates, key=lambda rate: rate.value)
    if best.exact and simulated:
        (rival,) = (rate for rate in rates if not rate.exact)
        close = best.value - rival.value < 3 * rival.stderr
        best = InvasionRate(best.value, rival.stderr if close else 0.0, False, seed.recorded)
    if tol is not None and best.stderr > tol:
        warn(
            f"the invasion rate's error is {best.stderr:.2g}, above tol={tol:g}: "
            "its bias falls too slowly"
        )
    return best


def _periodic_infection(theory: Theory, cycle: Cycle) -> RareInfection | float:
    shortest = shortest_event(theory.description, cycle.period)
    rare = theory.periodic_infection(cycle)
    check_troughs(rare)
    return dataclasses.replace(rare, shortest_event=shortest)
