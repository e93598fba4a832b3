"""People who move all at once."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._checks.dates import day_numbers, has_dates, written
from .._checks.records import Rebuilt, set_checked
from .._checks.validation import LARGEST, positive, real, real_array, shown
from .flow import read_name, read_text


@dataclass(frozen=True)
class Pulse(Rebuilt):
    """People who move at once, as in a campaign, for ``CustomModel(pulses=[...])``.

    A pulse never moves more than its source holds. In whole numbers, an amount in proportion to the
    source is a binomial draw, and any other is rounded. It acts in every group at the same moment,
    and a time that is kept at a pulse shows the state after it.

    Parameters
    ----------
    source, target : str or None
        The compartments. None is outside the population.
    amount : str
        An expression for the number who move, such as ``"coverage*S"``.
    at : time, date or a list of them, optional
        When it comes; or with ``every``, when it first does.
    every : float or str, optional
        Its period. Without ``at``, the first comes one period after the run's start.
    rate : float or str, optional
        Instead, the rate of a Poisson process at whose times it comes, as Lévy jumps do. This and
        ``every`` may be expressions in the parameters, so that sweeps and searches can vary them.
    """

    source: str | None
    target: str | None
    amount: str
    _: KW_ONLY
    at: Any = None
    every: float | str | None = None
    rate: float | str | None = None

    def __post_init__(self) -> None:
        source = None if self.source is None else read_name("source", self.source)
        target = None if self.target is None else read_name("target", self.target)
        if source == target:
            raise ValueError(f"source and target must differ; got {source!r} for both")
        if (self.at is None and self.every is None) == (self.rate is None):
            raise ValueError(
                "a pulse needs at= or every= for set times, or else rate= for random ones; got "
                f"at={shown(self.at)}, every={shown(self.every)} and rate={shown(self.rate)}"
            )
        at = None if self.at is None else _read_times(self.at)
        if self.every is not None and at is not None and len(at) != 1:
            raise ValueError(f"with every=, at must be the one first time; got {shown(self.at)}")
        every, rate = self.every, self.rate
        set_checked(
            self,
            source=source,
            target=target,
            amount=read_text("amount", self.amount),
            at=at,
            every=every if isinstance(every, str | None) else positive("every", every),
            rate=rate if isinstance(rate, str | None) else real("rate", rate),
        )

    def __repr__(self) -> str:
        timing = {"at": self.at and list(self.at), "every": self.every, "rate": self.rate}
        given = "".join(f", {key}={value!r}" for key, value in timing.items() if value is not None)
        return f"Pulse({self.source!r}, {self.target!r}, {self.amount!r}{given})"

    def __str__(self) -> str:
        return f"the pulse {self.source or 'outside'} -> {self.target or 'outside'}"


def _read_times(at: Any) -> tuple[float, ...] | tuple[str, ...]:
    """Put the times in order. Dates are kept as text."""
    is_dated = has_dates(at)
    times = np.atleast_1d(day_numbers("at", at) if is_dated else real_array("at", at, -LARGEST))
    if times.ndim != 1 or not times.size:
        raise ValueError(f"at must be a time or a list of times; got {shown(at)}")
    ordered = np.sort(times).tolist()
    return tuple(map(written, ordered)) if is_dated else tuple(ordered)


def pace_of(pulse: Pulse) -> str | None:
    """Give the text of the period or the rate, if it has either."""
    pace = pulse.every if pulse.rate is None else pulse.rate
    return None if pace is None else read_text("a pulse's period or rate", pace)
