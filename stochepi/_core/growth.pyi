import numpy as np
from numpy.typing import NDArray

RARE_SIZE: float

class GrowthGauge:
    def __init__(
        self,
        *,
        rows: NDArray[np.intp],
        weights: NDArray[np.float64],
        noisy_rows: NDArray[np.intp],
        noises: NDArray[np.intp],
        noise_weights: NDArray[np.float64],
        control_rows: NDArray[np.intp],
        control_weights: NDArray[np.float64],
        control_means: NDArray[np.float64],
        start: int,
        stop: int,
        growth: NDArray[np.float64],
    ) -> None: ...
