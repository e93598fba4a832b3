from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from .mixing import Mixing
from .timetable import Timetable

class Moment(IntEnum):
    PRESENT = ...
    SINCE = ...
    UNTIL = ...

class Outlook:
    def __init__(
        self,
        table: Timetable,
        groups: int,
        low_rows: NDArray[np.intp],
        high_rows: NDArray[np.intp],
        low_mixing: Mixing | None,
        high_mixing: Mixing | None,
    ) -> None: ...
