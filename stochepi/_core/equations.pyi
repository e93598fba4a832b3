class Equations:
    groups: int
    compartments: int
    rates: int
    noises: int
    cost: int
    rate_names: tuple[str, ...]
