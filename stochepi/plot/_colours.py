"""Which colour stands for what."""

from typing import Any

import numpy as np

from .._checks.extras import require
from .._results.result import Result, outputs_of

# From Okabe and Ito's colour-blind-safe set, without the yellow that is faint on white.
BLUE, ORANGE, RED, GREEN, PINK = "#0072B2", "#E69F00", "#D55E00", "#009E73", "#CC79A7"
GREY = "#777777"
_USUAL = {"S": BLUE, "E": PINK, "I": RED, "R": GREEN, "V": ORANGE}
# For other names: Okabe and Ito's sky blue and black, and three of Paul Tol's muted colours.
_SPARE = ("#332288", "#56B4E9", "#882255", "#999933", "#000000")


def colour_of(result: Result, name: str) -> Any:
    """Give a series its colour, which does not depend on what else is drawn."""
    if name in _USUAL:
        return _USUAL[name]
    # Compartments choose first, so outputs cannot change their colours. Random rates choose last.
    rates = [other for other, text in outputs_of(result) if not text]
    others = sorted((other for other in result if other not in _USUAL), key=rates.__contains__)
    free = [*_SPARE, *(colour for usual, colour in _USUAL.items() if usual not in result)]
    lap, position = divmod(others.index(name), len(free))
    return _mixed(free[position], 1.0, 1 - 0.6**lap) if lap else free[position]


def ramp(count: int) -> list[Any]:
    """Give colours from dark to light, for the groups or scenarios of one series."""
    viridis = require("matplotlib", "plot", "plotting").colormaps["viridis"]
    return [tuple(colour) for colour in viridis(np.linspace(0, 0.8 if count < 7 else 0.95, count))]


def shades(colour: Any, count: int) -> list[Any]:
    """Give one colour from dark to light."""
    steps = np.linspace(-0.5, 0.5, count) if count > 1 else [0.0]
    return [_mixed(colour, float(step > 0), abs(step)) for step in steps]


def darker(colour: Any) -> Any:
    return _mixed(colour, 0.0, 0.45)


def _mixed(colour: Any, grey: float, share: float) -> Any:
    """Mix in a share of a grey, where 0 is black and 1 is white."""
    parts = require("matplotlib.colors", "plot", "plotting").to_rgb(colour)
    return tuple((1 - share) * part + share * grey for part in parts)
