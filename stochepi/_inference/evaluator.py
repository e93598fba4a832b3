"""The filters that a fit or a sampler asks for, with their seeds, progress and checkpoint."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._checks.validation import Floats
from .._engine.batch import Tick
from .._engine.checkpoint import Checkpoint
from .._system.settings import Setting
from .batches import BAD_RATE, Points, new_seeds, scores_at, swarmed, tasks_for
from .problem import Problem

PERCENT = 100
# A batch is cut into parts of about this much work, in the units of Setup.path_work, so that an
# interruption loses little.
_WORK_PER_PART = 2e10
# A filter with less work than this costs less than the Python around it.
_ORDINARY_WORK, _MOST_ABUNDANCE = 5e5, 8


class Evaluator:
    """A search is a function of its seed and its filters' scores. So a checkpoint holds only those
    scores, and a resumed search goes through its old steps without running a filter."""

    def __init__(
        self,
        problem: Problem,
        settings: tuple[Setting, ...],
        rng: np.random.Generator,
        *,
        workers: int,
        executor: Executor | None,
        checkpoint: Checkpoint | None,
        tick: Tick,
    ) -> None:
        self.problem, self.settings, self.rng = problem, settings, rng
        self._workers, self._executor, self._tick = workers, executor, tick
        self._checkpoint = checkpoint
        # A row for each filter: its log-likelihood, its reach, and a mark of what it was asked.
        self._done: list[Floats] = []
        self._saved = np.empty((0, 3))
        self._shown = 0.0
        # Whether a negative rate only rules its point out, as too large a start always does.
        self.forgives_rates = False
        self._failed: tuple[Points, int] | None = None  # the first such point, with its particles

    def resume(self, seed: int, arguments: Mapping[str, Any]) -> None:
        if self._checkpoint:
            saved = self._checkpoint.attach(seed, arguments, self._contents)
            self._saved = saved["scores"] if saved else self._saved
            self._checkpoint.save()

    def _contents(self) -> dict[str, Any]:
        return {"scores": np.concatenate([*self._done, self._saved])}

    def abundance(self, particles: int) -> int:
        """Say how many times the usual number of filters can be had for next to nothing."""
        if Points(self.settings, np.empty(0), np.empty(0, np.uint64)).are_structural(self.problem):
            return 1
        work = particles * self.problem.plan.setup.path_work
        return int(np.clip(_ORDINARY_WORK / work, 1, _MOST_ABUNDANCE))

    def points_at(self, values: Floats) -> Points:
        return Points(self.settings, values, new_seeds(self.rng, len(values)))

    def logs(self, values: Floats, particles: int) -> Floats:
        return self.scores(self.points_at(values), particles)[:, 0]

    def scores(self, points: Points, particles: int) -> Floats:
        """Give each point's log-likelihood, and how many reports it got past, as two columns."""
        marks = points.values.sum(axis=1) + particles + points.seeds % np.uint64(1000)
        count, first = len(marks), len(self._done)
        agrees = self._saved[:count, 2] == marks[: len(self._saved)]
        # Another machine's round-off may lead the search elsewhere.
        known = len(agrees) if agrees.all() else int(np.argmin(agrees))
        self._done.append(self._saved[:known])
        self._saved = self._saved[known:] if agrees.all() else self._saved[:0]
        size = max(
            int(_WORK_PER_PART / particles / self.problem.plan.setup.path_work), 4 * self._workers
        )
        for start in range(known, count, size):
            part = slice(start, start + size)
            scores = scores_at(
                self.problem,
                points.take(part),
                particles,
                self._workers,
                self._executor,
                self.check_in,
            )
            self._done.append(np.column_stack([scores, marks[part]]))
            if self._checkpoint:
                self._checkpoint.save_if_due()
        found = np.concatenate(self._done[first:])[:, :2]
        if not self._checkpoint:
            self._done.clear()
        is_fatal = (found[:, 1] == BAD_RATE) & (not self.forgives_rates)
        if len(failed := np.flatnonzero(is_fatal if is_fatal.any() else found[:, 1] < 0)):
            if is_fatal.any() or self._failed is None:
                self._failed = points.take(failed[:1]), particles
            if is_fatal.any():
                self.raise_if_any_failed()
        return found

    def raise_if_any_failed(self) -> None:
        """Run the first point that failed again, for its error."""
        if self._failed is not None:
            (filters,) = tasks_for(self.problem, *self._failed, most=1)
            swarmed(filters, self.check_in, 1)

    def doubts(self) -> list[str]:
        try:
            self.raise_if_any_failed()
        except ValueError as error:
            return [f"some values were taken as impossible, since {error}"]
        return []

    def check_in(self, _: float) -> None:
        self._tick(0.0)

    def show(self, share: float) -> None:
        """Say that the work has come this far. Its length is not known, so that is a guess."""
        self._tick(PERCENT * max(share - self._shown, 0.0))
        self._shown = max(share, self._shown)
