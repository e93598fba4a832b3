"""A run's arguments, checked and flattened into what the core takes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._core.brownian import Brownian, Coarsened, Generated, Supplied
from ._core.growth import GrowthGauge
from ._core.observers import Observer
from ._core.stepper import Stepper
from ._delay import Delay, read_history
from ._grid import Grid, fine_step
from ._seeds import RNGLike, Seed, resolve_seed
from ._validation import LARGEST, Floats, as_floats, check_range, integer, one_of, positive

if TYPE_CHECKING:
    from ._models.model import Model

SCHEMES = ("positive", "euler", "milstein")


@dataclass(frozen=True)
class Plan:
    """``initial`` and ``rates`` are shaped (row, group, path), with one path if it is shared."""

    model: "Model"
    scheme: str
    grid: Grid
    kept: NDArray[np.int64]
    t: Floats
    paths: int
    first_path: int
    initial: Floats
    rates: Floats
    delay: Delay | None
    randomness: Seed | Floats
    fastest_rate: float
    # For runs that share Brownian paths: each step takes this many finer steps' increments, after
    # skipping some at the start.
    merged_steps: int = 1
    skipped_steps: int = 0

    @property
    def seed(self) -> int | None:
        return self.randomness.recorded if isinstance(self.randomness, Seed) else None

    def stepper(self, observer: Observer, lanes: int, gauge: GrowthGauge | None = None) -> Stepper:
        equations = self.model._equations()
        brownian: Brownian
        if isinstance(self.randomness, Seed):
            fine_dt = self.grid.dt / self.merged_steps
            brownian = Generated(equations.noises, fine_dt, self.randomness.key, self.first_path)
        else:
            brownian = Supplied(self.randomness)
        if self.merged_steps > 1 or self.skipped_steps:
            brownian = Coarsened(brownian, self.merged_steps, self.skipped_steps)
        compartments = self.model.compartments
        return Stepper(
            equations=equations,
            brownian=brownian,
            observer=observer,
            delay=self.delay.line(equations.rate_names, self.paths, lanes) if self.delay else None,
            gauge=gauge,
            rates=self._for_every_path(self.rates),
            initial=self._for_every_path(self.initial),
            kept=self.kept,
            infected=np.array([compartments.index(c) for c in self.model._infected], np.intp),
            scheme=self.scheme,
            dt=self.grid.dt,
            steps=self.grid.steps,
            lanes=lanes,
        )

    def _for_every_path(self, rows: Floats) -> Floats:
        if rows.shape[2] == self.paths:
            return rows
        return np.broadcast_to(rows, (*rows.shape[:2], self.paths))


def make_plan(
    model: "Model",
    initial: Any,
    t_end: Any,
    *,
    dt: Any,
    paths: Any,
    times: Any,
    scheme: Any,
    rng: RNGLike,
    first_path: Any,
    increments: Any = None,
    history: Any = None,
) -> Plan:
    scheme = one_of("scheme", scheme, SCHEMES)
    model._check_scheme(scheme)
    t_end = positive("t_end", t_end)
    state = model._read_state("initial", initial)
    history = read_history(history)
    layout = model._layout
    if increments is not None:
        increments = _read_increments(increments, layout.noises)
    paths = _count_paths(integer("paths", paths, 1), state, increments, history)
    first_path = integer("first_path", first_path, 0, 2**62 - paths)

    fastest_rate = model._fastest_rate(state, t_end)
    grid = _choose_grid(t_end, dt, increments, fastest_rate)
    kept, t = grid.keep(times)
    rates = model._kernel_rates()
    delay = model._delay(history, state, grid.dt)
    if delay:
        rates["present_weight"] = delay.taps.present
    return Plan(
        model=model,
        scheme=scheme,
        grid=grid,
        kept=kept,
        t=t,
        paths=paths,
        first_path=first_path,
        initial=state,
        rates=_as_rows(rates, layout.rate_names, layout.groups),
        delay=delay,
        randomness=resolve_seed(rng) if increments is None else increments,
        fastest_rate=fastest_rate,
    )


def _read_increments(increments: Any, noises: int) -> Floats:
    array = as_floats("increments", increments)
    if array.ndim != 3 or array.shape[2] != noises or 0 in array.shape[:2]:
        raise ValueError(
            f"increments must have shape (paths, steps, {noises}) for this model; got {array.shape}"
        )
    check_range("increments", array, -LARGEST)
    return array


def _count_paths(paths: int, state: Floats, increments: Floats | None, history: Any) -> int:
    """With ``paths`` left at 1, any argument given per path sets the count."""
    counts = {"paths": paths, "initial": state.shape[2]}
    if isinstance(history, np.ndarray):
        counts["history"] = len(history)
    counts = {name: count for name, count in counts.items() if count > 1}
    if increments is not None:
        counts["increments"] = len(increments)
    if len(set(counts.values())) > 1:
        given = " and ".join(f"{count} from {name}" for name, count in counts.items())
        raise ValueError(f"the arguments must agree on the number of paths; got {given}")
    return max(counts.values(), default=1)


def _choose_grid(t_end: float, dt: Any, increments: Floats | None, fastest_rate: float) -> Grid:
    if dt is not None:
        dt = positive("dt", dt)
    elif increments is not None:
        dt = t_end / increments.shape[1]
    else:
        dt = fine_step(fastest_rate, t_end)
    grid = Grid.covering(t_end, dt)
    if increments is not None and increments.shape[1] != grid.steps:
        raise ValueError(
            f"increments must have {grid.steps} steps on its second axis for t_end={t_end:g} and "
            f"dt={dt:g}; got shape {increments.shape}"
        )
    return grid


def _as_rows(rates: dict[str, Any], names: tuple[str, ...], groups: int) -> Floats:
    """Rows that the model does not give are the kernel's own, and start at zero."""
    rows = np.zeros((len(names), groups, 1))
    row_of = {name: row for row, name in enumerate(names)}
    for name, value in rates.items():
        rows[row_of[name], :, 0] = value
    return rows
