"""The result of maximizing a likelihood."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._checks.errors import warn
from .._checks.layout import Rows
from .._checks.validation import Floats, one_of, real
from .._engine.progress import Progress
from .._engine.seeds import RNGLike, resolve_seed
from .._engine.workers import read_executor, worker_count
from .._system.settings import Setting
from .evaluator import PERCENT, Evaluator
from .filtered import Filtered, sources_of, with_stderr
from .profiling import Profiler
from .result import Inferred, model_at, problem_of
from .runs import Sources
from .spaces import Box
from .surface import Summit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Inferred):
    """The result of :meth:`Likelihood.maximize`.

    Attributes
    ----------
    estimate : dict of float
        The best values, by the keys of the bounds.
    bounds : dict of pairs
    filtered : Filtered
        Fresh filters at the estimate, with the hidden states.
    """

    estimate: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    filtered: Filtered
    _covariance: Floats  # in the cube
    _noise: float
    # By key, the rows that `profile_of` gives, and each interval by its level.
    _profiles: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "bounds", {k: tuple(pair) for k, pair in self.bounds.items()})

    @property
    def log_likelihood(self) -> float:
        """At the estimate, from the fresh filters."""
        return self.filtered.log_likelihood

    @property
    def stderr(self) -> float:
        """Its Monte Carlo error."""
        return self.filtered.stderr

    @property
    def aic(self) -> float:
        """Akaike's information criterion. The lower of two models on the same data is better."""
        return 2 * len(self.estimate) - 2 * self.log_likelihood

    @property
    def model(self) -> Any:
        """The model with the estimates in it."""
        return model_at(self.likelihood, self._values | self.estimate)

    def interval(
        self,
        name: str,
        level: float = 0.95,
        *,
        rng: RNGLike = None,
        workers: int | None = None,
        executor: Executor | Any = None,
        progress: bool | Callable[[float], object] | None = None,
    ) -> tuple[float, float]:
        """A confidence interval from the profile likelihood, widened for the Monte Carlo error.

        It stops at the bounds. It takes a little longer than the fit did, and is then kept. By
        default its seed is the fit's.
        """
        keys = list(self.estimate)
        axis = keys.index(one_of("name", name, keys))
        level = real("level", level, 1e-6, 1 - 1e-9)
        if rng is None and repr(level) in self._profiles.get(name, {}):
            low, high = self._profiles[name][repr(level)]
            return low, high
        problem = problem_of(self.likelihood).with_values(self._values)
        settings = tuple(Setting.parse("name", problem.description, key) for key in keys)
        box = Box(*np.array(list(self.bounds.values())).T)
        place = box.places(np.array(list(self.estimate.values()))).clip(0, 1)
        seed = resolve_seed(self.seed if rng is None else rng)
        with Progress(PERCENT, progress, "percent") as tick:
            evaluator = Evaluator(
                problem,
                settings,
                np.random.default_rng([*seed.key, axis]),
                workers=worker_count(workers),
                executor=None if executor is None else read_executor(executor),
                checkpoint=None,
                tick=tick,
            )
            summit = Summit(place, self._covariance, self.log_likelihood, True)
            profiler = Profiler(evaluator, box, summit, self.particles, self._noise, axis)
            low, high = (
                float(box.values(np.full(len(keys), end))[axis]) for end in profiler.interval(level)
            )
        if (excess := profiler.top.height - profiler.points[0].height) > 0.5:
            warn(
                f"the profile of {name} rises {excess:.2g} above the fit, at {name}="
                f"{box.values(profiler.top.place)[axis]:.4g}, so the fit is not the maximum"
            )
        if not profiler.has_settled or profiler.top.stderr > 0.5:
            warn(
                f"the profile of {name} is too rough to trust its interval; fit with more particles"
            )
        rows = sorted((box.values(p.place)[axis], p.height, p.stderr) for p in profiler.points)
        self._profiles.setdefault(name, {}).update(
            {repr(level): (low, high), "rows": np.array(rows)}
        )
        return low, high

    def _sources(self) -> Sources:
        return sources_of(self.filtered)

    def _title(self) -> str:
        return f"Fit of {type(self.likelihood.model).__name__} to {len(self.t):,} reports"

    def _rows(self) -> Rows:
        rows = []
        for key, value in self.estimate.items():
            known = {k: v for k, v in self._profiles.get(key, {}).items() if k != "rows"}
            intervals = "".join(
                f" ({100 * float(level):g}% from {low:.4g} to {high:.4g})"
                for level, (low, high) in known.items()
            )
            rows.append((key, f"{value:.4g}{intervals}"))
        rows.append(("Log-likelihood", with_stderr(self.log_likelihood, self.stderr)))
        return [*rows, ("AIC", f"{self.aic:.1f}"), ("Particles", f"{self.particles:,}")]


def profile_of(fit: Fit, name: str) -> Floats:
    """Give rows of a value, its log-likelihood and that one's error, once there is an interval."""
    rows: Floats = fit._profiles[name]["rows"]  # noqa: SLF001
    return rows
