"""The laws of a report, given the hidden state."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from .._checks.records import Rebuilt, fields_of, set_checked
from .._checks.validation import LARGEST, Floats, flag, real
from .._core import reporting
from .._system.flow import read_text

_NOT_NEGATIVE, _POSITIVE = "finite and >= 0", "finite and > 0"


class Observation(Rebuilt):
    """The law of a report. Each argument is a number, or an expression as in ``outputs=``."""

    _kind: ClassVar[reporting.Law]
    _demands: ClassVar[dict[str, str]]  # by argument

    def __post_init__(self) -> None:
        for name, demand in self._demands.items():
            if isinstance(value := getattr(self, name), str):
                value = read_text(name, value)
            else:
                low, high = -LARGEST if demand == "finite" else 0.0, LARGEST
                value = real(name, value, low, 1.0 if name == "probability" else high)
            set_checked(self, **{name: value})

    def _draw(self, rng: np.random.Generator, first: Floats, second: Floats) -> Any:
        raise NotImplementedError

    def __repr__(self) -> str:
        given = (f"{key}={value!r}" for key, value in fields_of(self).items() if value is not False)
        return f"{type(self).__name__}({', '.join(given)})"


@dataclass(frozen=True, repr=False)
class Poisson(Observation):
    """A count whose variance is its mean."""

    mean: float | str

    _kind = reporting.Law.POISSON
    _demands: ClassVar = {"mean": _NOT_NEGATIVE}

    def _draw(self, rng: np.random.Generator, first: Floats, second: Floats) -> Any:
        return rng.poisson(np.minimum(first, 1e18))


@dataclass(frozen=True, repr=False)
class NegativeBinomial(Observation):
    """A count with the variance ``mean + mean² / size``, which suits most case reports."""

    mean: float | str
    size: float | str

    _kind = reporting.Law.NEGATIVE_BINOMIAL
    _demands: ClassVar = {"mean": _NOT_NEGATIVE, "size": _POSITIVE}

    def _draw(self, rng: np.random.Generator, first: Floats, second: Floats) -> Any:
        return rng.poisson(np.minimum(rng.gamma(second, first / second), 1e18))


@dataclass(frozen=True, repr=False)
class Binomial(Observation):
    """A count of cases that are each reported with some probability. The trials are rounded."""

    trials: float | str
    probability: float | str

    _kind = reporting.Law.BINOMIAL
    _demands: ClassVar = {"trials": _NOT_NEGATIVE, "probability": "between 0 and 1"}

    def _draw(self, rng: np.random.Generator, first: Floats, second: Floats) -> Any:
        return rng.binomial(np.rint(np.minimum(first, 1e15)).astype(np.int64), second)


@dataclass(frozen=True, repr=False)
class Normal(Observation):
    """A measurement with a normal error.

    Parameters
    ----------
    rounded : bool
        If True it is a count: the nearest whole number, or 0 for anything negative. ``sd`` may then
        be 0.
    """

    mean: float | str
    sd: float | str
    _: KW_ONLY
    rounded: bool = False

    _kind = reporting.Law.NORMAL
    _demands: ClassVar = {"mean": "finite", "sd": "finite and > 0, or 0 if rounded"}

    def __post_init__(self) -> None:
        super().__post_init__()
        set_checked(self, rounded=flag("rounded", self.rounded))

    def _draw(self, rng: np.random.Generator, first: Floats, second: Floats) -> Any:
        values = rng.normal(first, second)
        return np.maximum(np.floor(values + 0.5), 0.0) if self.rounded else values


@dataclass(frozen=True, repr=False)
class LogNormal(Observation):
    """A positive measurement, whose log has a normal error with the standard deviation ``sd``."""

    median: float | str
    sd: float | str

    _kind = reporting.Law.LOG_NORMAL
    _demands: ClassVar = {"median": _NOT_NEGATIVE, "sd": _POSITIVE}

    def _draw(self, rng: np.random.Generator, first: Floats, second: Floats) -> Any:
        return first * rng.lognormal(0.0, second)


def kind_of(law: Observation) -> reporting.Law:
    is_rounded = isinstance(law, Normal) and law.rounded
    return reporting.Law.ROUNDED_NORMAL if is_rounded else law._kind  # noqa: SLF001


def demands_of(law: Observation) -> dict[str, str]:
    """Say what each argument must be, by name and in order."""
    return law._demands  # noqa: SLF001


def is_count(law: Observation) -> bool:
    return kind_of(law) not in (reporting.Law.NORMAL, reporting.Law.LOG_NORMAL)


def are_allowed(law: Observation, first: Floats, second: Floats) -> tuple[Any, Any]:
    """Say where each argument is one that reports can be drawn with."""
    is_in_range = second > 0 if isinstance(law, NegativeBinomial) else second >= 0
    return (
        np.isfinite(first) & ((first >= 0) | isinstance(law, Normal)),
        np.isfinite(second) & is_in_range & ((second <= 1) | (not isinstance(law, Binomial))),
    )


def draw(law: Observation, rng: np.random.Generator, first: Floats, second: Floats) -> Floats:
    """Make up reports. They are NaN where an argument is not allowed."""
    allowed = np.logical_and(*are_allowed(law, first, second))
    safe = np.where(allowed, first, 1.0), np.where(allowed, second, 1.0)
    return np.where(allowed, law._draw(rng, *safe), np.nan)  # noqa: SLF001
