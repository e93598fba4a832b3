import numpy as np
from numpy.typing import NDArray

from .walker import Walker

BAD_ARGUMENT: int

class Swarm:
    leg: int
    def __init__(
        self,
        *,
        numbers: NDArray[np.uint64],
        series: NDArray[np.float64],
        reports: NDArray[np.float64],
        laws: NDArray[np.intc],
        places: NDArray[np.intp],
        forgives: bool,
        carried: NDArray[np.float64],
        parents: NDArray[np.intp],
        variances: NDArray[np.float64],
        terms: NDArray[np.float64],
        sizes: NDArray[np.float64],
        means: NDArray[np.float64] | None,
        samples: NDArray[np.float64] | None,
        lanes: int,
    ) -> None: ...

class Scout:
    def __init__(self, swarm: Swarm, walker: Walker) -> None: ...
    def advance(self, seconds: float) -> bool: ...
