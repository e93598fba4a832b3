"""Identities between the stationary moments of SIRS (Yang and Mao, Theorem 5.2)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks.layout import arrays_as_html
from ..._checks.validation import real_array, shown
from .closed_forms import SIRSTheory
from .noise import covariance, effective_rates


@dataclass(frozen=True)
class Identity:
    """An equation between moments, evaluated on a sample.

    Attributes
    ----------
    text : str
        The equation.
    lhs, rhs : float
        Its two sides.
    stderr : float
        The standard error of their difference, from the spread between paths; NaN for one path.
    """

    text: str
    lhs: float
    rhs: float
    stderr: float

    def _repr_html_(self) -> str:
        return arrays_as_html(self.text, {"lhs": self.lhs, "rhs": self.rhs, "stderr": self.stderr})


def moment_identities(theory: SIRSTheory, sample: Any) -> tuple[Identity, ...]:
    if not (isinstance(sample, Mapping) and set(sample) >= set("SIR")):
        raise ValueError(f"sample must map S, I and R to values; got {shown(sample)}")
    S, I, R = (np.atleast_1d(real_array(f"sample[{name!r}]", sample[name])) for name in "SIR")
    if not (S.shape == I.shape == R.shape and S.size):
        raise ValueError(f"sample must have one shape; got {S.shape}, {I.shape} and {R.shape}")
    p = theory.p
    b, k = effective_rates(p)
    sides: dict[str, tuple[Any, Any]] = {
        "d_S E[S] + (d_I + v d_R/(d_R + gamma)) E[I] = lambda": (
            p.death_s * S + theory.loss_per_infective() * I,
            p.recruitment,
        ),
        "v E[I] = (d_R + gamma) E[R]": (p.recovery * I, (p.death_r + p.waning) * R),
        "b E[S] - sigma0^2 E[S^2]/2 = k": (b * S - covariance(p, 0, 0) * S**2 / 2, k),
    }
    identities = []
    for text, (left, right) in sides.items():
        by_path = (left - right).reshape(len(S), -1).mean(axis=1)
        stderr = by_path.std(ddof=1) / math.sqrt(len(S)) if len(S) > 1 else math.nan
        identities.append(Identity(text, float(left.mean()), float(np.mean(right)), float(stderr)))
    return tuple(identities)
