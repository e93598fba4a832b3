"""The questions that every model answers without simulating an epidemic."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.critical import Threshold, critical
from .._analysis.invasion import InvasionRate, invasion_rate
from .._analysis.invasion_map import InvasionMap, invasion_map
from .._analysis.periodic import Cycle, common_period
from .._analysis.rare_infection import RareInfection
from .._analysis.report import Report, analyze
from .._analysis.theorem import Theorem
from .._analysis.verdict import known_to_die_out
from .._checks.errors import UndefinedError, warn
from .._checks.validation import Floats, is_sparse
from .._engine.seeds import RNGLike
from .._system.schedule import curve_of
from .._system.states import read_state
from .scheduled import Scheduled, needs_constant_rates

if TYPE_CHECKING:
    from .model import Model

StateLike: TypeAlias = "Mapping[str, ArrayLike] | ArrayLike"


class Analysable(Scheduled):
    """The half of Model that is not about running it. States are shaped (compartment, group)."""

    # The rates that shape the population without infection.
    _demography: frozenset[str] = frozenset()

    @property
    def compartments(self) -> tuple[str, ...]:
        """The compartments' names, in the order that arrays use."""
        return ("S", "I", "R")

    @functools.cached_property
    @needs_constant_rates
    def r0(self) -> float:
        """The basic reproduction number, which ignores the noise.

        Raises
        ------
        ValueError
            If the parameters fix no disease-free state, as in a closed population.
        """
        return self._reproduction_number(self._disease_free_state())

    @needs_constant_rates
    def reproduction_number(self, state: StateLike) -> Any:
        """The cases that one case would cause if the population stayed in this state.

        It is ``r0`` at the disease-free equilibrium and 1 at the endemic one, and is defined for a
        closed population too.

        Parameters
        ----------
        state : mapping or array_like
            As ``initial`` in :meth:`simulate`. Compartments left out of a mapping are empty.

        Returns
        -------
        float or ndarray
            One per path if the state is given per path.
        """
        if isinstance(state, Mapping):
            state = dict.fromkeys((c for c in self.compartments if c != "S"), 0.0) | dict(state)
        states = np.moveaxis(self._read_state("state", state), 2, 0)
        numbers = [self._reproduction_number(one) for one in states]
        return numbers[0] if len(numbers) == 1 else np.array(numbers)

    @needs_constant_rates
    def disease_free_equilibrium(self) -> dict[str, Any]:
        """The steady state without infection, by compartment.

        Raises
        ------
        ValueError
            If there is none, or it is not unique.
        """
        return cast(dict[str, Any], self._by_compartment(self._disease_free_state()))

    @needs_constant_rates
    def endemic_equilibrium(self) -> dict[str, Any] | None:
        """The steady state with infection and without noise, or None if there is none.

        If there are several, a warning says which one this is.
        """
        state = self._endemic_state()
        if state is not None and (ambiguity := self._endemic_ambiguity()):
            warn(ambiguity)
        return self._by_compartment(state)

    def invasion_rate(
        self,
        *,
        rng: RNGLike = None,
        tol: float | None = None,
        method: str = "auto",
        workers: int | None = None,
    ) -> InvasionRate:
        """The almost-sure exponential growth rate of a rare infection.

        Its sign is the sharp threshold that R0 is without noise. It is the top Lyapunov exponent of
        the infected compartments, linearised along the stationary disease-free process.
        Rates that change over time must be periodic.

        Parameters
        ----------
        rng, workers
            As in :meth:`simulate`, for a rate that has no closed form.
        tol : float, optional
            The standard error to reach. By default, what about half a second of work gives.
        method : {"auto", "simulate"}
            ``"simulate"`` does so even where there is a closed form.
        """
        return invasion_rate(self._whole, rng=rng, tol=tol, method=method, workers=workers)

    def invasion_map(
        self,
        sweep: Mapping[str, Any],
        *,
        rng: RNGLike = None,
        tol: float | None = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> InvasionMap:
        """The invasion rate over a grid of parameters, with R0 and what the theorems prove.

        Parameters
        ----------
        sweep, progress
            As in :meth:`simulate`.
        rng, tol, workers
            As in :meth:`invasion_rate`. Without ``tol``, a larger grid gives each point less work.
        """
        return invasion_map(
            self._whole, sweep, rng=rng, tol=tol, workers=workers, progress=progress
        )

    def critical(
        self,
        parameter: str | Sequence[str],
        *,
        rng: RNGLike = None,
        tol: float | None = None,
        workers: int | None = None,
    ) -> Threshold:
        """Find where the invasion rate crosses zero as a parameter changes.

        Parameters
        ----------
        parameter : str or sequence of str
            For a single number, the result is its critical value. For a parameter that the model
            holds as an array, or for several names, it is a factor on all their values. One entry
            of an array is named like ``"noise[1]"``.
        rng, workers
            As in :meth:`simulate`, for a rate that has no closed form.
        tol : float, optional
            The standard error to reach in the result.

        Returns
        -------
        Threshold
            Its ``value`` is None if there is no crossing.
        """
        return critical(self._whole, parameter, rng=rng, tol=tol, workers=workers)

    @needs_constant_rates
    def theorems(self) -> dict[str, Theorem]:
        """The theorems of the model's paper by name, each checked against these parameters."""
        with np.errstate(all="ignore"):
            return self._theorems()

    @needs_constant_rates
    def disease_free_law(self) -> Any:
        """The stationary law of S without infection, as a frozen ``scipy.stats.invgamma``.

        Raises
        ------
        ValueError
            If the law is not inverse gamma, with the reason.
        """
        raise UndefinedError("without infection this model has no noise, so S tends to a constant")

    def analyze(
        self, *, rng: RNGLike = None, tol: float | None = None, workers: int | None = None
    ) -> Report:
        """Say whether the disease dies out, and what that rests on.

        Parameters
        ----------
        rng, tol, workers
            As in :meth:`invasion_rate`.
        """
        return analyze(self._whole, rng=rng, tol=tol, workers=workers)

    def _disease_free_state(self) -> Floats:
        raise NotImplementedError

    def _endemic_state(self) -> Floats | None:
        raise NotImplementedError

    def _reproduction_number(self, state: Floats) -> float:
        raise NotImplementedError

    def _exact_invasion_rate(self) -> float | None:
        raise NotImplementedError

    def _rare_infections(self) -> list[RareInfection | float]:
        """The irreducible parts of a rare infection, or their rates where those are known."""
        raise NotImplementedError

    def _period(self) -> float | None:
        """None for constant rates. It refuses rates that change without repeating."""
        return common_period({name: curve_of(s).period for name, s in self._schedules.items()})

    def _exact_periodic_rate(self, cycle: Cycle) -> float | None:
        return None

    def _periodic_infection(self, cycle: Cycle) -> RareInfection:
        """Guided by the model with its rates averaged."""
        mean = self._averaged(cycle)
        guide = mean._whole_infection()
        settling = mean._demography_time() if self._demography & set(self._schedules) else 0.0
        return dataclasses.replace(
            guide,
            model=self._whole,
            law=None if settling else guide.law,
            noise_free=None,
            sensitivity=guide.sensitivity * (not settling),
            fastest_rate=max(s._whole_infection().fastest_rate for s in (mean, *self._snapshots)),
            settling=settling,
            period=cycle.period,
        )

    def _whole_infection(self) -> RareInfection:
        """Not split into irreducible parts."""
        raise NotImplementedError

    def _demography_time(self) -> float:
        """About how long the disease-free population remembers its start."""
        raise NotImplementedError

    def _rate_round_off(self) -> float:
        """An exact invasion rate smaller than this has no trustworthy sign."""
        raise NotImplementedError

    def _after_outbreaks(self) -> "Model | None":
        """The model once the susceptibles that nothing replaces are gone; None if that is all."""
        return self._whole

    def _as_started(self, initial: Floats) -> list["Model"]:
        """Models whose fates cover those of runs from these states."""
        return [self._whole]

    def _theorems(self) -> dict[str, Theorem]:
        return {}

    def _endemic_ambiguity(self) -> str | None:
        return None

    def _remarks(self) -> list[str]:
        """Notes for the report."""
        return [ambiguity] if (ambiguity := self._endemic_ambiguity()) else []

    def _mean_decays(self) -> bool:
        """A quick sufficient test for extinction, where the invasion rate is slow to get."""
        return False

    def _known_to_die_out(self, initial: Floats, effort: float) -> bool:
        return known_to_die_out(self._whole, initial, effort)

    def _tunable(self) -> dict[str, Any]:
        """The parameters that are numbers; a schedule shows its value at one time."""
        numbers = self._snapshots[0]._numbers()
        return {
            k: v for k, v in numbers.items() if isinstance(v, float | np.ndarray) or is_sparse(v)
        }

    def _shape_of(self, name: str) -> tuple[int, ...]:
        return tuple(np.shape(self._snapshots[0]._numbers()[name]))

    @property
    def _whole(self) -> "Model":
        return cast("Model", self)

    @property
    def _groups(self) -> int | None:
        """None for a model whose results have no axis of groups."""
        return None

    def _read_state(self, name: str, value: Any) -> Floats:
        return read_state(name, value, self.compartments, self._groups)

    def _by_compartment(self, state: Floats | None) -> dict[str, Any] | None:
        if state is None:
            return None
        rows = state.copy() if self._groups else state[:, 0].tolist()
        return dict(zip(self.compartments, rows, strict=True))
