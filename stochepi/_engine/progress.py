"""Telling of a run's progress: by a bar, or to a user's function, which may cancel the run."""

import contextlib
import io
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks.validation import shown

_PATIENCE_SECONDS = 2.0
# A user's function is called again after this long, or once this much more of the run is done.
_REPORT_SECONDS = 0.05
_REPORT_SHARE = 0.01


class _ThisThread(threading.local):
    # It reports to the user's function, on the thread that started the run and on no other.
    report: Callable[[], None] | None = None


_this_thread = _ThisThread()


class _Cancelled(BaseException):
    """It carries a function's exception out of the run, past any handler that might mistake it."""


def check_in() -> None:
    """Give the function of the run that this thread started, if any, a chance to cancel it."""
    if _this_thread.report is not None:
        _this_thread.report()


def _is_open(stream: Any) -> bool:
    if stream is None or getattr(stream, "closed", False):
        return False
    try:
        os.fstat(stream.fileno())
    except (AttributeError, io.UnsupportedOperation):
        return True  # it has no file behind it, as in a notebook
    except (OSError, ValueError):
        return False
    return True


def _someone_is_watching() -> bool:
    in_notebook = "ipykernel" in type(sys.stderr).__module__
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())


class _ForgivingStream:
    """A stream that may break during the run. An error inside tqdm would leave its lock held."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> None:
        with contextlib.suppress(AttributeError, OSError, TypeError, ValueError):
            self._stream.write(text)

    def flush(self) -> None:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            self._stream.flush()


class Progress:
    """Call it, from any thread, with each further amount done. ``show=None`` stays out of logs.

    If ``show`` is a function, it gets the share done in place of a bar, and only on the thread
    that entered the context. Whatever it raises stops the run, and comes out of the context.
    """

    def __init__(self, total: float, show: Any, what: str = "paths", done: float = 0) -> None:
        self._function: Callable[[float], object] | None = None
        if callable(show):
            self._function, show = show, False
        elif not (show is None or isinstance(show, bool | np.bool_)):
            raise TypeError(
                "progress must be True or False, or a function of the share done; got "
                f"{shown(show)}"
            )
        self._show = None if show is None else bool(show)
        self._total, self._what, self._done = total, what, done
        self._due = time.monotonic() + (0 if self._show else _PATIENCE_SECONDS)
        self._lock = threading.Lock()
        self._bar: Any = None
        self._reported = 0.0

    def __call__(self, amount: float) -> None:
        if self._show is not False or self._function is not None:
            with self._lock:
                self._done += amount
                if self._show is not False:
                    self._draw()
        check_in()

    def _report(self) -> None:
        # Only a run that has ended is said to be whole, whatever the sum has rounded to.
        share = min(float(self._done / self._total), math.nextafter(1, 0))
        if share < self._reported + _REPORT_SHARE and time.monotonic() < self._due:
            return
        assert self._function is not None
        self._reported = max(share, self._reported)
        _this_thread.report = None  # the function may make a run of its own
        try:
            self._function(self._reported)
        except BaseException as error:
            raise _Cancelled(error) from None
        _this_thread.report = self._report
        self._due = time.monotonic() + _REPORT_SECONDS

    def _draw(self) -> None:
        if self._bar is None and time.monotonic() >= self._due:
            self._open()
        if self._bar is not None:
            self._bar.update(min(round(self._done, 3), self._total) - self._bar.n)

    def _open(self) -> None:
        if not (_is_open(sys.stderr) and (self._show or _someone_is_watching())):
            self._show = False
            return
        from tqdm import tqdm

        # tqdm's monitor is a thread that would outlive the run.
        bar = type("Bar", (tqdm,), {"monitor_interval": 0})
        self._bar = bar(
            desc=f"{self._total:,} {self._what}",
            total=self._total,
            initial=min(self._done, self._total),
            file=_ForgivingStream(sys.stderr),
            dynamic_ncols=True,
            miniters=0,
            bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
        )

    def __enter__(self) -> "Progress":
        if self._function is not None:
            self._reported = self._done / self._total
            self._function(self._reported)
            self._due = time.monotonic() + _REPORT_SECONDS
            self._outer, _this_thread.report = _this_thread.report, self._report
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._bar is not None:
            self._bar.close()
        if self._function is None:
            return
        _this_thread.report = self._outer
        if isinstance(error, _Cancelled):
            raise error.args[0] from error.args[0].__cause__
        if error is None and self._reported < 1:
            self._function(1.0)
