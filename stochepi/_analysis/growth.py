"""One batch of rare infections, simulated in the core."""

import dataclasses
import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.validation import Floats
from .._core.growth import RARE_SIZE, GrowthGauge
from .._engine.batch import BadRateError
from .._engine.plan import make_plan
from .._engine.simulate import keep_paths
from .rare_infection import RareInfection

# The measured window is this many burn-ins long.
WINDOW = 6


@dataclass(frozen=True)
class Timing:
    dt: float
    burn_in: int  # steps; a multiple of 4

    @property
    def steps(self) -> int:
        return (WINDOW + 1) * self.burn_in

    def finer(self) -> "Timing":
        return Timing(self.dt / 2, 2 * self.burn_in)

    def longer(self) -> "Timing":
        return Timing(self.dt, 2 * self.burn_in)


class GrowthSampler:
    """Independent samples of the growth rate over the window, a path each."""

    def __init__(self, rare: RareInfection, generator: np.random.Generator, workers: int) -> None:
        self.rare, self.generator, self.workers = rare, generator, workers
        self.centre = 0.0

    def work(self, timing: Timing) -> float:
        """Of one path, in the units of a kernel's cost."""
        rare = self.rare
        lags = rare.delay / timing.dt if getattr(rare.model, "_sums_every_lag", False) else 0
        return (timing.steps + 20) * (rare.model._layout.cost + lags / 4)

    def sample(self, timing: Timing, paths: int) -> Floats:
        start, seed, weights = self._fresh(paths)
        return self._weighted(self._rates(timing, start, seed)[0], weights)

    def pilot(self, timing: Timing, paths: int) -> list[Floats]:
        """The samples; and on the same noise, with twice the step, and with half the burn-in."""
        start, seed, weights = self._fresh(paths)
        plain, halfway = self._rates(timing, start, seed)
        coarse, _ = self._rates(timing, start, seed, factor=2)
        if self.rare.law:
            # S is stationary, so only the infection restarts.
            start[self.rare.law_compartment] = halfway[self.rare.law_compartment].clip(max=1e50)
        brief, _ = self._rates(timing, start, seed, skip=timing.burn_in // 2)
        self.centre = float(np.median(plain))
        return [self._weighted(rates, weights) for rates in (plain, coarse, brief)]

    def _weighted(self, rates: Floats, weights: Floats) -> Floats:
        """The weights have mean 1, so any centre gives the same mean; a near one, less variance."""
        if not np.isfinite(rates).all():
            raise UndefinedError("the invasion rate cannot be simulated: the model is too stiff")
        return rates + (weights - 1) * (rates - self.centre)

    def _fresh(self, paths: int) -> tuple[Floats, int, Floats]:
        start, weights = np.repeat(self._seeded()[..., None], paths, axis=2), np.ones(paths)
        if self.rare.law:
            sizes, weights = self.rare.law.draw(self.generator, paths)
            start[self.rare.law_compartment] = np.minimum(sizes, 1e50)
        return start, int(self.generator.integers(2**63)), weights

    def _seeded(self) -> Floats:
        return self.rare.rest + RARE_SIZE * self.rare.direction

    def _rates(
        self, timing: Timing, start: Floats, seed: int, factor: int = 1, skip: int = 0
    ) -> tuple[Floats, Floats]:
        rates, halfway = self._run(self.rare, timing, start, seed, factor, skip)
        if self.rare.noise_free:
            quiet = dataclasses.replace(self.rare, model=self.rare.noise_free, kicks=[])
            stepped, _ = self._run(quiet, timing, self._seeded()[..., None], 0, factor, skip)
            rates += self.rare.noise_free_rate - stepped
        return rates, halfway

    def _run(
        self,
        rare: RareInfection,
        timing: Timing,
        start: Floats,
        seed: int,
        factor: int,
        skip: int,
    ) -> tuple[Floats, Floats]:
        """The rates, and the state halfway through the burn-in."""
        dt = timing.dt * factor
        first, last = (timing.burn_in - skip) // factor, (timing.steps - skip) // factor
        by_path = start.transpose(2, 0, 1) if rare.model._groups else start[:, 0].T
        plan = make_plan(
            rare.model, by_path, (last + 1) * dt, dt=dt, paths=1, times=[first // 2 * dt],
            scheme="positive", rng=seed, first_path=0, history=self._history(),
        )  # fmt: skip
        plan = plan.with_setup(merged_steps=factor, skipped_steps=skip)
        rows = np.arange(rare.model._layout.groups) * rare.model._layout.compartments
        rows = rows + np.arange(len(rare.rest))[:, None]
        infected, controls = rare.value > 0, rare.sensitivity != 0
        growth = np.empty(plan.paths)
        gauge = partial(
            GrowthGauge,
            rows=rows[infected].astype(np.intp),
            weights=rare.value[infected],
            noisy_rows=np.array([rows[c, g] for c, g, _, _ in rare.kicks], np.intp),
            noises=np.array([noise for _, _, noise, _ in rare.kicks], np.intp),
            noise_weights=np.array(
                [rare.value[c, g] * size for c, g, _, size in rare.kicks], float
            ),
            control_rows=rows[controls].astype(np.intp),
            control_weights=rare.sensitivity[controls] * dt,
            control_means=rare.rest[controls],
            start=first,
            stop=last,
        )
        try:
            output, _ = keep_paths(plan, self.workers, gauges=lambda at: gauge(growth=growth[at]))
        except BadRateError as error:
            raise UndefinedError(f"in simulating the invasion rate, {error}") from None
        return growth / ((last - first) * dt), output.values[:, :, 0]

    def _history(self) -> Floats | None:
        """The past of an infection that has always grown at the noise-free rate."""
        if not (self.rare.delay and self.rare.noise_free):
            return None
        exponent = min(max(self.rare.noise_free_rate * self.rare.delay, -math.log(1e100)), 300)
        history: Floats = RARE_SIZE * np.exp(exponent * np.linspace(-1, 0, 257))
        return history
