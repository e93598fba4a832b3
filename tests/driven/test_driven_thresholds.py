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


@pytest.mark.slow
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


def with_flows(incidence="0.6*S*I", removal="0.5*I", pulses=(), **parameters):
    flows = [Flow(None, "S", "0.1"), Flow("S", None, "mu*S")]
    flows += [Flow("S", "I", incidence), Flow("I", None, removal)]
    parameters = {"mu": 0.1} | parameters
    return se.CustomModel(flows=flows, parameters=parameters, infected=["I"], pulses=pulses)


def mean_between_campaigns(share, period):
    kept = math.exp(-0.1 * period)
    return 1 - share / (1 - (1 - share) * kept) * (1 - kept) / (0.1 * period)


def plain(level, deviation):
    return Process.ou(level, reversion=0.5, volatility=deviation, log=False)


LOGNORMAL = Process.ou(1, reversion=0.5, volatility=0.5)
AWKWARD = {
    "a seasonal share": (
        with_flows(pulses=[Pulse("I", None, "0.4*(1 - cos(2*pi*t/10))*I", rate=0.3)]),
        0.1 + 0.3 * math.log((0.6 + math.sqrt(0.2)) / 2),
    ),
    "a period that is normal": (
        with_flows(removal="I/D", D=plain(2.5, 0.25)),
        0.6 - stats.norm(2.5, 0.25).expect(lambda d: 1 / d, lb=0.5, ub=4.5),
    ),
    "campaigns that drift through the seasons": (
        with_flows(
            "beta*S*I",
            pulses=[Pulse("S", None, "0.9*S", every=182)],
            beta=Schedule.seasonal(0.525, 0.3, period=365),
        ),
        0.525 * mean_between_campaigns(0.9, 182) - 0.5,
    ),
    "rare surges": (
        with_flows("(0.3 + 2e4*(x > 8))*S*I", x=LOGNORMAL),
        2e4 * stats.lognorm(0.5).sf(8) - 0.2,
    ),
    "a narrow window": (
        with_flows("(0.3 + 20*(1.3 < x < 1.32))*S*I", x=LOGNORMAL),
        20 * np.diff(stats.lognorm(0.5).cdf([1.3, 1.32]))[0] - 0.2,
    ),
    "a lognormal share": (
        with_flows(pulses=[Pulse("I", None, "0.02*x*I", rate=0.3)], x=LOGNORMAL),
        0.1 + 0.3 * stats.lognorm(0.5).expect(lambda x: math.log1p(-0.02 * x), ub=45),
    ),
    "a plain rate cut off at zero": (
        with_flows("max(beta, 0)*S*I", beta=plain(0.6, 0.5)),
        0.6 * stats.norm.cdf(1.2) + 0.5 * stats.norm.pdf(1.2) - 0.5,
    ),
}


@pytest.mark.parametrize(("model", "true"), AWKWARD.values(), ids=AWKWARD)
def test_an_awkward_mean_is_within_its_error(model, true):
    rate = model.invasion_rate()
    assert rate.seed is None
    assert abs(rate.value - true) < rate.stderr + 1e-8 < 1e-3


def test_a_rate_cut_off_at_zero_runs():
    model = with_flows("max(beta, 0)*S*I", beta=plain(0.6, 0.5))
    assert model.simulate({"S": 1, "I": 0.1}, 50, rng=1)["beta"].min() < 0


def test_seasons_whose_periods_differ_widely_are_each_resolved():
    rates = {"a": Schedule.seasonal(1, 1, period=365), "b": Schedule.seasonal(1, 1, period=2)}
    assert with_flows("a*b**2*S*I", **rates).invasion_rate().value == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (with_flows(pulses=[Pulse("I", None, "0.8*(t > 100)*I", every=3)]), "periodic rates"),
        (with_flows("(0.6 + x)*S*I", x=plain(0, 0.5)), "log=True"),
        (with_flows("(0.3 + 400*(x > 8))*S*I", x=LOGNORMAL), "rare extremes of x"),
        (with_flows("x*S*I", x=Process.ou(1, reversion=0.5, volatility=2.5)), "rare extremes"),
        (with_flows(pulses=[Pulse(None, "S", "S", rate=0.08)]), "tail of S"),
        (with_flows("b*S*I", b=Process.triggered(0.9, 0.2, when="I > 0.01", until="I < 0")), "on"),
    ],
)
def test_a_simulation_that_could_mislead_is_refused(model, reason):
    with pytest.raises(ValueError, match=reason):
        model.invasion_rate(method="simulate", rng=1)


def test_a_stationary_sample_takes_every_phase_of_a_campaign():
    model = with_flows("x*S*I", pulses=[Pulse("S", None, "0.5*S", every=1)], x=0.2 * LOGNORMAL)
    law = model.stationary({"S": 1, "I": 0}, 5000, paths=8, rng=1)
    assert law.mean["S"] == pytest.approx(mean_between_campaigns(0.5, 1), abs=1e-4)
