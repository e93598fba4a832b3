"""A summary in the making: how its paths are cut into chunks, and what is merged so far.

The chunks depend on the plan alone. That, and merging in order, makes the result the same to the
bit however and wherever they run.
"""

import dataclasses
import itertools
import math
from typing import Any

import numpy as np

from .._checks.memory import require_memory
from .._checks.records import fields_of
from .._core import reducers
from .._core.rows import BLOCK_LANES
from .._results.distribution import bin_count, choose_edges, search_edges
from .plan import Plan
from .progress import check_in
from .reduction import Chunk, Rectangle, Reduced, Totals, cell_count
from .setup import Paths
from .simulate import WORK_PER_THREAD

# This many paths are kept whole and sorted, to place bins that each hold 0.2% of the rest.
_SAMPLE_PATHS = 4096
# A chunk is at most a second or so of work, and its counts fit in 16 bits.
_MOST_CHUNK_WORK = 2e9
_MOST_CHUNK_PATHS = 2**15
# Some distributions are slow, and a run cannot be cancelled while it draws from one.
_DRAWS_AT_ONCE = 4096


class Job:
    """A summary in the making. ``state`` and ``done`` are all that a checkpoint needs."""

    def __init__(self, plan: Plan, quantiles: bool) -> None:
        self.plan, self.done = plan, 0
        # Workers get numbers and never a distribution, since some of SciPy's do not pickle, and
        # others lose their parameters on the way without a word.
        self._shipped = plan.setup._replace(distributions={})
        self.scenarios, self.cells = plan.setup.sweep.size, cell_count(plan.setup)
        self.sampled = min(plan.paths, _SAMPLE_PATHS) if quantiles else 0
        self.bins = bin_count(self.sampled) if quantiles else 0
        moments = 36 if plan.setup.antithetic else 12
        remedy = "keep fewer times with times="
        if quantiles:
            remedy += ", or pass quantiles=False"
        require_memory(
            8 * self.scenarios * self.cells * (moments + self.sampled + 3 * self.bins),
            f"the statistics of {self.scenarios * self.cells} quantities",
            remedy,
        )
        self.state: dict[str, Any] = fields_of(Totals.empty(plan.setup, self.scenarios))
        if quantiles:
            self.state["sample"] = np.zeros((self.scenarios, self.cells, self.sampled))
        # Inputs given per path may be sorted, so the sample strides through them all. A step near
        # the golden section is the most even. A pair stays together.
        self.stride, self.together = 1, 2 if plan.setup.antithetic else 1
        if plan.inputs.any_per_path and 0 < self.sampled < plan.paths:
            units = plan.paths // self.together
            options = itertools.count(round(0.6180339887498949 * units))
            self.stride = next(k for k in options if math.gcd(k, units) == 1)

    @property
    def totals(self) -> Totals:
        names = [field.name for field in dataclasses.fields(Totals)]
        return Totals(**{name: self.state[name] for name in names if name in self.state})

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
        steps = np.arange(0, len(part.paths), self.together, dtype=np.int64)
        indices = (first + self.stride * steps) % self.plan.paths
        indices = (indices[:, None] + np.arange(self.together)).ravel()
        scenarios = np.repeat(np.array(part.scenarios, np.int64), len(indices))
        paths = self.plan.select(scenarios, np.tile(indices, len(part.scenarios)))
        edges = self.state["edges"][part.slices[0]] if "edges" in self.state else None
        keep = "sample" in self.state
        return Chunk(self._shipped, self._with_draws(paths), len(part.scenarios), edges, keep)

    def _with_draws(self, paths: Paths) -> Paths:
        """Draw from the distributions, as if their values had been given for each path."""
        setup = self.plan.setup
        if not setup.distributions:
            return paths
        slabs = []
        for start in range(0, len(paths), _DRAWS_AT_ONCE):
            check_in()
            slabs.append(dict(setup.drawn_for(paths.take(slice(start, start + _DRAWS_AT_ONCE)))))
        drawn = {s: np.concatenate([slab[s] for slab in slabs]) for s in setup.distributions}
        inputs = paths.inputs._replace(draws=paths.inputs.draws | drawn)
        return dataclasses.replace(paths, inputs=inputs)

    def merge(self, part: Rectangle, reduced: Reduced) -> None:
        scenarios, positions = part.slices
        state = self.state
        self.totals.add(scenarios, reduced.totals)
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
            check_in()
            cells = slice(start, start + 256)
            edges[:, cells] = choose_edges(sample[:, cells], self.bins)
            reducers.tally(sample[:, cells], search_edges(edges[:, cells]), counts[:, cells])
        shape = (self.scenarios, self.cells, -1)
        self.state = {name: array for name, array in self.state.items() if name != "sample"}
        self.state |= {
            "edges": edges.reshape(shape),
            "counts": counts.reshape(shape).astype(np.int64),
        }
