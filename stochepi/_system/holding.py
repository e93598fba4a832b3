"""Processes and pulses as constant rates, for what only needs their rough size."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .flow import Flow
from .law import Law
from .pulse import Pulse, pace_of
from .statement import Statement

# A step leaves a tenfold margin, so these many standard deviations are enough to choose it by.
_DEVIATIONS, _WALK_DEVIATIONS = 2.0, 1.5
_MOST_LOG_RANGE = 8.0
# By kind, the setting that processes with one name must agree on.
SHARED_SETTINGS = {"switching": "rates", "gamma": "volatility"}


def sharing(processes: Mapping[str, Law], name: str) -> list[str]:
    """List the parameters whose processes have the same randomness as this one's."""
    return [
        other for other in processes if stream_of(processes, other) == stream_of(processes, name)
    ]


def stream_of(processes: Mapping[str, Law], name: str) -> str:
    """Name a process's randomness. One without a name shares it with no other."""
    own = processes[name].name
    return f"parameter {name}" if own is None else f"name {own}"


def check_sharing(processes: Mapping[str, Law]) -> None:
    for name, law in processes.items():
        first = processes[owner := sharing(processes, name)[0]]
        subject = f"{owner} and {name} have the name {law.name!r}, so they share their randomness"
        if law.kind != first.kind and not (law.is_diffusion and first.is_diffusion):
            raise ValueError(f"{subject}, and must be of one kind; got {first.kind} and {law.kind}")
        if law.kind == "switching" and not (
            law.first_regime == first.first_regime
            and np.array_equal(law.settings["rates"], first.settings["rates"])
        ):
            raise ValueError(f"{subject}, and must have the same rates and start")
        if law.kind == "gamma" and law.settings["volatility"] != first.settings["volatility"]:
            raise ValueError(f"{subject}, and must have the same volatility")


def likely_range(law: Law, settings: Mapping[str, Any], duration: float) -> tuple[float, float]:
    """Give the lowest and highest level that a run should expect. A setting may be an array."""
    keys = [key for key in settings if key not in ("reversion", "volatility", "rates")]
    low, high = min(np.min(settings[k]) for k in keys), max(np.max(settings[k]) for k in keys)
    if not law.is_diffusion:
        return float(low), float(high)
    volatility = np.max(settings["volatility"])
    if law.kind == "walk":
        reach = _WALK_DEVIATIONS * volatility * math.sqrt(duration)
    else:
        reach = _DEVIATIONS * volatility / math.sqrt(2 * np.min(settings["reversion"]))
        reach = (
            min(reach, 3 * volatility * math.sqrt(duration))
            if "start" in settings and duration
            else reach
        )
    if law.log:
        factor = math.exp(min(reach, _MOST_LOG_RANGE))
        return float(low / factor), float(high * factor)
    # A period that came near 0 would stand for an endless rate.
    return float(max(low - reach, low / 4) if low > 0 else low - reach), float(high + reach)


def corners(ranges: Mapping[str, tuple[float, float]]) -> list[dict[str, float]]:
    """List combinations of the ends of some ranges. Past three, some move together."""
    picks = itertools.product((0, 1), repeat=min(len(ranges), 3)) if ranges else ()
    return [
        {name: ends[pick[k % 3]] for k, (name, ends) in enumerate(ranges.items())} for pick in picks
    ]


@functools.lru_cache(maxsize=64)
def as_flows(statement: Statement) -> Statement:
    """Replace the pulses by flows, which come after the others."""
    flows = [Flow(pulse.source, pulse.target, _mean_rate(pulse)) for pulse in statement.pulses]
    return dataclasses.replace(statement, flows=(*statement.flows, *flows), pulses=())


def _mean_rate(pulse: Pulse) -> str:
    if (pace := pace_of(pulse)) is None:
        return "0"
    return f"({pulse.amount}){'/' if pulse.rate is None else '*'}({pace})"
