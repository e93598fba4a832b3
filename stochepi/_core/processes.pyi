import numpy as np
from numpy.typing import NDArray

from .brownian import Brownian
from .formulas import Formulas

class Source:
    def __init__(self, key: tuple[int, int], numbers: NDArray[np.uint64]) -> None: ...

class Process:
    cost: int

class Diffusion(Process):
    def __init__(
        self, row: int, settings: NDArray[np.float64], fault: int, normals: Brownian, in_log: bool
    ) -> None: ...

class GammaNoise(Process):
    def __init__(self, row: int, settings: NDArray[np.float64], source: Source) -> None: ...

class Chain(Process):
    def __init__(
        self, row: int, settings: NDArray[np.float64], source: Source, regimes: int
    ) -> None: ...

class Trigger(Process):
    def __init__(
        self, row: int, fault: int, conditions: Formulas, has_steps: bool, is_timed: bool
    ) -> None: ...
