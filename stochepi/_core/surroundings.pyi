import numpy as np
from numpy.typing import NDArray

from .formulas import Formulas
from .processes import Process, Source

class Pulse:
    def __init__(
        self,
        *,
        effect: Formulas,
        source: Source,
        uniforms: int,
        times: NDArray[np.float64],
        period: float,
        rates: NDArray[np.float64] | None,
    ) -> None: ...

class Surroundings:
    cost: int
    def __init__(
        self,
        *,
        processes: tuple[Process, ...],
        pulses: tuple[Pulse, ...],
        rows: int,
        parts: int,
        skipped_steps: int,
        skipped_step: float,
    ) -> None: ...
