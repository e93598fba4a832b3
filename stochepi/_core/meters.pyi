import numpy as np
from numpy.typing import NDArray

class Meter:
    def __init__(self, rows: NDArray[np.intp], out: NDArray[np.float64]) -> None: ...

class Cases(Meter): ...

class Average(Meter):
    def __init__(
        self,
        rows: NDArray[np.intp],
        out: NDArray[np.float64],
        start: int,
        stop: int,
        centre: float | None,
    ) -> None: ...

class Peak(Meter):
    def __init__(self, rows: NDArray[np.intp], out: NDArray[np.float64], timing: bool) -> None: ...

class Crossings(Meter):
    def __init__(
        self,
        rows: NDArray[np.intp],
        out: NDArray[np.float64],
        low: float,
        high: float,
        rising: bool,
        counting: bool,
    ) -> None: ...
