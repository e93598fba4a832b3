from typing import Any

import numpy as np
from numpy.typing import NDArray

from .formulas import Formulas
from .meters import Meter
from .recorder import Recorder
from .surroundings import Surroundings

class Course:
    def __init__(
        self,
        *,
        compartments: int,
        rate_rows: int,
        tally_rows: int,
        rates: NDArray[np.float64],
        initial: NDArray[np.float64],
        edges: NDArray[np.float64],
        ends: NDArray[np.int64],
        kept: NDArray[np.int64],
        drivers: NDArray[np.intp],
        recorder: Recorder,
        series: Formulas | None,
        surroundings: Surroundings | None,
        meters: tuple[Meter, ...],
        lanes: int,
    ) -> None: ...

class Walker:
    overdrawn: int
    progress: float
    fault: dict[str, Any] | None
    carried_rows: int
    lanes: int
    def resume(self, carried: NDArray[np.float64], parents: NDArray[np.intp]) -> None: ...
    def advance(self, seconds: float) -> bool: ...
