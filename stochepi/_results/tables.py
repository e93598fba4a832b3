"""Labelled arrays as pandas and xarray objects."""

from typing import Any, TypeAlias

import numpy as np

from .._checks.extras import require

# By name: the dimensions, and the array. Any further axes belong to that variable alone.
Variables: TypeAlias = dict[str, tuple[tuple[str, ...], Any]]


def as_dataset(
    variables: Variables, coordinates: dict[str, Any], attributes: dict[str, Any]
) -> Any:
    xarray = require("xarray", "xarray", "to_xarray()")
    named = {}
    for name, (dimensions, array) in variables.items():
        own = [f"{name}_{k}" for k in range(array.ndim - len(dimensions))]
        named[f"{name}_value" if name in coordinates else name] = ((*dimensions, *own), array)
    return xarray.Dataset(named, {k: np.asarray(v) for k, v in coordinates.items()}, attributes)


def as_frame(variables: Variables, coordinates: dict[str, Any]) -> Any:
    """Tabulate variables that share their dimensions. "statistic" becomes a level of columns."""
    pandas = require("pandas", "pandas", "to_pandas()")
    if not variables:
        raise ValueError("there is nothing to tabulate: this result has no measures")
    columns: dict[Any, Any] = {}
    dimensions = max((own for own, _ in variables.values()), key=len)
    for name, (own, array) in variables.items():
        if len(own) < len(dimensions):  # a total, beside series that have groups
            array = np.repeat(array[..., None], len(coordinates["group"]), axis=-1)
        for entry in np.ndindex(array.shape[len(dimensions) :]):
            label, values = f"{name}{list(entry)}" if entry else name, array[(..., *entry)]
            if dimensions[0] == "statistic":
                pairs = zip(coordinates["statistic"], values, strict=True)
                columns |= {(label, statistic): np.ravel(row) for statistic, row in pairs}
            else:
                columns[label] = values.ravel()
    levels = [name for name in dimensions if name != "statistic"]
    index = None
    if len(levels) == 1:
        index = pandas.Index(coordinates[levels[0]], name=levels[0])
    elif levels:
        index = pandas.MultiIndex.from_product([coordinates[name] for name in levels], names=levels)
    return pandas.DataFrame(columns, index=index)
