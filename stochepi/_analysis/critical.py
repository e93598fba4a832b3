"""The value of a parameter at which the invasion rate crosses zero."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._seeds import RNGLike, resolve_seed
from .._validation import LARGEST, one_of, positive, shown
from .estimator import DEFAULT_WORK
from .invasion import InvasionRate, invasion_rate, with_error
from .undefined import UndefinedError

if TYPE_CHECKING:
    from .._models.model import Model

# How far from the present value to look, in powers of 2.
_EXACT_LADDER = (*np.arange(0.25, 6, 0.25), *range(6, 16), *range(16, 61, 4))
_SIMULATED_LADDER = (1, 2, 3, 5, 7, 10, 14)


@dataclass(frozen=True)
class Threshold:
    """Where the invasion rate crosses zero as a parameter changes.

    Attributes
    ----------
    parameter : str
        What was varied.
    value : float or None
        The crossing nearest to the model's own value, or None if there is none.
    stderr : float
        0 unless the rate is simulated.
    exact : bool
        Whether the rate has a closed form.
    is_factor : bool
        Whether ``value`` multiplies the parameter rather than replacing it.
    dies_out : {"above", "below", "always", "never"}
        On which side of ``value`` the rate is negative; without a crossing, its sign throughout.
    model : Model or None
        The model at the crossing.
    searched : tuple of float
        The least and greatest values tried.
    """

    parameter: str
    value: float | None
    stderr: float
    exact: bool
    is_factor: bool
    dies_out: str
    model: "Model | None"
    searched: tuple[float, float]

    def __float__(self) -> float:
        if self.value is None:
            raise ValueError(str(self))
        return self.value

    def __str__(self) -> str:
        subject = f"the factor on {self.parameter}" if self.is_factor else self.parameter
        if self.value is None:
            low, high = self.searched
            return (
                f"no crossing: a rare infection {self.dies_out} dies out "
                f"with {subject} from {low:.3g} to {high:.3g}"
            )
        value = f"{self.value:.6g}" if self.exact else with_error(self.value, self.stderr)
        return f"a rare infection dies out when {subject} is {self.dies_out} {value}"


class _Family:
    """The model as a function of one number."""

    def __init__(self, model: "Model", parameter: Any) -> None:
        tunable = model._tunable()
        many = isinstance(parameter, Sequence) and not isinstance(parameter, str)
        names = [
            one_of("parameter", name, tunable) for name in (parameter if many else [parameter])
        ]
        self.model, self.name = model, " and ".join(names)
        self.patterns = {name: tunable[name] for name in names}
        self.is_factor = many or np.ndim(tunable[names[0]]) > 0
        if not self.is_factor:
            self.start = float(tunable[names[0]])
            self.patterns = {names[0]: 1.0}
        elif any(np.any(pattern) for pattern in self.patterns.values()):
            self.start = 1.0
        else:
            raise ValueError(
                f"parameter must not be all zeros, which no factor changes; got "
                f"{shown(parameter)}. Give it the proportions to scale first, with replace()."
            )
        self.highest = min(
            model._upper_limits.get(name, LARGEST) / np.abs(pattern).max()
            for name, pattern in self.patterns.items()
            if np.any(pattern)
        )

    def at(self, x: float) -> "Model":
        return self.model.replace(**{name: x * pattern for name, pattern in self.patterns.items()})


def critical(
    model: "Model", parameter: Any, *, rng: RNGLike = None, tol: Any = None, workers: Any = None
) -> Threshold:
    from scipy.optimize import brentq

    family = _Family(model, parameter)
    tol = None if tol is None else positive("tol", tol)
    generator = np.random.default_rng(resolve_seed(rng).key)
    shared_seed = int(generator.integers(2**63))
    seen: dict[float, InvasionRate] = {}

    def rough(x: float) -> float:
        if x not in seen:
            seen[x] = invasion_rate(
                family.at(x), rng=shared_seed, workers=workers, work=DEFAULT_WORK / 20
            )
        return max(min(seen[x].value, 1e300), -1e300)

    def careful(x: float, rate_tol: float | None) -> InvasionRate:
        return invasion_rate(family.at(x), rng=generator, tol=rate_tol, workers=workers)

    bracket = _bracket(family, rough, seen)
    exact = all(rate.exact for rate in seen.values())
    searched = (min(seen), max(seen))
    if bracket is None:
        side = "always" if all(rate.value < 0 for rate in seen.values()) else "never"
        return Threshold(family.name, None, 0.0, exact, family.is_factor, side, None, searched)

    low, high = bracket
    stderr = 0.0
    if exact:
        root = brentq(rough, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000)
    else:
        root = brentq(rough, low, high, xtol=1e-3 * high, rtol=0.01, disp=False)
        root, stderr = _refine(careful, max(root, 1e-3 * high), family.highest, tol)
    side = "above" if rough(high) < 0 else "below"
    return Threshold(
        family.name, root, stderr, exact, family.is_factor, side, family.at(root), searched
    )


def _bracket(
    family: _Family, rate: Callable[[float], float], seen: dict[float, InvasionRate]
) -> tuple[float, float] | None:
    """Walk outwards from the present value, both ways in turn, to the first change of sign."""
    centre = family.start or min(1.0, family.highest)
    for x in itertools.chain([family.start, centre], _ladder(centre, family.highest, seen), [0.0]):
        try:
            rate(x)
        except UndefinedError:
            if x == centre:
                raise
        except ValueError:
            continue  # outside the parameter's range
        tried = sorted(seen)
        crossings = [(a, b) for a, b in itertools.pairwise(tried) if (rate(a) < 0) != (rate(b) < 0)]
        if crossings and crossings[0][0] > 0:
            return crossings[0]
    return crossings[0] if crossings else None


def _ladder(centre: float, highest: float, seen: dict[float, InvasionRate]) -> Iterator[float]:
    exact = all(rate.exact for rate in seen.values())
    for power in _EXACT_LADDER if exact else _SIMULATED_LADDER:
        yield float(min(centre * 2.0**power, highest))
        yield float(centre / 2.0**power)


def _refine(
    rate: Callable[[float, float | None], InvasionRate],
    root: float,
    highest: float,
    tol: float | None,
) -> tuple[float, float]:
    """The root of a parabola through three independent estimates, with its delta-method error."""
    width, rate_tol = 0.05, None
    for _ in range(12):
        step = width * root
        centre = min(root, highest - step)
        below, middle, above = estimates = [rate(centre + k * step, rate_tol) for k in (-1, 0, 1)]
        errors = np.array([estimate.stderr for estimate in estimates])
        slope = (above.value - below.value) / 2
        if abs(slope) < 6 * errors.max():
            if width < 0.4:
                width *= 3
            else:
                rate_tol = errors.max() / 3
            continue
        bend = above.value + below.value - 2 * middle.value
        u = -middle.value / slope
        if abs(u) > 0.8:
            root = min(max(centre + u * step, root / 2), 2 * root, highest)
            continue
        u = (
            -2
            * middle.value
            / (slope + math.copysign(max(slope**2 - 2 * bend * middle.value, 0) ** 0.5, slope))
        )
        influence = np.array([u * (u - 1) / 2, 1 - u * u, u * (u + 1) / 2])
        root = centre + u * step
        stderr = float(step * np.linalg.norm(influence * errors) / abs(slope + bend * u))
        if tol is None or stderr <= tol:
            return root, stderr
        rate_tol = 0.9 * tol * abs(slope) / step
    raise UndefinedError(
        f"the invasion rate is too flat near {root:.3g} for its crossing to be located"
    )
