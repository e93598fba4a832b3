import numpy as np
from numpy.typing import NDArray

class DelayLine:
    cost: int
    def __init__(
        self,
        source: int,
        target: int,
        history: NDArray[np.float64],
        lags: NDArray[np.intp],
        weights: NDArray[np.float64],
        window: int,
        window_weight: float,
        lanes: int,
    ) -> None: ...
