"""Types that the library's methods return, for annotations and ``isinstance``.

You never need to build one yourself.
"""

from ._analysis.stationary import Estimate, Stationary
from ._analysis.step_check import StepCheck
from ._analysis.theorem import Condition
from ._checks.records import publish
from ._models.sirs.moments import Identity
from ._results.distribution import Distribution, Histogram
from ._results.result import Probability
from ._system.delay_kernels import TabulatedKernel

__all__ = [
    "Condition",
    "Distribution",
    "Estimate",
    "Histogram",
    "Identity",
    "Probability",
    "Stationary",
    "StepCheck",
    "TabulatedKernel",
]

publish(__name__, [globals()[name] for name in __all__])
