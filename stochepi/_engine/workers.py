"""Running tasks on threads or on a user's executor.

Threads live for one call, so a fork never finds them half-run.
"""

import collections
import itertools
import os
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from .._checks.validation import integer, shown
from .batch import Tick

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def worker_count(workers: Any) -> int:
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    if workers is None or (isinstance(workers, int) and workers == -1):
        return cores
    # Results do not depend on the count, so an absurd one is simply limited.
    return min(integer("workers", workers, 1), 16 * cores)


def read_executor(executor: Any) -> Executor:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if not isinstance(executor, Executor):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a Dask client; got "
            f"{shown(executor)}"
        )
    return executor


def on_executor(
    executor: Executor, function: Callable[[Task], Outcome], tasks: Iterable[Task], window: int
) -> Generator[Outcome, None, None]:
    """Yield the outcomes in order. Closing the generator cancels what is left.

    At most ``window`` tasks are out at once, which keeps memory flat.
    """
    remaining = iter(tasks)
    pending: collections.deque[Future[Outcome]] = collections.deque()
    try:
        while True:
            for task in itertools.islice(remaining, window - len(pending)):
                pending.append(executor.submit(function, task))
            if not pending:
                return
            while not pending[0].done():
                wait([pending[0]], timeout=0.1)  # an endless wait would miss Ctrl-C on Windows
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


class _StoppedError(Exception):
    pass


def _stoppable(tick: Tick, stop: threading.Event) -> Tick:
    def tick_or_stop(paths: float) -> None:
        if stop.is_set():
            raise _StoppedError
        tick(paths)

    return tick_or_stop


def on_threads(
    function: Callable[[Task, Tick], Outcome], tasks: Iterable[Task], threads: int, tick: Tick
) -> Generator[Outcome, None, None]:
    """Yield the outcomes in order. Closing the generator, as Ctrl-C does, stops the threads."""
    if threads == 1:
        yield from (function(task, tick) for task in tasks)
        return

    stop = threading.Event()
    tick = _stoppable(tick, stop)
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield from on_executor(pool, lambda task: function(task, tick), tasks, 3 * threads)
        finally:
            stop.set()


def all_together(
    function: Callable[[Task, Tick], Outcome], tasks: Iterable[Task], threads: int, tick: Tick
) -> list[Outcome]:
    """Do the tasks in any order, with this thread working too.

    New threads alone often start out sharing a core, which costs a short run most of its gain.
    """
    if threads == 1:
        return [function(task, tick) for task in tasks]

    stop, remaining = threading.Event(), iter(list(tasks))
    tick = _stoppable(tick, stop)

    def work() -> list[Outcome]:
        try:
            return [function(task, tick) for task in remaining]
        except _StoppedError:
            return []
        except BaseException:
            stop.set()
            raise

    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            helpers = [pool.submit(work) for _ in range(threads - 1)]
            return work() + [outcome for helper in helpers for outcome in helper.result()]
        finally:
            stop.set()
