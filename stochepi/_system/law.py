"""The law of a process: its kind and its settings, checked."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks.records import set_checked
from .._checks.validation import (
    LARGEST,
    Floats,
    flag,
    integer,
    one_of,
    positive,
    real,
    real_array,
    shown,
)
from .._language.syntax import parse
from .flow import read_name, read_text

# By kind, the settings in the order that they print. The first ones are given by position.
SETTINGS = {
    "ou": ("level", "reversion", "volatility", "start"),
    "walk": ("start", "volatility"),
    "gamma": ("mean", "volatility"),
    "switching": ("values", "rates"),
    "triggered": ("usual", "during"),
}
_MOST_REGIMES = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Law:
    kind: str
    settings: Mapping[str, Any]  # the numbers that sweeps may vary
    log: bool = False
    first_regime: int | None = None
    conditions: tuple[str, ...] = ()  # a trigger's `when` and `until`
    name: str | None = None

    def __post_init__(self) -> None:
        one_of("kind", self.kind, SETTINGS)
        set_checked(self, log=flag("log", self.log))
        given = {k: self.settings[k] for k in SETTINGS[self.kind] if k in self.settings}
        settings = {key: self.checked(key, key, value) for key, value in given.items()}
        conditions = tuple(map(_read_condition, ("when", "until"), self.conditions))
        name = None if self.name is None else read_name("a process's name", self.name)
        set_checked(self, settings=settings, conditions=conditions, name=name)
        if self.kind == "switching":
            self._check_chain()

    def checked(self, setting: str, name: str, value: Any) -> Any:
        """Check one setting, which an error calls by this name."""
        if setting == "rates":
            return _read_rates(name, value)
        if setting == "values":
            return real_array(name, value, -LARGEST)
        if self.lowest(setting) > 0:
            return positive(name, value)
        return real(name, value, self.lowest(setting))

    def lowest(self, setting: str) -> float:
        if setting == "reversion" or (self.log and setting in ("level", "start")):
            return 1 / LARGEST
        return 0.0 if setting in ("volatility", "mean", "rates") else -LARGEST

    def _check_chain(self) -> None:
        values, rates = self.settings["values"], self.settings["rates"]
        if values.ndim != 1 or not 2 <= len(values) <= _MOST_REGIMES:
            raise ValueError(
                f"values must be a list of 2 to {_MOST_REGIMES} numbers, one for each regime; got "
                f"shape {values.shape}. For a value by group, multiply the process by an array"
            )
        if len(rates) != len(values):
            raise ValueError(
                f"rates must have a row and a column for each of the {len(values)} values; got "
                f"shape {rates.shape}"
            )
        if self.first_regime is None:
            stationary_chances(rates)
        else:
            set_checked(self, first_regime=integer("start", self.first_regime, 0, len(values) - 1))

    def with_settings(self, **changes: Any) -> "Law":
        return dataclasses.replace(self, settings={**self.settings, **changes})

    @property
    def is_diffusion(self) -> bool:
        return self.kind in ("ou", "walk")

    @property
    def levels(self) -> Floats:
        """The values that the settings name outright."""
        keys = [key for key in self.settings if key not in ("reversion", "volatility", "rates")]
        return np.concatenate([np.ravel(self.settings[key]) for key in keys])

    @property
    def deviation(self) -> float:
        """Of an Ornstein–Uhlenbeck process's stationary law, in the log if it is of the log."""
        return float(self.settings["volatility"] / math.sqrt(2 * self.settings["reversion"]))

    def level_at(self, scores: Floats) -> Floats:
        """Give the levels that lie so many of those deviations from the centre."""
        level, swing = self.settings["level"], self.deviation * scores
        levels: Floats = level * np.exp(np.minimum(swing, 300)) if self.log else level + swing
        return levels

    @property
    def typical(self) -> float:
        """The stationary mean; but a walk's start, and a trigger's usual value."""
        if self.kind == "ou" and self.log:
            return float(self.settings["level"] * math.exp(min(self.deviation**2 / 2, 50)))
        if self.kind == "switching":
            return float(self.long_run_chances @ self.settings["values"])
        return float(self.levels[0])

    @property
    def long_run_chances(self) -> Floats:
        rates = self.settings["rates"]
        if self.first_regime is None or has_one_stationary_law(rates):
            return stationary_chances(rates)
        chances: Floats = np.eye(len(rates))[self.first_regime]
        return chances


def _read_condition(name: str, text: Any) -> str:
    if not isinstance(text, str):
        raise TypeError(
            f"{name} must be a condition in a string, such as 'I > 500'; got {shown(text)}"
        )
    parse(text, name, is_output=True)
    return read_text(name, text)


def _read_rates(name: str, value: Any) -> Floats:
    """Take the diagonal as 0, or as a generator's, and return it as 0."""
    given = real_array(name, value, -LARGEST)
    if given.ndim != 2 or given.shape[0] != given.shape[1]:
        raise ValueError(f"{name} must be a square matrix; got shape {given.shape}")
    rates = real_array(f"{name}, off its diagonal,", given - np.diag(np.diag(given)))
    diagonal, leaving = np.diag(given), rates.sum(axis=1)
    if diagonal.any() and not np.allclose(diagonal, -leaving, rtol=1e-9, atol=0):
        raise ValueError(
            f"{name}[i][j] is the rate from regime i to j, so its diagonal must be 0, or make each "
            f"row add up to 0; got the diagonal {shown(diagonal.tolist())}. It is not a matrix of "
            "probabilities"
        )
    return rates


def has_one_stationary_law(rates: Floats) -> bool:
    """Say whether some regime can be reached from all, in each matrix on the last two axes."""
    reach = (rates > 0) | np.eye(rates.shape[-1], dtype=bool)
    for _ in range(rates.shape[-1].bit_length()):
        reach = reach @ reach
    return bool(reach.all(axis=-2).any(axis=-1).all())


def stationary_chances(rates: Floats) -> Floats:
    """Give the share of time in each regime, for each matrix on the last two axes."""
    if not has_one_stationary_law(rates):
        raise ValueError(
            "rates must give the regimes one stationary law to start from, but no regime can be "
            "reached from all the others. Give start="
        )
    count = rates.shape[-1]
    balance = np.swapaxes(rates, -1, -2) - rates.sum(axis=-1)[..., None] * np.eye(count)
    balance /= np.abs(balance).max(axis=(-2, -1), keepdims=True)
    balance[..., -1, :] = 1.0
    chances: Floats = np.maximum(np.linalg.inv(balance)[..., -1], 0.0)
    return chances
