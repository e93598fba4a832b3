"""A distributed delay's kernel, tabulated so that it can be pickled, compared and saved."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._checks.records import Rebuilt
from .._checks.sampling import sample_numbers
from .._checks.validation import Floats, shown

# The table starts with this many equal cells. Any cell that holds more than twice its share of
# the mass is split, a few times over, which resolves a narrow or singular kernel.
_CELLS = 4096
_REFINEMENTS = 4


@dataclass(frozen=True, eq=False)
class TabulatedKernel(Rebuilt):
    """The kernel of a delay, as a model holds it once it has been pickled or saved.

    Its density is constant between ``edges``, with these ``masses``, which sum to 1.
    """

    edges: Floats
    masses: Floats

    def __post_init__(self) -> None:
        self.edges.flags.writeable = self.masses.flags.writeable = False

    def __repr__(self) -> str:
        return f"<kernel tabulated on [0, {self.edges[-1]:g}]>"

    def masses_between(self, edges: Floats) -> tuple[Floats, Floats]:
        """Cut the cells at these edges too, and return each piece's midpoint and mass."""
        cuts = np.union1d(self.edges[self.edges < edges[-1]], edges)
        cell = np.searchsorted(self.edges, cuts[:-1], side="right") - 1
        share = np.diff(cuts) / np.diff(self.edges)[cell]
        return (cuts[:-1] + cuts[1:]) / 2, self.masses[cell] * share


# None puts all the weight at the far end of the delay, and "uniform" spreads it evenly.
DelayKernel: TypeAlias = str | TabulatedKernel | None


def read_kernel(name: str, kernel: Any) -> Any:
    """Check that this is a kernel. It can be tabulated only once its delay is known."""
    is_named = kernel is None or (isinstance(kernel, str) and kernel == "uniform")
    if is_named or needs_table(kernel):
        return kernel
    error = ValueError if isinstance(kernel, str) else TypeError
    raise error(
        f"{name} must be None, 'uniform', a function or a frozen SciPy distribution; "
        f"got {shown(kernel)}"
    )


def needs_table(kernel: Any) -> bool:
    return callable(kernel) or _is_distribution(kernel) or isinstance(kernel, TabulatedKernel)


def _is_distribution(kernel: Any) -> bool:
    return hasattr(kernel, "cdf") and (hasattr(kernel, "sf") or hasattr(kernel, "ccdf"))


def tabulate_kernel(kernel: Any, delay: float) -> TabulatedKernel:
    """Normalise a function, a SciPy distribution or a longer table on [0, delay]."""
    if delay == 0:
        return TabulatedKernel(np.zeros(2), np.ones(1))
    if isinstance(kernel, TabulatedKernel):
        if kernel.edges[-1] == delay:
            return kernel
        if kernel.edges[-1] < delay:
            raise ValueError(
                f"delay must be at most {kernel.edges[-1]:g}, as far as this kernel was tabulated "
                f"before it was pickled or saved; got {delay:g}. Give kernel= again."
            )
        edges = np.append(kernel.edges[kernel.edges < delay], delay)
        masses = kernel.masses_between(edges)[1]
    else:
        measure = _distribution_masses if _is_distribution(kernel) else _function_masses
        edges, masses = _refined(lambda edges: measure(kernel, edges), delay)
    if not masses.sum() > 0:
        raise ValueError(
            f"kernel must have some weight between 0 and delay={delay:g}; "
            f"got {shown(kernel)}, which has none"
        )
    return TabulatedKernel(edges, masses / masses.sum())


def _refined(measure: Callable[[Floats], Floats], delay: float) -> tuple[Floats, Floats]:
    edges = np.unique(np.linspace(0.0, delay, _CELLS + 1))
    masses = measure(edges)
    for _ in range(_REFINEMENTS):
        if not masses.max() > 2 * masses.sum() / _CELLS:
            break
        pieces = np.maximum(np.ceil(masses / masses.sum() * (_CELLS / 2)), 1)
        knots = np.append(0, np.cumsum(pieces))
        edges = np.unique(np.interp(np.arange(knots[-1] + 1), knots, edges))
        masses = measure(edges)
    return edges, masses


def _function_masses(function: Any, edges: Floats) -> Floats:
    """Use two-point Gauss–Legendre, which never touches an end, where a density may be infinite."""
    middle, width = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    left, right = (
        sample_numbers("kernel", function, middle + side * width / 12**0.5) for side in (-1, 1)
    )
    return (left + right) / 2 * width


def _distribution_masses(distribution: Any, edges: Floats) -> Floats:
    survival = getattr(distribution, "sf", None) or distribution.ccdf
    try:
        # From just below 0, to include any weight on 0 itself.
        points = np.append(-1e-300, edges[1:])
        below, above = distribution.cdf(points), survival(points)
    except (TypeError, ValueError):
        below = above = np.nan
    if np.shape(below) != edges.shape or not np.isfinite(below + above).all():
        raise ValueError(
            "kernel must be one frozen distribution with valid parameters, such as "
            f"scipy.stats.gamma(2, scale=3); got {shown(distribution)}"
        )
    # Each tail is differenced from the side on which it is small.
    masses: Floats = np.maximum(np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)), 0.0)
    return masses
