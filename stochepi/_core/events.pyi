import numpy as np
from numpy.typing import NDArray

from .reactions import Reactions
from .walker import Course, Walker

class EventStepper(Walker):
    def __init__(
        self,
        course: Course,
        *,
        reactions: Reactions,
        key: tuple[int, int],
        numbers: NDArray[np.uint64],
        patience: float,
        held_step: float,
    ) -> None: ...
