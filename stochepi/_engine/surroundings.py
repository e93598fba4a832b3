"""Making the core's processes and pulses for a batch of paths."""

import functools
import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.validation import Floats, check_range
from .._compiler.exact import CLOCK_INPUTS, on_lanes_clocks
from .._compiler.formulas import Staged, load_formulas, staged
from .._compiler.jumps import jump_effect, pulse_effect
from .._core import processes
from .._core.surroundings import Pulse, Surroundings
from .._system import pulse as pulses
from .._system.clock import Clock
from .._system.columns import Columns, by_name_in_flows
from .._system.driving import must_be_positive
from .._system.dynamics import Dynamics
from .._system.holding import stream_of
from .._system.law import Law, stationary_chances
from .._system.readout import has_timed_trigger, read_conditions
from .noise import unit_normals
from .setup import Setup
from .wiring import Moving, Wiring

# A process's fault has this number, less the process's place among the drivers.
FIRST_PROCESS_FAULT = -10
# Every switch and pulse is followed, and a step cannot be interrupted.
_MOST_PER_STEP = 1e5


def key_for(key: tuple[int, int], stream: str) -> tuple[int, int]:
    """Derive the key of some other randomness, so that adding it leaves the rest as it was."""
    digest = hashlib.sha256(f"{key} {stream}".encode()).digest()
    return int.from_bytes(digest[:8], "little"), int.from_bytes(digest[8:16], "little")


def surroundings_of(
    setup: Setup, wiring: Wiring, moving: Moving, columns: Columns, numbers: NDArray[np.uint64]
) -> Surroundings:
    """Make them for the thread that has these parts."""
    made = [
        _process(setup, wiring, moving, columns, numbers, k) for k in range(len(wiring.drivers))
    ]
    count = len(wiring.system.pulses)
    moves = [_pulse(setup, wiring, moving, columns, numbers, k) for k in range(count)]
    if setup.scheme == "exact":
        clocks = range(len(wiring.system.jumping))
        moves += [_jump_of_clock(setup, wiring, moving, numbers, k) for k in clocks]
    return Surroundings(
        processes=tuple(made),
        pulses=tuple(moves),
        rows=wiring.system.process_rows,
        parts=setup.merged_steps,
        skipped_steps=setup.skipped_steps,
        skipped_step=setup.grid.dt / setup.merged_steps,
    )


def _process(
    setup: Setup,
    wiring: Wiring,
    moving: Moving,
    columns: Columns,
    numbers: NDArray[np.uint64],
    place: int,
) -> processes.Process:
    description, driver = wiring.description, wiring.drivers[place]
    name, fault = driver.owners[0], FIRST_PROCESS_FAULT - place
    law = description.processes[name]
    key = key_for(setup.key, stream_of(description.processes, name))
    given = {setting: columns[f"{name}.{setting}"] for setting in law.settings}

    def by_path(rows: Any) -> Floats:
        return np.array([np.broadcast_to(row, len(numbers)) for row in rows], float)

    if law.kind == "triggered":
        conditions = load_formulas(trigger_conditions(wiring, name), wiring.shape, moving.mixings)
        return processes.Trigger(
            driver.row,
            fault,
            conditions,
            has_steps=setup.scheme != "exact",
            is_timed=has_timed_trigger(description),
        )
    if law.kind == "gamma":
        return processes.GammaNoise(
            driver.row, by_path([given["volatility"]]), processes.Source(key, numbers)
        )
    if law.kind == "switching":
        settings = by_path(_chain_settings(law, given["rates"]))
        _check_pace(setup, f"{name}.rates", settings[driver.size :].max() * driver.size)
        return processes.Chain(driver.row, settings, processes.Source(key, numbers), driver.size)
    return processes.Diffusion(
        driver.row,
        by_path(_diffusion_settings(law, given)),
        fault if must_be_positive(description, name) else 0,
        unit_normals(setup, numbers, 1, key),
        law.log,
    )


def _diffusion_settings(law: Law, given: Columns) -> list[Any]:
    reversion, volatility = given.get("reversion", 0.0), given["volatility"]
    if "start" not in given:
        return [given["level"], reversion, volatility, 0.0, volatility / np.sqrt(2 * reversion)]
    start = given["start"]
    level = given.get("level", start)
    return [level, reversion, volatility, np.log(start / level) if law.log else start - level, 0.0]


def _chain_settings(law: Law, rates: Floats) -> list[Floats]:
    """The rates are shaped (from, to, path)."""
    count = len(rates)
    rates = rates * (1 - np.eye(count))[..., None]
    if law.first_regime is None:
        first = stationary_chances(np.moveaxis(rates, 2, 0)).T
    else:
        first = np.eye(count)[law.first_regime]
    return [*first, *rates.reshape(count * count, -1)]


def _check_pace(setup: Setup, name: str, pace: float) -> None:
    if setup.scheme != "exact" and pace * setup.grid.dt > _MOST_PER_STEP:
        raise ValueError(
            f"{name} gives about {pace * setup.grid.dt:.1g} changes in a step, and each would be "
            "followed. What changes so fast acts as its mean: use that"
        )


@functools.lru_cache(maxsize=4)
def trigger_conditions(wiring: Wiring, name: str) -> Staged:
    conditions = wiring.at_present(read_conditions(wiring.description, name))
    if wiring.whole_scheme == "exact":
        conditions = on_lanes_clocks(conditions)
    return staged(
        wiring.system, conditions, tuple(wiring.layout.rate_rows), more_inputs=CLOCK_INPUTS
    )


def _pulse(
    setup: Setup,
    wiring: Wiring,
    moving: Moving,
    columns: Columns,
    numbers: NDArray[np.uint64],
    place: int,
) -> Pulse:
    description, rates, period = wiring.description, None, 0.0
    listed, pace = description.statement.pulses, description.system.paces[place]
    pulse = listed[place]
    if pulse.rate is not None and pace is not None:
        dynamics = Dynamics(description.system, by_name_in_flows(description, columns), {})
        rates = np.broadcast_to(np.ravel(dynamics.evaluate([pace])[0]), len(numbers)).astype(float)
        check_range(f"the rate of {pulse}", rates)
        _check_pace(setup, f"the rate of {pulse}", rates.max())
    elif period := description.pulse_paces[place] or 0.0:
        _check_pace(setup, f"the period of {pulse}", 1 / period)
    names = tuple(wiring.layout.rate_rows)
    effect = pulse_effect(wiring.system, place, names, wiring.readout.tallies, wiring.whole_scheme)
    # A pulse keeps its stream unless one of its own kind is put before it.
    kinds = [f"{other} {'set' if other.rate is None else 'random'}" for other in listed]
    stream = f"{kinds[place]} {kinds[:place].count(kinds[place])}"
    return Pulse(
        effect=load_formulas(effect.stages, wiring.shape, moving.mixings),
        source=processes.Source(key_for(setup.key, stream), numbers),
        uniforms=effect.uniforms,
        times=set_times(pulse, period, setup.clock),
        period=period,
        rates=rates,
    )


def _jump_of_clock(
    setup: Setup, wiring: Wiring, moving: Moving, numbers: NDArray[np.uint64], place: int
) -> Pulse:
    """The exact scheme makes a gamma clock's jump in the middle of each held step."""
    step, names = setup.grid.dt, tuple(wiring.layout.rate_rows)
    effect = jump_effect(wiring.system, place, step, names, wiring.readout.tallies)
    return Pulse(
        effect=load_formulas(effect.stages, wiring.shape, moving.mixings),
        source=processes.Source(key_for(setup.key, f"jump {place}"), numbers),
        uniforms=effect.uniforms,
        times=np.array([step / 2]),
        period=step,
        rates=None,
    )


def set_times(pulse: pulses.Pulse, period: float, clock: Clock) -> Floats:
    """List a pulse's times from the start on; with a period, only the first."""
    if pulse.at is None:
        return np.array([period] if period else [])
    times: Floats = clock.elapsed(clock.numbers(str(pulse), pulse.at))
    if period and times[0] < 0:
        times = np.maximum(times + period * math.ceil(-times[0] / period - 1e-9), 0.0)
    return times[times >= 0]
