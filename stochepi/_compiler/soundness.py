"""Whether a scheme can take the noise in some flows."""

import itertools

import numpy as np

from .._language.graph import TIME, ZERO, Expr, in_order, labels
from .._system.dynamics import Dynamics
from .._system.system import Term
from .shaking import intensity_of

_WAY_OUT = "so the step would need Levy areas. Use scheme='positive' or 'euler'"


def rough_noise(dynamics: Dynamics) -> list[Term]:
    """Find the noise terms that, with these numbers, do not shrink in proportion to their ends."""
    rough = []
    for term in dynamics.system.diffusion:
        found = intensity_of(term)
        if found is None or np.any(dynamics.evaluate([found[1]])[0] < 0):
            probes = dynamics.generic().swapaxes(0, 1)[..., None]
            if np.any(dynamics.evaluate([term.amount], probes)[0]):
                rough.append(term)
    return rough


def check_no_noise(dynamics: Dynamics, scheme: str) -> None:
    """Refuse, for a scheme in whole numbers, any noise that is not zero."""
    probes = dynamics.generic().swapaxes(0, 1)[..., None] if dynamics.system.diffusion else ()
    for term in dynamics.system.diffusion:
        is_timed = TIME in in_order([term.amount])  # it may be on only for a moment
        if is_timed or np.any(dynamics.evaluate([term.amount], probes)[0]):
            raise ValueError(
                f"scheme={scheme!r} moves whole people, so it cannot take {term.where}, "
                f"{term.text!r}, which is Brownian. Set that noise to 0. To make a rate random, "
                "give it as a Process"
            )


def check_milstein(dynamics: Dynamics) -> None:
    system = dynamics.system
    x = dynamics.generic().swapaxes(0, 1)[..., None]
    fields = [list(field.values()) for field in system.noise_fields]
    sizes = [dynamics.evaluate(field, x) for field in fields]
    noisy = {
        c for size in sizes for c, g in zip(system.compartments, size, strict=True) if np.any(g)
    }
    for term in system.diffusion:
        for node in in_order([term.amount]):
            if node.op not in ("delayed", "mix") or noisy.isdisjoint(labels([node], "state")):
                continue
            if np.any(dynamics.evaluate([term.amount], x)[0]):
                where = "at an earlier time" if node.op == "delayed" else "in other groups"
                raise ValueError(
                    f"scheme='milstein' cannot take {term.where}, which depends on a noisy "
                    f"compartment {where}, {_WAY_OUT}"
                )
    reads = [set(labels(field, "state")) for field in fields]
    moves = [_moved(system.compartments, field) for field in fields]
    for j, k in itertools.combinations(range(len(fields)), 2):
        if not (reads[j] & moves[k] or reads[k] & moves[j]):
            continue
        one, other = (
            dynamics.slopes(fields[j], x, sizes[k]),
            dynamics.slopes(fields[k], x, sizes[j]),
        )
        for a, b in zip(one, other, strict=True):
            if np.any(np.abs(a - b) > 1e-7 * (np.abs(a) + np.abs(b))):
                raise ValueError(
                    f"scheme='milstein' needs noise that commutes, and {system.noises[j].name} and "
                    f"{system.noises[k].name} do not ({system.driven_by(j)[0].where}, and "
                    f"{system.driven_by(k)[0].where}), {_WAY_OUT}"
                )


def _moved(compartments: tuple[str, ...], field: list[Expr]) -> set[str]:
    return {name for name, change in zip(compartments, field, strict=True) if change != ZERO}
