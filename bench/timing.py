"""Comparing run times on a machine whose speed wanders."""

import platform
import re
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

Row = tuple[str, str, str]
"""The work, what it is compared with, and the result."""


def interleaved(rounds: int, **contenders: Callable[[], object]) -> dict[str, np.ndarray]:
    """Seconds per round for each contender. They take turns, so a slow spell hits them alike."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, run in contenders.items():
            start = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - start)
    return {name: np.array(values) for name, values in seconds.items()}


def ratio(slower: np.ndarray, faster: np.ndarray) -> float:
    """The median of the ratios within a round."""
    return float(np.median(slower / faster))


def check_agreement(name: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    """A peer that computes something else is no comparison."""
    stderr = np.sqrt(ours.var(axis=0) / len(ours) + theirs.var(axis=0) / len(theirs))
    if not (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 4.5 * stderr).all():
        raise SystemExit(f"{name}: the mean is {theirs.mean(axis=0)}, and ours {ours.mean(axis=0)}")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    found = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    return found[1] if found else platform.processor() or platform.machine()
