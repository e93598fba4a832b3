"""Is the step small enough? The same Brownian paths at dt and dt/2 say."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks.validation import Floats
from .._core.recorder import Fate
from .._engine.diagnostics import warn_of_model, warn_of_outcome
from .._engine.grid import round_down
from .._engine.meters import WATCHING_EXTREMES
from .._engine.plan import Plan, make_plan
from .._engine.progress import Progress
from .._engine.request import Ensemble, Recording, Start, Stepping
from .._engine.simulate import keep_paths, require_output_memory
from .._engine.wiring import Wiring
from .._results.bias import bias_note

# A bias below this share of the Monte Carlo error widens the total error by less than an eighth.
_NEGLIGIBLE = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class StepCheck:
    """The result of ``check_step``. Each dict is by compartment and by measure.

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

    def __repr__(self) -> str:
        answer = "small enough" if self.ok else f"too coarse; try dt={self.suggested_dt:g}"
        width = max(map(len, self.mean)) + 2
        lines = [
            f"For means of {self.paths} paths, dt={self.dt:g} is {answer}.",
            f"{'':{width}}{'mean':>12}{'Monte Carlo error':>20}{'largest step bias':>24}",
        ]
        for name, bias in self.bias.items():
            at = np.unravel_index(np.argmax(np.nan_to_num(np.abs(bias))), bias.shape)
            biased = f"{bias[at]:.2g} +/- {self.bias_stderr[name][at]:.1g}"
            lines.append(
                f"{name:{width}}{self.mean[name][at]:12.5g}{self.stderr[name][at]:20.2g}{biased:>24}"
            )
        return "\n".join(
            [*lines, f"The means are {bias_note(self.failed)}."] if self.failed else lines
        )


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
    coarse = make_plan(wiring, start, stepping, ensemble, recording)
    warn_of_model(coarse)
    grid = coarse.setup.grid
    if recording.times is None:
        coarse = coarse.keeping(np.unique(np.linspace(0, grid.steps, 11).round())[1:])
    fine = make_plan(
        wiring,
        start,
        stepping._replace(dt=grid.dt / 2),
        ensemble._replace(rng=coarse.seed),
        recording._replace(times=coarse.t),
    )
    return _compare(coarse, fine, workers, progress)


def _compare(coarse: Plan, fine: Plan, workers: int, progress: Any) -> StepCheck:
    if coarse.paths < 2:
        raise ValueError(f"paths must be >= 2 to estimate an error; got {coarse.paths}")
    require_output_memory(coarse, copies=4)
    grid = coarse.setup.grid
    with Progress(2 * coarse.paths, progress) as tick:
        first, _ = keep_paths(coarse.with_setup(merged_steps=2), workers, tick)
        second, _ = keep_paths(fine.with_setup(kept=2 * coarse.setup.kept), workers, tick)
    valid = (first.fates | second.fates) & int(Fate.FAILED) == 0
    failed = int((~valid).sum())
    warn_of_outcome(coarse, failed=failed, overdrawn=0)

    scheme_order = coarse.setup.wirings[0].weak_order if coarse.setup.scheme == "positive" else 1
    has_groups = coarse.description.groups.count is not None
    pairs, orders = {}, {}
    for c, name in enumerate(coarse.description.compartments):
        by_group = (output.values[c].swapaxes(0, 1) for output in (first, second))
        pairs[name] = [values if has_groups else values[:, 0] for values in by_group]
    for name, rows in coarse.setup.measure_rows.items():
        label = f"{name}_measure" if name in pairs else name
        pairs[label] = [output.measured[rows] for output in (first, second)]
        if isinstance(coarse.setup.measures[name], WATCHING_EXTREMES):
            orders[label] = 0.5

    mean, stderr, bias, bias_stderr = {}, {}, {}, {}
    shrink = 0.5 if failed else 1.0
    for name, (at_dt, at_half) in pairs.items():
        order = orders.get(name, scheme_order)
        with np.errstate(invalid="ignore", over="ignore"):
            difference = (at_dt - at_half) / (1 - 0.5**order)
        usable = valid & np.isfinite(difference)  # censored times have no mean
        mean[name], stderr[name] = _mean_and_error(at_dt, usable)
        bias[name], bias_stderr[name] = _mean_and_error(difference, usable)
        clear = np.abs(bias[name]) - 2 * bias_stderr[name]
        # Without noise there is no Monte Carlo error to hide behind; five digits will do.
        allowed = np.maximum(_NEGLIGIBLE * stderr[name], 1e-5 * np.abs(mean[name])) + 1e-300
        if (excess := float(np.nan_to_num(clear / allowed).max())) > 1:
            shrink = min(shrink, 0.5, 0.8 * math.pow(min(excess, 1e12), -1 / order))
    suggested = round_down(shrink * grid.dt) if shrink < 1 else grid.dt
    return StepCheck(
        coarse.t, grid.dt, int(valid.sum()), failed, mean, stderr, bias, bias_stderr, suggested
    )


def _mean_and_error(values: Floats, usable: Any) -> tuple[Floats, Floats]:
    count = usable.sum(axis=-1)
    with np.errstate(all="ignore"):
        mean = np.where(usable, values, 0).sum(axis=-1) / count
        deviations = np.where(usable, values - mean[..., None], 0)
        # The squares of a dying infection would underflow.
        size = np.maximum(np.abs(deviations).max(axis=-1), 1e-300)
        squares = ((deviations / size[..., None]) ** 2).sum(axis=-1)
        return mean, size * np.sqrt(squares / (count * (count - 1)))
