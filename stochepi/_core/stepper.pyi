from typing import Any

import numpy as np
from numpy.typing import NDArray

from .brownian import Brownian
from .delay import DelayLine
from .equations import Equations
from .growth import GrowthGauge
from .meters import Meter
from .recorder import Recorder
from .timetable import Timetable

class Stepper:
    overdrawn: int
    progress: float
    fault: dict[str, Any] | None
    def __init__(
        self,
        *,
        equations: Equations,
        brownian: Brownian,
        recorder: Recorder,
        meters: tuple[Meter, ...],
        delays: tuple[DelayLine, ...],
        timetables: tuple[Timetable, ...],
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
    def advance(self, seconds: float) -> bool: ...
