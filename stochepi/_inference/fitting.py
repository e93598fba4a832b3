"""From a likelihood and its bounds or priors, to a fit or a posterior."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._checks.errors import warn
from .._checks.validation import Floats
from .._engine.checkpoint import Checkpoint
from .._engine.grid import COARSE_STEP, fine_step
from .._engine.progress import Progress
from .._engine.seeds import RNGLike, resolve_seed
from .._engine.workers import read_executor, worker_count
from .._system.settings import Setting
from .evaluator import PERCENT, Evaluator
from .filtered import filtered
from .fit import Fit
from .maximizing import doubts_about, maximum_in
from .posterior import Posterior, doubts_about_chains
from .priors import Priors
from .problem import Problem
from .result import as_sentence, problem_of
from .sampling import Sampler
from .spaces import Box, read_settings

# The fresh filters at an estimate: so many, each with this multiple of the search's particles.
_FRESH_REPLICATES, _FRESH_MULTIPLE = 10, 4


class Options(NamedTuple):
    """The arguments that maximize and sample share, not yet checked."""

    particles: Any
    rng: RNGLike
    workers: Any
    executor: Any
    checkpoint: Any
    progress: Any


class _Work(NamedTuple):
    evaluator: Evaluator
    particles: int | None  # None if they are to be chosen
    seed: int


def maximize(
    likelihood: Any, values: Mapping[str, Any], bounds: Any, starts: int | None, options: Options
) -> Fit:
    problem = problem_of(likelihood).with_values(values)
    settings = read_settings("bounds", problem.settled, bounds)
    box, keys = Box.read(problem.settled, settings, bounds), [setting.key for setting in settings]
    values, middle = problem.plain_values(values), box.values(np.full(len(keys), 0.5))
    arguments = {"bounds": [keys, box.low, box.high], "starts": starts, "values": values}
    with _working(likelihood, problem, settings, middle, arguments, options) as work:
        guess = box.places(_present_values(problem, settings).clip(box.low, box.high))
        found = maximum_in(work.evaluator, box, starts, work.particles, guess)
        estimate = dict(zip(keys, box.values(found.summit.place).tolist(), strict=True))
        fresh, fresh_doubts = filtered(
            likelihood,
            values | estimate,
            problem.with_values(estimate),
            particles=found.particles * (_FRESH_MULTIPLE if found.noise else 1),
            replicates=_FRESH_REPLICATES if found.noise else 1,
            seed=resolve_seed(work.evaluator.rng),
            workers=worker_count(options.workers),
            tick=work.evaluator.check_in,
        )
    warnings, notes = doubts_about(found, box, keys)
    warnings += fresh_doubts + work.evaluator.doubts() + _doubts_about_the_step(problem, [estimate])
    for message in warnings:
        warn(message)
    return Fit(
        likelihood=likelihood,
        particles=found.particles,
        seed=work.seed,
        notes=tuple(map(as_sentence, warnings + notes)),
        _values=dict(values),
        estimate=estimate,
        bounds={key: (float(box.low[k]), float(box.high[k])) for k, key in enumerate(keys)},
        filtered=fresh,
        _covariance=found.summit.covariance,
        _noise=found.noise,
    )


def sample(
    likelihood: Any,
    values: Mapping[str, Any],
    priors: Any,
    draws: int | None,
    chains: int,
    options: Options,
) -> Posterior:
    problem = problem_of(likelihood).with_values(values)
    settings = read_settings("priors", problem.settled, priors)
    laws, keys = Priors.read(problem.settled, settings, priors), [s.key for s in settings]
    values, typical = problem.plain_values(values), laws.values(np.full((1, len(keys)), 0.1))[0]
    # The draws are not among these, so that a checkpoint also serves a longer run.
    arguments = {"priors": [keys, laws.marks], "chains": chains, "values": values}
    with _working(likelihood, problem, settings, typical, arguments, options) as work:
        sampler = Sampler(work.evaluator, laws, work.particles, _present_values(problem, settings))
        states = sampler.run(chains, draws)
    drawn = np.moveaxis(sampler.values_of(states), 2, 0).copy()
    posterior = Posterior(
        likelihood=likelihood,
        particles=sampler.particles,
        seed=work.seed,
        notes=(),
        _values=dict(values),
        draws=dict(zip(keys, drawn, strict=True)),
        _logs=states.logs,
        _seeds=states.seeds,
    )
    warnings = doubts_about_chains(posterior, states.seeds, is_default=draws is None)
    warnings += work.evaluator.doubts() + _doubts_about_the_step(problem, _outer_draws(posterior))
    for message in warnings:
        warn(message)
    return dataclasses.replace(posterior, notes=tuple(map(as_sentence, warnings)))


@contextlib.contextmanager
def _working(
    likelihood: Any,
    problem: Problem,
    settings: tuple[Setting, ...],
    typical: Floats,
    arguments: dict[str, Any],
    options: Options,
) -> Iterator[_Work]:
    """Show progress meanwhile, and save any checkpoint however the work ends."""
    # A noise that is 0 in the model may be among what is fitted.
    inside = problem.with_values({s.key: x for s, x in zip(settings, typical, strict=True)})
    particles = None
    if options.particles is not None or not inside.is_random:
        particles = inside.particles_for(1 if options.particles is None else options.particles)
    checkpoint = None if options.checkpoint is None else Checkpoint(options.checkpoint)
    workers = worker_count(options.workers)
    executor = None if options.executor is None else read_executor(options.executor)
    seed = resolve_seed(checkpoint.seed_for(options.rng) if checkpoint else options.rng)
    with Progress(PERCENT, options.progress, "percent") as tick:
        evaluator = Evaluator(
            problem,
            settings,
            np.random.default_rng(seed.key),
            workers=workers,
            executor=executor,
            checkpoint=checkpoint,
            tick=tick,
        )
        if checkpoint:
            arguments = likelihood.__getstate__() | arguments | {"particles": particles}
            evaluator.resume(seed.recorded, arguments | {"rng": seed.key})
        try:
            yield _Work(evaluator, particles, seed.recorded)
        finally:
            if checkpoint:
                checkpoint.save()


def _present_values(problem: Problem, settings: tuple[Setting, ...]) -> Floats:
    """The model's own values are a user's best guess, and so worth a try."""
    known = problem.settled.tunable
    values = [
        1.0 if s.is_factor else np.ravel(np.asarray(known.get(s.name, 0.0))[s.entry])[0]
        for s in settings
    ]
    return np.array(values)


def _outer_draws(posterior: Posterior) -> list[dict[str, float]]:
    """Pick the draws at which each parameter is at the ends of its 99% interval."""
    flat = {key: draws.ravel() for key, draws in posterior.draws.items()}
    picked = [np.argsort(own)[int(q * len(own))] for own in flat.values() for q in (0.005, 0.995)]
    return [{key: own[k] for key, own in flat.items()} for k in picked]


def _doubts_about_the_step(problem: Problem, points: list[dict[str, float]]) -> list[str]:
    """The step was chosen before the fit, which may have found faster rates."""
    if problem.stepping.scheme != "positive":
        return []
    dt = problem.plan.setup.grid.dt
    fastest = max(problem.with_values(point).fastest_rate() for point in points)
    if dt * fastest <= COARSE_STEP:
        return []
    return [
        f"the step, dt={dt:.4g}, is too coarse for the fitted values, whose fastest rate is "
        f"{fastest:.3g}. Fit again with dt={fine_step(fastest, 100 * dt):g}"
    ]
