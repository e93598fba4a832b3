"""The private names that pickles from version 0.1.0 hold, where those have since moved.

Such pickles also name modules that are still in place. If one of those moves, add it here.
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
from ._models.custom import CustomModel
from ._models.model import Model
from ._models.sirs.moments import Identity
from ._system.delay_kernels import TabulatedKernel
from ._system.flow import Flow, FrozenDict
from ._system.labelled import Contacts, Population
from ._system.schedule import Schedule


def _rebuild(cls: type, values: dict[str, Any]) -> Any:
    """Build a model, as its pickle asks."""
    return cls(**values)


_MOVED: dict[str, dict[str, Any]] = {
    "stochepi._analysis.moments": {"Identity": Identity},
    "stochepi._analysis.undefined": {"UndefinedError": UndefinedError},
    "stochepi._cofactors": {"laplacian_cofactors": laplacian_cofactors},
    "stochepi._custom": {},
    "stochepi._custom.flow": {"Flow": Flow, "FrozenDict": FrozenDict},
    "stochepi._delay_kernels": {"TabulatedKernel": TabulatedKernel},
    "stochepi._files.labelled": {"Contacts": Contacts, "Population": Population},
    "stochepi._memory": {"TooLargeError": TooLargeError},
    # A pickled method, such as SISV.analyze, names the class that defined it.
    "stochepi._models.analysable": {"Analysable": Model},
    "stochepi._models.custom_analysis": {"CustomAnalysis": CustomModel},
    "stochepi._models.parameters": {"_rebuild": _rebuild, "Parameters": Model},
    "stochepi._models.scheduled": {"Scheduled": Model},
    "stochepi._results.loading": {"load": load},
    "stochepi._running": {},
    "stochepi._running.batch": {"BadRateError": BadRateError},
    "stochepi._schedule": {"Schedule": Schedule},
    "stochepi._theorems": {},
    "stochepi._theorems.theorem": {"Condition": Condition, "Theorem": Theorem},
    "stochepi._warnings": {"StochepiWarning": StochepiWarning},
}


def register_old_modules() -> None:
    """Let ``pickle`` find each old module. It imports the package first, which calls this."""
    for name, things in _MOVED.items():
        module = sys.modules[name] = ModuleType(name)
        for old_name, thing in things.items():
            setattr(module, old_name, thing)
