"""Reading a saved result."""

import os
from typing import Any

from .._analysis.invasion_map import InvasionMap
from .._analysis.outbreak.result import Outbreak
from .._checks.records import is_public
from .._checks.validation import as_path
from .._inference.filtered import Filtered
from .._inference.fit import Fit
from .._inference.laws import Observation
from .._inference.likelihood import saved_likelihood
from .._inference.posterior import Posterior
from .._models.model import Model
from .._results.archive import Types, damaged, read_archive
from .._results.result import Saveable, from_contents
from .._results.run import Run
from .._results.summary import Summary
from .._system.cases import Cases
from .._system.delay_kernels import TabulatedKernel
from .._system.flow import Flow
from .._system.measures import Measure
from .._system.process import saved_process
from .._system.pulse import Pulse
from .._system.schedule import saved_schedule

_KINDS: dict[str, type[Saveable]] = {
    cls.__name__: cls for cls in (Run, Summary, InvasionMap, Outbreak, Filtered, Fit, Posterior)
}


def load(path: str | os.PathLike[str]) -> Any:
    """Read any result that its ``save`` method wrote, such as a :class:`Run` or a :class:`Fit`.

    The file holds only arrays and JSON, so loading it runs no code.

    Raises
    ------
    ValueError
        If the file is truncated, is not stochepi's, or is from a newer format.
    """
    file = as_path("path", path)
    kind, contents = read_archive(file, kinds=tuple(_KINDS), types=_types())
    try:
        return from_contents(_KINDS[kind], contents)
    except KeyError as error:
        raise damaged(file, f"{error} is missing") from None


def _types() -> Types:
    """List all that a file may ask to have built. A user's subclass is never among them."""
    classes = [*_with_descendants(Model), *_with_descendants(Measure), Flow, Pulse, TabulatedKernel]
    classes += [*_with_descendants(Observation), Cases]
    types: dict[str, Any] = {cls.__name__: cls for cls in classes if is_public(cls)}
    return types | {
        "Schedule": saved_schedule,
        "Process": saved_process,
        "Filtered": _saved_filter,
        "Likelihood": saved_likelihood,
    }


def _saved_filter(**contents: Any) -> Filtered:
    return from_contents(Filtered, {name.lstrip("_"): value for name, value in contents.items()})


def _with_descendants(cls: type) -> list[type]:
    children: list[type] = cls.__subclasses__()
    return [cls, *(each for child in children for each in _with_descendants(child))]
