"""Moments that merge in a fixed order.

They are rows of (count, pivot, mean − pivot, spread, minimum, maximum), where the spread is the
root of the sum of squared deviations: that sum itself underflows for a dying infection.
"""

import numpy as np

from .._checks.validation import Floats


def no_moments(shape: tuple[int, ...]) -> Floats:
    moments = np.zeros((*shape, 6))
    moments[..., 4], moments[..., 5] = np.inf, -np.inf
    return moments


def merge_moments(total: Floats, more: Floats) -> None:
    """Add to a total in place.

    See Chan, Golub and LeVeque, "Algorithms for computing the sample variance".
    """
    if not total[..., 0].any():
        total[...] = more
        return
    count, pivot, offset, spread, least, most = np.moveaxis(total, -1, 0)
    added = more[..., 0]
    np.copyto(pivot, more[..., 1], where=count == 0)
    share = added / np.maximum(count + added, 1)
    with np.errstate(all="ignore"):
        gap = (more[..., 1] - pivot) + (more[..., 2] - offset)
        size = np.maximum(np.maximum(spread, more[..., 3]), np.abs(gap) + 1e-300)
        within = (spread / size) ** 2 + (more[..., 3] / size) ** 2
        spread[...] = size * np.sqrt(within + (gap / size) ** 2 * (share * count))
        offset += gap * share
    count += added
    np.minimum(least, more[..., 4], out=least)
    np.maximum(most, more[..., 5], out=most)
