"""The particle filter of a binomial SIR with weekly reports of recoveries, in Numba and pypomp."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np


@numba.njit(fastmath=False, nogil=True, error_model="numpy")
def sir_filter(
    rng: Any,
    y: np.ndarray,
    beta: float,
    gamma: float,
    rho: float,
    k: float,
    s0: int,
    i0: int,
    N: int,
    particles: int,
    substeps: int,
) -> float:
    S, I = np.full(particles, s0), np.full(particles, i0)
    w, total, leave = np.empty(particles), 0.0, 1 - np.exp(-gamma / substeps)
    for seen in y:
        for j in range(particles):
            s, i, h = S[j], I[j], 0
            for _ in range(substeps):
                if i > 0:
                    a = rng.binomial(s, -np.expm1(-beta * i / N / substeps))
                    b = rng.binomial(i, leave)
                    s, i, h = s - a, i + a - b, h + b
            S[j], I[j], m = s, i, rho * h
            if m > 0:
                w[j] = k * np.log(k / (k + m)) + seen * np.log(m / (k + m))
            else:
                w[j] = 0.0 if seen == 0 else -np.inf
        top = w.max()
        if top == -np.inf:
            return top
        edges = np.cumsum(np.exp(w - top))
        total += top + np.log(edges[-1] / particles)
        total += math.lgamma(seen + k) - math.lgamma(k) - math.lgamma(seen + 1)
        points = (np.arange(particles) + rng.random()) * (edges[-1] / particles)
        chosen = np.searchsorted(edges, points)
        S, I = S[chosen], I[chosen]
    return total


def pypomp_filter(y: np.ndarray, values: dict[str, float], particles: int) -> Callable[[], float]:
    """With its own quick binomial, in single precision, which is its default."""
    import jax
    import jax.numpy as jnp
    import pandas as pd
    import pypomp
    from jax.scipy.special import gammaln, xlogy
    from pypomp.random import fast_binomial

    def rinit(theta_: Any, key: Any, covars: Any, t0: Any) -> Any:
        return {"S": jnp.round(theta_["eta"] * theta_["N"]), "I": 1.0, "H": 0.0}

    @pypomp.vectorized
    def rproc(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> Any:
        one, other = jax.random.split(key)
        force = theta_["Beta"] * X_["I"] / theta_["N"]
        a = fast_binomial(one, X_["S"], -jnp.expm1(-force * dt))
        b = fast_binomial(other, X_["I"], -jnp.expm1(-theta_["mu_IR"] * dt))
        return {"S": X_["S"] - a, "I": X_["I"] + a - b, "H": X_["H"] + b}

    def dmeas(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:
        seen, k, m = Y_["cases"], theta_["k"], theta_["rho"] * X_["H"]
        constant = gammaln(seen + k) - gammaln(k) - gammaln(seen + 1)
        return constant + k * jnp.log(k / (k + m)) + xlogy(seen, m / (k + m))

    model = pypomp.Pomp(
        ys=pd.DataFrame({"cases": y}, index=np.arange(1.0, len(y) + 1)),
        theta=pypomp.PompParameters({name: float(value) for name, value in values.items()}),
        statenames=["S", "I", "H"],
        t0=0.0,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
        nstep=7,
        accumvars=("H",),
    )
    keys = iter(jax.random.split(jax.random.key(1), 1000))

    def run() -> float:
        model.pfilter(J=particles, key=next(keys))
        return float(model.results()["logLik"].iloc[0])

    return run
