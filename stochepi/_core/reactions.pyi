import numpy as np
from numpy.typing import NDArray

from .formulas import Formulas
from .outlook import Outlook

UNBOUNDED: int

class Reactions:
    cost: int
    thinned: bool
    one_lane: bool

class Direct(Reactions):
    def __init__(
        self,
        sources: NDArray[np.intp],
        targets: NDArray[np.intp],
        counted: NDArray[np.uint8],
        outlooks: tuple[Outlook, ...],
        *,
        rates: Formulas,
        bounds: Formulas | None,
    ) -> None: ...
