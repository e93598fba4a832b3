"""Setting up the simulation of a rare infection, with only the shortcuts that are sound for it."""

import dataclasses
import math

import numpy as np

from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._compiler.soundness import rough_noise
from ..._core.growth import RARE_SIZE
from ..._system import time_scales
from ..._system.columns import dynamics_of
from ..._system.description import Description
from ..._system.flow import Flow
from ..._system.matrices import Matrix
from ..._system.networks import strong_components
from ..inverse_gamma import InverseGamma
from ..rare_infection import Law, RareInfection, kicks_at, modes_of
from .characteristic import steady_growth
from .diffusion_law import DiffusionLaw
from .hosts import FAR, Hosts
from .linearised import Linearised, block

_LAW_POINTS = 4097
# A mean's error is trusted if what is averaged has this many moments.
MOMENTS_NEEDED = 3
# A normal law has a ten-thousandth of its weight beyond this many standard deviations.
_CLEAR_OF_ZERO = 3.7


def for_a_rare_infection(description: Description) -> Description:
    """Leave the uninfected out of the infection's flows, which they do not feel while it is rare.

    Noise such as σ·I on recovery is then in proportion to the only compartment that it moves.
    """
    flows, one_sided = list(description.statement.flows), []
    for k, flow in enumerate(flows):
        source, target = (
            end if end in description.infected else None for end in (flow.source, flow.target)
        )
        if flow.source and flow.target and bool(source) != bool(target):
            flows[k] = Flow(flow.source, flow.target, "0")  # keeps the compartments in order
            one_sided.append(dataclasses.replace(flow, source=source, target=target))
    statement = dataclasses.replace(description.statement, flows=(*flows, *one_sided))
    # The estimator needs every stage, and its starts need not add up to the population.
    rare = dataclasses.replace(description.with_flows(statement), stages={}, remainder=None)
    for snapshot in rare.snapshots:
        for term in rough_noise(time_scales.over_time(dynamics_of(snapshot))):
            if term.source in rare.infected or term.target in rare.infected:
                raise UndefinedError(
                    f"the invasion rate is undefined: the noise {term.text!r} does not shrink "
                    "in proportion to each compartment that it moves, so it can empty one however "
                    "rare the infection is. Simulate from a small infection instead"
                )
    return rare


def guide(
    hosts: Hosts, description: Description, steady: Description, noise_free: Description | None
) -> RareInfection:
    """Describe the simulation of a description. ``steady`` is the same without its schedules."""
    linearised = hosts.linearised
    rest, infected = linearised.rest, linearised.infected
    rate, right, left, memory = modes_of(linearised.growth)
    past_rate = None
    if linearised.is_delayed:
        # From a level past, a long delay makes a staircase whose steps take ages to fade.
        past_rate, matrix = steady_growth(linearised, steady)
        right = modes_of(matrix)[1]
        right = right / (left @ right)
    direction, value = np.zeros((2, *rest.shape))
    direction[infected], value[infected] = right, left
    _check_linear(linearised, direction)

    power = power_of_hosts(hosts, hosts.random)
    laws = _starting_laws(hosts, power)
    means, high = rest.copy(), linearised.near.copy()
    for row, law in laws.items():
        high[row] = law.quantile(0.995)
        if isinstance(law, DiffusionLaw):
            means[row] = law.mean
    # Subtracting the hosts needs their mean, and helps only if their tail is no heavier than the
    # rate's own.
    delay = max((delayed.delay for delayed in description.delays), default=0.0)
    knows_means = not hosts.is_seasonal and (hosts.are_linear or bool(laws))
    subtracts = knows_means and not delay and (power > 0.75 or hosts.have_moments(5))
    pull = _pull(linearised, direction, value) * hosts.mask_of(hosts.random if subtracts else [])

    present = linearised.moving | infected
    decay = np.where(present, np.abs(np.diag(linearised.drift_slopes)).reshape(rest.shape), 0.0)
    # The step must resolve each flow by itself, even where births and deaths nearly cancel.
    paces = [
        time_scales.fastest_at(each, x)
        for each in linearised.extremes
        for x in (linearised.near, high)
    ]
    irreducible = len(strong_components(linearised.growth)) == 1
    return RareInfection(
        description=description,
        rest=rest,
        laws=laws,
        noise_free=noise_free if irreducible and not delay else None,
        noise_free_rate=rate,
        direction=direction,
        value=value,
        sensitivity=pull,
        means=means,
        kicks=kicks_at(steady, linearised.near, 1 / (1 + delay * decay)),
        fastest_rate=max(decay.max() + max(rate, 0), *paces),
        memory=max(memory, delay / 2),
        delay=delay,
        past_rate=past_rate,
        least_hosts=_least_hosts(hosts),
        settling=hosts.return_time if hosts.random and not laws else 0.0,
        cycling=hosts.mask_of(hosts.felt) if hosts.is_seasonal else None,
    )


def _starting_laws(hosts: Hosts, power: float) -> dict[int, Law]:
    """Find the hosts' stationary laws by row, and refuse tails that no sample would do justice."""
    if not hosts.random:
        return {}
    rows = {name: hosts.system.compartments.index(name) for name in hosts.random}
    inverse_gamma: InverseGamma | None = hosts.inverse_gamma()
    # Its importance sampling is made for a rate that grows as the root of S.
    is_covered = inverse_gamma is not None and power < 0.55
    if not (is_covered or hosts.have_moments(MOMENTS_NEEDED * power)):
        raise UndefinedError(
            "a simulated invasion rate would have no honest error here: the noise on "
            f"{' and '.join(hosts.random)} makes the tail so heavy that the rate rests on rare "
            "surges, which a sample would miss"
        )
    if inverse_gamma is not None:
        return {rows[hosts.random[0]]: inverse_gamma}
    laws = hosts.laws(_LAW_POINTS) or {}
    _check_boundary(hosts, laws)
    # The quadrature cannot follow a density that is infinite at an end, such as at 1 for a share.
    if any(law.weights[[0, -1]].max() > 1e-6 for law in laws.values()):
        return {}
    return {rows[name]: law for name, law in laws.items()}


def _check_boundary(hosts: Hosts, laws: dict[str, DiffusionLaw]) -> None:
    """Refuse hosts for which the scheme's stop at zero would show in the rate."""
    linearised = hosts.linearised
    rest = linearised.rest
    pulls = np.abs(np.diag(linearised.drift_slopes)).reshape(rest.shape)
    for name in hosts.random:
        own = hosts.mask_of([name])
        empty, scarce = (np.where(own, share * rest, linearised.near) for share in (0, 1e-12))
        stubborn = hosts.variances_at(empty)[own]
        if name in laws:
            goes_below = laws[name].weights[laws[name].points < 0].sum() > 1e-4
        else:
            goes_below = (_CLEAR_OF_ZERO**2 * stubborn > 2 * pulls[own] * rest[own] ** 2).any()
        if goes_below:
            raise UndefinedError(
                f"the invasion rate cannot be simulated: noise takes {name} below zero, where a "
                "compartment stops. Shift it up, or give it noise in proportion to its size"
            )
        # By Feller's test, noise like √S reaches zero if it is strong beside the births.
        births = linearised.dynamics.values(hosts.fields[0], scarce[None])[0][own]
        variance = hosts.variances_at(scarce)[own]
        if stubborn.any() or not (variance > 2 * np.abs(births) * scarce[own]).any():
            continue
        at_zero, beside, usual = (_growth_beside(linearised, x) for x in (empty, scarce, rest))
        if not np.abs(at_zero - beside).max() <= 1e-3 * np.abs(usual).max():
            raise UndefinedError(
                f"the invasion rate cannot be simulated: noise takes {name} to zero at times, and "
                "the infection's growth jumps there, so the result would depend on the step"
            )


def _least_hosts(hosts: Hosts) -> float:
    """Give the size that seasonal hosts must keep for the infection to be rare beside them."""
    if not hosts.is_seasonal:
        return 0.0
    linearised, felt = hosts.linearised, hosts.mask_of(hosts.felt)
    fewer, more, usual = (
        _growth_beside(linearised, np.where(felt, size, linearised.rest))
        for size in (RARE_SIZE / 1e10, RARE_SIZE * 1e10, linearised.rest)
    )
    return 0.0 if np.abs(fewer - more).max() <= 1e-9 * np.abs(usual).max() else RARE_SIZE * 1e30


def _growth_beside(linearised: Linearised, uninfected: Floats) -> Matrix:
    """Give the matrix by which a rare infection grows while the others are in this state."""
    infected = linearised.infected
    return linearised.drift_slopes_among(infected, np.where(infected, RARE_SIZE, uninfected))


def power_of_hosts(hosts: Hosts, names: list[str]) -> float:
    """Find the highest power of one of these compartments that the infection's rates grow as."""
    linearised, power = hosts.linearised, 0.0
    for name in names:
        sizes = []
        for factor in (FAR / 100, FAR):
            state = np.where(hosts.mask_of([name]), factor * linearised.rest, linearised.near)
            drift, *kicks = (block(m, linearised.infected) for m in linearised.slopes_at(state))
            if not np.isfinite([drift, *kicks]).all():
                return 50.0  # beyond the range of floats, as an exponential is
            noise = sum(min(np.abs(kick).max(), 1e100) ** 2 for kick in kicks)
            sizes.append(np.abs(np.linalg.eigvals(drift)).max() + noise + 1e-300)
        power = max(power, math.log(sizes[1] / sizes[0]) / math.log(100))
    return power


def _pull(linearised: Linearised, direction: Floats, value: Floats) -> Floats:
    """Give the slope of the growth rate against each compartment."""
    infected, seeded = linearised.infected, linearised.rest + RARE_SIZE * direction
    slopes = linearised.equilibria.jacobian(linearised.equilibria.drift, seeded)
    pull = value[infected] @ slopes[infected.ravel()] / RARE_SIZE
    return np.where(linearised.occupied, pull.reshape(seeded.shape), 0.0)


def _check_linear(linearised: Linearised, direction: Floats) -> None:
    equilibria, infected = linearised.equilibria, linearised.infected
    seeded, rare = (linearised.rest + RARE_SIZE * direction)[None], direction[infected]
    found = equilibria.dynamics.values(equilibria.drift, seeded)[0][infected] / RARE_SIZE
    gross = np.tensordot(np.abs(equilibria.balance.signs), linearised.rates @ rare, axes=1)
    is_linear = bool((np.abs(found - linearised.growth @ rare) <= 1e-8 * gross[infected]).all())
    for field, slopes in zip(linearised.fields, linearised.slopes, strict=True):
        found = equilibria.dynamics.values(field, seeded)[0][infected] / RARE_SIZE
        expected = block(slopes, infected) @ rare
        is_linear = is_linear and np.allclose(found, expected, 1e-8, 1e-8 * np.abs(rare).max())
    if not is_linear:
        raise UndefinedError(
            "the invasion rate cannot be simulated: the flows are not yet proportional to the "
            f"infection at a size of {RARE_SIZE:g}, or lose it to round-off"
        )
