from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Reads(IntEnum):
    STATE = ...
    SERIES = ...
    KEPT_SERIES = ...
    TALLIES = ...

class Between(IntEnum):
    EARLIER = ...
    STRAIGHT = ...
    LATER = ...

class Meter:
    reads: Reads
    def __init__(self, rows: NDArray[np.intp], out: NDArray[np.float64]) -> None: ...

class Ending(Meter): ...

class Integral(Meter):
    def __init__(
        self,
        rows: NDArray[np.intp],
        out: NDArray[np.float64],
        start: float,
        centre: float | None,
        between: Between,
    ) -> None: ...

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
