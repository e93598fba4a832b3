"""Is the step small enough? The same Brownian paths at dt and dt/2 say."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks.layout import Table, as_html
from .._checks.validation import Floats
from .._core.recorder import Fate
from .._engine.batch import Tick
from .._engine.diagnostics import warn_of_model, warn_of_outcome
from .._engine.grid import LandingGrid, round_down
from .._engine.meters import WATCHING_EXTREMES
from .._engine.plan import Plan, make_plan
from .._engine.progress import Progress
from .._engine.request import Ensemble, Recording, Start, Stepping
from .._engine.simulate import keep_paths, require_output_memory
from .._engine.wiring import Wiring
from .._results.bias import bias_note

# A bias below this share of the Monte Carlo error widens the total error by less than an eighth.
_NEGLIGIBLE = 0.5
# Paths that do not share their noise give many uncertain biases, so each must be clearer.
_CLEAR_ERRORS, _CLEAR_ERRORS_APART = 2.0, 3.0
# A fine binomial step is compared with one this much longer, which shows its bias far more clearly
# than half of it would. That needs an error in proportion to the step, as it is up to step × rate.
_LONGER, _LINEAR_STEP = 5, 0.26
_ROUNDS_WITH_LONGER, _ROUNDS_WITH_HALF = 8, 32
_MOST_WORK = 1e11  # about a minute


@dataclass(frozen=True, eq=False, repr=False)
class StepCheck:
    """The result of ``check_step``. Each dict is by compartment, output and measure.

    Attributes
    ----------
    t : ndarray
        The times compared.
    dt : float
        The step checked.
    paths, failed : int
        The paths compared, and those left out because they failed at either step.
    mean, stderr : dict of ndarray
        The mean at ``dt``, and its Monte Carlo error with this many paths.
    bias, bias_stderr : dict of ndarray
        The estimated error of that mean due to the step, and the error of that estimate.
    suggested_dt : float
        A step at which every bias should be below half the Monte Carlo error.
    """

    t: Floats
    dt: float
    paths: int
    failed: int
    mean: dict[str, Floats]
    stderr: dict[str, Floats]
    bias: dict[str, Floats]
    bias_stderr: dict[str, Floats]
    suggested_dt: float

    @property
    def ok(self) -> bool:
        """Whether no path failed, and no bias is clearly above half the Monte Carlo error."""
        return self.suggested_dt >= self.dt

    def _title(self) -> str:
        answer = "small enough" if self.ok else f"too coarse; try dt={self.suggested_dt:g}"
        return f"For means of {self.paths} paths, dt={self.dt:g} is {answer}."

    def _lines(self) -> list[tuple[str, str, str, str]]:
        """Give a header, and then each series where its bias is largest."""
        lines = [("", "mean", "Monte Carlo error", "largest step bias")]
        for name, bias in self.bias.items():
            at = np.unravel_index(np.argmax(np.nan_to_num(np.abs(bias))), bias.shape)
            biased = f"{bias[at]:.2g} +/- {self.bias_stderr[name][at]:.1g}"
            lines.append(
                (name, f"{self.mean[name][at]:.5g}", f"{self.stderr[name][at]:.2g}", biased)
            )
        return lines

    def __repr__(self) -> str:
        width = max(map(len, self.mean)) + 2
        lines = [self._title()]
        for name, mean, error, bias in self._lines():
            lines.append(f"{name:{width}}{mean:>12}{error:>20}{bias:>24}")
        return "\n".join(
            [*lines, f"The means are {bias_note(self.failed)}."] if self.failed else lines
        )

    def _repr_html_(self) -> str:
        header, *lines = self._lines()
        notes = [("The means are", bias_note(self.failed))] if self.failed else []
        return as_html(self._title(), notes, Table(header, len(lines), lines.__getitem__))


def check_step(
    wiring: Wiring,
    start: Start,
    stepping: Stepping,
    ensemble: Ensemble,
    recording: Recording,
    *,
    workers: int,
    progress: Any,
) -> StepCheck:
    if stepping.scheme == "exact":
        raise ValueError(
            "scheme='exact' has no step to check, unless it holds a random rate over one. Check "
            "'binomial' instead, or compare runs with two values of dt"
        )
    coarse = make_plan(wiring, start, stepping, ensemble, recording)
    if coarse.paths < (fewest := 4 if ensemble.antithetic else 2):
        raise ValueError(f"paths must be >= {fewest} to estimate an error; got {coarse.paths}")
    warn_of_model(coarse)
    ensemble, grid = ensemble._replace(rng=coarse.seed), coarse.setup.grid
    if recording.times is None:
        coarse = coarse.keeping(np.unique(np.linspace(0, grid.steps, 11).round())[1:])
    recording = recording._replace(times=coarse.t)
    if isinstance(grid, LandingGrid):
        coarse = make_plan(wiring, start, stepping._replace(dt=grid.dt), ensemble, recording)
    require_output_memory(coarse, copies=4)
    is_binomial = stepping.scheme == "binomial"
    if is_binomial and _LONGER * grid.dt * coarse.survey.fastest_rate <= _LINEAR_STEP:
        longer = stepping._replace(dt=_LONGER * grid.dt)
        other = make_plan(wiring, start, longer, ensemble, recording._replace(lands=True))
        if 2 * other.setup.grid.steps <= coarse.setup.grid.steps:
            return _in_rounds(coarse, other, _ROUNDS_WITH_LONGER, workers, progress)
    fine = make_plan(wiring, start, stepping, ensemble, recording, grid=coarse.setup.grid.halved())
    fine = fine.with_setup(kept=2 * coarse.setup.kept)
    if is_binomial or stepping.three_point:
        return _in_rounds(coarse, fine, _ROUNDS_WITH_HALF, workers, progress)
    with Progress(2 * coarse.paths, progress) as tick:
        found = _compared(coarse.with_setup(merged_steps=2), fine, workers, tick)
    warn_of_outcome(coarse, failed=found.failed, overdrawn=0)
    return _judged(coarse, found, _CLEAR_ERRORS)


class _Comparison(NamedTuple):
    failed: int
    mean: dict[str, Floats]
    stderr: dict[str, Floats]
    bias: dict[str, Floats]
    bias_stderr: dict[str, Floats]
    orders: dict[str, float]


def _in_rounds(plan: Plan, other: Plan, most: int, workers: int, progress: Any) -> StepCheck:
    """Without shared noise a bias is hard to see, so more paths are run until it is clear."""
    affordable = _MOST_WORK // (plan.paths * (plan.setup.path_work + other.setup.path_work))
    most, rounds = int(min(max(affordable, 2), most)), []
    with Progress(2 * plan.paths * most, progress) as tick:
        for k in range(most):
            key = plan.setup.key[0], plan.setup.key[1] ^ k
            rounds.append(
                _compared(plan.with_setup(key=key), other.with_setup(key=key), workers, tick)
            )
            found = rounds[0]._replace(
                bias={n: np.mean([r.bias[n] for r in rounds], 0) for n in rounds[0].bias},
                bias_stderr={
                    n: np.linalg.norm([r.bias_stderr[n] for r in rounds], axis=0) / len(rounds)
                    for n in rounds[0].bias
                },
            )
            if not _judged(plan, found, 2 * _CLEAR_ERRORS_APART).ok:
                break
    return _judged(plan, found, _CLEAR_ERRORS_APART)


def _compared(checked: Plan, other: Plan, workers: int, tick: Tick) -> _Comparison:
    setup, ratio = checked.setup, checked.setup.grid.steps / other.setup.grid.steps
    outputs = [keep_paths(plan, workers, tick)[0] for plan in (checked, other)]
    valid = (outputs[0].fates | outputs[1].fates) & int(Fate.FAILED) == 0
    scheme_order = setup.wirings[0].weak_order if setup.scheme == "positive" else 1
    pairs, orders = {}, dict[str, float]()
    for k, name in enumerate(setup.readout.series):
        if name in checked.description.processes:
            continue  # a process takes exact steps
        has_groups = checked.description.groups.count and name not in setup.readout.totals
        by_group = (output.values[k].swapaxes(0, 1) for output in outputs)
        pairs[name] = [values if has_groups else values[:, 0] for values in by_group]
    for name, rows in setup.measure_rows.items():
        label = f"{name}_measure" if name in pairs else name
        pairs[label] = [output.measured[rows] for output in outputs]
        if isinstance(setup.measures[name], WATCHING_EXTREMES) and setup.scheme != "binomial":
            orders[label] = 0.5

    found = _Comparison(int((~valid).sum()), {}, {}, {}, {}, orders)
    together = 2 if setup.antithetic else 1
    for name, (at_dt, at_other) in pairs.items():
        order = orders.setdefault(name, scheme_order)
        with np.errstate(invalid="ignore", over="ignore"):
            difference = (at_dt - at_other) / (1 - ratio**order)
        usable = valid & np.isfinite(difference)  # censored times have no mean
        found.mean[name], found.stderr[name] = _mean_and_error(at_dt, usable, together)
        found.bias[name], found.bias_stderr[name] = _mean_and_error(difference, usable, together)
    return found


def _judged(plan: Plan, found: _Comparison, clear_errors: float) -> StepCheck:
    """Suggest a step, counting only as much of each bias as is so many errors clear of zero."""
    shrink, dt = 0.5 if found.failed else 1.0, plan.setup.grid.dt
    for name, bias in found.bias.items():
        clear = np.abs(bias) - clear_errors * found.bias_stderr[name]
        # Without noise there is no Monte Carlo error to hide behind; five digits will do.
        allowed = np.maximum(_NEGLIGIBLE * found.stderr[name], 1e-5 * np.abs(found.mean[name]))
        if (excess := float(np.nan_to_num(clear / (allowed + 1e-300)).max())) > 1:
            shrink = min(shrink, 0.5, 0.8 * math.pow(min(excess, 1e12), -1 / found.orders[name]))
    return StepCheck(
        t=plan.t,
        dt=dt,
        paths=plan.paths - found.failed,
        failed=found.failed,
        mean=found.mean,
        stderr=found.stderr,
        bias=found.bias,
        bias_stderr=found.bias_stderr,
        suggested_dt=round_down(shrink * dt) if shrink < 1 else dt,
    )


def _mean_and_error(values: Floats, usable: Any, together: int) -> tuple[Floats, Floats]:
    """Runs of ``together`` paths are independent of one another."""
    count, by_run = usable.sum(axis=-1), (*values.shape[:-1], -1, together)
    runs = usable.reshape(by_run).any(axis=-1).sum(axis=-1)
    with np.errstate(all="ignore"):
        mean = np.where(usable, values, 0).sum(axis=-1) / count
        deviations = np.where(usable, values - mean[..., None], 0).reshape(by_run).sum(axis=-1)
        # The squares of a dying infection would underflow.
        size = np.maximum(np.abs(deviations).max(axis=-1), 1e-300)
        squares = ((deviations / size[..., None]) ** 2).sum(axis=-1)
        return mean, size * np.sqrt(squares / (count * (runs - 1)) * (runs / count))
