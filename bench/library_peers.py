"""SISV in three general SDE libraries. Each function sets up and compiles, and returns the run."""

from collections.abc import Callable
from typing import Any

import numpy as np

Run = Callable[[], np.ndarray]


def drift(m: Any, S: Any, I: Any, V: Any) -> list[Any]:
    infections, vaccinated = m.transmission * S * I, m.vaccinated_at_birth * m.recruitment
    returning = m.recovery * I + m.waning * V
    return [
        m.recruitment - vaccinated - infections - (m.death + m.vaccination) * S + returning,
        infections - (m.death + m.recovery + m.disease_death) * I,
        vaccinated + m.vaccination * S - (m.death + m.waning) * V,
    ]


def diffrax(model: Any, start: list[float], dt: float, steps: int, paths: int) -> Run:
    """All paths as one state under one jit, with Euler's method: its Milstein is slower."""
    import diffrax as dx
    import jax
    import lineax

    jax.config.update("jax_enable_x64", True)
    noise = jax.numpy.repeat(model.noise, paths)

    @jax.jit
    def solve(key: Any) -> Any:
        path = dx.UnsafeBrownianPath((3 * paths,), key)
        terms = dx.MultiTerm(
            dx.ODETerm(lambda t, x, _: jax.numpy.concatenate(drift(model, *x.reshape(3, paths)))),
            dx.ControlTerm(lambda t, x, _: lineax.DiagonalLinearOperator(noise * x), path),
        )
        initial = jax.numpy.repeat(jax.numpy.array(start), paths)
        options = {"max_steps": steps + 1, "adjoint": dx.ForwardMode()}
        return dx.diffeqsolve(terms, dx.Euler(), 0, steps * dt, dt, initial, **options).ys[-1]

    return lambda: np.asarray(solve(jax.random.key(1)))[paths : 2 * paths]


def sdeint(model: Any, start: list[float], dt: float, steps: int, paths: int) -> Run:
    """Its quickest integrator, Euler's, a path at a time."""
    from sdeint import itoEuler

    times, noise = np.arange(steps + 1) * dt, np.diag(model.noise)

    def run() -> np.ndarray:
        rng = np.random.Generator(np.random.SFC64(1))
        equations = (lambda x, t: np.array(drift(model, *x.tolist())), lambda x, t: noise * x)
        return np.array(
            [itoEuler(*equations, start, times, generator=rng)[-1, 1] for _ in range(paths)]
        )

    return run


def jitcsde(model: Any, start: list[float], dt: float, steps: int, paths: int) -> Run:
    """Compiled to C. Its only method is adaptive, so it is held at the same step."""
    import jitcsde as jit

    x = [jit.y(k) for k in range(3)]
    noise = [float(sigma) * value for sigma, value in zip(model.noise, x, strict=True)]
    equation = jit.jitcsde(drift(model, *x), noise, verbose=False)
    equation.compile_C(simplify=False)
    equation.set_integration_parameters(atol=1, rtol=1, first_step=dt, max_step=dt)

    def final(seed: int) -> float:
        equation.set_seed(seed)
        equation.set_initial_value(start, 0.0)
        return equation.integrate(steps * dt)[1]

    return lambda: np.array([final(seed) for seed in range(paths)])
