from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from .mixing import Mixing

class Joining(IntEnum):
    STEPS = ...
    LINEAR = ...
    COSINE = ...

class Timetable:
    cost: int
    def __init__(
        self,
        knots: NDArray[np.float64],
        values: NDArray[np.float64],
        joining: Joining,
        period: float,
        columns: NDArray[np.intp],
        rows: NDArray[np.intp],
        mixing: Mixing | None,
    ) -> None: ...
