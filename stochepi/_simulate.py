"""Running a plan and keeping its paths."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._core.growth import GrowthGauge
from ._core.observers import Fate, Recorder
from ._core.rows import BLOCK_LANES
from ._diagnostics import warn_if_coarse, warn_of_outcome
from ._memory import require_memory
from ._plan import Plan
from ._results import Run
from ._threads import SLICE_SECONDS, run_together
from ._validation import Floats

# Work is counted in rows of one path for one step, each about 0.3 ns.
_WORK_PER_THREAD = 2_000_000
_WORK_PER_TASK = 10_000_000
_RING_BYTES = 16 * 2**20


class Kept(NamedTuple):
    values: Floats  # (compartment, group, time, path)
    fates: NDArray[np.uint8]
    overdrawn: int


def simulate(plan: Plan, workers: int) -> Run:
    _require_output_memory(plan)
    already_warned = warn_if_coarse(plan)
    values, fates, overdrawn = keep_paths(plan, workers)
    run = Run(
        model=plan.model,
        t=plan.t,
        _values=values,
        scheme=plan.scheme,
        dt=plan.grid.dt,
        seed=plan.seed,
        first_path=plan.first_path,
        failed_paths=(fates & int(Fate.FAILED)).nonzero()[0],
        underflowed_paths=(fates & int(Fate.UNDERFLOWED)).nonzero()[0],
    )
    warn_of_outcome(plan, run.failed, run.underflowed, 0 if already_warned else overdrawn)
    return run


def keep_paths(plan: Plan, workers: int, gauge: Callable[[], GrowthGauge] | None = None) -> Kept:
    values = np.empty((*plan.initial.shape[:2], len(plan.t), plan.paths))
    fates = np.zeros(plan.paths, np.uint8)
    threads, lanes, task_paths = _divide(plan, workers)
    starts = iter(range(0, plan.paths, task_paths))
    overdrawn = []

    def work() -> Iterator[None]:
        recorder = Recorder(values, fates, plan.model._layout.compartments)
        stepper = plan.stepper(recorder, lanes, gauge() if gauge else None)
        for first in starts:
            stepper.assign(first, min(first + task_paths, plan.paths))
            while not stepper.advance(SLICE_SECONDS):
                yield
            yield
        overdrawn.append(stepper.overdrawn)

    run_together(work, threads)
    return Kept(values, fates, sum(overdrawn))


def _require_output_memory(plan: Plan) -> None:
    compartments, groups = plan.initial.shape[:2]
    require_memory(
        (8 * compartments * groups * len(plan.t) + 2) * plan.paths,
        f"the output of paths={plan.paths} at {len(plan.t)} times",
        "keep fewer times with times=, or run fewer paths at a time with first_path=",
    )


def _divide(plan: Plan, workers: int) -> tuple[int, int, int]:
    """The threads worth starting, the paths in a block, and the paths in a task."""
    path_work = (plan.grid.steps + 4) * plan.model._layout.cost
    lanes = BLOCK_LANES
    if plan.delay:
        path_work += plan.grid.steps * len(plan.delay.taps.lags) + plan.delay.depth
        fitting = _RING_BYTES // max(plan.delay.bytes_per_lane, 1)
        lanes = min(lanes, fitting // 8 * 8 or max(fitting, 1))
        if fitting == 0:
            workers = 1
    threads = max(1, min(workers, plan.paths, plan.paths * path_work // _WORK_PER_THREAD))
    share = -(-plan.paths // threads)
    if share < lanes:
        lanes = share if share < 8 else min(lanes, -(-share // 8) * 8)
    blocks = max(1, min(_WORK_PER_TASK // (path_work * lanes), share // (8 * lanes)))
    return min(threads, -(-plan.paths // lanes)), lanes, blocks * lanes
