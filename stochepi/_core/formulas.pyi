import numpy as np
from numpy.typing import NDArray

from .machine import Program
from .mixing import Mixing

class Formulas:
    count: int
    cost: int
    def __init__(
        self,
        *,
        program: Program,
        count: int,
        operands: tuple[Program, ...],
        couplings: tuple[Mixing, ...],
        totals: NDArray[np.intp],
    ) -> None: ...
