"""The laws of the whole-number schemes, against closed forms and sums over all states."""

import numpy as np
import pytest
from scipy import integrate, linalg, sparse, stats

import stochepi as se
from stochepi import Flow, measures
from true_laws import assert_has_law, assert_has_mean, binomial_sizes, jump_chain_sizes, sir

both_schemes = pytest.mark.parametrize("scheme", ["binomial", "exact"])


def last(model, start, t_end, paths=50_000, **options):
    return model.simulate(start, t_end, times=[t_end], paths=paths, rng=1, **options)


def mean_of(law):
    return law @ np.arange(len(law))


def test_exact_sizes_have_the_law_of_the_jump_chain():
    law = jump_chain_sizes(2, 100, 2)
    assert (mean_of(law), law[:21].sum()) == pytest.approx((57.203382, 0.277418), abs=1e-6)
    assert_has_law(last(sir(2, 100), [98, 2, 0], 1e9, scheme="exact")["R"], law)


def test_binomial_sizes_have_the_law_of_a_sum_over_states():
    law = binomial_sizes(2, 30, 1, dt=0.5)
    assert (mean_of(law), law[1]) == pytest.approx((18.719583, 0.194533), abs=1e-6)
    assert_has_law(last(sir(2, 30), [29, 1, 0], 1e9, scheme="binomial", dt=0.5)["R"], law)


def test_binomial_approaches_exact_at_first_order():
    exact = mean_of(jump_chain_sizes(2, 30, 1))
    assert exact == pytest.approx(11.698150, abs=1e-6)
    errors = []
    for dt in (0.2, 0.1, 0.05):
        run = last(sir(2, 30), [29, 1, 0], 1e3, paths=200_000, scheme="binomial", dt=dt)
        assert_has_mean(run["R"], mean_of(binomial_sizes(2, 30, 1, dt)))
        errors.append(run["R"].mean() - exact)
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 2, atol=0.4)


@pytest.mark.parametrize("r0", [1.5, 2, 4])
def test_the_default_step_keeps_the_mean_size_within_three_percent(r0):
    dt = last(sir(r0, 60), [59, 1, 0], 100, paths=1, scheme="binomial").dt
    exact = mean_of(jump_chain_sizes(r0, 60, 1))
    assert mean_of(binomial_sizes(r0, 60, 1, dt)) == pytest.approx(exact, rel=0.03)


@pytest.mark.slow
def test_the_same_in_a_town():
    """With this period, the default step is the longest that its rule allows."""
    town = se.SIR(r0=1.5, infectious_period=1.5, population=2000)
    run = last(town, {"I": 1}, 1000, paths=200_000, scheme="binomial")
    exact = mean_of(jump_chain_sizes(1.5, 2000, 1))
    assert run.dt == 0.01
    assert_has_mean(run["R"], 1.015 * exact, slack=0.015 * exact)


@both_schemes
def test_paths_approach_the_equations_as_the_population_grows(scheme):
    solved = integrate.solve_ivp(
        lambda t, x: [-2 * x[0] * x[1], (2 * x[0] - 1) * x[1]], (0, 3), [0.95, 0.05], rtol=1e-9
    )
    errors = []
    for people in (1000, 100_000):
        start = [0.95 * people, 0.05 * people, 0]
        run = last(sir(2, people), start, 3, paths=128, scheme=scheme, dt=0.001)
        errors.append(np.sqrt(np.mean((run["S"] / people - solved.y[0, -1]) ** 2)))
    assert errors[1] < 0.005
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.3)


def sis_generator():
    infected = np.arange(21.0)
    up, down = 1.5 * (20 - infected) * infected / 20, infected
    return np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)


SIS = se.CustomModel(
    flows=[Flow("S", "I", "1.5*S*I/20"), Flow("I", "S", "I")], parameters={}, infected=["I"]
)


def test_the_time_to_extinction_and_the_state_on_the_way():
    among_infected = sis_generator()[1:, 1:]
    mean = np.linalg.solve(among_infected, -np.ones(20))[1]
    assert mean == pytest.approx(9.511574, abs=1e-6)
    ended = {"end": measures.FirstPassage("I", below=0)}
    run = SIS.simulate([18, 2], 1e4, times=[3], scheme="exact", paths=40_000, measures=ended, rng=1)
    assert_has_law(run["I"], linalg.expm(3 * sis_generator())[2])
    edges = np.array([0, 0.3, 1, 2, 4, 8, 16, 32, 64, 1e4])
    surviving = [linalg.expm(t * among_infected)[1].sum() for t in edges]
    assert_has_law(np.digitize(run.measures["end"], edges) - 1, -np.diff(surviving))
    assert_has_mean(run.measures["end"], mean)


def test_measures_see_every_event():
    wanted = {"peak": measures.Peak("I"), "mean": measures.TimeAverage("I", after=1)}
    run = last(SIS, [18, 2], 3, scheme="exact", measures=wanted)
    at_most = [0.0, 0.0] + [
        linalg.expm(3 * sis_generator()[: k + 1, : k + 1])[2].sum() for k in range(2, 21)
    ]
    assert_has_law(run.measures["peak"], np.diff(at_most, prepend=0))
    area = integrate.quad(lambda t: mean_of(linalg.expm(t * sis_generator())[2]), 1, 3)[0]
    assert_has_mean(run.measures["mean"], area / 2)


@pytest.mark.parametrize(("scheme", "dt"), [("exact", None), ("binomial", 0.3), ("binomial", 0.01)])
def test_competing_exits_are_multinomial(scheme, dt):
    flows = [Flow("I", "A", "I"), Flow("I", "C", "0*I"), Flow("I", "B", "3*I")]
    model = se.CustomModel(flows=flows, parameters={}, infected=["I"])
    run = last(model, [6, 0, 0, 0], 0.3, scheme=scheme, dt=dt)
    stay = np.exp(-1.2)
    a, b = np.divmod(np.arange(49), 7)
    outcomes = np.transpose([a, b, np.maximum(6 - a - b, 0)])
    law = stats.multinomial.pmf(outcomes, 6, [(1 - stay) / 4, 3 * (1 - stay) / 4, stay])
    assert_has_law(7 * run["A"] + run["B"], law)
    assert (run["I"] + run["A"] + run["B"] == 6).all()


def test_ten_billion_people_stay_whole_and_binomial():
    flows = [Flow("I", "A", "1e-9*I"), Flow("I", "B", "1e-10*I")]
    model = se.CustomModel(flows=flows, parameters={}, infected=["I"])
    run = last(model, [1e10, 0, 0], 3, scheme="binomial", dt=1)
    assert_has_law(run["A"], stats.binom.pmf(np.arange(100), 10**10, 3e-9))
    assert (run["I"] + run["A"] + run["B"] == 1e10).all()


@both_schemes
def test_an_inflow_with_deaths_is_poisson(scheme):
    flows = [Flow(None, "X", "7"), Flow("X", None, "0.5*X")]
    run = last(
        se.CustomModel(flows=flows, parameters={}, infected=["X"]), [0], 2, scheme=scheme, dt=0.5
    )
    mean = 7 * (1 - np.exp(-1)) / 0.5
    if scheme == "binomial":  # those who arrive in a step do not die in it
        mean = 7 * 0.5 * np.exp(-0.25 * np.arange(4)).sum()
    assert_has_law(run["X"], stats.poisson.pmf(np.arange(50), mean))


@both_schemes
def test_fixed_doses_stop_when_nobody_is_left_and_an_empty_group_is_safe(scheme):
    flows = [Flow("S", "V", "20"), Flow("S", "I", "S*I/(S + I)"), Flow("I", None, "I")]
    model = se.CustomModel(flows=flows, parameters={}, infected=["I"], groups=2)
    run = last(model, {"S": [30, 0], "V": 0, "I": 0}, 50, paths=100, scheme=scheme, dt=0.1)
    assert (run["V"][:, 0] == [30, 0]).all()


PULSE = "exp(-((t - 0.7)/1e-4)**2)*1e3"
VARYING = {
    "wave": ("0.5*(1 + cos(2*pi*t))", None, 0.625 + 0.25 / np.pi),
    "narrow pulse": (PULSE, None, 0.1 * np.sqrt(np.pi)),
    "window": ("1e5*(t > 1)*(t < 1.00001)", None, 1.0),
    "high power": ("cos(2*pi*t)**10", None, 1.25 * 63 / 256),
    "steep ratio": ("exp(200*(t - 1))/(1 + exp(200*(t - 1)))", None, 0.25),
    "guarded root": ("(t - 0.25)**0.3 if t > 0.25 else 0", None, 1 / 1.3),
    "hill": ("1/(1 + (1/t)**2) if t > 0 else 0", None, 1.25 - np.arctan(1.25)),
    "steps": ("m", se.Schedule.steps({0: 0.1, 0.5: 900, 0.501: 0}), 0.95),
    "periodic steps": ("m", se.Schedule.steps({0.1: 2, 0.2: 0}, period=0.3), 0.8),
    "linear": ("m", se.Schedule.linear({0.25: 0, 0.75: 1}), 0.75),
    "seasonal": ("m", se.Schedule.seasonal(0.5, 1, period=1), 0.625 + 0.25 / np.pi),
    "schedule and t": ("m*t", se.Schedule.linear({0: 0, 2: 2}), 1.25**3 / 3),
    "function": ("m", lambda t: 3.0 if 0.4 < t < 0.6 else t, 0.6 + 1.25**2 / 2 - 0.1),
}


@pytest.mark.parametrize("groups", [None, 40], ids=["direct", "network"])
@pytest.mark.parametrize(("hazard", "schedule", "integral"), VARYING.values(), ids=VARYING)
def test_exact_deaths_follow_the_integrated_hazard(hazard, schedule, integral, groups):
    parameters = {} if schedule is None else {"m": schedule}
    model = se.CustomModel(
        flows=[Flow("X", None, f"({hazard})*X")],
        parameters=parameters,
        infected=["X"],
        groups=groups,
    )
    run = last(model, {"X": 10}, 1.25, paths=12_000 // (groups or 1), scheme="exact")
    assert_has_law(run["X"], stats.binom.pmf(np.arange(11), 10, np.exp(-integral)))


def test_a_jump_in_a_function_by_group_is_closed_in_on():
    def doses(t):
        return np.full(100, 1000.0 if 50.33 <= t < 50.43 else 0)

    model = se.CustomModel(
        flows=[Flow(None, "X", "doses")], parameters={"doses": doses}, infected=["X"]
    )
    assert_has_mean(last(model, {"X": 0}, 365, paths=5, scheme="exact")["X"], 100)


@both_schemes
def test_an_empty_group_may_have_no_share_infected(scheme):
    flows = [Flow("S", "I", "S*(C @ (I/(S + I)))")]
    model = se.CustomModel(flows=flows, parameters={"C": np.eye(2)}, infected=["I"])
    run = last(model, {"S": [9, 0], "I": [1, 0]}, 99, paths=3, scheme=scheme, dt=0.5)
    assert (run["I"] == [10, 0]).all()


def test_a_binomial_step_misses_no_short_jump():
    model = se.CustomModel(
        flows=[Flow("X", None, "m*X")], parameters={"m": VARYING["steps"][1]}, infected=["X"]
    )
    run = last(model, {"X": 10}, 1.25, scheme="binomial", dt=0.3)
    assert_has_law(run["X"], stats.binom.pmf(np.arange(11), 10, np.exp(-0.95)))


@pytest.mark.parametrize("groups", [3, 40], ids=["direct", "network"])
@pytest.mark.parametrize("joining", ["steps", "linear", "constant"])
def test_a_matrix_acts_from_column_to_row_at_each_time(groups, joining):
    ring = np.roll(np.eye(groups), 1, axis=0)
    schedule = getattr(se.Schedule, joining, None)
    matrix = schedule([0, 1], [ring, 3 * ring.T]) if schedule else sparse.csr_array(ring)
    flows = [Flow("S", "I", "0.01*S*(C @ W)"), Flow("W", None, "0*W")]
    model = se.CustomModel(flows=flows, parameters={"C": matrix}, infected=["I"], keep_sparse=True)
    start = {"S": 8, "I": 0, "W": 20 * np.eye(groups)[1]}
    run = last(model, start, 2, paths=4000, scheme="exact")
    forwards, backwards = {"steps": (1, 3), "linear": (0.5, 4.5), "constant": (2, 0)}[joining]
    assert_has_law(run["I"][..., 2], stats.binom.pmf(np.arange(9), 8, -np.expm1(-0.2 * forwards)))
    assert_has_mean(run["I"][..., 0], 8 * -np.expm1(-0.2 * backwards))
    assert not run["I"][..., 1].any()


def test_a_network_of_evenly_mixed_groups_is_one_population():
    model = se.SIR(r0=2, infectious_period=1, population=[2] * 50, contacts=np.ones((50, 50)))
    wanted = {"peak": measures.Peak("I"), "cases": measures.CumulativeIncidence()}
    run = last(model, {"I": {7: 2}}, 1e3, paths=3000, scheme="exact", measures=wanted)
    sizes = run["R"].sum(axis=-1)[:, 0]
    assert_has_law(sizes, jump_chain_sizes(2, 100, 2))
    np.testing.assert_array_equal(run.measures["cases"] + 2, sizes)
    as_one = last(sir(2, 100), [98, 2, 0], 1e3, scheme="exact", measures=wanted)
    assert_has_mean(run.measures["peak"], as_one.measures["peak"].mean(), slack=0.2)


def test_a_delay_brings_infection_back_after_every_case_has_gone():
    flows = [Flow(None, "I", "0.5*delay(I, 3)"), Flow("I", None, "1e3*I")]
    model = se.CustomModel(flows=flows, parameters={}, infected=["I"])
    options = {"history": 0, "dt": 0.5, "outputs": {"born": "flow(None, I)"}}
    run = last(model, [8], 5, paths=20_000, scheme="binomial", **options)
    assert_has_law(run["born"], stats.poisson.pmf(np.arange(20), 0.5 * 8 * 0.5))
