"""The value of a parameter at which the invasion rate crosses zero."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.layout import as_html
from .._checks.validation import as_floats, positive, shown
from .._engine.seeds import RNGLike, resolve_seed
from .._system.description import Description
from .._system.matrices import entries, largest_entry, stays_sparse
from .._system.settings import Setting
from .estimator import DEFAULT_WORK
from .invasion import InvasionRate, invasion_rate, with_error
from .theory import Theory

# How far from the present value to look, in powers of 2.
_EXACT_LADDER = (*np.arange(0.25, 6, 0.25), *range(6, 16), *range(16, 61, 4))
_SIMULATED_LADDER = (1, 2, 3, 5, 7, 10, 14)
_CLEAR_ERRORS = 5
_FAR = 2**20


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
    others : tuple of float
        Any further crossings, at which ``dies_out`` changes sides; rough if simulated.
    """

    parameter: str
    value: float | None
    stderr: float
    exact: bool
    is_factor: bool
    dies_out: str
    model: Any = field(repr=False)
    searched: tuple[float, float]
    others: tuple[float, ...] = ()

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
        again = ", ".join(f"{x:.6g}" if self.exact else f"about {x:.2g}" for x in self.others)
        return f"a rare infection dies out when {subject} is {self.dies_out} {value}" + (
            f"; the rate changes sign again at {again}" if again else ""
        )

    def _repr_html_(self) -> str:
        rows = [
            ("Finding", str(self)),
            ("Rests on", f"{'exact' if self.exact else 'estimated'} invasion rates"),
        ]
        return as_html(f"Threshold of {self.parameter}", rows)


def _present_value(description: Description, setting: Setting) -> Any:
    value = description.tunable[setting.name]
    if stays_sparse(value) and not setting.entry:
        return value
    return as_floats(setting.name, value)[setting.entry]


class _Family:
    """The model as a function of one number."""

    def __init__(self, theory: Theory, parameter: Any) -> None:
        self.theory, description = theory, theory.description
        many = isinstance(parameter, Sequence) and not isinstance(parameter, str)
        keys = parameter if many and parameter else [parameter]
        settings = [Setting.parse("parameter", description, key) for key in keys]
        if not all(setting.name in description.tunable for setting in settings):
            raise ValueError(f"parameter must name numbers; got {shown(parameter)}")
        values = [_present_value(description, setting) for setting in settings]
        self.name = " and ".join(s.name if s.is_factor else s.key for s in settings)
        scheduled = settings[0].name in description.changing
        plain = values[0].ndim == 0 and values[0] >= 0 and not scheduled
        self.is_factor = bool(many or settings[0].is_factor or not plain)
        # Zeros that one number can stand for are set to a common value.
        if len(keys) == 1 and values[0].ndim == 1 and not (scheduled or values[0].any()):
            self.is_factor, values = False, [np.zeros(())]
        self.start = 1.0 if self.is_factor else float(values[0])
        patterns = values if self.is_factor else [np.ones(())]
        self.patterns = [
            (Setting(setting.key, setting.name, setting.entry), pattern)
            for setting, pattern in zip(settings, patterns, strict=True)
        ]
        limits = [
            description.kinds[setting.name].high / largest_entry(pattern)
            for setting, pattern in self.patterns
            if entries(pattern).any()
        ]
        if not limits:
            raise ValueError(
                f"parameter must not be all zeros, which no factor changes; got "
                f"{shown(parameter)}. Give it the proportions to scale first, with replace()."
            )
        self.highest = float(min(limits))

    def at(self, x: float) -> Theory:
        description = self.theory.description
        for setting, pattern in self.patterns:
            if setting.name in description.changing:
                pattern = description.values[setting.name]
            description = setting.changed(description, x * pattern)
        return self.theory.of(description)


def critical(
    theory: Theory, parameter: Any, *, rng: RNGLike, tol: Any, workers: Any
) -> tuple[Threshold, Description | None]:
    """Return the threshold without its model, and the description at any crossing."""
    from scipy.optimize import brentq

    family = _Family(theory, parameter)
    tol = None if tol is None else positive("tol", tol)
    generator = np.random.default_rng(resolve_seed(rng).key)
    shared_seed = int(generator.integers(2**63))

    @functools.cache
    def rough(x: float) -> InvasionRate:
        return invasion_rate(family.at(x), rng=shared_seed, workers=workers, work=DEFAULT_WORK / 20)

    def careful(x: float, rate_tol: float | None) -> InvasionRate:
        return invasion_rate(family.at(x), rng=generator, tol=rate_tol, workers=workers)

    def root_in(low: float, high: float, *, exact: bool) -> float:
        precision = (
            {"xtol": 1e-300, "rtol": 1e-15} if exact else {"xtol": 1e-3 * high, "rtol": 0.01}
        )
        return float(
            brentq(
                lambda x: np.clip(rough(x).value, -1e300, 1e300),
                low,
                high,
                maxiter=2000,
                **precision,
            )
        )

    negative, searched = _signs(family, rough)
    exact = all(rough(x).exact for x in negative)
    brackets = [
        (a, b) for a, b in itertools.pairwise(sorted(negative)) if negative[a] != negative[b]
    ]
    if not brackets:
        side = "always" if all(negative.values()) else "never"
        return Threshold(
            family.name, None, 0.0, exact, family.is_factor, side, None, searched
        ), None

    roots = {root_in(*bracket, exact=exact): bracket for bracket in brackets}
    start = max(family.start, 1e-300)
    root, *others = sorted(roots, key=lambda x: abs(math.log(max(x, 1e-300) / start)))
    high, stderr = roots[root][1], 0.0
    if not exact and rough(root).exact:  # the closed form gives out only far from the crossing
        root, exact = root_in(*roots[root], exact=True), True
    if not exact:
        root, stderr = _refine(careful, max(root, 1e-3 * high), searched[1], tol)
    side = "above" if negative[high] else "below"
    threshold = Threshold(
        parameter=family.name,
        value=root,
        stderr=stderr,
        exact=exact,
        is_factor=family.is_factor,
        dies_out=side,
        model=None,
        searched=searched,
        others=tuple(others),
    )
    return threshold, family.at(root).description


def _signs(
    family: _Family, rate: Callable[[float], InvasionRate]
) -> tuple[dict[float, bool], tuple[float, float]]:
    """Find where on a ladder the rate is clearly negative or not, and the ladder's ends."""
    centre = family.start or min(1.0, family.highest)
    # An eigenvalue of many groups is as slow to get as a rough simulation.
    cheap = rate(centre).exact and family.theory.description.groups.size <= 50
    powers = _EXACT_LADDER if cheap else _SIMULATED_LADDER
    ladder = {
        float(min(centre * 2.0 ** (sign * p), family.highest)) for p in powers for sign in (-1, 1)
    }
    negative, tried = {}, []

    def defined_at(x: float) -> bool:
        try:
            found = rate(x)
        except ValueError:  # outside the parameter's range, or undefined there
            return False
        tried.append(x)
        round_off = family.at(x).snapshots()[0].rate_round_off() if found.exact else 0.0
        if abs(found.value) > _CLEAR_ERRORS * found.stderr + round_off:
            negative[x] = found.value < 0
        return True

    defined = {}
    for x in sorted({0.0, centre, *ladder}):
        is_defined = defined_at(x)
        if not is_defined and x > _FAR * centre:
            break  # this far out it is round-off that ends the range, and each try is slow
        defined[x] = is_defined
    # A crossing may lie just inside the range, as for a vaccine that must be nearly perfect.
    for a, b in itertools.pairwise(defined):
        if defined[a] != defined[b] and a:
            good, bad = (a, b) if defined[a] else (b, a)
            for _ in range(30 if cheap else 6):
                middle = (good + bad) / 2
                good, bad = (middle, bad) if defined_at(middle) else (good, middle)
    if not negative:
        raise UndefinedError(
            f"the invasion rate cannot be told from zero at any {family.name} tried"
        )
    return negative, (min(tried), max(tried))


def _refine(
    rate: Callable[[float, float | None], InvasionRate],
    root: float,
    highest: float,
    tol: float | None,
) -> tuple[float, float]:
    """Solve a parabola through three independent estimates, with the delta method's error."""
    width, rate_tol = 0.05, None
    for _ in range(16):
        step = width * root
        centre = min(root, highest - step)
        below, middle, above = estimates = [rate(centre + k * step, rate_tol) for k in (-1, 0, 1)]
        errors = np.array([estimate.stderr for estimate in estimates])
        slope = (above.value - below.value) / 2
        if abs(slope) < 6 * errors.max():
            if width > 0.4:
                break
            width *= 3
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
        # A precise rate leaves the parabola as the larger error, which a narrower one removes.
        misfit = step * abs(u * (1 - u * u)) * (abs(bend / slope) + width) ** 2
        if misfit > 0.3 * stderr and abs(slope) > 600 * errors.max():
            width /= 10
            continue
        if tol is None or stderr <= tol:
            return root, stderr
        rate_tol = 0.9 * tol * abs(slope) / step
    raise UndefinedError(
        f"the invasion rate is too flat or too uncertain near {root:.3g} for its crossing to be "
        "located"
    )
