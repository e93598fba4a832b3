"""What a notebook shows of a run or a summary."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks.layout import Rows, Table, as_html, listed, number
from .._system.description import description_of
from .result import Result, bias_of, clock_of


def overview(result: Result, final: Mapping[str, Sequence[Any]], note: str = "") -> str:
    """Say what was run, over each series' mean, least and greatest value at the last time."""
    first, last = map(clock_of(result).written, result.t[[0, -1]])
    groups = description_of(result.model).groups
    step = f", dt={result.dt:g}" if result.dt else ""
    rows: Rows = [
        ("Paths", f"{result.paths:,}" + (" in each scenario" if result.axes else "")),
        ("Times", f"{len(result.t):,}, from {first} to {last}"),
        ("Scheme", f"{result.scheme}{step}, seed={result.seed}"),
    ]
    if groups.count:
        rows.append(("Groups", listed(groups.names)))
    rows += [(f"Sweep of {name}", listed(labels)) for name, labels in result.axes.items()]
    rows += [("Note", text) for text in (note, bias_of(result)) if text]

    names, shape = list(final), tuple(map(len, result.axes.values()))

    def row(k: int) -> list[str]:
        *at, series = np.unravel_index(k, (*shape, len(names)))
        scenario = [number(labels[i]) for labels, i in zip(result.axes.values(), at, strict=True)]
        statistics = [number(np.asarray(values)[tuple(at)]) for values in final[names[series]]]
        return [*scenario, names[series], *statistics]

    when = last if clock_of(result).dated else f"t = {last}"
    header = [f"At {when}" + (", all groups" if groups.count else ""), "mean", "least", "greatest"]
    table = Table([*result.axes, *header], len(names) * int(np.prod(shape)), row)
    return as_html(f"{type(result).__name__} of {type(result.model).__name__}", rows, table)
