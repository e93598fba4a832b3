"""The library's one warning category, and its error for what does not exist."""

import sys
import warnings
from types import FrameType


class StochepiWarning(RuntimeWarning):
    """A result was returned, but it may not be what was meant."""


class UndefinedError(ValueError):
    """The quantity does not exist, or is not unique. The message says why."""


class _Issued:
    count = 0


def warnings_issued() -> int:
    """Count the warnings so far, filtered or not, to tell whether some work drew any."""
    return _Issued.count


def warn(message: str) -> None:
    """Warn at the line of the user's code that called the library."""
    _Issued.count += 1
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "stochepi":
        frame = frame.f_back
        level += 1
    warnings.warn(message, StochepiWarning, stacklevel=level)
