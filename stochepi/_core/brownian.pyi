import numpy as np
from numpy.typing import NDArray

class Brownian:
    noises: int

class Generated(Brownian):
    def __init__(
        self, noises: int, dt: float, key: tuple[int, int], numbers: NDArray[np.uint64]
    ) -> None: ...

class ThreePoint(Generated): ...

class Mirrored(Brownian):
    def __init__(self, source: Brownian) -> None: ...

class Uniforms(Brownian):
    def __init__(self, noises: int, key: tuple[int, int], numbers: NDArray[np.uint64]) -> None: ...

class Supplied(Brownian):
    def __init__(self, increments: NDArray[np.float64]) -> None: ...

class Coarsened(Brownian):
    def __init__(self, source: Brownian, factor: int, skip: int) -> None: ...
