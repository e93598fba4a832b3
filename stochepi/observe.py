"""Laws of a report, for ``Likelihood(observe=...)``.

Each argument is a number or text. Text is an expression in the compartments and the parameters. In
it, ``flow(S, I)`` is how many moved since the previous report, and ``total(x)`` sums over groups.
"""

from ._checks.records import publish
from ._inference.laws import Binomial, LogNormal, NegativeBinomial, Normal, Observation, Poisson

__all__ = ["Binomial", "LogNormal", "NegativeBinomial", "Normal", "Observation", "Poisson"]

publish(__name__, [globals()[name] for name in __all__])
