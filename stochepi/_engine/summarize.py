"""Running a plan in chunks, and merging their statistics in a fixed order.

How the paths are cut into chunks depends on the plan alone. That, and merging in order, makes the
result the same to the bit however and wherever the chunks run.
"""

import contextlib
import itertools
import math
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.errors import warn
from .._checks.memory import require_memory
from .._checks.validation import flag, integer
from .._core import reducers
from .._core.rows import BLOCK_LANES
from .._results.distribution import bin_count, choose_edges, search_edges
from .._results.summary import Summary
from .checkpoint import Checkpoint
from .diagnostics import warn_if_coarse, warn_of_outcome
from .plan import Plan
from .progress import Progress
from .reduction import Chunk, Rectangle, Reduced, Totals, cell_count, passages, reduce_chunk
from .simulate import WORK_PER_THREAD
from .workers import on_executor, on_threads, read_executor, worker_count

# This many paths are kept whole and sorted, to place bins that each hold 0.2% of the rest.
_SAMPLE_PATHS = 4096
# A chunk is at most a second or so of work, and its counts fit in 16 bits.
_MOST_CHUNK_WORK = 2e9
_MOST_CHUNK_PATHS = 2**15
_IN_FLIGHT_BYTES = 64 * 2**20


class Job:
    """A summary in the making. ``state`` and ``done`` are all that a checkpoint needs."""

    def __init__(self, plan: Plan, quantiles: bool) -> None:
        self.plan, self.done = plan, 0
        self.scenarios, self.cells = plan.setup.sweep.size, cell_count(plan.setup)
        self.sampled = min(plan.paths, _SAMPLE_PATHS) if quantiles else 0
        self.bins = bin_count(self.sampled) if quantiles else 0
        require_memory(
            8 * self.scenarios * self.cells * (12 + self.sampled + 3 * self.bins),
            f"the statistics of {self.scenarios * self.cells} quantities",
            "keep fewer times with times=" + ", or pass quantiles=False" * quantiles,
        )
        self.state: dict[str, Any] = vars(Totals.empty(plan.setup, self.scenarios))
        if quantiles:
            self.state["sample"] = np.zeros((self.scenarios, self.cells, self.sampled))
        # Inputs given per path may be sorted, so the sample strides through them all. A step near
        # the golden section is the most even.
        self.stride = 1
        if plan.inputs.any_per_path and 0 < self.sampled < plan.paths:
            options = itertools.count(round(0.6180339887498949 * plan.paths))
            self.stride = next(k for k in options if math.gcd(k, plan.paths) == 1)

    def phases(self) -> list[Rectangle]:
        everything = range(self.plan.paths)
        parts = (everything[: self.sampled], everything[self.sampled :])
        return [Rectangle(range(self.scenarios), part) for part in parts if part]

    def chunk_size(self, phase: Rectangle) -> int:
        work = self.plan.setup.path_work + 4 * self.cells
        most = min(_MOST_CHUNK_WORK / work, _MOST_CHUNK_PATHS)
        if phase.paths.start < self.sampled:
            most = min(most, 2**20 / self.cells)
        size = min(max(phase.size / 32, 4 * WORK_PER_THREAD / work), most)
        return max(int(size) // BLOCK_LANES, 1) * BLOCK_LANES

    def chunk(self, part: Rectangle) -> Chunk:
        first = part.paths.start * self.stride % self.plan.paths
        indices = (
            first + self.stride * np.arange(len(part.paths), dtype=np.int64)
        ) % self.plan.paths
        scenarios = np.repeat(np.array(part.scenarios, np.int64), len(indices))
        paths = self.plan.select(scenarios, np.tile(indices, len(part.scenarios)))
        edges = self.state["edges"][part.slices[0]] if "edges" in self.state else None
        return Chunk(self.plan.setup, paths, len(part.scenarios), edges, "sample" in self.state)

    def merge(self, part: Rectangle, reduced: Reduced) -> None:
        scenarios, positions = part.slices
        state = self.state
        Totals(state["moments"], state["arrivals"], state["fates"]).add(scenarios, reduced.totals)
        if reduced.values is not None:
            state["sample"][scenarios, :, positions] = reduced.values
        if reduced.counts is not None:
            state["counts"][scenarios] += reduced.counts
        self.done += part.size

    def place_bins(self) -> None:
        sample = self.state["sample"].reshape(1, -1, self.sampled)
        edges = np.empty((*sample.shape[:2], self.bins - 1))
        counts = np.zeros((*sample.shape[:2], self.bins), np.uint16)
        for start in range(0, sample.shape[1], 256):  # in slabs, so that Ctrl-C gets a turn
            cells = slice(start, start + 256)
            edges[:, cells] = choose_edges(sample[:, cells], self.bins)
            reducers.tally(sample[:, cells], search_edges(edges[:, cells]), counts[:, cells])
        shape = (self.scenarios, self.cells, -1)
        self.state = {name: array for name, array in self.state.items() if name != "sample"}
        self.state |= {
            "edges": edges.reshape(shape),
            "counts": counts.reshape(shape).astype(np.int64),
        }


def summarize(
    plan: Plan,
    *,
    quantiles: Any,
    workers: Any,
    executor: Any,
    checkpoint: Checkpoint | None,
    progress: Any,
) -> Summary:
    quantiles = not plan.setup.sweep.labels if quantiles is None else flag("quantiles", quantiles)
    executor = None if executor is None else read_executor(executor)
    threads = worker_count(workers)
    job = Job(plan, quantiles)
    if checkpoint:
        checkpoint.attach(job)
    already_warned = warn_if_coarse(plan)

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

    failed, underflowed, overdrawn = job.state["fates"].T
    warn_of_outcome(
        plan, int(failed.sum()), underflowed, 0 if already_warned else int(overdrawn.sum())
    )
    _warn_if_poorly_sampled(job, failed)
    return Summary(
        **plan.description(),
        _moments=job.state["moments"],
        _edges=job.state.get("edges"),
        _counts=job.state.get("counts"),
        _arrivals=dict(
            zip(passages(plan.setup), job.state["arrivals"].swapaxes(0, 1), strict=True)
        ),
        failed=int(failed.sum()),
        underflowed=int(underflowed.sum()),
    )


def _warn_if_poorly_sampled(job: Job, failed: NDArray[np.int64]) -> None:
    survivors = job.sampled * (1 - failed[failed < job.plan.paths] / job.plan.paths)
    if 0 < job.sampled < job.plan.paths and (survivors < job.sampled / 2).any():
        warn(
            f"the quantiles' bins were placed by only about {survivors.min():.0f} paths that did "
            "not fail, so quantiles and histograms may be off by more than 0.5% in rank"
        )


def _after(parts: Iterable[Rectangle], paths: int) -> Iterable[Rectangle]:
    """Those that follow the first so many paths."""
    for part in parts:
        if paths <= 0:
            yield part
        paths -= part.size
