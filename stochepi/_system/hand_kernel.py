"""What the engine needs to know of a kernel that is written by hand in Cython."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

from .._checks.validation import Floats
from .._core.equations import Equations
from .._core.mixing import Mixing


@dataclass(frozen=True, kw_only=True)
class HandKernel:
    """A faster way to step one paper's flows. A model without one has its flows compiled.

    Each function first takes the parameters, as attributes. Those of ``fastest_rate`` and
    ``check_scheme`` have a last axis of paths, or broadcast against one; a matrix has none, and
    comes with a factor that does, such as ``transmission_factor``.

    The flows could answer the last three, but far more slowly, and a different fastest rate would
    change the default step and so every seeded path.
    """

    kernel_class: type[Equations]
    # The arguments of that class, if it takes any, given the matrices by name.
    arguments: Callable[[SimpleNamespace, Mapping[str, Mixing]], tuple[Any, ...]] | None = None
    # The largest hazard or noise variance per unit time to expect from a start, up to a time.
    fastest_rate: Callable[[SimpleNamespace, Floats, float], float]
    # Refuses a scheme that is unsound. By default every scheme is sound.
    check_scheme: Callable[[SimpleNamespace, str], None] | None = None
    # The weak order of the positive scheme, where it is not always 2.
    weak_order: Callable[[SimpleNamespace], int] | None = None
    # Where the kernel has its own name for a rate, the parameter or the row that it means.
    rate_aliases: Mapping[str, str] = field(default_factory=dict)
