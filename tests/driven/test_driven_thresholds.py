"""The long run under processes and pulses, against closed forms. `tests/audit` has many more."""

import math

import numpy as np
import pytest
from scipy import stats

import stochepi as se
from cases import SISV
from stochepi import Flow, Process, Pulse, Schedule

TWO_WAYS = [[0, 1], [2, 0]]
WANDERING = Process.ou(0.4, reversion=0.5, volatility=0.8)


def model_of(beta, recovery=0.4, *, into="S", pulses=(), groups=None, **more):
    """Births and deaths are 0.1, so S is 1 without infection."""
    flows = [Flow(None, "S", "0.1"), Flow("S", "I", "beta*S*I"), Flow("I", into, "gamma*I")]
    flows += [Flow(name, None, f"0.1*{name}") for name in dict.fromkeys(["S", "I", into])]
    parameters = {"beta": beta, "gamma": recovery, **more}
    return se.CustomModel(
        flows=flows, parameters=parameters, infected=["I"], pulses=pulses, groups=groups
    )


VACCINATED = model_of(2, 0.7, into="R", pulses=[Pulse("S", "R", "p*S", every=5)], p=0.5)
KNOWN = {
    "switching": (model_of(Process.switching([0.2, 0.8], rates=TWO_WAYS)), -0.1),
    "reverting": (model_of(WANDERING), 0.050851),
    "jumps": (model_of(0.5, 0.3, pulses=[Pulse("I", "S", "0.5*I", rate=0.2)]), -0.038629),
    "campaigns": (VACCINATED, 0.070533),
    "culls": (model_of(0.6, pulses=[Pulse("I", None, "0.5*I", every=4)]), 0.1 - math.log(2) / 4),
    "seasons": (model_of(WANDERING * Schedule.seasonal(1, 0.5, period=7)), 0.050851),
    "a gamma clock on recovery": (model_of(0.6, Process.gamma(0.4, volatility=1)), 0.1),
    "a start": (model_of(Process.ou(0.4, reversion=0.5, volatility=0.8, start=9)), 0.050851),
    "a plain rate": (model_of(Process.ou(0.6, reversion=2, volatility=0.1, log=False)), 0.1),
}


@pytest.mark.parametrize(("model", "true"), KNOWN.values(), ids=KNOWN)
def test_a_rate_is_exact_and_the_estimator_agrees(model, true):
    exact, simulated = model.invasion_rate(), model.invasion_rate(method="simulate", rng=1)
    assert exact.exact
    assert exact.value == pytest.approx(true, abs=1e-6)
    assert simulated.stderr < 0.003
    assert abs(simulated.value - exact.value) < 4 * simulated.stderr
    report = model.analyze()
    assert (report.verdict, report.basis) == ("persists" if true > 0 else "dies out", "exact rate")


def test_two_regimes_that_each_kill_the_disease_sustain_it_together():
    def model(p, q):
        flows = [Flow(None, "A", "p*B"), Flow(None, "B", "q*A")]
        flows += [Flow("A", None, "A"), Flow("B", None, "B")]
        return se.CustomModel(flows=flows, parameters={"p": p, "q": q}, infected=["A", "B"])

    chain = {"rates": [[0, 2], [2, 0]], "name": "weather"}
    both = model(Process.switching([4, 1 / 16], **chain), Process.switching([1 / 16, 4], **chain))
    rate = both.invasion_rate(rng=1)
    assert abs(rate.value - 0.462739) < 4 * rate.stderr < 0.01
    assert model(4, 1 / 16).invasion_rate().value == pytest.approx(-0.5)


def test_a_built_in_model_takes_the_mean_of_its_transmission():
    driven = SISV.replace(transmission=Process.switching([0.5, 1.4], rates=TWO_WAYS))
    assert SISV.transmission == pytest.approx((2 * 0.5 + 1.4) / 3)
    assert driven.invasion_rate().value == pytest.approx(SISV.invasion_rate().value)


def test_groups_grow_as_their_fastest():
    rate = model_of(WANDERING * np.array([0.5, 1]), groups=2).invasion_rate(rng=1)
    assert abs(rate.value - 0.050851) < 4 * rate.stderr + 1e-6 < 0.02


def test_critical_values():
    assert model_of(WANDERING).critical("beta.volatility").value == pytest.approx(
        0.668047, abs=1e-6
    )
    factor = model_of(WANDERING).critical("beta")
    assert (factor.is_factor, factor.value) == (True, pytest.approx(0.5 / 0.550851, abs=1e-6))
    share = VACCINATED.critical("p")
    assert (share.value, share.dies_out) == (pytest.approx(0.558086, abs=1e-6), "above")
    culled = model_of(0.6, pulses=[Pulse("I", None, "0.5*I", every="gap")], gap=4)
    assert culled.critical("gap").value == pytest.approx(10 * math.log(2))


def test_a_map_over_the_settings():
    volatilities, reversions = np.array([0, 0.4, 0.8]), np.array([0.5, 2])
    found = model_of(WANDERING).invasion_map(
        {"beta.volatility": volatilities, "beta.reversion": reversions}
    )
    assert found.value == pytest.approx(
        0.4 * np.exp(np.outer(volatilities**2, 0.25 / reversions)) - 0.5
    )


def test_a_trigger_counts_as_it_is_while_the_infection_is_rare():
    lockdown = Process.triggered(0.7, 0.2, when="I > 0.1", until="I < 0.01")
    assert model_of(lockdown).invasion_rate().value == pytest.approx(0.2)


def test_the_stationary_law_under_regimes_is_a_beta_law():
    flows = [Flow(None, "X", "size"), Flow("X", None, "X")]
    size = Process.switching([0, 1], rates=[[0, 3], [2, 0]])
    model = se.CustomModel(flows=flows, parameters={"size": size}, infected=["X"])
    law = model.stationary({"X": 0.5}, 1000, rng=1)
    assert abs(law.mean["X"] - 0.6) < 4 * law.stderr["X"]
    assert law.quantile(0.1)["X"] == pytest.approx(stats.beta(3, 2).ppf(0.1), abs=0.006)


def test_the_stationary_mean_under_campaigns_is_that_of_a_cycle():
    law = VACCINATED.stationary({"S": 1, "I": 0, "R": 0}, 1000, rng=1)
    assert law.mean["S"] == pytest.approx((0.070533 + 0.8) / 2, abs=2e-3)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (model_of(Process.walk(0.4, volatility=0.1)), "random walk"),
        (model_of(0.6, pulses=[Pulse("I", None, "0.5*I", at=[1, 2])]), "listed times"),
        (model_of(Process.switching([1, 2], rates=np.zeros((2, 2)), start=0)), "never reach"),
        (model_of(Process.ou(0.4, reversion=0.5, volatility=0.8, log=False)), "log=True"),
        (model_of(Process.triggered(0.7, 0.2, when="S > 0.9", until="S < 0.5")), "trigger"),
    ],
)
def test_what_has_no_rate_is_refused_with_the_reason(model, reason):
    with pytest.raises(ValueError, match=reason):
        model.invasion_rate()
    report = model.analyze()
    assert report.verdict == "undetermined"
    assert reason in " ".join(str(report).split())


def test_a_walk_has_no_threshold_and_no_stationary_law():
    model = model_of(Process.walk(0.4, volatility=0.1))
    with pytest.raises(ValueError, match="random walk"):
        model.critical("gamma")
    with pytest.raises(ValueError, match="random walk"):
        model.invasion_map({"gamma": [0.1, 0.2]})
    with pytest.raises(ValueError, match="random walk"):
        model.stationary({"S": 1, "I": 0.1}, 100)
