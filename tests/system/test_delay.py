import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from cases import DELAYED, SCHEMES, SIR_START, SIRS, assert_same_bits, stacked

QUIET = DELAYED.replace(noise=0, saturation=1.5, exponent=2)
REMOVAL = DELAYED.death + DELAYED.recovery + DELAYED.disease_death


def drift(m, state, delayed):
    S, I, R = state
    infections = m.transmission * S * delayed / (1 + m.saturation * delayed**m.exponent)
    return [
        m.recruitment - m.death * S - infections + m.waning * R,
        infections - REMOVAL * I,
        m.recovery * I - (m.death + m.waning) * R,
    ]


def method_of_steps(model, history, t_end):
    """A uniform kernel's J is carried as a fourth variable."""
    tau = model.delay
    average = np.mean([history(-tau * (k + 0.5) / 2000) for k in range(2000)])
    state, start, earlier = [*SIR_START.values(), average], 0.0, history
    while start < t_end:

        def rates(t, y, earlier=earlier):
            then = earlier(t - tau)
            return [*drift(model, y[:3], y[3] if model.kernel else then), (y[1] - then) / tau]

        stop = min(start + tau, t_end)
        piece = solve_ivp(rates, (start, stop), state, dense_output=True, rtol=1e-11, atol=1e-13)
        state, start, earlier = piece.y[:, -1], stop, lambda t, piece=piece: piece.sol(t)[1]
    return state[:3]


HISTORIES = {
    "constant": lambda t: 0.4,
    "smooth": lambda t: 0.4 + 0.3 * np.sin(t),
    "jump": lambda t: 0.0,
}


@pytest.mark.parametrize("kernel", [None, "uniform"])
@pytest.mark.parametrize("delay", [1.0, 0.7371])
@pytest.mark.parametrize("history", HISTORIES.values(), ids=HISTORIES)
def test_zero_noise_agrees_with_the_method_of_steps_to_second_order(kernel, delay, history):
    # Saturating a delayed jump is first order, for the one step that straddles it.
    saturation = 0 if history(0) == 0 and not kernel else QUIET.saturation
    model = QUIET.replace(delay=delay, kernel=kernel, saturation=saturation)
    exact = method_of_steps(model, history, 4.5)
    for dt in (0.05, 0.005):
        run = model.simulate(SIR_START, 4.5, dt=dt, times=[4.5], history=history)
        np.testing.assert_allclose(stacked(run).ravel(), exact, atol=0.03 * dt**2, rtol=0)


@pytest.mark.parametrize("kernel", [None, "uniform"])
def test_a_delay_shorter_than_a_step_still_counts(kernel):
    model = QUIET.replace(delay=0.008, kernel=kernel)
    exact = method_of_steps(model, HISTORIES["constant"], 1)
    got, undelayed = (
        stacked(m.simulate(SIR_START, 1, dt=0.01, times=[1])).ravel()
        for m in (model, model.replace(delay=0))
    )
    assert np.abs(got - exact).max() < 0.1 * np.abs(undelayed - exact).max()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("kernel", [None, "uniform", stats.expon()])
def test_zero_delay_equals_the_model_without_delay(scheme, kernel):
    m = DELAYED.replace(delay=0, kernel=kernel)
    plain = SIRS.replace(
        recruitment=m.recruitment, transmission=m.transmission, death_s=m.death, death_r=m.death,
        death_i=m.death + m.disease_death, recovery=m.recovery, waning=m.waning,
        noise=[[0], [-m.noise], [-m.noise], [-m.noise]],
    )  # fmt: skip
    one, other = (
        x.simulate(SIR_START, 5, dt=0.02, paths=9, scheme=scheme, rng=1) for x in (m, plain)
    )
    np.testing.assert_allclose(stacked(one), stacked(other), rtol=1e-12)


def test_round_off_does_not_make_a_delay_fractional():
    model = DELAYED.replace(delay=0.14)
    run = model.simulate(SIR_START, 0.28, dt=0.014, history=0, scheme="euler", rng=1)
    isolated = model.replace(transmission=0).simulate(
        SIR_START, 0.28, dt=0.014, scheme="euler", rng=1
    )
    assert_same_bits(run["I"][0, :11], isolated["I"][0, :11])
    assert run["I"][0, 11] - isolated["I"][0, 11] == pytest.approx(
        0.9 * run["S"][0, 10] * 0.4 * 0.014
    )


@pytest.mark.parametrize("kernel", ["uniform", lambda s: 1.0, stats.uniform(0, 5)])
def test_a_dying_infection_keeps_its_rate_far_below_1e_50(kernel):
    model = DELAYED.replace(noise=0, transmission=0.05, delay=2, kernel=kernel)
    pressure = 0.05 * model.recruitment / model.death
    rate = brentq(lambda z: z + REMOVAL + pressure * np.expm1(-2 * z) / (2 * z), -REMOVAL, -1e-9)
    early, late = model.simulate(SIR_START, 400, dt=0.01, times=[300, 400])["I"][0]
    assert early < 1e-50
    assert np.log(late / early) / 100 == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_uniform_window_equals_summing_every_lag(scheme):
    fast, slow = (
        DELAYED.replace(delay=0.437, kernel=kernel).simulate(
            SIR_START, 5, dt=0.01, paths=70, scheme=scheme, rng=1, history=[0.1, 0.7, 0.2]
        )
        for kernel in ("uniform", lambda s: 3)
    )
    np.testing.assert_allclose(stacked(fast), stacked(slow), rtol=1e-11)


def test_an_exponential_kernel_agrees_with_its_ode():
    model = QUIET.replace(delay=20, kernel=stats.expon(scale=0.5))
    solved = solve_ivp(
        lambda t, y: [*drift(model, y[:3], y[3]), 2 * (y[1] - y[3])],
        (0, 5), [*SIR_START.values(), 0.4], rtol=1e-11, atol=1e-13,
    )  # fmt: skip
    run = model.simulate(SIR_START, 5, dt=0.005, times=[5])
    np.testing.assert_allclose(stacked(run).ravel(), solved.y[:3, -1], atol=2e-6)


def test_a_narrow_kernel_acts_as_a_discrete_delay():
    narrow, discrete = (
        stacked(m.simulate(SIR_START, 3, dt=0.01, rng=1))
        for m in (
            DELAYED.replace(delay=100, kernel=stats.norm(0.505, 1e-5)),
            DELAYED.replace(delay=0.505),
        )
    )
    np.testing.assert_allclose(narrow, discrete, rtol=1e-7)


def test_a_kernel_may_be_infinite_at_zero():
    by_function, by_distribution = (
        stacked(DELAYED.replace(kernel=kernel).simulate(SIR_START, 3, dt=0.01, rng=1))
        for kernel in (lambda s: s**-0.5, stats.powerlaw(0.5, scale=0.5))
    )
    np.testing.assert_allclose(by_function, by_distribution, rtol=1e-4)


def test_history_values_are_oldest_first_and_may_differ_by_path():
    def run(history, **options):
        return stacked(DELAYED.simulate(SIR_START, 2, dt=0.01, history=history, rng=1, **options))

    np.testing.assert_allclose(run([0.9, 0.4]), run(lambda t: 0.4 - t), rtol=1e-13)
    assert_same_bits(run(0.4), run(None))
    assert_same_bits(run([[0.9, 0.4], [0.1, 0.2]])[:, 1], run([0.1, 0.2], first_path=1)[:, 0])


def test_a_history_function_is_asked_only_about_the_delay_window():
    asked = []
    DELAYED.replace(delay=0.25).simulate(
        SIR_START, 1, dt=0.1, history=lambda t: asked.append(t) or 1
    )
    assert (min(asked), max(asked)) == (-0.25, 0)


def test_a_kernel_function_is_tabulated_when_the_model_is_built():
    decay = [3.0]
    model = DELAYED.replace(kernel=lambda s: np.exp(-decay[0] * s))
    shorter = model.replace(delay=0.3).simulate(SIR_START, 2, rng=1)
    before = model.simulate(SIR_START, 2, rng=1)
    decay[0] = 0.0
    restored = pickle.loads(pickle.dumps(model))
    for same in (model, restored):
        assert_same_bits(stacked(same.simulate(SIR_START, 2, rng=1)), stacked(before))
    cut = restored.replace(delay=0.3).simulate(SIR_START, 2, rng=1)
    np.testing.assert_allclose(stacked(cut), stacked(shorter), rtol=1e-8)
    with pytest.raises(ValueError, match=r"delay must be at most 0\.5.*kernel="):
        restored.replace(delay=1)


def test_a_long_delay_in_narrow_blocks_gives_the_same_paths():
    model = DELAYED.replace(delay=2000)
    run = model.simulate(SIR_START, 1, dt=0.01, paths=20, rng=1)
    short = model.replace(delay=2).simulate(SIR_START, 1, dt=0.01, paths=20, rng=1)
    assert_same_bits(stacked(run), stacked(short))
