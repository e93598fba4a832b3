"""The time to find the mean of I in Example 7 at t = 4, with a given bias and standard error."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from timing import Row, interleaved, ratio
from workloads import SISV, Workload

T_END = 4
TARGET = 1e-4
# Fewer steps would be too coarse for the rates, however small their bias happened to be.
FEWEST_STEPS = 10


@dataclass(frozen=True)
class Method:
    """``runner`` takes the work and says whether its paths are pairs."""

    scheme: str
    runner: Callable[..., np.ndarray]
    antithetic: bool = False
    options: dict[str, Any] = field(default_factory=dict)

    def sized_for(self, error: float) -> Workload:
        """Give the least work whose bias and standard error are each below this."""
        steps = _steps_for(self.scheme, self.options.get("increments"), error)
        pilot = _summary(steps, 200_000, self.scheme, self.antithetic, **self.options)
        paths = 2 * math.ceil(100_000 * (pilot.stderr.item() / error) ** 2)
        return replace(SISV, scheme=self.scheme, dt=T_END / steps, steps=steps, paths=paths)

    def answer(self, work: Workload) -> float:
        return float(self.runner(work, antithetic=self.antithetic, **self.options).mean())


METHODS = {
    "NumPy, Milstein": Method("milstein", lambda work, antithetic: work.numpy()),
    "Numba, Milstein": Method("milstein", Workload.numba),
    "Numba, Milstein, antithetic": Method("milstein", Workload.numba, antithetic=True),
    "stochepi, Milstein": Method("milstein", Workload.ours),
    "stochepi, default scheme": Method("positive", Workload.ours),
    "stochepi, antithetic and three-point": Method(
        "positive", Workload.ours, antithetic=True, options={"increments": "three-point"}
    ),
}


def _summary(steps: int, paths: int, scheme: str, antithetic: bool, **options: Any) -> Any:
    options |= {"scheme": scheme, "antithetic": antithetic, "quantiles": False, "rng": 2}
    return SISV.model.summarize(
        SISV.initial, T_END, dt=T_END / steps, paths=paths, times=[T_END], **options
    )["I"]


@cache
def _truth() -> Any:
    return _summary(200, 20_000_000, "positive", True)


@cache
def _bias_bound(scheme: str, increments: str | None, steps: int) -> float:
    """The size of the bias, plus two standard errors of it."""
    found = _summary(steps, 20_000_000, scheme, True, increments=increments)
    noise = math.hypot(found.stderr.item(), _truth().stderr.item())
    return abs(found.mean.item() - _truth().mean.item()) + 2 * noise


@cache
def _milstein_bias_per_step_size() -> float:
    """Its bias is of first order. A peer gets the estimate itself, with no margin against it."""
    found = _summary(100, 10_000_000, "milstein", True)
    return abs(found.mean.item() - _truth().mean.item()) / (T_END / 100)


def _steps_for(scheme: str, increments: str | None, error: float) -> int:
    if scheme == "milstein":
        return math.ceil(T_END * _milstein_bias_per_step_size() / error)
    steps = FEWEST_STEPS
    while _bias_bound(scheme, increments, steps) > error:
        steps += 2
    return steps


def _checked(name: str, error: float) -> tuple[Workload, Callable[[], float]]:
    method = METHODS[name]
    work = method.sized_for(error)
    method.answer(replace(work, paths=2))  # which compiles a peer

    def answer() -> float:
        if abs((found := method.answer(work)) - _truth().mean.item()) > 5.5 * error:
            raise SystemExit(f"{name}: the mean is {found}, and should be {_truth().mean}")
        return found

    return work, answer


def to_the_answer() -> Iterator[Row]:
    *_, quickest = METHODS
    peers = "Numba, Milstein", "Numba, Milstein, antithetic"
    ready = {
        name: _checked(name, TARGET) for name in (quickest, "stochepi, default scheme", *peers)
    }
    t = interleaved(3, **{name: answer for name, (_, answer) in ready.items()})

    def described(name: str) -> str:
        work, seconds = ready[name][0], np.median(t[name])
        return f"{name}: {work.paths:,} paths of {work.steps:,} steps ({seconds:.2g} s)"

    for ours, peer in [(quickest, peers[0]), (quickest, peers[1]), (list(ready)[1], peers[0])]:
        yield described(ours), described(peer), f"{ratio(t[peer], t[ours]):,.0f}× faster"


def draw(path: Path) -> Iterator[Row]:
    """Draw the error against the time, for each method."""
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    colours = "#999999", "#E69F00", "#D55E00", "#56B4E9", "#0072B2", "#009E73"
    for name, colour in zip(METHODS, colours, strict=True):
        errors = [3e-3, 1e-3, 3e-4] + ([] if name.startswith("NumPy") else [TARGET])
        timed = (partial(interleaved, 3, run=_checked(name, error)[1]) for error in errors)
        seconds = [np.median(timing()["run"]) for timing in timed]
        style = "o-" if name.startswith("stochepi") else "s--"
        ax.loglog(seconds, errors, style, color=colour, label=name)
    ax.set(xlabel="Time on one thread (seconds)", ylabel="Bias and standard error, each at most")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    yield "The error against the time", "", f"in {path.name}"
