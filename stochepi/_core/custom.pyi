from .equations import Equations
from .machine import Program
from .mixing import Mixing

class Kernel(Equations):
    def __init__(
        self,
        groups: int,
        compartments: int,
        noises: int,
        rate_names: tuple[str, ...],
        mixings: tuple[Mixing, ...],
        programs: dict[str, Program],
        uses_time: bool,
        tally_rows: int,
    ) -> None: ...
