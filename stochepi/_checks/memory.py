"""Refusing an allocation that the machine cannot hold, before the system kills the process."""

import contextlib
import os
import re
import sys
from pathlib import Path

# Asking the system costs more than a small run does.
_ALWAYS_FITS = 64 * 2**20


class TooLargeError(ValueError, MemoryError):
    """The arguments ask for more memory than there is."""


def available_bytes() -> int:
    """Return the least of the limits that this system reveals."""
    limits = [sys.maxsize]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path, pattern, unit in (
        ("/proc/meminfo", r"MemAvailable:\s+(\d+)", 1024),
        ("/proc/self/limits", r"Max address space\s+(\d+)", 1),
        ("/sys/fs/cgroup/memory.max", r"(\d+)", 1),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", r"(\d+)", 1),
    ):
        with contextlib.suppress(OSError):
            if found := re.search(pattern, Path(path).read_text()):
                limits.append(int(found[1]) * unit)
    return min(limits)


def _readable(size: float) -> str:
    for unit in ("MB", "GB", "TB"):
        if size < 1e9:
            return f"{size / 1e6:.3g} {unit}"
        size /= 1e3
    return f"{size / 1e6:.3g} PB"


def require_memory(size: float, what: str, remedy: str) -> None:
    if size > _ALWAYS_FITS and size > (available := available_bytes()):
        raise TooLargeError(
            f"{what} would take {_readable(size)} of memory, and {_readable(available)} is "
            f"available; {remedy}"
        )
