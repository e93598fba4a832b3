"""Running a plan and keeping its paths."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.memory import require_memory
from .._checks.validation import Floats
from .._core.rows import BLOCK_LANES
from .._results.run import Run, make_run
from .._system.description import Described
from .._system.measures import shape_of
from .._system.sweep import record_of
from .batch import Gauges, Tick, step_paths
from .diagnostics import warn_before, warn_of_outcome
from .effort import with_effort
from .plan import Plan
from .progress import Progress
from .setup import Output
from .workers import all_together

# In the units of Setup.path_work.
WORK_PER_THREAD = 4e6
_MOST_TASK_BYTES = 4 * 2**20


def simulate(
    plan: Plan, model: Described, workers: int, progress: Any
) -> tuple[Run, NDArray[np.int64] | None]:
    """Return the run, and if any paths underflowed, how many did in each scenario.

    The model is only put in the result.
    """
    require_output_memory(plan)
    plan = with_effort(plan)
    already_warned = warn_before(plan)
    with Progress(plan.total, progress) as tick:
        output, overdrawn = keep_paths(plan, workers, tick)
    run = as_run(plan, model, output)
    if not (overdrawn or np.count_nonzero(output.fates)):
        return run, None
    warn_of_outcome(plan, failed=run.failed, overdrawn=0 if already_warned else overdrawn)
    return run, run.underflowed_paths.reshape(-1, plan.paths).sum(axis=1)


def as_run(plan: Plan, model: Described, output: Output) -> Run:
    shape, setup = (*plan.setup.sweep.shape, plan.paths), plan.setup
    return make_run(
        plan.origin(model),
        values=output.values,
        fates=output.fates.reshape(shape),
        measures={
            name: output.measured[rows].T.reshape(*shape, *shape_of(setup.measures[name]))
            for name, rows in setup.measure_rows.items()
        },
        draws=_draws_by_path(plan, shape),
        scenarios=record_of(plan.sweep, plan.description),
    )


def _draws_by_path(plan: Plan, shape: tuple[int, ...]) -> dict[str, Floats]:
    if not (plan.inputs.draws or plan.setup.distributions):
        return {}
    draws = {}
    for setting, values in plan.setup.drawn_for(plan.between(0, plan.total)):
        every = np.broadcast_to(values, (*values.shape[:-1], plan.total))
        draws[setting.key] = np.moveaxis(every, -1, 0).reshape(*shape, *values.shape[:-1]).copy()
    return draws


def require_output_memory(plan: Plan, copies: int = 1) -> None:
    total, times = plan.total, len(plan.t)
    series, groups = len(plan.setup.readout.series), plan.description.groups.size
    numbers = series * groups * times + plan.setup.measure_count
    require_memory(
        copies * (8 * numbers + 2) * total,
        f"the output of {total} paths at {times} times",
        "use summarize(), keep fewer times with times=, or run fewer paths with first_path=",
    )


def empty_output(plan: Plan) -> Output:
    setup, total = plan.setup, plan.total
    return Output(
        np.empty((len(setup.readout.series), plan.description.groups.size, len(plan.t), total)),
        np.empty((setup.measure_count, total)),
        np.zeros(total, np.uint8),
    )


def keep_paths(
    plan: Plan, workers: int, tick: Tick = lambda paths: None, gauges: Gauges | None = None
) -> tuple[Output, int]:
    """Return the output, and how many times an outflow was capped."""
    setup, total = plan.setup, plan.total
    output = empty_output(plan)

    def run(task: slice, tick: Tick) -> int:
        paths = plan.between(task.start, task.stop)
        part = output if len(paths) == total else output.take(task)
        return step_paths(setup, paths, part, tick, gauges(task) if gauges else None)

    threads = min(workers, total)
    if threads > 1:
        threads = int(max(1, min(threads, total * setup.path_work / WORK_PER_THREAD)))
    if threads == 1 and total <= BLOCK_LANES:
        return output, run(slice(0, total), tick)
    return output, sum(all_together(run, _tasks(plan, threads), threads, tick))


def _tasks(plan: Plan, threads: int) -> Iterator[slice]:
    """Yield large tasks first and small ones last, so that the threads finish together."""
    total, layout = plan.total, plan.setup.wirings[0].layout
    varied = plan.setup.sweep.tables or plan.setup.distributions or plan.inputs.draws
    path_bytes = 64 + (16 * layout.groups * len(layout.rate_rows) if varied else 0)
    most = max(_MOST_TASK_BYTES // path_bytes // BLOCK_LANES, 1) * BLOCK_LANES
    share = -(-total // threads)
    share += share % 2 if plan.setup.antithetic else 0
    least = share if share < 8 else min(BLOCK_LANES, -(-share // 8) * 8)
    start = 0
    while start < total:
        fair = (total - start) // (2 * threads) // BLOCK_LANES * BLOCK_LANES
        stop = min(start + (most if threads == 1 else min(max(fair, least), most)), total)
        yield slice(start, stop)
        start = stop
