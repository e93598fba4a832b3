import numpy as np
from numpy.typing import NDArray

from .brownian import Brownian
from .delay import DelayLine
from .equations import Equations
from .growth import GrowthGauge
from .observers import Observer

class Stepper:
    overdrawn: int
    def __init__(
        self,
        *,
        equations: Equations,
        brownian: Brownian,
        observer: Observer,
        delay: DelayLine | None,
        gauge: GrowthGauge | None,
        rates: NDArray[np.float64],
        initial: NDArray[np.float64],
        kept: NDArray[np.int64],
        infected: NDArray[np.intp],
        scheme: str,
        dt: float,
        steps: int,
        lanes: int,
    ) -> None: ...
    def assign(self, first: int, stop: int) -> None: ...
    def advance(self, seconds: float) -> bool: ...
