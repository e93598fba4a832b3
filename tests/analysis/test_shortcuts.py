"""Models on which a shortcut to the invasion rate would mislead, and ``state=``."""

import math

import pytest
from scipy.special import lambertw

import stochepi as se
from audit.families import BIRTHS, LOGISTIC, one_stage, two_stages
from audit.true_rates import floquet_of_steps, mean_susceptible
from own_models import deaths
from stochepi import Flow, Schedule

METHODS = ["auto", "simulate"]


def assert_rate(rate, true, largest_error):
    assert abs(rate.value - true) <= 3 * rate.stderr + 1e-12
    assert rate.stderr < largest_error


@pytest.mark.parametrize("method", METHODS)
def test_noise_lowers_the_mean_of_logistic_hosts(method):
    model = one_stage(LOGISTIC, "0.4*S*I", {"S": "0.3*S"}, b=2, r=0.2)(0.35)
    assert_rate(model.invasion_rate(method=method, rng=1), -0.04, 1e-3)


def test_hosts_that_noise_drives_extinct_have_no_rate():
    with pytest.raises(ValueError, match="noise drives S to zero"):
        one_stage(LOGISTIC, "0.4*S*I", {"S": "0.7*S"}, b=2, r=0.2)(0.35).invasion_rate()


def test_a_campaign_on_one_day_of_the_year():
    day = 1 / 365
    campaign = Schedule.steps([0, 0.25, 0.25 + day], [0, 100, 0], period=1)
    model = one_stage([*BIRTHS, Flow("S", None, "v*S")], "400*S*I", mu=0.02, v=campaign)(26)
    true = 400 * mean_susceptible(0.02, [(day, 100), (1 - day, 0)]) - 26
    assert true == pytest.approx(1.382, abs=1e-3)
    assert_rate(model.invasion_rate(rng=1), true, 1e-3)


def test_a_short_event_that_is_written_in_the_flow():
    model = two_stages(BIRTHS, "(20 if cos(2*pi*t/30) > 0.9995 else 0.2)*S*I", mu=0.02, a=0.5)(0.2)
    length = 30 * math.acos(0.9995) / math.pi
    pieces = [(length, [[-0.5, 20], [0.5, 0]]), (30 - length, [[-0.5, 0.2], [0.5, 0]])]
    assert_rate(model.invasion_rate(rng=1), floquet_of_steps(pieces) - 0.2, 1e-3)


def test_a_heavy_tail_is_averaged_exactly_and_not_sampled():
    model = two_stages(BIRTHS, "0.4*S*(E + I)", {"S": "0.3*S"}, mu=0.01, a=0.5)(0.35)
    assert_rate(model.invasion_rate(), 0.05, 1e-12)
    with pytest.raises(ValueError, match="tail"):
        model.invasion_rate(method="simulate", rng=2)


@pytest.mark.parametrize("power", [1.001, 1.5, 2])
def test_a_power_above_one_infects_nobody_while_rare(power):
    model = one_stage(BIRTHS, "0.4*S*I**p", mu=0.1, p=power)(0.35)
    assert_rate(model.invasion_rate(), -0.35, 1e-12)


def two_strains(second=0.5):
    flows = [Flow(None, "S", "0.02"), *deaths(S=0.02, A=0.22, B=0.22)]
    flows += [Flow("S", "A", "0.44*S*A"), Flow("S", "B", "second*S*B")]
    return se.CustomModel(flows=flows, parameters={"second": second}, infected=["A", "B"])


RESIDENT = {"S": 0.5, "A": 0.01 / 0.22}


@pytest.mark.parametrize("method", METHODS)
def test_a_strain_that_enters_where_another_lives(method):
    assert_rate(two_strains().invasion_rate(state=RESIDENT, method=method, rng=1), 0.03, 1e-4)
    assert two_strains().invasion_rate().value == pytest.approx(0.28)


def test_the_verdict_and_the_crossing_use_the_state():
    assert two_strains().analyze(state=RESIDENT).verdict == "persists"
    assert two_strains(0.4).analyze(state=RESIDENT).verdict == "dies out"
    found = two_strains().critical("second", state=RESIDENT)
    assert found.value == pytest.approx(0.44, rel=1e-9)
    assert found.model == two_strains(found.value)


def test_a_state_that_is_not_steady_is_followed_to_where_it_settles():
    with pytest.warns(se.StochepiWarning, match="settles: S = 0.5, A = 0.04545"):
        assert_rate(two_strains().invasion_rate(state={"S": 1, "A": 1e-3}), 0.03, 1e-9)


def test_a_state_that_holds_the_invader_is_refused():
    with pytest.raises(ValueError, match="before the infection enters"):
        two_strains().invasion_rate(state=RESIDENT | {"B": 0.01})


def closed(*more):
    flows = [Flow("S", "I", "beta*S*I", noise="0.001*S*I"), Flow("I", "R", "0.2*I"), *more]
    return se.CustomModel(flows=flows, parameters={"beta": 0.003}, infected=["I"])


def test_a_closed_population_has_a_rate_once_its_size_is_given():
    state = {"S": 100, "R": 50}
    assert_rate(closed().invasion_rate(state=state), 0.3 - 0.2 - 0.005, 1e-12)
    assert closed().critical("beta", state=state).value == pytest.approx(0.00205)
    assert closed().analyze(state=state).basis == "no births"
    waning = closed(Flow("R", "S", "0.1*R"))
    assert waning.analyze().verdict == "undetermined"
    assert waning.analyze(state={"S": 100}).verdict == "persists"
    assert waning.analyze(state={"S": 50}).verdict == "dies out"


def test_a_published_model_takes_a_state():
    model = se.examples.load("zhao_jiang_7").model
    rate = model.invasion_rate(state=model.disease_free_equilibrium())
    assert rate.value == pytest.approx(model.invasion_rate().value)


@pytest.mark.parametrize("noise", [{"S": "0.01*S"}, {"A": "0.01*A"}])
def test_a_resident_may_be_noisy(noise):
    # The resident's logarithm has no trend, which fixes the mean of S.
    mean = (0.22 + (0.01**2 / 2 if "A" in noise else 0)) / 0.44
    rate = two_strains().replace(noise=noise).invasion_rate(state=RESIDENT, rng=1)
    assert_rate(rate, 0.5 * mean - 0.22, 1e-3)


def test_a_resident_that_noise_drives_out_is_refused():
    with pytest.raises(ValueError, match="noise drives A to zero"):
        two_strains().replace(noise={"A": "0.7*A"}).invasion_rate(state=RESIDENT)


def test_the_past_of_random_hosts_is_not_their_present():
    noise = {"S": "s*S", "I": "4*I*(S - delay(S, 5))"}
    model = one_stage(BIRTHS, "S*I", noise, s=math.sqrt(0.02), mu=0.1)(0.5)
    assert_rate(model.invasion_rate(rng=1), 0.5 + 16 / 9 * math.expm1(-0.5), 0.01)


def test_a_pulse_in_a_periodic_function_is_kept():
    hour = Schedule.periodic(lambda t: 2 * 8760.0 * (100 <= t * 365 < 100 + 1 / 24), period=1)
    rate = one_stage(BIRTHS, "beta*S*I", mu=0.1, beta=hour)(1).invasion_rate()
    assert rate.value == pytest.approx(1, abs=1e-5)


DRIFTING = [*BIRTHS, Flow(None, "X", "0.2"), Flow("X", None, "0.5*X")]
STAGED = [Flow(None, "J", "0.5*S"), Flow("J", "S", "0.5*J")]
STAGED += [Flow(name, None, f"0.1*{name} + 0.3*{name}**2") for name in "JS"]
SECOND_STRAIN = [Flow("S", "J", "5.01*(1 - sin(2*pi*t/365))*S*J"), Flow("J", None, "5*J")]
GUSTS = Schedule.steps([0, 0.1], [1.6, 0], period=1)
UNSOUND = {
    "below zero": one_stage(DRIFTING, "max(X, 0)*S*I", {"X": {"W": "0.5"}}, mu=[0.1, 0.1])(0.44),
    "tail": one_stage(BIRTHS, "S*I", {"S": "s*S"}, "0.1*S*I", mu=0.1, s=GUSTS)(0.5),
    "drives S to zero": one_stage(LOGISTIC, "S*I/(S + I)", {"S": "3*s*S"}, b=1, r=0.5, s=GUSTS)(
        0.1
    ),
    "drives . to zero": one_stage(STAGED, "S*I/(S + I)", {x: {"W": f"0.9*{x}"} for x in "JS"})(0.1),
    "jumps there": one_stage(BIRTHS, "(1 + 0.3*cos(t))*S*I/(S + I)", {"S": "0.8*sqrt(S)"}, mu=0.1)(
        1
    ),
    "off season": one_stage([*BIRTHS, *SECOND_STRAIN], "0.5*S*I", mu=0.1)(0.51).replace(
        infected=["I", "J"]
    ),
}


@pytest.mark.parametrize("reason", UNSOUND)
def test_a_simulation_that_would_mislead_is_refused(reason):
    with pytest.raises(ValueError, match=reason):
        UNSOUND[reason].invasion_rate(rng=1)


def test_migration_does_not_hide_a_heavy_tail():
    hosts = [*BIRTHS, Flow("S", None, "0.5*S"), Flow(None, "S", "P @ S")]
    matrices = {"P": [[0, 0.5], [0.5, 0]], "C": [[0.2, 0.1], [0.1, 0.2]]}
    model = one_stage(hosts, "S*(C @ I)", {"S": {"W": "0.3*S"}}, mu=0.02, **matrices)(0.29)
    with pytest.raises(ValueError, match="tail"):
        model.invasion_rate(rng=2)


def test_a_noisy_season_counts_for_as_long_as_it_lasts():
    gusts = Schedule.steps([0, 10], [0.5, 0.1], period=100)
    model = one_stage(LOGISTIC, "0.3*S*I", {"S": "s*S"}, b=0.1, r=0.1, s=gusts)(0.2)
    assert_rate(model.invasion_rate(rng=1), 0.3 * (1 - 0.017 / 0.1) - 0.2, 2e-3)


@pytest.mark.parametrize(("beta", "tau", "groups"), [(2, 60, 2), (0.5, 30, None), (2, 0.5, None)])
def test_a_long_fixed_latency(beta, tau, groups):
    flows = [*BIRTHS, Flow(None, "I", "beta*delay(S*I, tau)"), Flow("I", None, "I")]
    parameters = {"mu": 0.02, "beta": beta, "tau": tau}
    model = se.CustomModel(flows=flows, parameters=parameters, infected=["I"], groups=groups)
    true = lambertw(beta * tau * math.exp(tau)).real / tau - 1
    assert_rate(model.invasion_rate(rng=1), true, 1e-3 * abs(true))


def test_hosts_that_all_but_vanish_in_their_off_season():
    births = Schedule.steps([0, 100], [1, 0], period=365)
    hosts = [Flow(None, "S", "births"), Flow("S", None, "death*S")]
    model = one_stage(hosts, "0.3*S*I/(S + I)", births=births, death=0.1)(0.2)
    assert_rate(model.invasion_rate(rng=1), 0.1, 1e-4)
    with pytest.raises(ValueError, match="off season"):
        model.replace(death=0.8).invasion_rate(rng=1)


def test_a_closed_population_with_a_vaccination_season():
    season = Schedule.steps([0, 10], [0.2, 0], period=50)
    flows = [Flow("S", "I", "0.003*S*I"), Flow("I", "S", "0.1*I")]
    flows += [Flow("S", "V", "v*S"), Flow("V", "S", "0.02*V")]
    model = se.CustomModel(flows=flows, parameters={"v": season}, infected=["I"])
    true = 0.3 * mean_susceptible(0.02, [(10, 0.2), (40, 0)]) - 0.1
    assert_rate(model.invasion_rate(state={"S": 50, "V": 50}, rng=1), true, 1e-4)
