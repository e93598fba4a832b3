from enum import IntEnum

class Moment(IntEnum):
    PRESENT = ...
    SINCE = ...
    UNTIL = ...

class Equations:
    groups: int
    compartments: int
    rates: int
    noises: int
    cost: int
    rate_names: tuple[str, ...]
