"""The invasion rate over a grid of parameters."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.errors import UndefinedError
from .._checks.layout import as_html, listed, number
from .._checks.validation import Floats
from .._engine.progress import Progress
from .._engine.seeds import RNGLike, resolve_seed
from .._engine.variation import read_sweep
from .._results.result import Saveable
from .._results.tables import Variables, as_dataset, as_frame
from .._system.description import Described
from .estimator import DEFAULT_WORK
from .invasion import invasion_rate
from .periodic import period_of
from .theory import Theory, theorems_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InvasionMap(Saveable):
    """The result of ``invasion_map``. Every array has the sweep's axes.

    Attributes
    ----------
    model : Model
        The model before the sweep.
    axes : dict
        The sweep's labels by parameter, in order.
    value, stderr : ndarray
        The invasion rate and its error, which is 0 where it is exact. NaN where it is undefined.
    r0 : ndarray
        The basic reproduction number.
    proved_extinct, proved_persistent : ndarray of bool
        Where one of the paper's theorems settles the matter.
    seed : int
        Pass it as ``rng`` to repeat the simulated rates.
    """

    model: Any
    axes: dict[str, NDArray[Any]]
    value: Floats
    stderr: Floats
    r0: Floats
    proved_extinct: NDArray[np.bool_]
    proved_persistent: NDArray[np.bool_]
    seed: int

    def plot(self, *, ax: Any = None) -> Any:
        """Draw a map over two parameters; see :func:`stochepi.plot.extinction_map`."""
        from ..plot import extinction_map

        return extinction_map(self, ax=ax)

    def to_xarray(self) -> Any:
        """An ``xarray.Dataset`` with named axes."""
        return as_dataset(self._variables(), self.axes, {"model": repr(self.model)})

    def to_pandas(self) -> Any:
        """A ``pandas.DataFrame`` with a row per scenario."""
        return as_frame(self._variables(), self.axes)

    def _variables(self) -> Variables:
        names = ("value", "stderr", "r0", "proved_extinct", "proved_persistent")
        return {name: (tuple(self.axes), getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        axes = " x ".join(f"{len(labels)} {name}" for name, labels in self.axes.items())
        return f"<InvasionMap of {type(self.model).__name__}: {axes}>"

    def _repr_html_(self) -> str:
        rows = [(f"Sweep of {name}", listed(labels)) for name, labels in self.axes.items()]
        if (known := self.value[~np.isnan(self.value)]).size:
            rows.append(("Invasion rate", f"from {number(known.min())} to {number(known.max())}"))
        for label, where in (
            ("Negative", self.value < 0),
            ("Positive", self.value > 0),
            ("Undefined", np.isnan(self.value)),
            ("Extinction proved", self.proved_extinct),
            ("Persistence proved", self.proved_persistent),
        ):
            if where.any():
                rows.append((label, f"in {where.sum():,} of {where.size:,} scenarios"))
        return as_html(f"InvasionMap of {type(self.model).__name__}", rows)


def invasion_map(
    theory: Theory,
    model: Described,
    sweep: Any,
    *,
    rng: RNGLike,
    tol: Any,
    workers: Any,
    progress: Any,
) -> InvasionMap:
    """Work out every scenario. The model is only put in the result."""
    grid, seed = read_sweep(theory.description, sweep), resolve_seed(rng).recorded
    if not grid.labels:
        raise ValueError("sweep must name at least one parameter; got none")
    for variant in (theory.description, *grid.variants):
        period_of(variant)  # refuses rates that change without repeating
    value, stderr, r0 = np.full((3, grid.size), np.nan)
    extinct, persistent = np.zeros((2, grid.size), bool)
    work = DEFAULT_WORK * min(max(10 / grid.size, 0.01), 1)
    with Progress(grid.size, progress, "scenarios") as tick:
        for k in range(grid.size):
            scenario = theory.of(grid.description_at(k))
            if not scenario.description.changing:
                with contextlib.suppress(UndefinedError):
                    r0[k] = scenario.r0
                with contextlib.suppress(UndefinedError):
                    proved = {t.verdict for t in theorems_of(scenario).values() if t.holds}
                    extinct[k], persistent[k] = "dies out" in proved, "persists" in proved
            with contextlib.suppress(UndefinedError):
                # One seed for all keeps the map smooth.
                rate = invasion_rate(scenario, rng=seed, tol=tol, workers=workers, work=work)
                value[k], stderr[k] = rate.value, rate.stderr
            tick(1)
    return InvasionMap(
        model=model,
        axes=grid.labels,
        value=value.reshape(grid.shape),
        stderr=stderr.reshape(grid.shape),
        r0=r0.reshape(grid.shape),
        proved_extinct=extinct.reshape(grid.shape),
        proved_persistent=persistent.reshape(grid.shape),
        seed=seed,
    )
