"""One batch of rare infections, simulated in the core."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._checks.errors import UndefinedError
from .._checks.validation import Floats, real_array
from .._core.growth import RARE_SIZE, GrowthGauge
from .._engine.batch import BadRateError
from .._engine.plan import make_plan
from .._engine.request import Ensemble, Recording, Start, Stepping
from .._engine.simulate import keep_paths
from .._engine.wiring import Wiring
from .._system.delay_kernels import TabulatedKernel
from .._system.rewriting import has_noise, without_noise
from .orbit import check_lowest, periodic_state
from .rare_infection import Kick, RareInfection

# The measured window is this many burn-ins long.
WINDOW = 6
# Outflows capped in more than this share of the steps show a step that is too coarse.
_CAPPED_SHARE = 1e-4
# One path alone takes about as long as four in a block, and stands for the fewest, which is 128.
_PATHS_FOR_ONE = 32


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


class _Stepped(NamedTuple):
    rates: Floats
    halfway: Floats  # the state halfway through the burn-in
    overdrawn: int


class GrowthSampler:
    """Independent samples of the growth rate over the window, a path each."""

    def __init__(self, rare: RareInfection, generator: np.random.Generator, workers: int) -> None:
        self.rare, self.generator, self.workers = rare, generator, workers
        self.wiring = Wiring(rare.description)
        self.quiet_wiring = Wiring(rare.noise_free) if rare.noise_free else None
        self.is_random = has_noise(rare.description)
        self.centre = 0.0
        self.overdrew = False  # whether the last pilot had to cap outflows at its own step
        self._orbits: dict[float, Floats] = {}

    def work(self, timing: Timing) -> float:
        """Count the work of one path, in the units of a kernel's cost."""
        # Only a tabulated kernel sums over every lag at every step.
        summed = [d for d in self.rare.description.delays if isinstance(d.kernel, TabulatedKernel)]
        lags = sum(delayed.delay for delayed in summed) / timing.dt
        work = (timing.steps + 20) * (self.wiring.layout.cost + lags / 4)
        return work if self.is_random else work / _PATHS_FOR_ONE

    def sample(self, timing: Timing, paths: int) -> Floats:
        start, seed, weights = self._fresh(paths)
        return self._weighted(self._rates(timing, start, seed).rates, weights)

    def pilot(self, timing: Timing, paths: int) -> list[Floats]:
        """Sample thrice on one noise: plainly, with twice the step, and with half the burn-in."""
        start, seed, weights = self._fresh(paths)
        plain = self._rates(timing, start, seed)
        coarse = self._rates(timing, start, seed, factor=2)
        for row in self.rare.laws:
            # These are stationary, so only the infection restarts.
            start[row] = plain.halfway[row].clip(max=1e50)
        brief = self._rates(timing, start, seed, skip=timing.burn_in // 2)
        self.centre = float(np.median(plain.rates))
        self.overdrew = plain.overdrawn > _CAPPED_SHARE * timing.steps * start.shape[2]
        return [self._weighted(each.rates, weights) for each in (plain, coarse, brief)]

    def _weighted(self, rates: Floats, weights: Floats) -> Floats:
        """Apply importance weights about the centre.

        They have mean 1, so any centre gives the same mean, and a near one less variance.
        """
        if not np.isfinite(rates).all():
            raise UndefinedError("the invasion rate cannot be simulated: the model is too stiff")
        return rates + (weights - 1) * (rates - self.centre)

    def _fresh(self, paths: int) -> tuple[Floats, int, Floats]:
        """Draw the starts. Without noise there is one, which stands for all the paths."""
        if not self.is_random:
            return self._seeded()[..., None], 0, np.ones(paths)
        start, weights = np.repeat(self._seeded()[..., None], paths, axis=2), np.ones(paths)
        for row, law in self.rare.laws.items():
            sizes, own_weights = law.draw(self.generator, paths)
            start[row], weights = np.minimum(sizes, 1e50), weights * own_weights
        return start, int(self.generator.integers(2**63)), weights

    def _seeded(self) -> Floats:
        return self.rare.rest + RARE_SIZE * self.rare.direction

    def _on_their_cycle(self, start: Floats, dt: float) -> Floats:
        """Move any hosts that follow the seasons to where steps of this size settle them."""
        rare = self.rare
        if rare.cycling is None:
            return start
        if dt not in self._orbits:
            quiet = Wiring(without_noise(rare.description))
            guess = next(reversed(self._orbits.values()), rare.rest)
            self._orbits[dt] = periodic_state(quiet, guess, rare.cycling, rare.period, dt)
            if rare.least_hosts:
                check_lowest(quiet, self._orbits[dt], rare, dt)
        return np.where(rare.cycling[..., None], self._orbits[dt][..., None], start)

    def _rates(
        self, timing: Timing, start: Floats, seed: int, factor: int = 1, skip: int = 0
    ) -> _Stepped:
        try:
            start = self._on_their_cycle(start, timing.dt * factor)
            found = self._run(self.wiring, self.rare.kicks, timing, start, seed, factor, skip)
            correction = self.rare.offset
            if self.quiet_wiring:
                seeded = self._seeded()[..., None]
                quiet = self._run(self.quiet_wiring, [], timing, seeded, 0, factor, skip)
                correction += self.rare.noise_free_rate - quiet.rates.item()
        except BadRateError as error:
            raise UndefinedError(f"in simulating the invasion rate, {error}") from None
        return found._replace(rates=found.rates + correction)

    def _run(
        self,
        wiring: Wiring,
        kicks: list[Kick],
        timing: Timing,
        start: Floats,
        seed: int,
        factor: int,
        skip: int,
    ) -> _Stepped:
        rare, description, dt = self.rare, wiring.description, timing.dt * factor
        first, last = (timing.burn_in - skip) // factor, (timing.steps - skip) // factor
        plan = make_plan(
            wiring,
            Start.read(description, real_array("initial", start), self._history()),
            Stepping.read(description, scheme="positive", dt=dt),
            Ensemble.read(description, paths=1, rng=seed),
            Recording.read((last + 1) * dt, times=[first // 2 * dt]),
        )
        plan = plan.with_setup(merged_steps=factor, skipped_steps=skip)
        rows = np.arange(wiring.layout.groups) * wiring.layout.compartments
        rows = rows + np.arange(len(rare.rest))[:, None]
        infected, controls = rare.value > 0, rare.sensitivity != 0
        growth = np.empty(plan.paths)
        gauge = partial(
            GrowthGauge,
            rows=rows[infected].astype(np.intp),
            weights=rare.value[infected],
            noisy_rows=np.array([rows[kick.compartment, kick.group] for kick in kicks], np.intp),
            noises=np.array([kick.noise for kick in kicks], np.intp),
            noise_weights=np.array(
                [rare.value[kick.compartment, kick.group] * kick.intensity for kick in kicks], float
            ),
            control_rows=rows[controls].astype(np.intp),
            control_weights=rare.sensitivity[controls] * dt,
            control_means=(rare.means if wiring is self.wiring else rare.rest)[controls],
            start=first,
            stop=last,
        )
        output, capped = keep_paths(plan, self.workers, gauges=lambda at: gauge(growth=growth[at]))
        return _Stepped(growth / ((last - first) * dt), output.values[:, :, 0], capped)

    def _history(self) -> dict[str, Floats] | None:
        """Make the past of an infection that has always grown as it would without noise."""
        rare, description = self.rare, self.rare.description
        rate = rare.noise_free_rate if rare.noise_free else rare.past_rate
        if not rare.delay or rate is None:
            return None
        history = {}
        for name in {d.compartment for d in description.delays} & set(description.infected):
            span = max(d.delay for d in description.delays if d.compartment == name)
            exponent = min(max(rate * span, -math.log(1e100)), 300)
            now = self._seeded()[description.compartments.index(name)]
            past = np.outer(np.exp(exponent * np.linspace(-1, 0, 257)), now)
            history[name] = past if description.groups.count else past[:, 0]
        return history
