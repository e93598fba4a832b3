"""This checkout against an earlier commit. Both are built afresh, and run in turn."""

import contextlib
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from timing import Row, ratio

ROOT = Path(__file__).parent.parent
# It times each call that it is sent by name, in a process that has one version of the library.
SERVER = """
import itertools, sys, time
import stochepi as se

example, seeds = se.examples.load("zhao_jiang_7"), itertools.count()
model, start = example.model, example.initial

def long_run(**options):
    model.simulate(start, 20, dt=0.01, paths=8192, times=[20], workers=1, rng=1, **options)

def small_calls(arguments):
    for _ in range(200):
        own_model, own_start = arguments(1e-9 * (seed := next(seeds)))
        own_model.simulate(own_start, 0.1, dt=0.01, rng=seed)

calls = {
    "normal": long_run,
    "three-point": lambda: long_run(increments="three-point"),
    "seed": lambda: small_calls(lambda shift: (model, start)),
    "start": lambda: small_calls(lambda shift: (model, start | {"I": 0.4 + shift})),
    "model": lambda: small_calls(lambda shift: (model.replace(recovery=0.1 + shift), start)),
}
for line in sys.stdin:
    before = time.perf_counter()
    calls[line.strip()]()
    print(time.perf_counter() - before, flush=True)
"""


def _built(commit: str, folder: Path) -> float:
    """Build a commit in place, and give the processor time that it took."""
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _server(folder: Path) -> subprocess.Popen:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.Popen([sys.executable, "-c", SERVER], cwd=folder, env=environment, **pipes)


def _seconds(server: subprocess.Popen, call: str) -> float:
    print(call, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def against_release(commit: str) -> Iterator[Row]:
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        theirs, ours = _built(commit, scratch / "old"), _built("HEAD", scratch / "new")
        work = f"A clean build ({ours / 60:.1f} processor-minutes)"
        yield work, "The release's", f"{ours / theirs:.2f}× the time"
        old, new = (stack.enter_context(_server(scratch / name)) for name in ("old", "new"))

        def in_turn(their_call: str, our_call: str) -> np.ndarray:
            return np.array(
                [(_seconds(old, their_call), _seconds(new, our_call)) for _ in range(31)]
            ).T

        for call in ("normal", "three-point"):
            gain = ratio(*in_turn("normal", call))
            work = f"SISV, the default scheme, with {call} increments"
            yield work, "The release's, with normal ones", f"{gain:.2f}× faster"
        for call in ("seed", "start", "model"):
            before, now = in_turn(call, call)
            microseconds = np.median(now) / 200 * 1e6
            work = f"1 path of 10 steps, with a new {call} each call ({microseconds:.0f} µs)"
            yield work, "The release's", f"{ratio(now, before):.2f}× the time"
