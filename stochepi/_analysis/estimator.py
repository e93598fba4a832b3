"""Choosing the step, the burn-in and the paths so that a simulated rate's error is honest."""

import math

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.validation import Floats
from .._engine.grid import round_down
from .._system import events
from .growth import GrowthSampler, Timing

# Work is counted in rows of one path for one step, each about a nanosecond. Counting it instead
# of time keeps a seeded result the same on every machine.
DEFAULT_WORK = 3e8
_MOST_WORK = 1e13
_FEWEST_PATHS = 128
_BATCH_PATHS = 8192
# Without `tol`, an error of this share of the fastest rate is enough.
_DEFAULT_ERROR = 1e-4
# The bias aimed for, as a share of the Monte Carlo error.
_BIAS_SHARE = 0.4
_MOST_HALVINGS = 5


def estimate_rate(sampler: GrowthSampler, tol: float | None, work: float) -> tuple[float, float]:
    """Return the mean over independent paths, and its error with the remaining bias folded in."""
    tuner = _Tuner(sampler, tol, work)
    while tuner.improve():
        pass
    bias = tuner.bias
    paths = _whole_blocks(tuner.paths / 4) if tol else tuner.paths
    rates = np.empty(0)
    while len(rates) < paths:
        batch = sampler.sample(tuner.timing, min(paths - len(rates), _BATCH_PATHS))
        rates = np.concatenate([rates, batch])
        if tol and len(rates) == paths and math.hypot(_stderr(rates), bias) > tol:
            room = max(tol**2 - bias**2, 0.2 * tol**2)
            paths = _whole_blocks(1.05 * rates.var(ddof=1) / room)
    return float(rates.mean()), math.hypot(_stderr(rates), bias)


class _Tuner:
    """It halves the step and doubles the burn-in until neither bias matters, or work runs out.

    Both biases come from pilot runs on shared noise. Those are cheap at a coarse step and noisy at
    a fine one, so a step bias is also carried down from the coarser step by the scheme's order.
    """

    def __init__(self, sampler: GrowthSampler, tol: float | None, work: float) -> None:
        self.sampler, self.tol, self.work = sampler, tol, work
        rare = sampler.rare
        # Halving the step divides a second-order bias by 4 in the limit, and by 3 well before.
        self.gain = 3.0 if sampler.wiring.weak_order == 2 else 2.0
        if events.has_jumps(rare.description.system):
            self.gain = 2.0
        self.goal = 0.9 * tol if tol else _DEFAULT_ERROR * rare.fastest_rate

        self.timing = _first_timing(sampler, tol, work)
        self.step_bias = math.inf
        self._pilot(_FEWEST_PATHS)
        # Two steps that both cap outflows can agree with each other, and both be wrong.
        for _ in range(_MOST_HALVINGS):
            if not sampler.overdrew:
                break
            self.timing, self.step_bias = self.timing.finer(), math.inf
            self._pilot(_FEWEST_PATHS)
        if sampler.overdrew:
            raise UndefinedError(
                "the invasion rate cannot be simulated: at times some rate is far faster than usual"
            )
        # Without noise the error is all bias, and where the rates jump between steps that is
        # erratic. So two steps that agree are not enough.
        for _ in range(0 if sampler.is_random else 2):
            self.timing, self.step_bias = self.timing.finer(), self.step_bias / self.gain
            self._pilot(_FEWEST_PATHS)

    def _pilot(self, paths: int) -> None:
        plain, coarse, brief = self.sampler.pilot(self.timing, paths)
        self.spread = float(plain.std(ddof=1))
        change, noise = abs((coarse - plain).mean()), _stderr(coarse - plain)
        least, most = (change - 2 * noise) / (self.gain - 1), (change + noise) / (self.gain - 1)
        if self.sampler.is_random or self.step_bias == math.inf:
            self.step_bias = float(min(max(self.step_bias, least), most))
        else:
            self.step_bias = float(max(self.step_bias, most))
        # A start-up that fades only as t^-1/2 leaves ten times what halving the burn-in changes.
        self.start_bias = 10 * math.hypot((brief - plain).mean(), _stderr(brief - plain))

    @property
    def round_off(self) -> float:
        return 1e-14 * (self.sampler.rare.fastest_rate + 1 / self.timing.dt)

    @property
    def bias(self) -> float:
        return math.hypot(self.step_bias, self.start_bias, self.round_off)

    @property
    def paths(self) -> int:
        wanted = (self.spread / max(self.goal, self.round_off)) ** 2
        path_work = self.sampler.work(self.timing)
        if not self.tol:
            return _whole_blocks(min(wanted, self.work / path_work))
        if wanted * path_work > _MOST_WORK:
            least = self.tol * math.sqrt(wanted * path_work / _MOST_WORK)
            raise ValueError(
                f"tol must be about {least:.1g} or more, to finish within hours; got {self.tol:g}"
            )
        return _whole_blocks(wanted)

    def improve(self) -> bool:
        """Refine whichever is worse, unless that is not needed or not affordable."""
        error = max(self.spread / math.sqrt(self.paths), 10 * self.round_off)
        if not self.sampler.is_random:
            error = max(error, self.goal / 100)
        path_work = self.sampler.work(self.timing)
        budget = max(self.work, self.paths * path_work if self.tol else 0)
        required = self.tol is not None and self.bias > _BIAS_SHARE * self.tol
        if self.bias <= _BIAS_SHARE * error or (
            2 * path_work * _FEWEST_PATHS > (_MOST_WORK / 100 if required else budget)
        ):
            return False
        # A pilot is three runs at twice the last one's work, and gets a tenth of the budget.
        pilot_paths = min(0.1 * budget / (5 * path_work), self.paths, _BATCH_PATHS)
        if self.step_bias > self.start_bias:
            self.timing = self.timing.finer()
            self.step_bias /= self.gain
            if pilot_paths < _FEWEST_PATHS / 2:
                return True
        else:
            self.timing = self.timing.longer()
        self._pilot(_whole_blocks(pilot_paths))
        return True


def _first_timing(sampler: GrowthSampler, tol: float | None, work: float) -> Timing:
    rare = sampler.rare
    dt = round_down(min(0.45 / max(rare.fastest_rate, 1e-40), rare.shortest_event / 8))
    if whole := rare.period or rare.delay:
        dt = whole / (4 * max(math.ceil(whole / (4 * dt)), 4 if rare.period else 1))
    affordable = work / (3 * _FEWEST_PATHS * sampler.work(Timing(dt, 4)))
    # Half the burn-in is whole periods, so that a pilot that skips it stays in phase.
    unit = round(rare.period / dt / 2) or 1
    needed = max(rare.delay / 2, rare.settling / 2, rare.period / 2) / dt
    if needed > (_MOST_WORK / work if tol else 30) * max(affordable, 4):
        remedy = "" if tol else ". Give tol= to go ahead"
        raise UndefinedError(
            f"the invasion rate would take too long to simulate: a burn-in needs {4 * needed:.3g} "
            f"steps, to cover the delay, the period and the population's turnover{remedy}"
        )
    quarter = max(min(2 * rare.memory / dt, affordable), needed, 4)
    return Timing(dt, 4 * unit * math.ceil(quarter / unit - 1e-9))


def _whole_blocks(paths: float) -> int:
    return _FEWEST_PATHS * max(math.ceil(paths / _FEWEST_PATHS), 1)


def _stderr(sample: Floats) -> float:
    return float(sample.std(ddof=1)) / math.sqrt(len(sample))
