"""Each process and pulse against its exact law, and the order of each scheme's error."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import stochepi as se
from cases import assert_mean
from stochepi import Flow, Process, Pulse
from true_laws import assert_has_law

STEPPED = ["positive", "euler", "milstein", "binomial"]
every_scheme = pytest.mark.parametrize("scheme", [*STEPPED, "exact"])
RATES = np.array([[0, 1.0, 0.5], [2.0, 0, 0], [0.3, 0.7, 0]])
GENERATOR = RATES - np.diag(RATES.sum(axis=1))
CHANCES = linalg.null_space(GENERATOR.T)[:, 0] / linalg.null_space(GENERATOR.T).sum()


def deaths(m, rate="m*X", **more):
    return se.CustomModel(
        flows=[Flow("X", None, rate)], parameters={"m": m}, infected=["X"], **more
    )


def path_of(process, times, scheme="positive", dt=0.5, paths=20_000):
    model = deaths(process, "0.01*X*m**2" if "gamma" not in repr(process) else "0.01*X*m")
    run = model.simulate({"X": 1}, times[-1], dt=dt, times=times, scheme=scheme, paths=paths, rng=1)
    return run["m"].T


def at_end(model, start, t_end, name="X", **options):
    return model.simulate(start, t_end, times=[t_end], rng=1, **options)[name][:, 0]


def assert_follows(sample, law):
    assert stats.kstest(sample, law.cdf).pvalue > 1e-4


def assert_order(errors, order):
    """The errors are those of steps that halve."""
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(order, abs=0.3)


@every_scheme
@pytest.mark.parametrize("log", [True, False])
def test_an_ornstein_uhlenbeck_process_is_stationary_at_a_coarse_step(scheme, log):
    process = Process.ou(2.0, reversion=0.8, volatility=0.3, log=log)
    levels = path_of(process, [0, 0.5, 2], scheme)
    scores = (np.log(levels / 2) if log else levels - 2) / (0.3 / math.sqrt(1.6))
    for score in scores:
        assert_follows(score, stats.norm)
    assert_mean(scores[0] * scores[1], math.exp(-0.4))
    assert_mean(scores[1] * scores[2], math.exp(-1.2))


def test_an_ornstein_uhlenbeck_process_forgets_its_start():
    first, later = path_of(Process.ou(2, reversion=0.8, volatility=0.3, start=5), [0, 1])
    assert first == pytest.approx(5, rel=1e-14)
    deviation = 0.3 * math.sqrt(-math.expm1(-1.6) / 1.6)
    assert_follows(np.log(later / 2), stats.norm(math.log(2.5) * math.exp(-0.8), deviation))


@pytest.mark.parametrize("log", [True, False])
def test_a_walk_has_independent_normal_increments(log):
    levels = path_of(Process.walk(3, volatility=0.2, log=log), [0, 1, 4])
    assert levels[0] == pytest.approx(3, rel=1e-14)
    early, late = np.diff(np.log(levels) if log else levels, axis=0)
    assert_follows(early, stats.norm(0, 0.2))
    assert_follows(late, stats.norm(0, 0.2 * math.sqrt(3)))
    assert_mean(early * late, 0)


@every_scheme
def test_a_chain_has_its_joint_law_at_two_times(scheme):
    first, later = path_of(Process.switching([0, 1, 2], rates=RATES), [0, 1], scheme)
    assert_has_law(3 * first + later, (CHANCES[:, None] * linalg.expm(GENERATOR)).ravel())


def test_a_chain_starts_where_it_is_told():
    first, later = path_of(Process.switching([0, 1, 2], rates=GENERATOR, start=1), [0, 0.5])
    assert (first == 1).all()
    assert_has_law(later, linalg.expm(0.5 * GENERATOR)[1])


@pytest.mark.parametrize("shape", [0.1, 1, 7, 1e6])
def test_gamma_noise_has_independent_gamma_steps(shape):
    process = Process.gamma(2, volatility=math.sqrt(0.5 / shape))
    first, second = path_of(process, [0.5, 1]) / 2
    assert_follows(first, stats.gamma(shape, scale=1 / shape))
    assert_mean((first - 1) * (second - 1), 0)


@pytest.mark.parametrize(
    ("scheme", "dt"), [("binomial", 1), ("binomial", 0.01), ("exact", 0.25), ("positive", 0.1)]
)
def test_deaths_on_a_gamma_clock_at_any_step(scheme, dt):
    model = deaths(Process.gamma(1, volatility=0.5))
    left = at_end(model, {"X": 100}, 1, scheme=scheme, dt=dt, paths=40_000)
    assert_mean(left, 40.96)
    variance = 318.793956 if scheme != "positive" else 1e4 * (1.5**-4 - 1.25**-8)
    assert_mean((left - 40.96) ** 2, variance)


def test_processes_share_their_randomness_by_name():
    def paths(one, other):
        parameters = {
            "a": Process.walk(1, volatility=0.1, name=one),
            "b": Process.walk(1, volatility=0.3, name=other),
        }
        model = se.CustomModel(
            flows=[Flow("X", None, "(a + b)*X")], parameters=parameters, infected=["X"]
        )
        run = model.simulate({"X": 1}, 1, times=[1], paths=5000, rng=1)
        return np.log(run["a"][:, 0]), np.log(run["b"][:, 0])

    a, b = paths("weather", "weather")
    assert b == pytest.approx(3 * a, abs=1e-6)  # processes have single precision
    for names in ((None, None), ("weather", "holidays"), ("b", None)):
        assert_mean(np.prod(paths(*names), axis=0), 0)


@pytest.mark.parametrize("scheme", ["binomial", "exact"])
@pytest.mark.parametrize("rate", ["m*X", "X*m**2/400"])
def test_a_regime_far_shorter_than_a_step_is_not_lost(scheme, rate):
    generator = np.array([[-1.0, 1], [500, -500]])
    model = deaths(Process.switching([0, 400], rates=generator, start=0), rate)
    left = at_end(model, {"X": 3}, 2, scheme=scheme, dt=1, paths=20_000)
    # The pair of the regime and the number left is a chain.
    dying = np.diag(np.arange(1.0, 4), -1) - np.diag(np.arange(4.0))
    joint = np.kron(generator, np.eye(4)) + np.kron(np.diag([0, 400]), dying)
    assert_has_law(left, linalg.expm(2 * joint)[3].reshape(2, 4).sum(axis=0))


def two_types(p, q, **more):
    flows = [Flow(None, "X", "p*Y"), Flow(None, "Y", "q*X")]
    flows += [Flow("X", None, "X"), Flow("Y", None, "Y")]
    return se.CustomModel(flows=flows, parameters={"p": p, "q": q}, infected=["X", "Y"], **more)


@pytest.mark.parametrize(("scheme", "order"), [("positive", 2), ("euler", 1)])
def test_switches_between_grid_points_cost_no_order(scheme, order):
    shared = {"rates": [[0, 2], [2, 0]], "name": "w", "start": 0}
    model = two_types(Process.switching([2, 0.5], **shared), Process.switching([0.5, 2], **shared))
    start, options = {"X": 1, "Y": 0}, {"paths": 20_000}
    fine = at_end(model, start, 1, dt=1 / 512, **options)
    one, swap = np.array([[-1, 2], [0.5, -1]]), np.kron([[-2, 2], [2, -2]], np.eye(2))
    assert_mean(fine, linalg.expm(linalg.block_diag(one, one.T) + swap)[::2, 0].sum())
    steps = 1 / 8, 1 / 16, 1 / 32
    coarse = [at_end(model, start, 1, dt=dt, scheme=scheme, **options) for dt in steps]
    assert_order([np.mean(x - fine) for x in coarse], order)


@pytest.mark.parametrize(("scheme", "order"), [("positive", 2), ("euler", 1)])
def test_a_pulse_between_grid_points_costs_no_order(scheme, order):
    # At each of these steps, the pulse is a third of a step from the grid.
    model = two_types(2, 0.5, pulses=[Pulse("X", "Y", "0.9*X", at=1 / 3)])
    growth, jump = np.array([[-1, 2], [0.5, -1]]), np.array([[0.1, 0], [0.9, 1]])
    true = (linalg.expm(growth * 2 / 3) @ jump @ linalg.expm(growth / 3))[0, 0]
    steps = 1 / 16, 1 / 64, 1 / 256
    ends = [at_end(model, {"X": 1, "Y": 0}, 1, dt=dt, scheme=scheme)[0] for dt in steps]
    assert_order(np.sqrt(np.abs(np.subtract(ends, true))), order)


def test_random_pulses_cost_no_order():
    model = two_types(2, 0.5, pulses=[Pulse("X", "Y", "0.9*X", rate=3)])
    start, options = {"X": 1, "Y": 0}, {"paths": 100_000}
    fine = at_end(model, start, 1, dt=1 / 128, **options)
    assert_mean(fine, linalg.expm([[-1 - 2.7, 2], [0.5 + 2.7, -1]])[0, 0])
    coarse = [at_end(model, start, 1, dt=dt, **options) for dt in (1 / 4, 1 / 8)]
    assert_order([np.mean(x - fine) for x in coarse], 2)


@pytest.mark.filterwarnings("ignore:dt=.* is too coarse")
def test_an_ornstein_uhlenbeck_rate_is_integrated_by_the_trapezoid_rule():
    process = Process.ou(0.0, reversion=1, volatility=1, log=False)
    flows = [Flow(None, "X", "10 + m")]
    model = se.CustomModel(flows=flows, parameters={"m": process}, infected=["X"])
    # The integral is normal with the variance t - 1 + exp(-t).
    steps = 2, 1
    squares = [(at_end(model, {"X": 0}, 2, dt=dt, paths=10**6) - 20) ** 2 for dt in steps]
    for dt, square in zip(steps, squares, strict=True):
        weights = dt * np.r_[0.5, np.ones(round(2 / dt) - 1), 0.5]
        covariance = linalg.toeplitz(np.exp(-dt * np.arange(len(weights)))) / 2
        assert_mean(square, weights @ covariance @ weights)
    assert_mean((at_end(model, {"X": 0}, 2, dt=0.05, paths=10**5) - 20) ** 2, 1 + math.exp(-2))


def test_cutting_a_step_at_a_pulse_keeps_its_noise():
    options = {"dt": 0.25, "paths": 200}
    plain = deaths(0.0, noise={"X": "0.8*X"})
    halved = plain.replace(pulses=[Pulse("X", None, "0.5*X", at=[0.1, 0.2, 0.9])])
    expected = at_end(plain, {"X": 1}, 1, **options) / 8
    assert at_end(halved, {"X": 1}, 1, **options) == pytest.approx(expected, rel=1e-6)


def test_the_noise_before_a_pulse_has_its_own_law():
    model = deaths(0.0, noise={"X": "0.8*X"}, pulses=[Pulse("X", "Y", "X", at=0.3)])
    moved = at_end(model, {"X": 1, "Y": 0}, 1, "Y", dt=1, paths=20_000)
    assert_follows(np.log(moved), stats.norm(-0.32 * 0.3, 0.8 * math.sqrt(0.3)))


def test_a_noise_whose_size_switches_adds_up_its_variance():
    size = Process.switching([0.2, 1.0], rates=[[0, 30], [10, 0]])
    model = deaths(size, "0*X", noise={"X": "m*X"})
    logs = np.log(at_end(model, {"X": 1}, 1, dt=0.25, paths=100_000))
    assert_mean(logs, -(0.25 * 0.04 + 0.75) / 2)
    assert_mean(np.exp(logs), 1)


@every_scheme
def test_random_pulses_come_at_poisson_times(scheme):
    model = deaths(0.0, pulses=[Pulse(None, "X", "1", rate=2.5)])
    run = model.simulate({"X": 0}, 2, dt=1, times=[1, 2], scheme=scheme, paths=20_000, rng=1)
    first, second = run["X"][:, 0], np.diff(run["X"])[:, 0]
    for counts in (first, second):
        assert_has_law(np.round(counts, 9), stats.poisson.pmf(np.arange(30), 2.5))
    assert_mean(first * second, 2.5**2)


@pytest.mark.parametrize("scheme", ["binomial", "exact"])
def test_whole_people_take_a_share_by_chance_and_a_number_as_it_is(scheme):
    def moved(amount):
        model = deaths(0.0, pulses=[Pulse("X", "Y", amount, at=0.37)])
        return at_end(model, {"X": 40, "Y": 0}, 1, "Y", scheme=scheme, dt=0.5, paths=10_000)

    assert_has_law(moved("0.3*X"), stats.binom.pmf(np.arange(41), 40, 0.3))
    for amount, count in {"7.6": 8, "min(12, X)": 12, "100": 40, "2*X": 40}.items():
        assert (moved(amount) == count).all()


def test_the_exact_scheme_makes_a_pulse_at_its_time():
    model = deaths(1.0, pulses=[Pulse(None, "X", "20", at=0.37)])
    left = at_end(model, {"X": 0}, 1, scheme="exact", paths=20_000)
    assert_has_law(left, stats.binom.pmf(np.arange(21), 20, math.exp(-0.63)))


def growth_with_lockdowns(**conditions):
    flows = [Flow(None, "I", "beta*I"), Flow("I", None, "0.5*I")]
    beta = Process.triggered(0.7, 0.2, **conditions)
    return se.CustomModel(flows=flows, parameters={"beta": beta}, infected=["I"])


def test_a_trigger_has_its_cycle():
    model = growth_with_lockdowns(when="I > 100", until="I < 10")
    cycle = math.log(10) * (1 / 0.2 + 1 / 0.3)
    run = model.simulate({"I": 10}, 380, dt=0.001, times=np.arange(380_000) / 1000)
    is_on = run["beta"][0] == 0.2
    starts = np.flatnonzero(np.diff(is_on.astype(int)) == 1)
    assert np.diff(run.t[starts]) == pytest.approx(cycle, abs=0.005)
    assert is_on[starts[0] : starts[-1]].mean() == pytest.approx(0.4, abs=3e-4)


def test_an_exact_trigger_acts_at_the_event_that_meets_it():
    model = growth_with_lockdowns(when="I >= 6", until="I <= 2")
    left = at_end(model, {"I": 4}, 5, "I", scheme="exact", paths=40_000)
    most = 60
    generator = np.zeros((2, most + 1, 2, most + 1))
    for is_on, cases in np.ndindex(2, most):
        for after, rate in ((cases + 1, 0.2 if is_on else 0.7), (cases - 1, 0.5)):
            then_on = int(after >= 6 or (is_on and after > 2))
            generator[is_on, cases, then_on, after] += rate * cases
            generator[is_on, cases, is_on, cases] -= rate * cases
    law = linalg.expm(5 * generator.reshape(2 * most + 2, -1))[4]
    assert_has_law(left, law.reshape(2, -1).sum(axis=0))


@pytest.mark.parametrize("scheme", ["positive", "binomial", "exact"])
def test_nobody_moves_twice_in_one_jump_of_a_gamma_clock(scheme):
    flows = [Flow("A", "X", "k*A"), Flow("X", None, "k*X")]
    clock = Process.gamma(1, volatility=1)
    model = se.CustomModel(flows=flows, parameters={"k": clock}, infected=["X"])
    # One person leaves each stage at the rate log 2.
    middle = at_end(model, {"A": 100, "X": 0}, 1, scheme=scheme, dt=0.005, paths=10_000)
    assert_mean(middle, 100 * math.log(2) / 2)


@pytest.mark.parametrize("volatility", [0, 0.1, 0.5, 1.5])
@pytest.mark.parametrize("groups", [None, 2])
def test_growth_on_a_gamma_clock_is_right_at_a_coarse_step(volatility, groups):
    parameters = {"m": Process.gamma(0.5, volatility=volatility)}
    parameters |= {"C": [[0, 1], [1, 0]]} if groups else {}
    flows = [Flow(None, "X", "C @ (m*X)" if groups else "m*X")]
    model = se.CustomModel(flows=flows, parameters=parameters, infected=["X"], groups=groups)
    logs = np.log(at_end(model, {"X": 1}, 20, dt=0.2, paths=4000)).reshape(4000, -1)[:, 0]
    true = 0.5
    if volatility:
        true = stats.expon(scale=volatility**2).expect(lambda z: math.log1p(0.5 * z) / z)
    # One frozen jump in each step would be short by up to 0.024.
    assert_mean(logs / 20, true, slack=0.002)


@pytest.mark.parametrize("scheme", ["positive", "binomial", "exact"])
def test_a_trigger_keeps_time_after_the_infection_has_gone(scheme):
    lockdown = Process.triggered(2, 0, when="I >= 20", until="I < 5 and t > 60")
    town = se.SIR(r0=lockdown, infectious_period=1, population=1000)
    lifted = {"lifted": se.measures.FirstPassage("r0", above=1)}
    run = town.simulate({"I": 20}, 100, times=[100], scheme=scheme, measures=lifted, rng=1)
    assert run.measures["lifted"] == pytest.approx(60, abs=0.11)
