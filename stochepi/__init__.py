"""Epidemic models with noise: from the environment, or from counting whole people."""

from . import _old_pickles, examples, measures, observe, plot, types
from ._analysis.cofactors import laplacian_cofactors
from ._analysis.critical import Threshold
from ._analysis.invasion import InvasionRate
from ._analysis.invasion_map import InvasionMap
from ._analysis.outbreak.result import Outbreak
from ._analysis.report import Report
from ._analysis.theorem import Theorem
from ._checks import records as _records
from ._checks.errors import StochepiWarning
from ._core import INSTRUCTION_SET
from ._files.cases.reader import read_cases
from ._files.contacts import read_contacts
from ._files.loading import load
from ._files.population import read_population
from ._inference.filtered import Filtered
from ._inference.fit import Fit
from ._inference.likelihood import Likelihood
from ._inference.posterior import Posterior
from ._models.custom import CustomModel
from ._models.delayed_sirs import DelayedSIRS
from ._models.everyday import SEIR, SIR
from ._models.model import Model
from ._models.multigroup_seir import MultiGroupSEIR
from ._models.nonlinear_sirs import NonlinearSIRS
from ._models.sirs import SIRS
from ._models.sisv import SISV
from ._results.run import Run
from ._results.summary import Summary
from ._system.cases import Cases
from ._system.flow import Flow
from ._system.labelled import Contacts, Population
from ._system.process import Process
from ._system.pulse import Pulse
from ._system.schedule import Schedule
from ._version import __version__

__all__ = [
    "INSTRUCTION_SET",
    "SEIR",
    "SIR",
    "SIRS",
    "SISV",
    "Cases",
    "Contacts",
    "CustomModel",
    "DelayedSIRS",
    "Filtered",
    "Fit",
    "Flow",
    "InvasionMap",
    "InvasionRate",
    "Likelihood",
    "Model",
    "MultiGroupSEIR",
    "NonlinearSIRS",
    "Outbreak",
    "Population",
    "Posterior",
    "Process",
    "Pulse",
    "Report",
    "Run",
    "Schedule",
    "StochepiWarning",
    "Summary",
    "Theorem",
    "Threshold",
    "__version__",
    "examples",
    "laplacian_cofactors",
    "load",
    "measures",
    "observe",
    "plot",
    "read_cases",
    "read_contacts",
    "read_population",
    "types",
]

_records.publish(__name__, [globals()[name] for name in __all__])
_old_pickles.register_old_modules()
