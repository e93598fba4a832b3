"""Epidemic models driven by environmental noise."""

from ._cofactors import laplacian_cofactors
from ._core import INSTRUCTION_SET
from ._results import Run
from ._version import __version__
from ._warnings import StochepiWarning
from .models._delayed_sirs import DelayedSIRS
from .models._multigroup_seir import MultiGroupSEIR
from .models._nonlinear_sirs import NonlinearSIRS
from .models._sirs import SIRS
from .models._sisv import SISV

__all__ = [
    "INSTRUCTION_SET",
    "SIRS",
    "SISV",
    "DelayedSIRS",
    "MultiGroupSEIR",
    "NonlinearSIRS",
    "Run",
    "StochepiWarning",
    "__version__",
    "laplacian_cofactors",
]
