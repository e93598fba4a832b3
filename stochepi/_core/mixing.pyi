import numpy as np
from numpy.typing import NDArray

class Mixing:
    groups: int
    entries: int
    def __init__(
        self, starts: NDArray[np.intp], columns: NDArray[np.int32], weights: NDArray[np.float64]
    ) -> None: ...

class Total(Mixing):
    def __init__(self, groups: int) -> None: ...
