"""Running a plan and keeping its paths."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._checks.memory import require_memory
from .._core.recorder import Fate
from .._core.rows import BLOCK_LANES
from .._results.run import Run
from .batch import Gauges, Output, Tick, step_paths
from .diagnostics import warn_if_coarse, warn_of_outcome
from .plan import Plan
from .progress import Progress
from .workers import all_together

# In the units of Setup.path_work.
WORK_PER_THREAD = 4e6
_MOST_TASK_BYTES = 4 * 2**20


def simulate(plan: Plan, workers: int, progress: Any) -> Run:
    require_output_memory(plan)
    already_warned = warn_if_coarse(plan)
    with Progress(plan.total, progress) as tick:
        output, overdrawn = keep_paths(plan, workers, tick)
    shape, setup = (*plan.setup.sweep.shape, plan.paths), plan.setup
    draws = {}
    if plan.inputs.draws or setup.distributions:
        for setting, values in setup.drawn_for(plan.between(0, plan.total)):
            every = np.broadcast_to(values, (*values.shape[:-1], plan.total))
            draws[setting.key] = (
                np.moveaxis(every, -1, 0).reshape(*shape, *values.shape[:-1]).copy()
            )
    run = Run(
        **plan.description(),
        _values=output.values,
        _fates=output.fates.reshape(shape),
        measures={
            name: output.measured[rows].T.reshape(*shape, *setup.measures[name]._shape)
            for name, rows in setup.measure_rows.items()
        },
        draws=draws,
    )
    if overdrawn or np.count_nonzero(output.fates):
        underflowed = (output.fates.reshape(-1, plan.paths) & int(Fate.UNDERFLOWED) > 0).sum(axis=1)
        warn_of_outcome(plan, run.failed, underflowed, 0 if already_warned else overdrawn)
    return run


def require_output_memory(plan: Plan, copies: int = 1) -> None:
    compartments, groups = plan.inputs.initial.shape[:2]
    numbers = compartments * groups * len(plan.t) + plan.setup.measure_count
    require_memory(
        copies * (8 * numbers + 2) * plan.total,
        f"the output of {plan.total} paths at {len(plan.t)} times",
        "use summarize(), keep fewer times with times=, or run fewer paths with first_path=",
    )


def keep_paths(
    plan: Plan, workers: int, tick: Tick = lambda paths: None, gauges: Gauges | None = None
) -> tuple[Output, int]:
    """The output, and how many times an outflow was capped."""
    setup, total = plan.setup, plan.total
    output = Output(
        np.empty((*plan.inputs.initial.shape[:2], len(plan.t), total)),
        np.empty((setup.measure_count, total)),
        np.zeros(total, np.uint8),
    )

    def run(task: slice, tick: Tick) -> int:
        paths = plan.between(task.start, task.stop)
        return step_paths(setup, paths, output.take(task), tick, gauges(task) if gauges else None)

    threads = min(workers, total)
    if threads > 1:
        threads = int(max(1, min(threads, total * setup.path_work / WORK_PER_THREAD)))
    return output, sum(all_together(run, _tasks(plan, threads), threads, tick))


def _tasks(plan: Plan, threads: int) -> Iterator[slice]:
    """Large tasks first and small ones last, so that the threads finish together."""
    total, layout = plan.total, plan.model._layout
    if threads == 1 and total <= BLOCK_LANES:
        yield slice(0, total)
        return
    varied = plan.setup.sweep.tables or plan.setup.distributions or plan.inputs.draws
    path_bytes = 64 + (16 * layout.groups * len(layout.rate_names) if varied else 0)
    most = max(_MOST_TASK_BYTES // path_bytes // BLOCK_LANES, 1) * BLOCK_LANES
    share = -(-total // threads)
    least = share if share < 8 else min(BLOCK_LANES, -(-share // 8) * 8)
    start = 0
    while start < total:
        fair = (total - start) // (2 * threads) // BLOCK_LANES * BLOCK_LANES
        stop = min(start + (most if threads == 1 else min(max(fair, least), most)), total)
        yield slice(start, stop)
        start = stop
