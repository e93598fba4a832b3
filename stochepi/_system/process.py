"""A parameter that is random, or that the state switches."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .._checks.records import comparable, fields_of, set_checked
from .._checks.showing import brief
from .._checks.validation import LARGEST, is_sparse, real_array, shown
from .alignment.tables import is_labelled, table_of
from .law import Law
from .schedule import as_schedule


@dataclass(frozen=True, eq=False, repr=False)
class Process:
    """A random rate, to use in place of any rate of any model. Each path has its own.

    Make one with :meth:`ou`, :meth:`walk`, :meth:`switching`, :meth:`gamma` or :meth:`triggered`.
    It is one for all groups, and can be multiplied by a number, an array or a :class:`Schedule`.
    Processes with the same ``name`` share their randomness.

    If it is the parameter ``beta``, its settings are keys such as ``"beta.volatility"`` in
    ``replace``, ``sweep``, ``draws`` and ``critical``, and ``run["beta"]`` is its path.

    Examples
    --------
    >>> import stochepi as se
    >>> r0 = se.Process.ou(1.5, reversion=0.1, volatility=0.05)
    >>> town = se.SIR(r0=r0, infectious_period=3, population=10_000)
    >>> town.simulate({"I": 10}, 30, times="daily", paths=5)["r0"].shape
    (5, 31)
    """

    _law: Law
    _factor: Any = 1.0

    # These let an array or a Series on the left reach __rmul__.
    __array_ufunc__ = None
    __array_priority__ = 100
    __pandas_priority__ = 5000

    @classmethod
    def ou(
        cls,
        level: float,
        *,
        reversion: float,
        volatility: float,
        log: bool = True,
        start: float | None = None,
        name: str | None = None,
    ) -> "Process":
        """A rate that wanders and is drawn back: an Ornstein–Uhlenbeck process.

        It follows ``dx = reversion·(x̄ − x) dt + volatility·dB``, where x is the log of the rate and
        ``x̄ = log(level)``. The median is ``level``, and the mean is higher, by the factor
        ``exp(volatility² / (4·reversion))``.

        Parameters
        ----------
        log : bool
            If False, x is the rate itself, which can then go negative and stop the run.
        start : float, optional
            The rate at the start; by default a draw from the stationary law.
        """
        settings = {"level": level, "reversion": reversion, "volatility": volatility}
        settings |= {} if start is None else {"start": start}
        return cls(Law(kind="ou", settings=settings, log=log, name=name))

    @classmethod
    def walk(
        cls, start: float, *, volatility: float, log: bool = True, name: str | None = None
    ) -> "Process":
        """A rate that drifts: :meth:`ou` without reversion. It has no long run to analyse."""
        settings = {"start": start, "volatility": volatility}
        return cls(Law(kind="walk", settings=settings, log=log, name=name))

    @classmethod
    def switching(
        cls,
        values: ArrayLike,
        *,
        rates: ArrayLike,
        start: int | None = None,
        name: str | None = None,
    ) -> "Process":
        """A rate that takes one of some values, by a Markov chain.

        Parameters
        ----------
        rates : array_like
            ``rates[i][j]`` is the rate from regime i to j. The diagonal is 0, or makes each row
            add up to 0.
        start : int, optional
            The number of the first regime, counted from 0; by default a draw from the stationary
            law.
        """
        _check_regimes_agree(values, rates)
        settings = {"values": values, "rates": rates}
        return cls(Law(kind="switching", settings=settings, first_regime=start, name=name))

    @classmethod
    def gamma(cls, mean: float, *, volatility: float, name: str | None = None) -> "Process":
        """White noise that keeps a rate positive.

        Over a step it is ``mean`` times a gamma variable with mean 1 and variance
        ``volatility² / dt``. It acts as a random clock for a flow, which must be linear in it.
        Euler's and Milstein's schemes would converge to another law, and refuse it.
        """
        return cls(Law(kind="gamma", settings={"mean": mean, "volatility": volatility}, name=name))

    @classmethod
    def triggered(cls, usual: float, during: float, *, when: str, until: str) -> "Process":
        """A rate that changes when the state meets one condition, and back when it meets another.

        Parameters
        ----------
        when, until : str
            Conditions such as ``"H > 500"`` and ``"H < 100"``, or with groups ``"total(H) > 500"``.
            They must never hold together, and need a gap between them.
        """
        settings = {"usual": usual, "during": during}
        return cls(Law(kind="triggered", settings=settings, conditions=(when, until)))

    def __mul__(self, factor: Any) -> "Process":
        if isinstance(factor, Process):
            raise TypeError(
                "two processes cannot be multiplied; make each a parameter of a CustomModel, and "
                "multiply them in a flow"
            )
        name = "a factor on a process"
        if callable(factor):
            factor = as_schedule(name, factor)
        elif not (is_labelled(factor) or is_sparse(factor)):
            factor = real_array(name, factor, -LARGEST)[()]
        if isinstance(self._factor, float) and self._factor == 1:
            return _scaled(self, factor)
        if callable(factor) and callable(self._factor):
            raise TypeError(f"a process can have one schedule as a factor; got {shown(factor)} too")
        # A schedule goes first, since a sparse matrix would not make way for it.
        return _scaled(self, factor * self._factor if callable(factor) else self._factor * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Process":
        if not (divisors := real_array("a divisor of a process", divisor, -LARGEST)).all():
            raise ValueError(f"a divisor of a process must not be 0; got {shown(divisor)}")
        return self * (1 / (divisor if hasattr(divisor, "iloc") else divisors))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Process) and comparable(self) == comparable(other)

    def __hash__(self) -> int:
        return hash(comparable(self))

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self._law) | {"factor": self._factor}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        set_checked(self, **fields_of(saved_process(**state)))

    def __repr__(self) -> str:
        law = self._law
        by_position = 2 if law.kind == "triggered" else 1
        values = [brief(value) for value in law.settings.values()]
        named = dict(list(zip(law.settings, values, strict=True))[by_position:])
        named |= zip(("when", "until"), map(repr, law.conditions), strict=False)
        options = {"log": False if law.is_diffusion and not law.log else None}
        for key, value in (*options.items(), ("start", law.first_regime), ("name", law.name)):
            named |= {} if value is None else {key: repr(value)}
        arguments = [*values[:by_position], *(f"{key}={text}" for key, text in named.items())]
        is_scaled = not (isinstance(self._factor, float) and self._factor == 1)
        factor = f" * {brief(self._factor)}" if is_scaled else ""
        return f"Process.{law.kind}({', '.join(arguments)}){factor}"


def _check_regimes_agree(values: Any, rates: Any) -> None:
    """Regimes go by position, so labels must not say otherwise."""
    axes = table_of("values", values).axes + table_of("rates", rates).axes
    orders = list(dict.fromkeys(axis.labels for axis in axes if axis.labels))
    if len(orders) > 1:
        raise ValueError(
            "values, and the rows and the columns of rates, must list the regimes in one order; "
            f"got {shown(orders[0])} and {shown(orders[1])}"
        )


def law_of(process: Process) -> Law:
    return process._law  # noqa: SLF001


def factor_of(value: Any) -> Any:
    """Give what multiplies a process, or any other value as it is."""
    return value._factor if isinstance(value, Process) else value  # noqa: SLF001


def with_factor(value: Any, factor: Any) -> Any:
    """Replace what ``factor_of`` gives."""
    return _scaled(value, factor) if isinstance(value, Process) else factor


def _scaled(process: Process, factor: Any) -> Process:
    return Process(law_of(process), float(factor) if isinstance(factor, float) else factor)


def with_law(process: Process, **changes: Any) -> Process:
    return Process(dataclasses.replace(law_of(process), **changes), factor_of(process))


def saved_process(*, factor: Any, **law: Any) -> Process:
    """Rebuild a process from what a file holds."""
    return Process(Law(**law), factor)
