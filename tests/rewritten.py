"""The five built-in models, written again as CustomModels."""

import stochepi as se
from cases import tunable
from stochepi import Flow


def deaths(**rates):
    return [Flow(name, None, f"{rate}*{name}") for name, rate in rates.items()]


def sisv(m):
    return se.CustomModel(
        flows=[
            Flow(None, "S", "(1 - vaccinated_at_birth)*recruitment"),
            Flow("S", "I", "transmission*S*I"),
            Flow("I", "S", "recovery*I"),
            Flow(None, "V", "vaccinated_at_birth*recruitment"),
            Flow("S", "V", "vaccination*S"),
            Flow("V", "S", "waning*V"),
            *deaths(S="death", I="(death + disease_death)", V="death"),
        ],
        parameters=numbers(m, "noise") | dict(zip(("s1", "s2", "s3"), m.noise, strict=True)),
        infected=["I"],
        noise={"S": "s1*S", "I": "s2*I", "V": "s3*V"},
    )


def numbers(m, *left_out):
    return {k: v for k, v in tunable(m).items() if k not in left_out}


RECOVERY_AND_WANING = [
    Flow(None, "S", "recruitment"),
    Flow("I", "R", "recovery*I"),
    Flow("R", "S", "waning*R"),
]
EQUAL_DEATHS = deaths(S="death", I="(death + disease_death)", R="death")


def sirs(m):
    def row(i, what):
        return {f"B{j}": f"s{i}{j}*{what}" for j in range(m.noise.shape[1])}

    return se.CustomModel(
        flows=[
            Flow("S", "I", "transmission*S*I", noise=row(0, "S*I")),
            *RECOVERY_AND_WANING,
            *(
                Flow(name, None, f"death_{name.lower()}*{name}", noise=row(i, name))
                for i, name in enumerate("SIR", 1)
            ),
        ],
        parameters=numbers(m, "noise")
        | {f"s{i}{j}": value for i, values in enumerate(m.noise) for j, value in enumerate(values)},
        infected=["I"],
    )


def nonlinear_sirs(m):
    return se.CustomModel(
        flows=[
            Flow("S", "I", "transmission*g", noise="sigma*g"),
            *RECOVERY_AND_WANING,
            *EQUAL_DEATHS,
        ],
        definitions={"g": "S*I/(1 + saturation*I**exponent)"},
        parameters=numbers(m, "noise") | {"sigma": m.noise},
        infected=["I"],
    )


def delayed_sirs(m):
    return se.CustomModel(
        flows=[
            Flow("S", "I", "transmission*S*J/(1 + saturation*J**exponent)"),
            *RECOVERY_AND_WANING,
            *EQUAL_DEATHS,
        ],
        definitions={"J": "average(I, delay)" if m.kernel else "delay(I, delay)"},
        parameters=numbers(m, "noise") | {"sigma": m.noise},
        infected=["I"],
        noise={name: {"W": f"sigma*{name}"} for name in "SIR"},
    )


def multigroup_seir(m):
    tracked = m.death_r is not None
    return se.CustomModel(
        flows=[
            Flow(None, "S", "recruitment"),
            Flow("S", "E", "S * (transmission @ I)"),
            Flow("E", "I", "progression*E"),
            Flow("I", "R" if tracked else None, "recovery*I"),
            *deaths(**{name: f"death_{name.lower()}" for name in m.compartments}),
        ],
        parameters=numbers(m),
        infected=["E", "I"],
        noise={"S": "noise_s*S", "E": "noise_e*E", "I": "noise_i*I"},
    )


def rewritten(model):
    return {
        se.SISV: sisv,
        se.SIRS: sirs,
        se.NonlinearSIRS: nonlinear_sirs,
        se.DelayedSIRS: delayed_sirs,
        se.MultiGroupSEIR: multigroup_seir,
    }[type(model)](model)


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
