"""The five models as a careful NumPy user would write them: vectorised over paths, looping in time.

This is what the core is timed against, and what its Euler and Milstein steps are tested against.
It shares no code with the package, and reads only a model's public parameters.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

State = Sequence[np.ndarray]
Step = Callable[[State, np.ndarray], State]


def proportional(sigma: Any, dB: np.ndarray, dt: float, milstein: bool) -> np.ndarray:
    """The relative change from noise proportional to a compartment."""
    kick = sigma * dB
    return kick + 0.5 * (kick * kick - sigma * sigma * dt) if milstein else kick


def sisv(m: Any, dt: float, milstein: bool) -> Step:
    births = m.recruitment * dt
    keep_s = 1 - (m.death + m.vaccination) * dt
    keep_i = 1 - (m.death + m.recovery + m.disease_death) * dt
    keep_v = 1 - (m.death + m.waning) * dt

    def step(x: State, dB: np.ndarray) -> State:
        S, I, V = x
        s, i, v = (proportional(m.noise[k], dB[k], dt, milstein) for k in range(3))
        infections = (m.transmission * dt) * S * I
        returning = (m.recovery * dt) * I + (m.waning * dt) * V
        return (
            S * (keep_s + s) - infections + returning + (1 - m.vaccinated_at_birth) * births,
            I * (keep_i + i) + infections,
            V * (keep_v + v) + (m.vaccination * dt) * S + m.vaccinated_at_birth * births,
        )

    return step


def sirs(m: Any, dt: float, milstein: bool) -> Step:
    covariance = m.noise @ m.noise.T * dt

    def step(x: State, dB: np.ndarray) -> State:
        S, I, R = x
        dW = m.noise @ dB
        SI = S * I
        infections = SI * (m.transmission * dt + dW[0])
        new_s = S * (1 - m.death_s * dt - dW[1]) - infections + (m.waning * dt) * R
        new_i = I * (1 - (m.death_i + m.recovery) * dt - dW[2]) + infections
        new_r = R * (1 - (m.death_r + m.waning) * dt - dW[3]) + (m.recovery * dt) * I
        if milstein:

            def area(a: int, b: int) -> np.ndarray:
                return 0.5 * (dW[a] * dW[b] - covariance[a, b])

            own, with_s, with_i = SI * (S - I) * area(0, 0), SI * area(0, 1), SI * area(0, 2)
            new_s += S * area(1, 1) - own + 2 * with_s + with_i
            new_i += I * area(2, 2) + own - with_s - 2 * with_i
            new_r += R * area(3, 3)
        return new_s + m.recruitment * dt, new_i, new_r

    return step


def _sirs_drift(m: Any, x: State, infections: np.ndarray, dt: float, change: Any = 0.0) -> State:
    S, I, R = x
    return (
        S * (1 - m.death * dt + change) - infections + (m.waning * dt) * R + m.recruitment * dt,
        I * (1 - (m.death + m.recovery + m.disease_death) * dt + change) + infections,
        R * (1 - (m.death + m.waning) * dt + change) + (m.recovery * dt) * I,
    )


def nonlinear_sirs(m: Any, dt: float, milstein: bool) -> Step:
    def step(x: State, dB: np.ndarray) -> State:
        S, I, _ = x
        crowding = m.saturation * I**m.exponent
        damping = 1 / (1 + crowding)
        exposure = m.transmission * dt + m.noise * dB[0]
        if milstein:
            slope = (S * (1 + (1 - m.exponent) * crowding) * damping - I) * damping
            exposure += (0.5 * m.noise**2) * slope * (dB[0] * dB[0] - dt)
        return _sirs_drift(m, x, S * I * damping * exposure, dt)

    return step


def delayed_sirs(m: Any, dt: float, milstein: bool, weights: np.ndarray, past: np.ndarray) -> Step:
    """``weights[lag]`` multiplies I that many steps ago; ``past[lag]`` is that value at time 0."""
    ring = np.array(past[::-1], order="C")
    lags = np.flatnonzero(weights)
    now = len(ring) - 1

    def step(x: State, dB: np.ndarray) -> State:
        nonlocal now
        ring[now] = x[1]
        if len(lags) > 2:
            J = np.roll(weights[::-1], now + 1) @ ring
        else:
            J = sum(weights[lag] * ring[now - lag] for lag in lags)
        now = (now + 1) % len(ring)
        if m.saturation:
            J = J / (1 + m.saturation * J**m.exponent)
        change = proportional(m.noise, dB[0], dt, milstein)
        return _sirs_drift(m, x, (m.transmission * dt) * x[0] * J, dt, change)

    return step


def discrete_weights(delay: float, dt: float) -> np.ndarray:
    """Linear interpolation between the two steps around the delay."""
    span = round(delay / dt, 9)
    return np.maximum(1 - np.abs(np.arange(np.ceil(span) + 1) - span), 0)


def multigroup_seir(m: Any, dt: float, milstein: bool) -> Step:
    n = len(m.transmission)
    mixing = m.transmission * dt
    sigma = np.concatenate([m.noise_s, m.noise_e, m.noise_i])[:, None]
    births, progress, recover = (
        r[:, None] * dt for r in (m.recruitment, m.progression, m.recovery)
    )
    keep_s = 1 - m.death_s[:, None] * dt
    keep_e = 1 - m.death_e[:, None] * dt - progress
    keep_i = 1 - m.death_i[:, None] * dt - recover

    def step(x: State, dB: np.ndarray) -> State:
        S, E, I = x[:3]
        s, e, i = proportional(sigma, dB, dt, milstein).reshape(3, n, -1)
        infections = S * (mixing @ I)
        new = [
            S * (keep_s + s) - infections + births,
            E * (keep_e + e) + infections,
            I * (keep_i + i) + progress * E,
        ]
        if m.death_r is not None:
            new.append(x[3] * (1 - m.death_r[:, None] * dt) + recover * I)
        return new

    return step


STEPS = {
    "SISV": sisv,
    "SIRS": sirs,
    "NonlinearSIRS": nonlinear_sirs,
    "MultiGroupSEIR": multigroup_seir,
}


def noise_count(model: Any) -> int:
    kind = type(model).__name__
    if kind == "SIRS":
        return model.noise.shape[1]
    if kind == "MultiGroupSEIR":
        return 3 * model.transmission.shape[0]
    return 3 if kind == "SISV" else 1


def drawn(seed: int, steps: int, noises: int, paths: int, dt: float) -> Iterator[np.ndarray]:
    """Increments from NumPy's fastest generator, into one reused array."""
    generator = np.random.Generator(np.random.SFC64(seed))
    dB = np.empty((noises, paths))
    for _ in range(steps):
        generator.standard_normal(out=dB)
        dB *= dt**0.5
        yield dB


def simulate(
    model: Any,
    initial: dict[str, Any],
    dt: float,
    paths: int,
    increments: Iterable[np.ndarray],
    scheme: str,
    weights: np.ndarray | None = None,
    past: np.ndarray | None = None,
) -> Iterator[dict[str, np.ndarray]]:
    """Yield the state after each step, paths first. Each increment is shaped (noises, paths)."""
    kind, milstein = type(model).__name__, scheme == "milstein"
    shape = (paths, len(model.transmission)) if kind == "MultiGroupSEIR" else (paths,)
    x: State = [np.broadcast_to(initial[c], shape).T.astype(float) for c in model.compartments]
    if kind == "DelayedSIRS":
        weights = discrete_weights(model.delay, dt) if weights is None else weights
        history = x[1] if past is None else past[:, None]
        past = np.broadcast_to(history, (len(weights), paths))
        step = delayed_sirs(model, dt, milstein, weights, past)
    else:
        step = STEPS[kind](model, dt, milstein)
    for dB in increments:
        x = step(x, dB)
        yield {name: value.T for name, value in zip(model.compartments, x, strict=True)}
