"""Running tasks on threads or on a user's executor.

Threads live for one call, so a fork never finds them half-run.
"""

import collections
import contextlib
import functools
import itertools
import os
import queue
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, wait
from typing import Any, Generic, TypeVar

from .._checks.validation import integer, shown
from .batch import Tick
from .progress import check_in

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# An endless wait would miss a cancellation, an exception sent by another thread, and on Windows
# Ctrl-C.
_WAIT_SECONDS = 0.05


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
                check_in()
                wait([pending[0]], timeout=_WAIT_SECONDS)
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


class _StoppedError(Exception):
    pass


class _Errand(Generic[Outcome]):
    """A call that one thread makes and another waits for.

    Unlike a Future, it has no lock that an interrupted thread could leave held.
    """

    def __init__(self, call: Callable[[], Outcome]) -> None:
        self._call = call
        self._ended: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()

    def run(self) -> None:
        try:
            self._outcome = self._call()
        except BaseException as error:
            self._ended.put(error)
        else:
            self._ended.put(None)

    def result(self) -> Outcome:
        while True:
            check_in()
            try:
                error = self._ended.get(timeout=_WAIT_SECONDS)
            except queue.Empty:
                continue
            if error is not None:
                raise error
            return self._outcome


class _Helpers:
    """Threads that run errands, and that are daemons if the calling thread is one.

    The interpreter waits for a ThreadPoolExecutor's threads at exit, whoever started them.
    """

    def __init__(self, most: int, tick: Tick) -> None:
        # Once stopped, errands end at their next tick. Once closed, nobody waits for them.
        self.stopped = self._closed = False
        self._most, self._tick = most, tick
        self._threads: list[threading.Thread] = []
        self._errands: queue.SimpleQueue[_Errand[Any] | None] = queue.SimpleQueue()

    def tick(self, paths: float) -> None:
        if self.stopped:
            raise _StoppedError
        self._tick(paths)
        check_in()

    def submit(self, call: Callable[[], Outcome]) -> _Errand[Outcome]:
        errand = _Errand(call)
        self._errands.put(errand)
        if len(self._threads) < self._most:
            self._threads.append(threading.Thread(target=self._serve, name="stochepi"))
            self._threads[-1].start()
        return errand

    def _serve(self) -> None:
        while (errand := self._errands.get()) is not None and not self._closed:
            errand.run()

    def close(self) -> None:
        self.stopped = self._closed = True
        for _ in self._threads:
            self._errands.put(None)
        for thread in self._threads:
            if thread.is_alive():
                thread.join()


def on_threads(
    function: Callable[[Task, Tick], Outcome], tasks: Iterable[Task], threads: int, tick: Tick
) -> Generator[Outcome, None, None]:
    """Yield the outcomes in order. Closing the generator, as Ctrl-C does, stops the threads."""
    if threads == 1:
        yield from (function(task, tick) for task in tasks)
        return

    pending: collections.deque[_Errand[Outcome]] = collections.deque()
    with contextlib.closing(_Helpers(threads, tick)) as helpers:
        for task in tasks:
            pending.append(helpers.submit(functools.partial(function, task, helpers.tick)))
            if len(pending) == 3 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def all_together(
    function: Callable[[Task, Tick], Outcome], tasks: Iterable[Task], threads: int, tick: Tick
) -> list[Outcome]:
    """Do the tasks in any order, with this thread working too.

    New threads alone often start out sharing a core, which costs a short run most of its gain.
    """
    helpers = _Helpers(threads - 1, tick)
    if threads == 1:
        return [function(task, helpers.tick) for task in tasks]

    remaining = iter(list(tasks))

    def work() -> list[Outcome]:
        try:
            return [function(task, helpers.tick) for task in remaining]
        except _StoppedError:
            return []
        except BaseException:
            helpers.stopped = True
            raise

    with contextlib.closing(helpers):
        errands = [helpers.submit(work) for _ in range(threads - 1)]
        return work() + [outcome for errand in errands for outcome in errand.result()]
