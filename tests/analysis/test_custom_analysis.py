"""Equilibria and thresholds derived from users' flows."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import stochepi as se
from cases import DELAYED, GROUPS, MODELS, SIRS, assert_mean, every_kind, random_model
from own_models import GRAY, deaths
from stochepi import Flow


def model_of(*flows, infected="I", noise=None, **parameters):
    return se.CustomModel(flows=flows, parameters=parameters, infected=infected, noise=noise)


def sir(incidence, *more, **options):
    vital = [Flow(None, "S", "0.2"), *deaths(S=0.1, I=0.1, R=0.1)]
    return model_of(Flow("S", "I", incidence), Flow("I", "R", "0.4*I"), *vital, *more, **options)


def assert_states(found, expected, rtol=1e-10):
    assert (found is None) == (expected is None)
    for name, value in (expected or {}).items():
        np.testing.assert_allclose(found[name], value, rtol=rtol)


def test_grays_model():
    assert GRAY.r0 == pytest.approx(10 / 9, rel=1e-14)
    assert GRAY.invasion_rate() == se.InvasionRate(pytest.approx(0.5, rel=1e-12))
    assert_states(GRAY.endemic_equilibrium(), {"S": 90, "I": 10})
    assert GRAY.critical("sigma").value == pytest.approx(10**0.5 / 100, rel=1e-12)
    assert GRAY.analyze().verdict == "persists"
    assert "Noise reverses" in str(GRAY.replace(sigma=0.04).analyze())
    np.testing.assert_allclose(GRAY.invasion_map({"sigma": [0, 0.04]}).value, [5, -3])
    simulated = GRAY.invasion_rate(method="simulate", rng=1)
    assert abs(simulated.value - 0.5) < 4 * simulated.stderr < 0.1


@pytest.mark.parametrize("name", MODELS)
def test_to_custom_has_the_built_in_results(name):
    model, own = MODELS[name], MODELS[name].to_custom()
    assert own.r0 == pytest.approx(model.r0, rel=1e-12)
    assert_states(own.disease_free_equilibrium(), model.disease_free_equilibrium())
    assert_states(endemic := own.endemic_equilibrium(), model.endemic_equilibrium())
    assert own.reproduction_number(endemic) == pytest.approx(1, rel=1e-10)
    expected, found = model.invasion_rate(rng=1), own.invasion_rate(rng=2)
    assert found.exact == expected.exact
    error = math.hypot(found.stderr, expected.stderr)
    assert abs(found.value - expected.value) <= 4 * error + 1e-12 < 0.01


@every_kind
@pytest.mark.parametrize("size", [1e-3, 1e9])
def test_to_custom_on_random_models(kind, size):
    rng = np.random.default_rng(5)
    for _ in range(6):
        own = (model := random_model(kind, rng, size)).to_custom()
        assert own.r0 == pytest.approx(model.r0, rel=1e-11)
        assert_states(own.endemic_equilibrium(), model.endemic_equilibrium(), 1e-9)
        if (exact := model._theory.exact_rate()) is not None:
            assert own.invasion_rate().value == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("excess", [1e-7, 0, -1e-7])
def test_near_the_threshold(excess):
    endemic = GRAY.replace(beta=0.45 * (1 + excess)).endemic_equilibrium()
    assert_states(endemic, {"I": 100 * excess} if excess > 0 else None, 1e-6)


def test_the_law_without_infection():
    found, expected = DELAYED.to_custom().disease_free_law(), DELAYED.disease_free_law()
    assert found.stats() == pytest.approx(expected.stats())
    with pytest.raises(ValueError, match="known only if one compartment is left"):
        MODELS["sisv"].to_custom().disease_free_law()


def test_noise_on_transmission_with_heavy_tailed_s_gives_minus_infinity():
    assert SIRS.replace(noise=[0.1, 3, 0, 0]).to_custom().invasion_rate().value == -math.inf


def test_a_vector_borne_disease_at_human_scales():
    model = model_of(
        Flow(None, "S", "mu*H"), Flow("S", "I", "a*S*Y/H"), Flow("I", None, "(mu + g)*I"),
        Flow(None, "X", "m*V"), Flow("X", "Y", "a*X*I/H"), *deaths(S="mu", X="m", Y="m"),
        infected=["I", "Y"], mu=1 / (80 * 365), H=1e6, V=5e6, a=0.2, g=0.2, m=0.1,
    )  # fmt: skip
    loss = 0.2 + 1 / (80 * 365)
    assert model.r0 == pytest.approx(math.sqrt(0.2**2 * 5 / (0.1 * loss)), rel=1e-12)
    rate = model.invasion_rate()
    assert rate.exact
    assert (rate.value + loss) * (rate.value + 0.1) == pytest.approx(0.2**2 * 5, rel=1e-12)
    assert model.reproduction_number(model.endemic_equilibrium()) == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("growth", [["r*S*(1 - S/K)"], ["r*S", "r*S*S/K"]])
def test_logistic_growth(growth):
    flows = [Flow(None, "S", growth[0]), *(Flow("S", None, rate) for rate in growth[1:])]
    model = model_of(*flows, Flow("S", "I", "1e-3*S*I"), Flow("I", None, "2*I"), r=0.5, K=8000)
    assert_states(model.disease_free_equilibrium(), {"S": 8000, "I": 0})
    assert_states(model.endemic_equilibrium(), {"S": 2000, "I": 500 * 0.75})
    assert model.invasion_rate().value == pytest.approx(6)


def test_a_noisy_logistic_population_is_simulated():
    flows = [Flow(None, "S", "S"), Flow("S", None, "S*S"), Flow("S", "I", "2*S*I")]
    rate = model_of(*flows, Flow("I", None, "I"), noise={"S": "0.6*S"}).invasion_rate(rng=1)
    assert abs(rate.value - (2 * (1 - 0.6**2 / 2) - 1)) < 4 * rate.stderr < 0.02


def test_two_endemic_states_below_the_threshold():
    model = sir("4*S*I**2")
    assert model.r0 == 0
    with pytest.warns(se.StochepiWarning, match="not unique: a search found 2"):
        endemic = model.endemic_equilibrium()
    roots = np.roots([2, -0.8, 0.05])
    assert np.isclose(endemic["I"], roots, 1e-10).any()
    assert "although R0 < 1" in str(model.analyze()).replace("\n", " ").replace("  ", "")


@pytest.mark.filterwarnings("ignore:the endemic state is not unique")
def test_the_fitter_of_two_strains_is_left():
    second = [Flow("S", "J", "0.9*S*J"), Flow("J", None, "0.3*J")]
    model = sir("S*I", *second, infected=["I", "J"])
    assert model.r0 == pytest.approx(6)
    assert_states(model.endemic_equilibrium(), {"S": 1 / 3, "I": 0, "J": 5 / 9})
    assert model.invasion_rate().value == pytest.approx(1.5)


@pytest.mark.parametrize("incidence", ["S*(1 - exp(-I))", "S*log(1 + I)", "S*(1 - (1 + I/2)**-2)"])
def test_incidence_that_round_off_would_lose(incidence):
    rate = sir(incidence, noise={"I": "I"}).invasion_rate(method="simulate", rng=1)
    assert abs(rate.value - 1) < 4 * rate.stderr < 0.01


def test_noise_on_recovery_that_the_positive_scheme_refuses_still_has_a_rate():
    groups = GROUPS.replace(noise_s=0, noise_e=0)
    own = groups.replace(death_r=0.1).to_custom()
    flows = [Flow("I", "R", f.rate, noise="noise_i*I") if f.target == "R" else f for f in own.flows]
    found, expected = (
        own.replace(flows=flows, noise=None).invasion_rate(rng=1),
        groups.invasion_rate(rng=2),
    )
    assert abs(found.value - expected.value) < 4 * math.hypot(found.stderr, expected.stderr)


def test_a_quarantine_class_makes_the_infection_reducible():
    more = [Flow("I", "Q", "2*I"), Flow("Q", "R", "0.2*Q")]
    model = sir("S*I", *more, infected=["I", "Q"], noise={"I": "0.3*I", "Q": "0.5*Q"})
    rate = model.invasion_rate(rng=1)
    assert abs(rate.value - (-0.2 - 0.5**2 / 2)) < 4 * rate.stderr < 0.02


SEIR = model_of(
    Flow(None, "S", "0.1"), Flow("S", "E", "b*(1 + 0.9*cos(2*pi*t/T))*S*I"), Flow("E", "I", "E"),
    *deaths(S=0.1, I=1), infected=["E", "I"], b=1.2, T=4,
)  # fmt: skip


def test_the_period_is_read_from_the_expression():
    def drift(t, x):
        return (
            np.array([[-1, 1.2 * (1 + 0.9 * np.cos(np.pi * t / 2))], [1, -1]]) @ x.reshape(2, 2)
        ).ravel()

    cycle = solve_ivp(drift, (0, 4), np.eye(2).ravel(), rtol=1e-11, atol=1e-12).y[:, -1]
    exact = np.log(np.linalg.eigvals(cycle.reshape(2, 2)).max()) / 4
    rate = SEIR.invasion_rate(rng=1)
    assert abs(rate.value - exact) < 4 * rate.stderr < 1e-3
    assert SEIR.at(2).r0 == pytest.approx(0.12)
    with pytest.raises(ValueError, match="r0 assumes constant rates"):
        _ = SEIR.r0


def test_periodic_rates_in_closed_form_and_with_seasonal_births():
    season = se.Schedule.seasonal(0.03, 0.5, period=1)
    rate = GRAY.replace(sigma=season).invasion_rate()
    assert (rate.exact, rate.value) == (True, pytest.approx(5 - 4.5 * (1 + 0.5**2 / 2)))
    model = sir("0.1*(1 + sin(t))*S*I", Flow(None, "S", "0.2*(1 - cos(t))"), noise={"I": "0.2*I"})
    rate = model.invasion_rate(rng=1)
    assert abs(rate.value - (0.4 - 0.01 / 1.01 - 0.52)) < 4 * rate.stderr < 0.004
    times = [40 * np.pi, 100 * np.pi]
    run = model.simulate(
        {"S": 4, "I": 1e-9, "R": 0}, times[1], dt=np.pi / 50, paths=999, times=times, rng=1
    )
    assert_mean(np.diff(np.log(run["I"])) / (60 * np.pi), rate.value, slack=4 * rate.stderr)


CLOSED = [Flow("S", "I", "2*S*I/(S + I + R)"), Flow("I", "R", "I")]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (model_of(*CLOSED), "not unique: nothing fixes the size of S"),
        (model_of(*CLOSED, Flow("R", "S", "R")), "not unique: nothing fixes the size of S"),
        (
            model_of(*CLOSED, Flow(None, "S", "0.1*(S + I + R)"), *deaths(S=0.1, I=0.1, R=0.1)),
            "not unique",
        ),
        (model_of(*CLOSED, Flow(None, "S", "1"), *deaths(R=1)), "grows for ever"),
        (sir("S*I + 0.01*S"), "'S\\*I \\+ 0.01\\*S', is not 0 when I = 0"),
        (sir("S*I", Flow("R", "I", "0.1*R")), "add it to infected"),
        (sir("S*sqrt(I)"), "no finite limit per case"),
        (sir("b*S*I", b=-1), "is negative"),
        (sir("S*I", Flow(None, "R", "p - 1"), p=0.5), "'p - 1', is negative"),
        (sir("S*I", Flow("I", "R", "0.1*delay(S*I, 5)")), "not in proportion to the present I"),
        (sir("exp(-t)*S*I"), "constant rates|t appears other than"),
    ],
)
def test_what_is_undefined_says_why(model, message):
    for result in (lambda: model.r0, model.invasion_rate):
        with pytest.raises(ValueError, match=message):
            result()
    assert model.analyze().r0 is None


def test_closed_populations():
    assert model_of(*CLOSED).reproduction_number({"S": 3, "R": 1}) == pytest.approx(1.5)
    assert model_of(*CLOSED).analyze().basis == "no births"
    assert model_of(*CLOSED).endemic_equilibrium() is None
    with pytest.raises(ValueError, match="endemic state is not unique"):
        model_of(*CLOSED, Flow("R", "S", "R")).endemic_equilibrium()


def test_a_compartment_that_only_counts():
    model = sir("S*I", Flow("I", "D", "0.5*I"))
    assert model.r0 == pytest.approx(2)
    assert model.endemic_equilibrium() is None
    assert "Nobody leaves D" in str(model.analyze())
    assert model.replace(infected=["I", "D"]).r0 == pytest.approx(2)


def test_importation_has_an_endemic_state_but_no_threshold():
    model = sir("S*I + 0.01*S")
    S, I, _ = model.endemic_equilibrium().values()
    assert pytest.approx((0.5 * I, 0.2), rel=1e-12) == (S * I + 0.01 * S, 0.1 * S + 0.5 * I)
    assert model.analyze().verdict == "undetermined"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sir("max(1 + X, 0)*S*I", *deaths(X=1), noise={"X": "2"}), "noise takes it below zero"),
        (sir("S*I", Flow(None, "S", "30*delay(S*exp(-S/10), 5)")), "set the population cycling"),
        (sir("(1 + 3*cos(t))*S*I"), "is negative"),
        (sir("b*S*I", b=se.Schedule.linear([0, 1], [3, -1], period=2)), "is negative"),
        (sir("S*I", noise={"I": "sqrt(r)*I", "S": "sqrt(r)*S"}, r=-1), "is not finite"),
        (sir("S*I", noise={"I": "0.1*sqrt(I)"}), "noise"),
        (sir("S*I**0.99"), "finite"),
    ],
)
def test_a_rate_that_would_be_a_guess_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.invasion_rate(rng=1)
    assert model.analyze(rng=1).verdict == "undetermined"


@pytest.mark.parametrize("beta", [0.1, 1])
def test_a_fixed_latency_and_temporary_protection(beta):
    model = model_of(
        Flow(None, "S", "0.1"), Flow("S", "E", "b*S*I"),
        Flow("E", "I", "exp(-0.2)*delay(b*S*I, 2)"),
        Flow("S", "V", "0.1*S"), Flow("V", "S", "0.1*exp(-0.5)*delay(S, 5)"),
        *deaths(S=0.1, E=0.1, I=0.5, V=0.1), b=beta,
    )  # fmt: skip
    pressure = beta * math.exp(-0.2) / (2 - math.exp(-0.5))
    assert model.r0 == pytest.approx(pressure / 0.5)
    exact = lambertw(2 * pressure * math.e).real / 2 - 0.5
    rate = model.invasion_rate(rng=1)
    assert abs(rate.value - exact) < 4 * rate.stderr < 1e-3


def test_migrants_are_not_new_cases():
    moving = [Flow("I", None, "2*I"), Flow(None, "I", "2*P @ I", new_cases=False)]
    model = sir("b*S*I", *moving, P=[[0, 1], [1, 0]], b=1)
    assert model.r0 == pytest.approx(4)
    measures = {"cases": se.measures.CumulativeIncidence()}
    run = model.replace(b=0).simulate({"S": 1, "I": 0.1, "R": 0}, 5, measures=measures)
    assert run.measures["cases"] == 0


def test_a_crossing_just_inside_the_valid_range():
    model = sir("(1 - efficacy)*100*S*I", efficacy=0.7)
    found = model.critical("efficacy")
    assert (found.value, found.others) == (pytest.approx(0.9975, rel=1e-12), ())


def test_probes_that_overflow_and_a_noisy_model_at_r0_of_one():
    warming = sir("exp(X)*S*I", Flow(None, "X", "0.1"), *deaths(X=1))
    assert warming.r0 == pytest.approx(4 * math.exp(0.1))
    assert warming.reproduction_number(warming.endemic_equilibrium()) == pytest.approx(1)
    rate = sir("0.75*S*I/(1 + S)", noise={"S": "0.2*S"}).invasion_rate(rng=1)
    exact = stats.invgamma(6, scale=10).expect(lambda S: 0.75 * S / (1 + S)) - 0.5
    assert abs(rate.value - exact) < 4 * rate.stderr < 0.002


def closed_sir(size="N", **parameters):
    return se.CustomModel(
        flows=[Flow("S", "I", "0.003*S*I", noise="0.001*S*I"), Flow("I", "R", "0.2*I")],
        parameters={"N": 100} | parameters,
        infected=["I"],
        disease_free={"S": size},
    )


def test_a_stated_size_gives_a_closed_population_its_threshold():
    model = closed_sir()
    assert model.disease_free_equilibrium() == {"S": 100, "I": 0, "R": 0}
    assert model.r0 == pytest.approx(1.5, rel=1e-14)
    assert model.invasion_rate().value == pytest.approx(0.3 - 0.2 - 0.1**2 / 2, rel=1e-12)
    assert model.analyze().basis == "no births"
    assert model.replace(N=200).r0 == closed_sir("2*N").r0 == pytest.approx(3, rel=1e-14)
    assert "S = N without infection" in str(model)


def test_a_parameter_called_disease_free_is_still_the_users():
    model = closed_sir("disease_free", disease_free=100)
    assert model.replace(disease_free=200).r0 == pytest.approx(3, rel=1e-14)


def test_bad_stated_sizes():
    for size in ("S", "N*t"):
        with pytest.raises(ValueError, match="must be made of numbers and parameters"):
            closed_sir(size)
    with pytest.raises(ValueError, match="is negative or not finite"):
        closed_sir("-N").disease_free_equilibrium()
    with pytest.raises(ValueError, match="a key of disease_free must be one of 'S', 'R'; got 'I'"):
        closed_sir().replace(disease_free={"I": 1})


def test_a_closed_population_in_the_denominator_needs_every_size():
    flows = [Flow("S", "I", "0.5*S*I/(S + I + R)"), Flow("I", "R", "0.2*I")]
    model = closed_sir().replace(flows=flows)
    with pytest.raises(ValueError, match=r"size of R.* must state each such size"):
        model.disease_free_equilibrium()
    immune = model.replace(disease_free={"S": "0.6*N", "R": "0.4*N"})
    assert immune.r0 == pytest.approx(0.6 * 2.5, rel=1e-14)
    assert immune.analyze().basis == "no births"


@pytest.mark.parametrize(
    "back",
    [
        [Flow("I", "S", "0.2*I")],
        [Flow("I", None, "0.2*I"), Flow(None, "S", "0.2*I")],
        [Flow("I", "R", "0.2*I"), Flow("R", None, "R"), Flow(None, "S", "R")],
    ],
)
def test_susceptibles_who_are_replaced_are_not_said_to_run_out(back):
    model = closed_sir().replace(flows=[Flow("S", "I", "0.003*S*I"), *back])
    assert (
        model.simulate({"I": 1, "S": 99} | dict.fromkeys(model.compartments[2:], 0), 300)["I"][
            0, -1
        ]
        > 10
    )
    assert model.analyze().verdict == "undetermined"


def test_no_verdict_rests_on_what_an_outbreak_leaves_of_a_closed_group():
    # The closed group's survivors dilute the contacts of the open one.
    model = se.CustomModel(
        flows=[
            Flow("S", "I", "0.5*S*(C @ I)/(C @ (S + 0.01))"),
            Flow(None, "S", "mu"),
            *deaths(S="mu", I=0.2),
        ],
        parameters={"mu": [0, 0.1], "C": np.ones((2, 2))},
        infected=["I"],
        disease_free={"S": 10},
    )
    assert model.r0 == pytest.approx(2.5 * 11 / 11.02, rel=1e-12)
    assert model.analyze().verdict == "undetermined"
