import numpy as np
from numpy.typing import NDArray

from .machine import Program
from .mixing import Mixing
from .outlook import Outlook
from .reactions import Reactions

class Link:
    def __init__(
        self,
        mixing: Mixing,
        operand: Program,
        starts: NDArray[np.intp],
        entries: NDArray[np.intp],
        rows: NDArray[np.int32],
    ) -> None: ...

class Network(Reactions):
    def __init__(
        self,
        sources: NDArray[np.intp],
        targets: NDArray[np.intp],
        counted: NDArray[np.uint8],
        outlooks: tuple[Outlook, ...],
        *,
        groups: int,
        rates: Program,
        bounds: Program | None,
        links: tuple[Link, ...],
        process_rows: int,
    ) -> None: ...
