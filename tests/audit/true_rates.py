"""Invasion rates found with NumPy and SciPy alone."""

import math

import numpy as np
from scipy import integrate, linalg


def mean_under(law, function):
    """Integrate over log x, which copes with a heavy tail and with a density infinite at 0."""
    logs = np.linspace(-200, 200, 400_001)
    with np.errstate(all="ignore"):
        weights = np.nan_to_num(np.exp(law.logpdf(np.exp(logs)) + logs))
    return float(weights @ function(np.exp(logs)) / weights.sum())


def floquet_of_steps(pieces):
    """For x' = Ax, where each piece is a duration and its A."""
    over_period = np.eye(len(pieces[0][1]))
    for duration, matrix in pieces:
        over_period = linalg.expm(duration * np.asarray(matrix)) @ over_period
    period = sum(duration for duration, _ in pieces)
    return math.log(np.abs(np.linalg.eigvals(over_period)).max()) / period


def floquet(matrix_at, period):
    def change(t, x):
        return (np.asarray(matrix_at(t)) @ x.reshape(2, 2)).ravel()

    path = integrate.solve_ivp(change, (0, period), [1, 0, 0, 1], "DOP853", rtol=1e-12, atol=1e-30)
    return math.log(np.abs(np.linalg.eigvals(path.y[:, -1].reshape(2, 2))).max()) / period


def mean_susceptible(turnover, pieces):
    """The cycle's mean of S' = turnover (1 - S) - v S, where each piece is a duration and its v."""

    def follow(s):
        area = 0.0
        for duration, vaccination in pieces:
            rate = turnover + vaccination
            level, moved = turnover / rate, -math.expm1(-rate * duration)
            area += level * duration + (s - level) * moved / rate
            s += (level - s) * moved
        return s, area

    offset = follow(0.0)[0]
    start = offset / (1 - (follow(1.0)[0] - offset))
    return follow(start)[1] / sum(duration for duration, _ in pieces)


def two_noisy_stages(transmission, onset, noise_e, noise_i):
    """For dE = (bI - aE)dt + sE dB and dI = aE dt + uI dW, by the stationary law of log(I/E).

    This is the formula of Khasminskii, Stochastic Stability of Differential Equations.
    """
    z = np.linspace(-25, 25, 200_001)
    lean = onset + (noise_e**2 - noise_i**2) / 2
    potential = -onset * np.exp(-z) - transmission * np.exp(z) + lean * z
    weights = np.exp(2 * (potential - potential.max()) / (noise_e**2 + noise_i**2))
    return float(weights @ (onset * np.exp(-z)) / weights.sum()) - noise_i**2 / 2


def long_run(transmissions, law, onset, dt):
    """For E' = b(t) I - aE and I' = aE. Return the rate and its standard error.

    ``transmissions`` holds b by time and path, and ``law`` is its stationary law. Each step is the
    exact one for its mean b. The root, whose mean the law gives, is a control variate.
    """

    def root_of(b):
        return np.sqrt(onset**2 / 4 + onset * b)

    x = np.full((2, transmissions.shape[1]), 0.5)
    growths = []
    for b in (transmissions[1:] + transmissions[:-1]) / 2:
        x, growth = normalised(two_stages_after(x, b, onset, dt))
        growths.append(growth / dt)
    skipped = len(growths) // 10
    control = root_of(transmissions[skipped:]).mean(axis=0) - mean_under(law, root_of)
    return controlled_mean(np.mean(growths[skipped:], axis=0), control)


def two_stages_after(x, b, onset, time):
    """Solve E' = bI - aE and I' = aE from x = (E, I)."""
    root, (exposed, infectious) = np.sqrt(onset**2 / 4 + onset * b), x
    even, odd = np.cosh(root * time), np.sinh(root * time) / root
    return np.exp(-onset * time / 2) * np.array(
        [
            even * exposed + odd * (b * infectious - onset / 2 * exposed),
            even * infectious + odd * (onset * exposed + onset / 2 * infectious),
        ]
    )


def normalised(x):
    return x / x.sum(axis=0), np.log(x.sum(axis=0))


def controlled_mean(by_path, control):
    by_path = by_path - np.polyfit(control, by_path, 1)[0] * control
    return float(by_path.mean()), float(by_path.std(ddof=1)) / math.sqrt(len(by_path))


def renewal_rate(cycle, mean_length, paths, cycles):
    """The growth over independent cycles. Return the rate and its standard error.

    ``cycle`` takes the state (E, I), and gives the next one and a number whose mean is 0.
    """
    x, growths, controls = np.full((2, paths), 0.5), [], []
    for _ in range(cycles):
        x, control = cycle(x)
        x, growth = normalised(x)
        growths.append(growth / mean_length)
        controls.append(control)
    skipped = cycles // 10
    return controlled_mean(np.mean(growths[skipped:], axis=0), np.mean(controls[skipped:], axis=0))
