from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Fate(IntEnum):
    FAILED = 1
    UNDERFLOWED = 2

class Recorder:
    def __init__(
        self, values: NDArray[np.float64], fates: NDArray[np.uint8], compartments: int
    ) -> None: ...
