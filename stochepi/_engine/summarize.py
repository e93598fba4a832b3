"""Running a plan in chunks, and merging their statistics in a fixed order."""

import contextlib
import itertools
from collections.abc import Generator, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.errors import warn
from .._checks.validation import flag, integer
from .._results.summary import Summary, make_summary
from .._system.description import Described
from .checkpoint import Checkpoint
from .diagnostics import warn_before, warn_of_outcome
from .effort import with_effort
from .job import Job
from .plan import Plan
from .progress import Progress
from .reduction import Chunk, Rectangle, Reduced, passages, reduce_chunk
from .workers import on_executor, on_threads, read_executor, worker_count

_IN_FLIGHT_BYTES = 64 * 2**20


def summarize(
    plan: Plan,
    model: Described,
    variants: Sequence[Described],
    *,
    quantiles: Any,
    workers: Any,
    executor: Any,
    checkpoint: Checkpoint | None,
    progress: Any,
) -> tuple[Summary, NDArray[np.int64]]:
    """Return the summary, and how many paths underflowed in each scenario.

    The model is only put in the result. With its variants in the sweep, it also identifies the run
    to a checkpoint.
    """
    quantiles = not plan.setup.sweep.labels if quantiles is None else flag("quantiles", quantiles)
    executor = None if executor is None else read_executor(executor)
    threads = worker_count(workers)
    plan = with_effort(plan)
    job = Job(plan, quantiles)
    if checkpoint:
        checkpoint.attach_job(job, model, variants)
    already_warned = warn_before(plan)

    def results(chunks: Iterable[Chunk], size: int, count: int) -> Generator[Reduced, None, None]:
        if executor is None:
            return on_threads(reduce_chunk, chunks, max(min(threads, count), 1), tick)
        chunk_bytes = job.cells * (8 * size if "sample" in job.state else 10 * job.bins + 48)
        window = min(max(_IN_FLIGHT_BYTES // chunk_bytes, 4), 128)
        window = window if workers in (None, -1) else 2 * integer("workers", workers, 1)
        return on_executor(executor, reduce_chunk, chunks, window)

    with Progress(plan.total, progress, done=job.done) as tick:
        before = 0
        for phase in job.phases():
            size, finished = job.chunk_size(phase), job.done - before
            parts, to_send = itertools.tee(_after(phase.split(size), finished))
            count = -(-(phase.size - finished) // size)
            with contextlib.closing(results(map(job.chunk, to_send), size, count)) as reduced:
                for part, outcome in zip(parts, reduced, strict=True):
                    job.merge(part, outcome)
                    tick(part.size if executor else 0)
                    if checkpoint:
                        checkpoint.save_if_due()
            if "sample" in job.state:
                job.place_bins()
            before += phase.size
    if checkpoint:
        checkpoint.save()

    totals = job.totals
    failed, underflowed, overdrawn = totals.fates.T
    warn_of_outcome(
        plan, failed=int(failed.sum()), overdrawn=0 if already_warned else int(overdrawn.sum())
    )
    _warn_if_poorly_sampled(job, failed)
    summary = make_summary(
        plan.origin(model),
        moments=totals.moments,
        edges=job.state.get("edges"),
        counts=job.state.get("counts"),
        arrivals=_by_passage(plan, totals.arrivals),
        pair_moments=totals.pair_moments,
        pair_arrivals=_by_passage(plan, totals.pair_arrivals) if plan.setup.antithetic else None,
        failed=int(failed.sum()),
        underflowed=int(underflowed.sum()),
    )
    return summary, underflowed


def _by_passage(plan: Plan, arrivals: Any) -> dict[str, NDArray[np.int64]]:
    return dict(zip(passages(plan.setup), arrivals.swapaxes(0, 1), strict=True))


def _warn_if_poorly_sampled(job: Job, failed: NDArray[np.int64]) -> None:
    survivors = job.sampled * (1 - failed[failed < job.plan.paths] / job.plan.paths)
    if 0 < job.sampled < job.plan.paths and (survivors < job.sampled / 2).any():
        warn(
            f"the quantiles' bins were placed by only about {survivors.min():.0f} paths that did "
            "not fail, so quantiles and histograms may be off by more than 0.5% in rank"
        )


def _after(parts: Iterable[Rectangle], paths: int) -> Iterable[Rectangle]:
    """Skip the parts that hold the first so many paths."""
    for part in parts:
        if paths <= 0:
            yield part
        paths -= part.size
