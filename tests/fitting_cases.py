"""Likelihoods whose answers are known. Those on other people's data skip where it is absent."""

import math

import numpy as np
import pytest

import stochepi as se
import workloads
from cases import ROOT
from stochepi import Flow, Process, Schedule, observe

SMALL_REPORTS = [2, 3, 5, 3, 1, 0, 1, 0]
CONSETT_BOUNDS = {"Beta": (1, 20), "rho": (0.01, 0.5), "eta": (0.1, 1)}
SCHOOL_BOUNDS = {"Beta": (0.001, 0.01), "mu_I": (0.5, 3), "rho": (0.5, 1)}
GOMPERTZ_BOUNDS = dict.fromkeys(["r", "sigma", "tau"], (0.01, 1))


def table(name):
    path = ROOT.parent / "shared" / "fitting" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not distributed with the project")
    return np.genfromtxt(path, delimiter=",", names=True, deletechars="")


def small_sir(reports=SMALL_REPORTS, **options):
    model = se.CustomModel(
        flows=[Flow("S", "I", "beta*S*I/30"), Flow("I", "R", "0.5*I")],
        parameters={"beta": 1.5},
        infected=["I"],
    )
    defaults = {
        "observe": observe.Binomial("flow(S, I)", "rho"),
        "initial": {"S": 28, "I": 2, "R": 0},
        "parameters": {"rho": 0.6},
        "scheme": "binomial",
        "dt": 0.25,
    }
    data = {"t": np.arange(1, len(reports) + 1), "cases": reports}
    return se.Likelihood(model, options.pop("data", data), **defaults | options)


GOMPERTZ = se.CustomModel(
    flows=[Flow(None, "X", "r*log(1000)*X"), Flow("X", None, "r*X*log(max(X, 1))")],
    noise={"X": "sigma*X"},
    parameters={"r": 0.2, "sigma": 0.2},
    infected=["X"],
)
GOMPERTZ_Y = np.loadtxt(ROOT / "tests/data/gompertz.csv", delimiter=",", skiprows=1)[:, 1]


def gompertz(y=GOMPERTZ_Y, **options):
    data, law = {"t": np.arange(1, len(y) + 1), "y": y}, observe.LogNormal("X", "tau")
    defaults = {"initial": {"X": 100}, "parameters": {"tau": 0.2}, "dt": 0.1}
    return se.Likelihood(GOMPERTZ, data, observe=law, **defaults | options)


def kalman(y=GOMPERTZ_Y, *, r=0.2, sigma=0.2, tau=0.2):
    """Gompertz's exact terms, and log X's filtered means and variances. Parameters broadcast."""
    centre, kept = math.log(1000) - sigma**2 / (2 * r), np.exp(-r)
    mean, variance, rows = math.log(100), 0.0, []
    for value in np.log(y):
        mean = centre + kept * (mean - centre)
        variance = kept**2 * variance + sigma**2 * (1 - kept**2) / (2 * r)
        term, whole = 0.0, variance + tau**2
        if not np.isnan(value):
            term = -0.5 * np.log(2 * np.pi * whole) - (value - mean) ** 2 / (2 * whole) - value
            mean, variance = mean + variance / whole * (value - mean), variance * tau**2 / whole
        rows.append(np.broadcast_arrays(term, mean, variance))
    return np.moveaxis(rows, 1, 0)


def consett():
    return workloads.measles(table("consett_measles_1948.csv")["cases"][:42])


def school():
    data = table("school_flu_1978.csv")
    flows = [Flow("S", "I", "Beta*S*I"), Flow("I", "R1", "mu_I*I"), Flow("R1", None, "512/1540*R1")]
    model = se.CustomModel(
        flows=flows, parameters={"Beta": 0.004506, "mu_I": 1.70349}, infected=["I"]
    )
    return se.Likelihood(
        model,
        {"t": data["day"], "B": data["B"]},
        observe=observe.Poisson("rho*R1 + 1e-6"),
        initial={"S": 762, "I": 1, "R1": 0},
        parameters={"rho": 0.886159},
        scheme="binomial",
        dt=1 / 12,
    )


def london(weeks):
    """The model of He, Ionides and King, "Plug-and-play inference for disease dynamics"."""
    data, covariates = table("london_measles.csv")[:weeks], table("london_covariates.csv")
    days, h = np.arange(-2, 7 * weeks), 1 / 365.25
    times, in_year = 1950 + days * h, days % 365.25
    terms = [(7, 100), (115, 199), (252, 300), (308, 356)]
    in_term = np.any([(a <= in_year) & (in_year <= b) for a, b in terms], axis=0)
    model = se.CustomModel(
        flows=[
            Flow(None, "S", "births*(1 - 0.557 + 0.557*entry/h)"),
            Flow("S", "E", "noise*beta*(I + 2.9)**0.976/people*S"),
            Flow("E", "I", "28.9*E"),
            Flow("I", "R", "30.4*I"),
            *(Flow(name, None, f"0.02*{name}") for name in "SEI"),
        ],
        definitions={"beta": "56.8*season*(1 - exp(-30.42*h))/h"},
        parameters={
            "h": h,
            "noise": Process.gamma(1, volatility=0.0878),
            "season": Schedule.steps(times, np.where(in_term, 1 + 0.554 * 0.2411 / 0.7589, 0.446)),
            "entry": Schedule.steps(times, 1.0 * (np.abs(times % 1 - 251 / 365) < h / 2)),
            "births": Schedule.linear(covariates["time"], covariates["birthrate"]),
            "people": Schedule.linear(covariates["time"], covariates["pop"]),
        },
        infected=["E", "I"],
    )
    mean = "0.488*flow(I, R)"
    return se.Likelihood(
        model,
        {"t": data["time"], "cases": data["cases"]},
        observe=observe.Normal(mean, f"sqrt({mean}*(0.512 + 0.116**2*{mean}))", rounded=True),
        initial={"S": 100693, "E": 175, "I": 174, "R": 0},
        t_start=times[0],
        scheme="binomial",
        dt=h,
    )
