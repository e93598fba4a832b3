"""Epidemic models driven by environmental noise."""

from . import examples, measures, plot
from ._analysis.critical import Threshold
from ._analysis.invasion import InvasionRate
from ._analysis.invasion_map import InvasionMap
from ._analysis.report import Report
from ._cofactors import laplacian_cofactors
from ._core import INSTRUCTION_SET
from ._custom.flow import Flow
from ._files.contacts import read_contacts
from ._files.labelled import Contacts, Population
from ._files.population import read_population
from ._models.custom import CustomModel
from ._models.delayed_sirs import DelayedSIRS
from ._models.model import Model
from ._models.multigroup_seir import MultiGroupSEIR
from ._models.nonlinear_sirs import NonlinearSIRS
from ._models.sirs import SIRS
from ._models.sisv import SISV
from ._results.loading import load
from ._results.run import Run
from ._results.summary import Summary
from ._schedule import Schedule
from ._theorems.theorem import Theorem
from ._version import __version__
from ._warnings import StochepiWarning

__all__ = [
    "INSTRUCTION_SET",
    "SIRS",
    "SISV",
    "Contacts",
    "CustomModel",
    "DelayedSIRS",
    "Flow",
    "InvasionMap",
    "InvasionRate",
    "Model",
    "MultiGroupSEIR",
    "NonlinearSIRS",
    "Population",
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
    "plot",
    "read_contacts",
    "read_population",
]
