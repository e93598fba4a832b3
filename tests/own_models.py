"""Users' models that many tests share."""

import stochepi as se
from stochepi import Flow


def deaths(**rates):
    return [Flow(name, None, f"{rate}*{name}") for name, rate in rates.items()]


GRAY = se.CustomModel(
    flows=[
        Flow("S", "I", "beta*S*I", noise="sigma*S*I"),
        Flow("I", "S", "gamma*I"),
        Flow(None, "S", "mu*N0"),
        Flow("S", None, "mu*S"),
        Flow("I", None, "mu*I"),
    ],
    parameters={"beta": 0.5, "sigma": 0.03, "gamma": 25, "mu": 20, "N0": 100},
    infected=["I"],
)
