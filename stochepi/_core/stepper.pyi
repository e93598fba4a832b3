import numpy as np
from numpy.typing import NDArray

from .brownian import Brownian
from .delay import DelayLine
from .equations import Equations
from .growth import GrowthGauge
from .timetable import Timetable
from .walker import Course, Walker

class Stepper(Walker):
    def __init__(
        self,
        course: Course,
        *,
        equations: Equations,
        brownian: Brownian,
        bridge: Brownian | None,
        delays: tuple[DelayLine, ...],
        timetables: tuple[Timetable, ...],
        gauge: GrowthGauge | None,
        infected: NDArray[np.intp],
        scheme: str,
        sizes: NDArray[np.float64],
        noise_step: float,
        timed: bool,
    ) -> None: ...
    @property
    def noises(self) -> int: ...
    def restart(self, brownian: Brownian) -> None: ...
