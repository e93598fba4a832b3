"""What is recorded from a release, written against the public interface alone.

To record, run this file with the released build on the path:
``python catalogue.py <folder>``. A recording is never made again or edited.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import sparse, stats

import stochepi as se
from stochepi import Flow, Schedule
from stochepi import measures as m

SIR = {"S": 0.9, "I": 0.4, "R": 0.2}
SEI = {"S": [2.0, 1.0, 2.5], "E": [0.1, 0.0, 0.3], "I": [0.2, 0.1, 0.0]}
LINKS = np.array([[0.5, 0.1, 0.0], [0.2, 0.4, 0.1], [0.0, 0.3, 0.6]])
STEPS = Schedule.steps({0: 1, 0.55: 0.4, 1.2: 0.8})
SEASONS = Schedule.seasonal(1, 0.3, period=1.5, peak=0.2)

SISV = se.SISV(
    recruitment=0.9, vaccinated_at_birth=0.1, transmission=0.8, death=0.4, vaccination=0.1,
    recovery=0.1, waning=0.2, disease_death=0.1, noise=[0.1, 0.2, 0.15],
)  # fmt: skip
SIRS = se.SIRS(
    recruitment=1, transmission=1.5, death_s=0.5, death_i=0.6, death_r=0.5, recovery=0.4,
    waning=0.3, noise=[[0.1, 0.05], [-0.2, -0.1], [0.1, 0.05], [0.0, 0.2]],
)  # fmt: skip
SHARED = {"recruitment": 0.5, "transmission": 0.9, "death": 0.3, "recovery": 0.4}
SHARED |= {"disease_death": 0.05, "waning": 0.2, "noise": 0.2}
NONLINEAR = se.NonlinearSIRS(**SHARED, saturation=1.5, exponent=0.7)
DELAYED = se.DelayedSIRS(**SHARED, delay=0.437, saturation=2)
GROUPS = se.MultiGroupSEIR(
    recruitment=[0.2, 0.1, 0.3], transmission=LINKS, death_s=0.1, death_e=0.12, death_i=0.15,
    progression=[0.3, 0.2, 0.4], recovery=0.2, noise_s=0.1, noise_e=[0.3, 0.1, 0.2], noise_i=0.2,
    labels=["young", "adult", "old"],
)  # fmt: skip
CUSTOM = se.CustomModel(
    flows=[
        Flow("S", "I", "beta*(1 + a*cos(2*pi*t))*g", noise={"W": "sigma*g"}),
        Flow("I", "R", "gamma*average(I, tau)*I"),
        Flow("R", "S", "0.3*delay(R, 0.2)*R"),
        Flow(None, "S", "mu"),
        *(Flow(name, None, f"mu*{name}") for name in "SIR"),
    ],
    definitions={"g": "S*I/(1 + I)"},
    parameters={"beta": 1.2, "a": 0.2, "sigma": 0.2, "gamma": 0.4, "tau": 0.35, "mu": 0.1},
    noise={"R": "0.1*R"},
    infected=["I"],
)
CUSTOM_GROUPS = se.CustomModel(
    flows=[
        Flow("S", "I", "beta*S*(C @ I)"),
        Flow("I", "R", "gamma*I"),
        Flow(None, "I", "0.01*(C @ I)", new_cases=False),
        Flow(None, "S", "0.1"),
        *(Flow(name, None, f"0.1*{name}") for name in "SIR"),
    ],
    parameters={"beta": 1.2, "gamma": [0.4, 0.3, 0.2], "C": LINKS},
    noise={"I": {"W[group]": "0.2*I"}},
    infected=["I"],
    groups=["a", "b", "c"],
)

MODELS = {
    "sisv": SISV,
    "sisv-scheduled": SISV.replace(transmission=STEPS, noise=SEASONS * [0.1, 0.2, 0.1]),
    "sisv-function": SISV.replace(vaccination=lambda t: 0.1 + t / 10),
    "sirs": SIRS,
    "sirs-diagonal": SIRS.replace(noise=[0.15, 0.1, 0.2, 0.1]),
    "sirs-scheduled": SIRS.replace(noise=Schedule.linear([0, 1], [[0, 0.1, 0.2, 0.1], [0] * 4])),
    "nonlinear": NONLINEAR,
    "nonlinear-scheduled": NONLINEAR.replace(noise=0.2 * STEPS, exponent=2),
    "delayed": DELAYED,
    "delayed-uniform": DELAYED.replace(kernel="uniform", transmission=SEASONS),
    "delayed-function": DELAYED.replace(kernel=lambda s: 1 + s),
    "delayed-distribution": DELAYED.replace(kernel=stats.uniform(0.1, 0.2)),
    "groups": GROUPS,
    "groups-with-r": GROUPS.replace(death_r=0.1, recovery=STEPS * [0.1, 0.2, 0.3]),
    "groups-sparse": GROUPS.replace(transmission=sparse.csr_array(LINKS)),
    "groups-factor": GROUPS.replace(transmission=STEPS * LINKS),
    "groups-matrices": GROUPS.replace(transmission=Schedule.steps([0, 1], [LINKS, LINKS.T])),
    "groups-closed": GROUPS.replace(recruitment=0, death_s=0, noise_s=0, population=[2, 1, 3]),
    "one-group": se.MultiGroupSEIR(
        recruitment=0.2, transmission=0.5, death_s=0.1, death_e=0.1, death_i=0.1, progression=0.3,
        recovery=0.2, noise_i=0.2,
    ),
    "custom": CUSTOM,
    "custom-groups": CUSTOM_GROUPS,
    "custom-sparse": CUSTOM_GROUPS.replace(C=sparse.csr_array(LINKS), gamma=STEPS * [1, 2, 3]),
}  # fmt: skip
HAS_FUNCTION_OF_TIME = ("sisv-function",)
NO_MILSTEIN = ("sirs-diagonal",)

MEASURES = {
    "cases": m.CumulativeIncidence(),
    "mean": m.TimeAverage(["S", "I"], after=0.5),
    "square": m.MeanSquare("I", about=0.3),
    "peak": m.Peak("I", group=0),
    "when": m.PeakTime("I"),
    "up": m.FirstPassage("I", above=0.45),
    "count": m.CrossingCount("I", low=0.4, high=0.42),
    "turns": m.CrossingTimes("I", low=0.4, high=0.42, first=2),
}

# By name: the model, and what to pass besides the usual.
OPTIONS = {
    "default-times": ("sisv", {"times": None, "dt": 0.25}),
    "first-path": ("sisv", {"first_path": 70}),
    "long-seed": ("sirs", {"rng": 2**100}),
    "increments": ("nonlinear", {"increments": np.linspace(-0.1, 0.1, 60).reshape(3, 20, 1)}),
    "start-by-path": ("sirs", {"initial": SIR | {"I": [0.1, 0.2, 0.3]}}),
    "history-function": ("delayed", {"history": lambda t: 0.4 + t / 2}),
    "history-by-path": ("delayed-uniform", {"history": [[0, 0.1], [0.2, 0.3], [0.5, 0.4]]}),
    "history-mapping": ("custom", {"history": {"I": [0.1, 0.4], "R": 0.3}}),
    "measures": ("nonlinear", {"measures": MEASURES}),
    "measures-in-groups": ("groups", {"measures": MEASURES}),
    "measures-of-custom": ("custom-groups", {"measures": MEASURES}),
    "sweep": ("sisv", {"sweep": {"recovery": [0.1, 3], "noise[1]": [0, 0.3]}}),
    "sweep-arrays": ("sirs", {"sweep": {"noise": [SIRS.noise, 2 * SIRS.noise]}}),
    "sweep-own-noise": ("sisv", {"sweep": {"death_factor": [1, 2]}, "shared_noise": False}),
    "sweep-schedules": ("sisv", {"sweep": {"transmission": {"a": STEPS, "b": lambda t: t}}}),
    "sweep-on-schedule": ("sisv-scheduled", {"sweep": {"noise_factor": [0.5, 2]}}),
    "sweep-noise-sizes": ("sirs-scheduled", {"sweep": {"noise": [SIRS.noise, [0.1] * 4]}}),
    "sweep-delay": ("delayed-function", {"sweep": {"delay": [0, 0.2, 0.9]}}),
    "sweep-kernel": ("delayed", {"sweep": {"kernel": [None, "uniform"]}}),
    "sweep-matrices": ("groups", {"sweep": {"transmission": [LINKS, LINKS.T]}}),
    "sweep-entry": ("groups-sparse", {"sweep": {"transmission[0, 2]": [0, 1]}}),
    "sweep-custom": ("custom", {"sweep": {"tau": [0.1, 0.5], "beta": [1, 2]}}),
    "sweep-custom-groups": ("custom-groups", {"sweep": {"C_factor": [1, 2], "gamma[1]": [0, 1]}}),
    "draws": ("sisv", {"draws": {"recovery": stats.uniform(0.1, 2), "death": [0.1, 0.2, 0.3]}}),
    "draws-in-groups": ("groups", {"draws": {"recovery": LINKS, "transmission_factor": [1, 2, 3]}}),
    "draws-custom": ("custom", {"draws": {"beta": stats.uniform(1, 2)}}),
}


def start_of(model):
    if model is MODELS["one-group"]:
        return {"S": 2, "E": 0.1, "I": 0.1}
    known = SIR | {"V": 0.5} | (SEI if "E" in model.compartments else {})
    return {name: known[name] for name in model.compartments}


def runs():
    """By name, the model and the arguments of ``simulate``. The step is the default one."""
    cases = {}
    for name, model in MODELS.items():
        for scheme in ("positive", "euler", "milstein"):
            if scheme != "milstein" or name not in NO_MILSTEIN:
                cases[f"{name}, {scheme}"] = model, {"scheme": scheme}
    for name, (model, options) in OPTIONS.items():
        for scheme in ("positive", "euler"):
            cases[f"{name} option, {scheme}"] = MODELS[model], options | {"scheme": scheme}
    usual = {"t_end": 2, "paths": 3, "times": [2], "rng": 1}
    return {
        name: (model, usual | {"initial": start_of(model)} | options)
        for name, (model, options) in cases.items()
    }


def numbers_of(run):
    """The step, and every number in the run."""
    arrays = [run.dt, *run.values(), *run.measures.values(), *run.draws.values()]
    return np.concatenate([np.ravel(array) for array in arrays])


def saveable():
    """By name, a result of each kind that has ``save``."""
    few = {"dt": 0.1, "paths": 2, "times": [0, 1], "rng": 1}
    rich = few | {"measures": MEASURES, "sweep": {"transmission_factor": {"open": 1, "shut": 0.5}}}
    rich |= {"draws": {"recovery": stats.uniform(0.2, 0.1)}}
    simple = ("sisv-function", "sirs-scheduled", "nonlinear", "groups-sparse", "custom-sparse")
    results = {name: MODELS[name].simulate(start_of(MODELS[name]), 1, **few) for name in simple}
    return results | {
        "kernel": MODELS["delayed-function"].simulate(SIR, 1, history=[0.1, 0.4], **few),
        "run": GROUPS.simulate(SEI, 1, **rich),
        "summary": GROUPS.summarize(SEI, 1, quantiles=True, **rich),
        "map": NONLINEAR.invasion_map({"noise": [0, 0.1], "death": [0, 0.4]}, rng=1),
    }


def checkpointed(path):
    options = {"dt": 0.1, "paths": 100, "times": [1], "rng": 1, "history": [0.1, 0.4]}
    options |= {"sweep": {"delay": [0.2, 0.5], "waning": [0.1]}, "measures": MEASURES}
    options |= {"draws": {"recovery": [0.2] * 100}}
    return MODELS["delayed-uniform"].summarize(SIR, 1, checkpoint=path, **options)


def picklable():
    """By name, one of everything that a user can hold."""
    results = saveable()
    summary = results["summary"]
    stationary = SISV.stationary(start_of(SISV), 900, paths=8, rng=1)
    small = type(stationary)(SISV.simulate(start_of(SISV), 1, dt=0.05, paths=2, rng=1))
    repr(small)  # fills its caches, which a pickle then holds
    left_out = (*HAS_FUNCTION_OF_TIME, "delayed-function", "delayed-distribution")
    return {
        **{f"model {name}": model for name, model in MODELS.items() if name not in left_out},
        **{f"measure {name}": measure for name, measure in MEASURES.items()},
        **{f"result {name}": result for name, result in results.items()},
        "steps": STEPS,
        "seasonal": SEASONS * [1, 2],
        "linear": Schedule.linear([0, 1], [[1, 2], [3, 4]], period=3),
        "function": SISV.replace(waning=abs).waning,
        "flow": CUSTOM.flows[0],
        "parameters": CUSTOM.parameters,
        "example": se.examples.load("zhao_jiang_7"),
        "contacts": se.Contacts(LINKS, ["a", "b", "c"]),
        "population": se.Population([1, 2, 3], ["a", "b", "c"]),
        "distribution": summary["I"],
        "totals": summary.total,
        "histogram": summary.measures["peak"].histogram(2),
        "probability": summary.probability("up"),
        "report": NONLINEAR.analyze(),
        "rate": SIRS.invasion_rate(),
        "threshold": SISV.critical("vaccination"),
        "theorem": SISV.theorems()["ergodicity"],
        "identities": SIRS.moment_identities(SIRS.simulate(SIR, 1, paths=2, rng=1)),
        "stationary": small,
        "estimate": small.expectation(lambda x: x["I"]),
        "step check": SISV.check_step(start_of(SISV), 1, paths=2, times=[1], rng=1),
        "warning": se.StochepiWarning("text"),
        "functions": [se.load, se.read_contacts, se.read_population, se.laplacian_cofactors],
        "plots": [se.plot.fan, se.plot.qq, se.plot.extinction_map],
    }


def record(folder):
    folder.mkdir()
    paths = {name: numbers_of(model.simulate(**given)) for name, (model, given) in runs().items()}
    lines = [f"{json.dumps(name)}: {json.dumps(x.tolist())}" for name, x in paths.items()]
    (folder / "paths.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, result in saveable().items():
        result.save(folder / f"{name}.npz")
    checkpointed(folder / "checkpoint.npz")
    pickles = {name: pickle.dumps(value) for name, value in picklable().items()}
    (folder / "objects.pickle").write_bytes(pickle.dumps(pickles))


if __name__ == "__main__":
    record(Path(sys.argv[1]))
