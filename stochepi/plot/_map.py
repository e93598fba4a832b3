"""Where in a plane of two parameters the disease dies out."""

from typing import Any

import numpy as np

from .._analysis.invasion_map import InvasionMap
from .._checks.validation import Floats, shown
from ._canvas import axes_for, matplotlib
from ._key import Key


def extinction_map(rates: InvasionMap, *, ax: Any = None) -> Any:
    """The invasion rate over two parameters, with its zero, R0 = 1, and what the theorems prove.

    Parameters
    ----------
    rates : InvasionMap
        From ``model.invasion_map``. Its first parameter goes across.
    """
    if not isinstance(rates, InvasionMap):
        raise TypeError(f"rates must be a result of invasion_map; got {shown(rates)}")
    axes = list(rates.axes.values())
    if len(axes) != 2 or any(
        a.dtype.kind not in "fi" or len(set(a)) < max(len(a), 2) for a in axes
    ):
        raise ValueError(f"rates must sweep two parameters over different numbers; got {rates!r}")
    order = np.ix_(*map(np.argsort, axes))
    x, y = map(np.sort, axes)
    value = rates.value[order].T
    finite = value[np.isfinite(value)]
    if not finite.size:
        raise ValueError("there is nothing to draw: the invasion rate is undefined everywhere")
    # Each sign gets half the colours, since strong noise makes the rate very negative.
    size = np.abs(finite).max() or 1.0
    low, high = min(finite.min(), -1e-3 * size), max(finite.max(), 1e-3 * size)
    value = value.clip(low, high)

    ax, key, colors = axes_for(ax), Key(), matplotlib("colors")
    ax.set(xscale=_scale(x), yscale=_scale(y))
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            axis.set_minor_formatter("")
            axis.set_major_formatter("{x:g}")
            decades = np.ptp(np.log10(x if axis is ax.xaxis else y))
            axis.set_major_locator(
                matplotlib("ticker").LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,))
            )
    pale = colors.ListedColormap(matplotlib().colormaps["PuOr_r"](np.linspace(0.15, 0.85, 256)))
    mesh = ax.pcolormesh(
        x, y, value, cmap=pale, norm=colors.TwoSlopeNorm(0, low, high), shading="gouraud",
        rasterized=True,
    )  # fmt: skip
    bar = ax.figure.colorbar(mesh, ax=ax, label="Invasion rate")
    locator = matplotlib("ticker").MaxNLocator(3)
    ticks = np.union1d(locator.tick_values(low, 0), locator.tick_values(0, high))
    bar.set_ticks(ticks[(low <= ticks) & (ticks <= high)])
    bar.ax.set_ylim(low if finite.min() < 0 else 0, high if finite.max() >= 0 else 0)
    for field, label, dashes in (
        (value, "invasion rate = 0", "-"),
        (rates.r0[order].T.clip(max=1e6) - 1, "R0 = 1", "--"),
    ):
        if (field < 0).any() and (field > 0).any():
            ax.contour(x, y, field, [0], colors="k", linewidths=1.5, linestyles=dashes)
            key.line(label, color="k", ls=dashes, lw=1.5)
    for proved, label, hatch in (
        (rates.proved_extinct, "a theorem proves extinction", "//"),
        (rates.proved_persistent, "a theorem proves persistence", ".."),
    ):
        if proved.any():
            ax.contourf(x, y, proved[order].T * 1.0, [0.5, 1.5], colors="none", hatches=[hatch])
            if not proved.all():
                ax.contour(x, y, proved[order].T * 1.0, [0.5], colors="0.3", linewidths=0.5)
            key.area(label, facecolor="white", edgecolor="k", lw=0.5, hatch=hatch + hatch[0])
    _label_region(ax, x, y, -value, "dies out")
    _label_region(ax, x, y, value, "invades")
    return key.draw(ax, *rates.axes, loc="lower center", bbox_to_anchor=(0.5, 1))


def _label_region(ax: Any, x: Floats, y: Floats, field: Floats, text: str) -> None:
    """Name the region where a field, shaped (y, x), is positive, furthest from its edges."""
    from scipy.interpolate import RegularGridInterpolator
    from scipy.ndimage import distance_transform_edt

    # Evenly spaced on the page, since the values may be uneven or on a log scale.
    pixels, even = np.linspace(0, 1, 101), []
    for values in (y, x):
        spaced = np.geomspace if _scale(values) == "log" else np.linspace
        even.append(spaced(values[0], values[-1], len(pixels)))
    region = RegularGridInterpolator((y, x), field)(tuple(np.meshgrid(*even, indexing="ij"))) > 0
    # A label is about twice as wide as it is high.
    depth = distance_transform_edt(np.pad(region, 1), (1, 0.5))[1:-1, 1:-1]
    if not depth.any():
        return
    deepest = np.argwhere(depth == depth.max())
    row, column = deepest[len(deepest) // 2]
    point = np.array([pixels[column], pixels[row]])
    # A region too thin for its label gets a pointer.
    fits = depth.max() >= 5
    ax.annotate(
        text,
        point,
        point if fits else point + np.where(point < 0.5, 0.16, -0.16),
        xycoords="axes fraction",
        ha="center",
        va="center",
        annotation_clip=False,
        bbox={"boxstyle": "round", "facecolor": "white", "edgecolor": "none", "alpha": 0.9},
        arrowprops=None if fits else {"arrowstyle": "->"},
    )


def _scale(values: Floats) -> str:
    geometric = len(values) > 2 and values[0] > 0 and np.ptp(np.diff(np.log(values))) < 1e-9
    return "log" if geometric else "linear"
