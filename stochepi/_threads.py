"""Sharing work among threads that live for one call, so that a fork never finds them half-run."""

import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

from ._validation import integer

# How long the kernel runs before Python gets a turn to notice Ctrl-C.
SLICE_SECONDS = 0.02


def worker_count(workers: Any) -> int:
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    if workers is None or (isinstance(workers, int) and workers == -1):
        return cores
    # Results do not depend on the count, so an absurd one is simply limited.
    return min(integer("workers", workers, 1), 16 * cores)


def run_together(work: Callable[[], Iterator[object]], threads: int) -> None:
    """Exhaust ``work()`` on each of so many threads, this one included.

    ``work`` yields whenever it is safe to stop. After an error or Ctrl-C in any thread, the others
    stop at their next yield.
    """
    errors: list[BaseException] = []

    def run() -> None:
        try:
            for _ in work():
                if errors:
                    return
        except BaseException as error:
            errors.append(error)

    helpers = [threading.Thread(target=run, daemon=True) for _ in range(threads - 1)]
    try:
        for helper in helpers:
            helper.start()
        run()
        for helper in helpers:
            helper.join()
    except BaseException as error:
        errors.append(error)
        for helper in helpers:
            if helper.is_alive():
                helper.join()
    if errors:
        raise errors[0]
