from .equations import Equations

class Kernel(Equations):
    def __init__(self, noises: int) -> None: ...
