from .equations import Equations
from .mixing import Mixing

class Kernel(Equations):
    def __init__(self, transmission: Mixing) -> None: ...
