"""The sizes of simulated outbreaks."""

import math
from typing import Any

import numpy as np

from .._analysis.outbreak.result import Outbreak
from .._checks.validation import integer, shown
from ._canvas import axes_for
from ._colours import GREY, RED
from ._key import Key


def sizes(outbreak: Outbreak, *, bins: int = 60, ax: Any = None) -> Any:
    """A histogram of the outbreaks' sizes, with those that took off in their own colour.

    Parameters
    ----------
    outbreak : Outbreak
    bins : int
        The most bars. Each is a whole number of cases wide.
    """
    if not isinstance(outbreak, Outbreak):
        raise TypeError(f"the first argument must be a result of outbreak; got {shown(outbreak)}")
    largest, paths = outbreak.size.max(), len(outbreak.size)
    width = math.ceil((largest + 1) / integer("bins", bins, 1, 10**4))
    edges = np.arange(0, largest + width + 1, width) - 0.5
    ax, key, below = axes_for(ax), Key(), np.zeros(len(edges) - 1)
    kinds = (("died out early", ~outbreak.took_off), ("took off", outbreak.took_off))
    for (label, chosen), colour in zip(kinds, (GREY, RED), strict=True):
        if chosen.any():
            shares = 100 * np.histogram(outbreak.size[chosen], edges)[0] / paths
            ax.stairs(below + shares, edges, baseline=below, fill=True, color=colour)
            key.area(f"{label}: {chosen.mean():.0%}", facecolor=colour)
            below = below + shares
    if outbreak.threshold <= edges[-1]:
        ax.axvline(outbreak.threshold, ymax=0.85, color="0.1", ls=":", lw=1.1)
        key.line("threshold", color="0.1", ls=":", lw=1.1)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.locator_params(axis="x", integer=True, nbins=6 if largest < 1e6 else 4)
    so_far = " by the end of the run" if outbreak.censored.any() else ""
    return key.draw(ax, f"Infections{so_far}", "Share of paths (%)")
