"""The filters that a fit or a sampler asks for, with their seeds, progress and checkpoint."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._checks.validation import Floats
from .._engine.batch import Tick
from .._engine.checkpoint import Checkpoint
from .._system.settings import Setting
from .batches import Points, new_seeds, scores_at
from .problem import Problem

PERCENT = 100
# A batch is cut into parts of about this much work, in the units of Setup.path_work, so that an
# interruption loses little.
_WORK_PER_PART = 2e10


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

    def resume(self, seed: int, arguments: Mapping[str, Any]) -> None:
        if self._checkpoint:
            saved = self._checkpoint.attach(seed, arguments, self._contents)
            self._saved = saved["scores"] if saved else self._saved
            self._checkpoint.save()

    def _contents(self) -> dict[str, Any]:
        return {"scores": np.concatenate([*self._done, self._saved])}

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
        return found

    def check_in(self, _: float) -> None:
        self._tick(0.0)

    def show(self, share: float) -> None:
        """Say that the work has come this far. Its length is not known, so that is a guess."""
        self._tick(PERCENT * max(share - self._shown, 0.0))
        self._shown = max(share, self._shown)
