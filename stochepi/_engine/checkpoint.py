"""Saving a summary in the making, so that a killed run can resume to the same bits."""

import time
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks.validation import as_path
from .._results.archive import fingerprint, read_archive, write_archive
from .._version import __version__
from .seeds import RNGLike
from .variation import quantiles

if TYPE_CHECKING:
    from .summarize import Job

_LEAST_SECONDS_BETWEEN = 2.0


class Checkpoint:
    def __init__(self, path: Any) -> None:
        self.path = as_path("checkpoint", path)
        self.saved = read_archive(self.path, ("Checkpoint",))[1] if self.path.exists() else None
        if self.saved and self.saved.get("version") != __version__:
            raise self._refusal(f"stochepi {self.saved.get('version')}, and this is {__version__}")

    def _refusal(self, origin: str) -> ValueError:
        return ValueError(
            f"the checkpoint {self.path} is from {origin}. Delete it, or choose another path, to "
            "start afresh"
        )

    def seed_for(self, rng: RNGLike) -> RNGLike:
        """An unseeded run carries on with the seed that it first drew."""
        return self.saved.get("seed") if rng is None and self.saved else rng

    def attach(self, job: "Job") -> None:
        self.job, self.arguments = job, _arguments(job)
        if self.saved:
            theirs = self.saved.get("arguments", {})
            if different := [
                name for name, mark in self.arguments.items() if theirs.get(name) != mark
            ]:
                raise self._refusal(f"a run with a different {' and '.join(different)}")
            job.state, job.done = self.saved["state"], self.saved["done"]
            self.saved = None
        self.save()  # finds out now, and not hours later, if the path cannot be written

    def save_if_due(self) -> None:
        if time.monotonic() >= self.due:
            self.save()

    def save(self) -> None:
        start, job = time.monotonic(), self.job
        contents = {"version": __version__, "seed": job.plan.seed, "arguments": self.arguments}
        write_archive(self.path, "Checkpoint", contents | {"done": job.done, "state": job.state})
        now = time.monotonic()
        self.due = now + max(_LEAST_SECONDS_BETWEEN, 20 * (now - start))


def _marks(name: str, distribution: Any) -> list[Any]:
    """Nearby discrete laws share most quantiles, so their own parameters count too."""
    given = [getattr(distribution, part, None) for part in ("args", "kwds")]
    return [quantiles(name, distribution, np.linspace(1e-4, 1 - 1e-4, 1025)), repr(given)]


def _arguments(job: "Job") -> dict[str, str]:
    plan, setup, inputs = job.plan, job.plan.setup, job.plan.inputs
    draws = {s.key: _marks(s.key, d) for s, d in setup.distributions.items()}
    parts = {
        "model": plan.model,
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
        "sweep": [setup.sweep.labels, list(setup.sweep.tables.values()), setup.sweep.variants]
        if setup.sweep.labels
        else None,
        "draws": draws | {setting.key: values for setting, values in inputs.draws.items()},
        "quantiles": job.bins > 0,
    }
    return {name: fingerprint(value) for name, value in parts.items()}
