"""Refusing an allocation that the machine cannot hold, before the system kills the process."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# Asking the system costs more than a small run does.
_ALWAYS_FITS = 16 * 2**20

# By the type of a cgroup's file system: the files with its limit and its use, and the entries of
# memory.stat that the system would give back before it killed anything.
_CGROUP_FILES = {
    "cgroup2": (
        "memory.max",
        "memory.current",
        ("active_file", "inactive_file", "slab_reclaimable"),
    ),
    "cgroup": (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}
_USUAL_MOUNTS = {"cgroup2": "/sys/fs/cgroup", "cgroup": "/sys/fs/cgroup/memory"}


class TooLargeError(ValueError, MemoryError):
    """The arguments ask for more memory than there is."""


def available_bytes(root: Path = Path("/")) -> int:
    """Return how much more this process may allocate, by every limit that the system reveals.

    ``root`` is the folder that holds ``proc`` and ``sys``.
    """
    room = [sys.maxsize, *_room_in_process(root), *_room_in_cgroups(root)]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        room.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if (free := _number(_text(root / "proc/meminfo"), "MemAvailable:")) is not None:
        room.append(1024 * free)
    return max(min(room), 0)


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _number(text: str, label: str = "") -> int | None:
    """Read the number after the label that starts a line. A word such as "max" gives None."""
    found = re.search(rf"^{label}[ \t]*(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else None


def _room_in_process(root: Path) -> Iterator[int]:
    """Yield what is left under RLIMIT_AS and RLIMIT_DATA."""
    limits = _text(root / "proc/self/limits")
    for label, mapped in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        if (limit := _number(limits, label)) is not None:
            yield limit - 1024 * (_number(_text(root / "proc/self/status"), mapped) or 0)


def _room_in_cgroups(root: Path) -> Iterator[int]:
    for kind, folder in _cgroup_folders(root):
        limit_file, usage_file, reclaimable = _CGROUP_FILES[kind]
        if (limit := _number(_text(folder / limit_file))) is None:
            continue
        stat = _text(folder / "memory.stat")
        # Version 1 also tells of a limit that is set above the folders that a container can see.
        limit = min(limit, _number(stat, "hierarchical_memory_limit") or limit)
        cache = sum(_number(stat, entry) or 0 for entry in reclaimable)
        yield limit - max((_number(_text(folder / usage_file)) or 0) - cache, 0)


def _cgroup_folders(root: Path) -> Iterator[tuple[str, Path]]:
    """Yield the process's own memory cgroup and all those around it, since each can limit it."""
    own = dict.fromkeys(_CGROUP_FILES, PurePosixPath("/"))
    for controllers, path in re.findall(r"(?m)^\d+:(.*?):(.*)", _text(root / "proc/self/cgroup")):
        if not controllers:
            own["cgroup2"] = PurePosixPath(path)
        elif "memory" in controllers.split(","):
            own["cgroup"] = PurePosixPath(path)
    for kind, top, mount in _cgroup_mounts(root):
        # A container often has only its own part of the tree mounted.
        inner = own[kind].relative_to(top).parts if own[kind].is_relative_to(top) else ()
        for depth in range(len(inner) + 1):
            yield kind, root.joinpath(mount.lstrip("/"), *inner[:depth])


def _cgroup_mounts(root: Path) -> list[tuple[str, str, str]]:
    """List each mount's type, the cgroup at its top, and where it is mounted."""
    pattern = r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)"
    mounts = [
        (kind, _unescaped(top), _unescaped(mount))
        for top, mount, kind, options in re.findall(pattern, _text(root / "proc/self/mountinfo"))
        if kind == "cgroup2" or "memory" in options.split(",")
    ]
    return mounts or [(kind, "/", mount) for kind, mount in _USUAL_MOUNTS.items()]


def _unescaped(path: str) -> str:
    """Undo the octal escapes that the table of mounts has for spaces and backslashes."""
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), path)


def _readable(size: float) -> str:
    size = min(size, 1e300)  # a whole number may be too large for a float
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
