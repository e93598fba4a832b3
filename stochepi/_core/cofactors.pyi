import numpy as np
from numpy.typing import NDArray

def cofactors(
    weights: NDArray[np.float64], mantissas: NDArray[np.float64], exponents: NDArray[np.float64]
) -> None: ...
