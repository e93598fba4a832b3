"""Saving work in the making, so that a killed run can resume to the same bits."""

import contextlib
import numbers
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks.validation import Floats, as_path
from .._results.archive import fingerprint, read_archive, require_regular, write_archive
from .._system.clock import Clock
from .._system.description import Described
from .._version import __version__
from .grid import LandingGrid
from .job import Job
from .seeds import RNGLike
from .variation import quantiles

_LEAST_SECONDS_BETWEEN = 2.0
# By version, the earlier ones whose chunks have the same bits, and whose work it can carry on.
_SAME_BITS_AS = {"0.2.0": ("0.1.0",)}


class Checkpoint:
    def __init__(self, path: Any) -> None:
        self.path = as_path("checkpoint", path)
        require_regular("checkpoint", self.path)
        self.saved = None
        if self.path.exists():
            _, self.saved = read_archive(self.path, kinds=("Checkpoint",), types={})
        versions = (__version__, *_SAME_BITS_AS.get(__version__, ()))
        if self.saved and self.saved.get("version") not in versions:
            raise self._refusal(f"stochepi {self.saved.get('version')}, and this is {__version__}")

    def _refusal(self, origin: str) -> ValueError:
        return ValueError(
            f"the checkpoint {self.path} is from {origin}. Delete it, or choose another path, to "
            "start afresh"
        )

    def seed_for(self, rng: RNGLike) -> RNGLike:
        """Let an unseeded run carry on with the seed that it first drew."""
        return self.saved.get("seed") if rng is None and self.saved else rng

    def attach(
        self, seed: int | None, arguments: Mapping[str, Any], contents: Callable[[], dict[str, Any]]
    ) -> dict[str, Any] | None:
        """Give what was saved of the work with these arguments, or refuse another's file."""
        self.seed, self.contents = seed, contents
        self.arguments = {name: fingerprint(value) for name, value in arguments.items()}
        saved, self.saved = self.saved, None
        theirs = saved.get("arguments", {}) if saved else self.arguments
        names = self.arguments | theirs
        if different := [name for name in names if theirs.get(name) != self.arguments.get(name)]:
            raise self._refusal(f"a run with a different {' and '.join(different)}")
        return saved

    def attach_job(self, job: Job, model: Described, variants: Sequence[Described]) -> None:
        self.job = job

        def contents() -> dict[str, Any]:
            return {"done": self.job.done, "state": self.job.state}

        if saved := self.attach(job.plan.seed, _arguments(job, model, variants), contents):
            job.state, job.done = saved["state"], saved["done"]
        self.save()  # finds out now, and not hours later, if the path cannot be written

    def save_if_due(self) -> None:
        if time.monotonic() >= self.due:
            self.save()

    def save(self) -> None:
        start = time.monotonic()
        contents = {"version": __version__, "seed": self.seed, "arguments": self.arguments}
        write_archive(self.path, "Checkpoint", contents | self.contents())
        now = time.monotonic()
        self.due = now + max(_LEAST_SECONDS_BETWEEN, 20 * (now - start))


def _marks(name: str, distribution: Any, paths: int) -> list[Any]:
    """Nearby discrete laws share most quantiles, so their own parameters count too."""
    given = [getattr(distribution, part, None) for part in ("args", "kwds")]
    values = quantiles(name, distribution, np.linspace(1e-4, 1 - 1e-4, 1025))
    if _is_known_by_its_arguments(distribution):
        return [values, repr(given)]  # as in version 0.1.0, whose checkpoints must still resume
    return [values, *_finer_marks(name, distribution, values, paths)]


def _is_known_by_its_arguments(distribution: Any) -> bool:
    """Recognise one of SciPy's named families, frozen with numbers that print in full."""
    family = type(getattr(distribution, "dist", distribution))
    named = family.__module__.startswith("scipy.stats.") and family.__name__.endswith("_gen")
    given = (
        [*getattr(distribution, "args", ()), *getattr(distribution, "kwds", {}).values()]
        if named
        else []
    )
    return named and all(isinstance(value, numbers.Real) for value in given)


def _finer_marks(name: str, distribution: Any, values: Floats, paths: int) -> list[Floats]:
    """Tell any other law by its tails, and by the exact chances on each side of its quantiles."""
    tail = np.geomspace(min(max(0.01 / paths, 1e-15), 1e-4), 1e-4, 64)
    tails = quantiles(name, distribution, np.concatenate([tail, 1 - tail]))
    family = getattr(distribution, "dist", distribution)
    # A law given as a table may have values too rare for any of these quantiles to meet.
    marks = [tails, *(np.asarray(getattr(family, part, ()), float) for part in ("xk", "pk"))]
    points = np.unique(np.concatenate([values, tails]))
    # Some discrete laws have a distribution function only at whole numbers.
    below = points - 1 if (points == np.floor(points)).all() else np.nextafter(points, -np.inf)
    with contextlib.suppress(AttributeError, NotImplementedError, TypeError, ValueError):
        return [*marks, np.asarray(distribution.cdf(np.concatenate([below, points])), float)]
    # With no distribution function, only more quantiles can show where the law steps.
    return [*marks, quantiles(name, distribution, (np.arange(2**16) + 0.5) / 2**16)]


def _arguments(job: Job, model: Described, variants: Sequence[Described]) -> dict[str, Any]:
    plan, setup, inputs, sweep = job.plan, job.plan.setup, job.plan.inputs, job.plan.setup.sweep
    draws = {s.key: _marks(s.key, d, plan.paths) for s, d in setup.distributions.items()}
    parts = {
        "model": model,
        "initial": inputs.initial,
        "t_end": setup.grid.t_end,
        "dt": setup.grid.dt,
        "paths": plan.paths,
        "first_path": plan.first_path,
        "times": setup.kept,
        "scheme": setup.scheme,
        "rng": [setup.key, plan.shared_noise],
        "increments": inputs.increments,
        "history": [inputs.history, [delay.history for own in setup.delays for delay in own]],
        "measures": setup.measures,
        "sweep": [sweep.labels, list(sweep.tables.values()), variants] if sweep.labels else None,
        "draws": draws | {setting.key: values for setting, values in inputs.draws.items()},
        "quantiles": job.bins > 0,
    }
    # These count only where they are used, so that a checkpoint from 0.1.0 still fits.
    if setup.rule.texts or setup.rule.fills_remainder:
        parts["initial"] = [inputs.initial, setup.rule]
    if isinstance(setup.grid, LandingGrid):
        parts["times"] = [setup.kept, setup.grid.stretches]
    if setup.clock != Clock():
        parts["t_start"] = setup.clock
    if setup.wirings[0].outputs:
        parts["outputs"] = setup.wirings[0].outputs
    if setup.three_point:
        parts["increments"] = "three-point"
    if setup.antithetic:
        parts["antithetic"] = True
    return parts
