"""The private names that pickles from version 0.1.0 hold, where those have since moved.

Later pickles name only public things, so this table is complete. The modules that such pickles
name and that are not listed here must keep their names, or be added.
"""

import sys
from types import ModuleType
from typing import Any

from ._analysis.cofactors import laplacian_cofactors
from ._analysis.theorem import Condition, Theorem
from ._checks.errors import StochepiWarning, UndefinedError
from ._checks.memory import TooLargeError
from ._engine.batch import BadRateError
from ._files.loading import load
from ._models.sirs.moments import Identity
from ._system.delay_kernels import TabulatedKernel
from ._system.flow import Flow, FrozenDict
from ._system.labelled import Contacts, Population
from ._system.schedule import Schedule


def _rebuild(cls: type, values: dict[str, Any]) -> Any:
    """Build a model, as its pickle asks."""
    return cls(**values)


_MOVED: dict[str, list[Any]] = {
    "stochepi._analysis.moments": [Identity],
    "stochepi._analysis.undefined": [UndefinedError],
    "stochepi._cofactors": [laplacian_cofactors],
    "stochepi._custom": [],
    "stochepi._custom.flow": [Flow, FrozenDict],
    "stochepi._delay_kernels": [TabulatedKernel],
    "stochepi._files.labelled": [Contacts, Population],
    "stochepi._memory": [TooLargeError],
    "stochepi._models.parameters": [_rebuild],
    "stochepi._results.loading": [load],
    "stochepi._running": [],
    "stochepi._running.batch": [BadRateError],
    "stochepi._schedule": [Schedule],
    "stochepi._theorems": [],
    "stochepi._theorems.theorem": [Condition, Theorem],
    "stochepi._warnings": [StochepiWarning],
}


def register_old_modules() -> None:
    """Let ``pickle`` find each old module. It imports the package first, which calls this."""
    for name, things in _MOVED.items():
        module = sys.modules[name] = ModuleType(name)
        for thing in things:
            setattr(module, thing.__name__, thing)
