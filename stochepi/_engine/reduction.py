"""Reducing a chunk of paths to statistics that merge. A cell is one quantity at one time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats
from .._core import reducers
from .._core.recorder import Fate
from .._core.rows import BLOCK_LANES
from .._results.distribution import search_edges
from .._results.moments import merge_moments, no_moments
from .._results.pairs import pair_moments
from .._system.measures import FirstPassage
from .._version import __version__
from .batch import Tick, step_paths
from .setup import Output, Paths, Setup

# A batch is stepped into a buffer of about this size: in cache, yet worth the calls to reduce it.
_BUFFER_BYTES = 8 * 2**20


class Rectangle(NamedTuple):
    """The same run of paths in each of a run of scenarios."""

    scenarios: range
    paths: range

    def split(self, most: int) -> Iterator["Rectangle"]:
        """Yield parts of at most so many paths, in order."""
        together = max(most // len(self.paths), 1)
        for s in range(0, len(self.scenarios), together):
            for p in range(0, len(self.paths), most):
                yield Rectangle(self.scenarios[s : s + together], self.paths[p : p + most])

    @property
    def size(self) -> int:
        return len(self.scenarios) * len(self.paths)

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.scenarios.start, self.scenarios.stop), slice(
            self.paths.start, self.paths.stop
        )


def state_shape(setup: Setup) -> tuple[int, int, int]:
    """Count series, groups and times. A model with groups has their total as one more."""
    return len(setup.readout.series), (setup.description.groups.count or 0) + 1, len(setup.kept)


def cell_count(setup: Setup) -> int:
    return math.prod(state_shape(setup)) + setup.measure_count


def passages(setup: Setup) -> list[str]:
    return [name for name, measure in setup.measures.items() if isinstance(measure, FirstPassage)]


@dataclass
class Totals:
    """The statistics that merge by adding. Each has a first axis of scenarios."""

    moments: Floats  # (scenario, cell, 6), as the core's `measure` gives them
    arrivals: NDArray[np.int64]  # (scenario, passage, kept time and then t_end): arrived by then
    fates: NDArray[np.int64]  # (scenario, 3): failed, underflowed, outflows capped
    # Only of antithetic paths. A pair arrives when both its paths have.
    pair_moments: Floats | None = None
    pair_arrivals: NDArray[np.int64] | None = None

    @classmethod
    def empty(cls, setup: Setup, scenarios: int) -> "Totals":
        totals = cls(
            no_moments((scenarios, cell_count(setup))),
            np.zeros((scenarios, len(passages(setup)), len(setup.kept) + 1), np.int64),
            np.zeros((scenarios, 3), np.int64),
        )
        if setup.antithetic:
            totals.pair_moments = no_moments((scenarios, cell_count(setup), 2))
            totals.pair_arrivals = np.zeros_like(totals.arrivals)
        return totals

    def add(self, where: slice, other: "Totals") -> None:
        merge_moments(self.moments[where], other.moments)
        self.arrivals[where] += other.arrivals
        self.fates[where] += other.fates
        if self.pair_moments is not None and other.pair_moments is not None:
            merge_moments(self.pair_moments[where], other.pair_moments)
        if self.pair_arrivals is not None and other.pair_arrivals is not None:
            self.pair_arrivals[where] += other.pair_arrivals


@dataclass(frozen=True)
class Chunk:
    """All that a worker needs. With ``edges`` it bins; with ``keep`` it returns the values."""

    setup: Setup
    paths: Paths
    scenarios: int
    edges: Floats | None
    keep: bool
    version: str = __version__


class Reduced(NamedTuple):
    totals: Totals
    counts: NDArray[np.uint16] | None  # (scenario, cell, bin)
    values: Floats | None  # (scenario, cell, path)


def reduce_chunk(chunk: Chunk, tick: Tick = lambda paths: None) -> Reduced:
    if chunk.version != __version__:
        raise RuntimeError(f"a worker has stochepi {__version__}, and the driver {chunk.version}")
    setup, cells = chunk.setup, cell_count(chunk.setup)
    each = len(chunk.paths) // chunk.scenarios
    totals = Totals.empty(setup, chunk.scenarios)
    kept = np.empty((chunk.scenarios, cells, each)) if chunk.keep else None
    counts = edges = None
    if chunk.edges is not None:
        edges = search_edges(chunk.edges)
        counts = np.zeros((*edges.shape[:2], edges.shape[2] + 1), np.uint16)

    # Fixed by the setup alone, because it decides how sums are rounded.
    batch_size = BLOCK_LANES * min(max(_BUFFER_BYTES // (8 * cells * BLOCK_LANES), 2), 64)
    # An odd number of cache lines per row spreads the rows over all cache sets.
    buffer = np.empty((cells, min(batch_size, len(chunk.paths)) + 8))
    start = 0
    for batch in Rectangle(range(chunk.scenarios), range(each)).split(batch_size):
        paths = chunk.paths.take(slice(start, start + batch.size))
        start += batch.size
        values, batch_totals = _reduce_batch(setup, paths, len(batch.scenarios), buffer, tick)
        scenarios, positions = batch.slices
        totals.add(scenarios, batch_totals)
        if kept is not None:
            kept[scenarios, :, positions] = values
        if edges is not None and counts is not None:
            reducers.tally(values, edges[scenarios], counts[scenarios])
    return Reduced(totals, counts, kept)


def _reduce_batch(
    setup: Setup, paths: Paths, scenarios: int, buffer: Floats, tick: Tick
) -> tuple[Floats, Totals]:
    shape, count = state_shape(setup), len(paths)
    states = buffer[: math.prod(shape)].reshape(*shape, -1)[..., :count]
    groups = setup.description.groups.count
    output = Output(
        states[:, : groups or 1], buffer[math.prod(shape) :, :count], np.zeros(count, np.uint8)
    )
    overdrawn = step_paths(setup, paths, output, tick)

    failed = output.fates & int(Fate.FAILED) > 0
    if failed.any():
        buffer[:, :count][:, failed] = np.nan
    if groups:
        output.values.sum(axis=1, out=states[:, groups])
    values = buffer[:, :count].reshape(len(buffer), scenarios, -1).transpose(1, 0, 2)

    totals = Totals.empty(setup, scenarios)
    reducers.measure(values, totals.moments)
    underflowed = output.fates & int(Fate.UNDERFLOWED) > 0
    totals.fates[:, :2] = np.array([failed, underflowed]).reshape(2, scenarios, -1).sum(axis=2).T
    totals.fates[0, 2] = overdrawn
    if setup.antithetic:
        totals.pair_moments = pair_moments(values)
    for k, name in enumerate(passages(setup)):
        times = output.measured[setup.measure_rows[name]][0].reshape(scenarios, -1)
        totals.arrivals[:, k] = _arrivals(setup, times)
        if totals.pair_arrivals is not None:
            totals.pair_arrivals[:, k] = _arrivals(setup, np.maximum(times[:, ::2], times[:, 1::2]))
    return values, totals


def _arrivals(setup: Setup, times: Floats) -> NDArray[np.int64]:
    """Count the times, shaped (scenario, path), that have come by each kept time and by the end."""
    deadlines = setup.clock.origin + setup.grid.times_at(np.append(setup.kept, setup.grid.steps))
    scenarios, bins = len(times), len(deadlines) + 1
    first_met = np.searchsorted(deadlines, times) + bins * np.arange(scenarios)[:, None]
    tallies = np.bincount(first_met.ravel(), minlength=bins * scenarios)
    return tallies.reshape(scenarios, bins)[:, :-1].cumsum(axis=1)
