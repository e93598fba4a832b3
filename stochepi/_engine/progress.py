"""A progress bar for runs that turn out to be long."""

import sys
import threading
import time
from typing import Any

from .._checks.validation import flag

_PATIENCE_SECONDS = 2.0


def _someone_is_watching() -> bool:
    in_notebook = "ipykernel" in type(sys.stderr).__module__
    return in_notebook or bool(sys.stderr and getattr(sys.stderr, "isatty", bool)())


class Progress:
    """Call it, from any thread, with each further amount done. ``show=None`` stays out of logs."""

    def __init__(self, total: float, show: Any, what: str = "paths", done: float = 0) -> None:
        self._show = None if show is None else flag("progress", show)
        self._total, self._what, self._done = total, what, done
        self._due = time.monotonic() + (0 if self._show else _PATIENCE_SECONDS)
        self._lock = threading.Lock()
        self._bar: Any = None

    def __call__(self, amount: float) -> None:
        if self._show is False:
            return
        with self._lock:
            self._done += amount
            if self._bar is None and time.monotonic() >= self._due:
                self._open()
            if self._bar is not None:
                self._bar.update(min(round(self._done, 3), self._total) - self._bar.n)

    def _open(self) -> None:
        if not (self._show or _someone_is_watching()):
            self._show = False
            return
        from tqdm import tqdm

        # tqdm's monitor is a thread that would outlive the run.
        bar = type("Bar", (tqdm,), {"monitor_interval": 0})
        self._bar = bar(
            desc=f"{self._total:,} {self._what}",
            total=self._total,
            initial=min(self._done, self._total),
            miniters=0,
            bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
        )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
