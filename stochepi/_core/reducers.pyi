import numpy as np
from numpy.typing import NDArray

def measure(values: NDArray[np.float64], out: NDArray[np.float64]) -> None: ...
def tally(
    values: NDArray[np.float64], edges: NDArray[np.float64], counts: NDArray[np.uint16]
) -> None: ...
