"""The stationary distribution from long runs, with errors that allow for autocorrelation."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks.errors import warn
from .._checks.layout import Table, arrays_as_html, as_html, number
from .._checks.records import fields_of
from .._checks.showing import brief_record
from .._checks.validation import Floats, as_floats, real, real_array
from .._engine.grid import event_grid
from .._engine.plan import Plan
from .._engine.simulate import simulate
from .._results.bias import MayBeBiased, marked, with_note
from .._results.result import bias_of
from .._results.run import Run
from .._system.description import Described, Description
from .periodic import check_long_run, pulse_periods
from .theory import Theory
from .underflow import warn_of_underflow

# At most about this many numbers are kept, and this many times on each path.
_MOST_NUMBERS = 2**22
_MOST_TIMES = 2**16
_FEWEST_EFFECTIVE = 100


@dataclass(frozen=True)
class Estimate(MayBeBiased):
    """A stationary mean.

    Attributes
    ----------
    value, stderr : float or ndarray
        The mean, and its standard error allowing for autocorrelation.
    effective_size : float or ndarray
        The number of independent draws that would give the same error.
    """

    value: Any
    stderr: Any
    effective_size: Any

    def __repr__(self) -> str:
        return with_note(brief_record(self), self._bias)

    def _repr_html_(self) -> str:
        return arrays_as_html("Stationary mean", fields_of(self), self._bias)


def estimate_mean(series: Floats) -> Estimate:
    """Estimate the mean of values shaped (path, time, ...).

    The effective size is that of Vehtari, Gelman, Simpson, Carpenter and Bürkner,
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
    MCMC", without the ranks. Each path is split in two, so a trend counts as disagreement.
    """
    length = series.shape[1] // 2
    halves = np.concatenate([series[:, :length], series[:, -length:]])
    # Scaled, so that a tiny infection's squares do not underflow.
    scale = np.maximum(np.abs(halves).max(axis=(0, 1)), 1e-300)
    halves = halves / scale
    means = halves.mean(axis=1, keepdims=True)
    spectrum = np.abs(np.fft.rfft(halves - means, 2 * length, axis=1)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=0), axis=0)[: length // 2 * 2] / length
    between = means.var(axis=(0, 1), ddof=1)
    variance = covariance[0] + between
    constant = variance < 1e-28
    correlation = (covariance + between) / np.where(constant, 1, variance)
    # Geyer's initial monotone sequence: sums of neighbouring lags, while positive and falling.
    pairs = np.minimum.accumulate(correlation[0::2] + correlation[1::2], axis=0)
    draws = len(halves) * length
    effective = np.where(
        constant, draws, draws / np.maximum(2 * np.maximum(pairs, 0).sum(axis=0) - 1, 1)
    )
    return Estimate(
        series.mean(axis=(0, 1)), (scale * np.sqrt(variance / effective))[()], effective[()]
    )


@dataclass(frozen=True, eq=False, repr=False)
class Stationary:
    """The result of ``stationary``. Its statistics are by compartment.

    Attributes
    ----------
    run : Run
        The states sampled, at equally spaced times after the burn-in.
    """

    run: Run

    @functools.cached_property
    def samples(self) -> dict[str, Floats]:
        """The run's values, shaped (paths, times), without any failed paths."""
        return {name: values[~self.run.failed_paths] for name, values in self.run.items()}

    @functools.cached_property
    def _estimates(self) -> dict[str, Estimate]:
        return {name: estimate_mean(values) for name, values in self.samples.items()}

    @property
    def mean(self) -> dict[str, Any]:
        """The stationary means."""
        return {name: estimate.value for name, estimate in self._estimates.items()}

    @property
    def stderr(self) -> dict[str, Any]:
        """Their standard errors, allowing for autocorrelation."""
        return {name: estimate.stderr for name, estimate in self._estimates.items()}

    @property
    def effective_size(self) -> dict[str, Any]:
        """The numbers of independent draws that would give the same errors."""
        return {name: estimate.effective_size for name, estimate in self._estimates.items()}

    @property
    def var(self) -> dict[str, Any]:
        """The stationary variances."""
        return {name: values.var(axis=(0, 1)) for name, values in self.samples.items()}

    def quantile(self, q: ArrayLike) -> dict[str, Any]:
        """The stationary quantiles."""
        levels = real_array("q", q, high=1.0)
        return {name: np.quantile(v, levels, axis=(0, 1)) for name, v in self.samples.items()}

    def expectation(self, function: Callable[[Mapping[str, Floats]], ArrayLike]) -> Estimate:
        """The stationary mean of ``function(samples)``, such as ``lambda x: x["I"] < 0.1``."""
        values = np.asarray(function(self.samples))
        values = as_floats("the function's values", values + 0 if values.dtype == bool else values)
        shape = next(iter(self.samples.values())).shape[:2]
        if values.shape[:2] != shape:
            raise ValueError(f"function must return an array of shape {shape}; got {values.shape}")
        return marked(estimate_mean(values), bias_of(self.run))

    def __repr__(self) -> str:
        means = (f"{name} {np.sum(value):.5g}" for name, value in self.mean.items())
        shown = with_note(", ".join(means), bias_of(self.run))
        return f"<Stationary sample of {type(self.run.model).__name__}: means {shown}>"

    def _repr_html_(self) -> str:
        lines = []
        for name, values in self.samples.items():
            total = estimate_mean(values.sum(axis=-1)) if values.ndim > 2 else self._estimates[name]
            lines.append([name, *map(number, fields_of(total).values())])
        header = ["all groups", "mean", "stderr", "effective size"]
        if all(values.ndim == 2 for values in self.samples.values()):
            header[0] = ""
        note = bias_of(self.run)
        return as_html(
            f"Stationary sample of {type(self.run.model).__name__}",
            [("Note", note)] if note else [],
            Table(header, len(lines), lines.__getitem__),
        )


def require_stationary(description: Description) -> None:
    """Refuse rates that change with the clock, and processes and pulses that have no long run."""
    if description.curves or description.system.uses_time:
        description.held_at({}).require_constant("stationary")
    check_long_run(description, "stationary law")


def step_for_every_phase(plan: Plan) -> float | None:
    """Give a slightly shorter step, if the grid would keep to some phases of a periodic pulse."""
    periods = pulse_periods(plan.description).values()
    if plan.setup.scheme == "exact" or not periods:
        return None
    golden = (math.sqrt(5) - 1) / 2
    return max(periods) / (math.ceil(max(periods) / plan.setup.grid.dt) + golden)


def _on_steps(plan: Plan, start: float, most: int) -> Plan:
    grid = plan.setup.grid
    first = round(start / grid.dt)
    if grid.steps - first < 16:
        raise ValueError(
            f"burn_in must end at least 16 steps before t_end={grid.t_end:g}; got "
            f"{first * grid.dt:g}"
        )
    stride = -(-(grid.steps - first) // most)
    return plan.keeping(np.arange(grid.steps, first - 1, -stride)[::-1])


def _between_events(plan: Plan, start: float, most: int) -> Plan:
    if start >= plan.t_end:
        raise ValueError(f"burn_in must end before t_end={plan.t_end:g}; got {start:g}")
    count = min(max(math.ceil((plan.t_end - start) * plan.survey.fastest_rate), 64), most)
    # An irrational spacing keeps to no phase of a periodic pulse.
    times = plan.t_end - (plan.t_end - start) / (count + math.sqrt(0.5)) * np.arange(count)[::-1]
    grid, times = event_grid(plan.t_end, times, plan.setup.grid.dt)
    return plan.with_setup(grid=grid).keeping(grid.keep(times)[0])


def stationary(
    theory: Theory, plan: Plan, model: Described, *, burn_in: Any, workers: int, progress: Any
) -> Stationary:
    """Keep the late part of a plan's paths. The model is only put in the result."""
    per_time = plan.paths * plan.inputs.initial[..., 0].size
    most = min(max(_MOST_NUMBERS // per_time, 64), _MOST_TIMES)
    start = plan.t_end / 5 if burn_in is None else real("burn_in", burn_in)
    plan = (_between_events if plan.setup.scheme == "exact" else _on_steps)(plan, start, most)
    run, underflowed = simulate(plan, model, workers, progress)
    warn_of_underflow(theory, plan, underflowed)
    result = Stationary(run)
    if result.run.failed == plan.paths:
        raise ValueError(f"every path failed under scheme={plan.setup.scheme!r}; use 'positive'")
    name, fewest = min(
        ((n, np.min(size)) for n, size in result.effective_size.items()), key=lambda x: x[1]
    )
    infected = sum(result.samples[name] for name in plan.description.shown_infected)
    early, *_, late = (np.mean(part) for part in np.array_split(infected, 4, axis=1))
    if late < 1e-3 * early:
        warn(
            "the infection is dying out, so the sample may not be stationary. To sample the "
            "disease-free state, start without infection."
        )
    elif fewest < max(_FEWEST_EFFECTIVE, min(5 * plan.paths, len(plan.t) * plan.paths / 4)):
        warn(
            f"the sample of {name} is worth only {fewest:.0f} independent draws, so it may not be "
            "stationary and its error is unreliable. Raise t_end and burn_in."
        )
    return result
