"""A short call that is repeated reuses its kernel, and must give all that a first call would."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import stochepi as se
from cases import SISV, SISV_START, assert_same_bits, every_model_and_scheme, stacked, start_of
from stochepi._engine import repeats


def fresh(model):
    return model.replace()


def assert_repeats_as_new(model, start, t_end, **options):
    model = fresh(model)
    runs = [model.simulate(start, t_end, rng=seed, **options) for seed in range(4)]
    for seed, run in enumerate(runs):
        first = fresh(model).simulate(start, t_end, rng=seed, **options)
        assert_same_bits(stacked(run), stacked(first))
        np.testing.assert_array_equal(run.t, first.t)
        assert (run.seed, repr(run)) == (seed, repr(first))


@pytest.fixture
def reused(monkeypatch):
    calls, run = [], repeats.Repeat.run
    monkeypatch.setattr(repeats.Repeat, "run", lambda *args: calls.append(1) or run(*args))
    return calls


@every_model_and_scheme
def test_a_repeat_has_the_bits_of_a_first_call(model, scheme, reused):
    assert_repeats_as_new(model, start_of(model), 1, dt=0.01, paths=3, scheme=scheme)
    assert len(reused) == 3


@pytest.mark.parametrize(
    ("model", "start", "options"),
    [
        (SISV.to_custom(), SISV_START, {"times": [0.5, 2]}),
        (SISV, SISV_START, {"antithetic": True, "paths": 64, "increments": "three-point"}),
        (SISV.replace(recovery=se.Schedule.steps([0, 1], [0.1, 0.9])), SISV_START, {}),
        (se.SIR(r0=2, infectious_period=1, population=500), {"I": 1}, {"scheme": "binomial"}),
        (se.SIR(r0=2, infectious_period=1, population=500), {"I": "3*r0"}, {"times": "daily"}),
    ],
)
def test_other_kinds_of_run_repeat_too(model, start, options, reused):
    assert_repeats_as_new(model, start, 4, dt=0.02, **options)
    assert len(reused) == 3


def test_a_process_gets_new_randomness_each_time():
    model = SISV.replace(transmission=se.Process.walk(0.8, volatility=0.1))
    assert_repeats_as_new(model, SISV_START, 1, dt=0.02)


def test_an_argument_that_was_changed_in_place_is_read_again():
    model, start, times = fresh(SISV), dict(SISV_START, I=np.array([0.1, 0.2])), [0, 1]
    for _ in range(3):
        model.simulate(start, 1, times=times)
    start["I"][1] = 0.7
    assert model.simulate(start, 1, times=times)["I"][:, 0].tolist() == [0.1, 0.7]
    times[1] = 0.5
    assert model.simulate(start, 1, times=times).t.tolist() == [0, 0.5]


def test_results_share_nothing():
    model = fresh(SISV)
    for _ in range(3):
        run = model.simulate(SISV_START, 1, rng=1)
        assert run.t[-1] == 1
        run.t[:] = 0


def test_an_equal_value_of_a_refused_type_is_still_refused():
    model = fresh(SISV)
    for _ in range(3):
        model.simulate(SISV_START, 1, paths=1)
    with pytest.raises(TypeError, match="paths"):
        model.simulate(SISV_START, 1, paths=True)
    with pytest.raises(TypeError, match="rng"):
        model.simulate(SISV_START, 1, paths=1, rng="one")


def test_a_python_function_is_asked_again():
    level = [0.8]
    model = SISV.replace(transmission=lambda t: level[0])
    before = [model.simulate(SISV_START, 1, dt=0.02, rng=1)["I"][0, -1] for _ in range(3)]
    level[0] = 0.1
    assert model.simulate(SISV_START, 1, dt=0.02, rng=1)["I"][0, -1] < 0.8 * before[-1]


def test_a_warning_comes_every_time():
    model = fresh(SISV)
    for _ in range(3):
        with pytest.warns(se.StochepiWarning, match="moved to the nearest step"):
            model.simulate(SISV_START, 1, dt=0.02, times=[0.511])


def test_a_seed_whose_path_fails_is_reported_and_harms_no_other(reused):
    model = SISV.replace(noise=[1.4, 1.4, 1.4])

    def outcome(model, seed):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            run = model.simulate(SISV_START, 1, dt=0.1, scheme="euler", rng=seed)
        return run.failed, len(caught), run["I"].tobytes()

    outcomes = [outcome(model, seed) for seed in range(40)]
    assert outcomes == [outcome(fresh(model), seed) for seed in range(40)]
    assert len(reused) > 30
    assert {found[:2] for found in outcomes} == {(0, 0), (1, 1)}


def test_threads_may_share_a_model():
    model = fresh(SISV)

    def last(seed, model=model):
        return model.simulate(SISV_START, 10, dt=0.02, paths=8, rng=seed)["I"][:, -1].tolist()

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(last, range(200)))
    assert found == [last(seed, fresh(model)) for seed in range(200)]
    assert pickle.loads(pickle.dumps(model)) == model
