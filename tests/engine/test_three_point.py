"""Increments that take three values."""

import numpy as np
import pytest
from scipy import stats

import stochepi as se
from cases import (
    GROUPS,
    MODELS,
    SISV,
    SISV_START,
    assert_mean,
    assert_same_bits,
    every_model,
    stacked,
    start_of,
)

THREE = {"increments": "three-point"}


def geometric(count, sigma=0.5):
    """Compartments that only their own noise moves."""
    names = [f"X{k}" for k in range(count)]
    model = se.CustomModel(
        flows=[se.Flow(name, None, f"rate*{name}") for name in names],
        noise={name: f"sigma*{name}" for name in names},
        parameters={"rate": 0, "sigma": sigma},
        infected=names[:1],
    )
    return model, dict.fromkeys(names, 1)


def drawn(noises, paths, steps, dt, **options):
    """The increments, shaped (noise, path, step), as Euler's steps show them."""
    model, start = geometric(noises)
    x = stacked(model.simulate(start, steps * dt, dt=dt, paths=paths, scheme="euler", **options))
    return (x[..., 1:] / x[..., :-1] - 1) / 0.5


@pytest.mark.parametrize("noises", [1, 3, 8, 19])
def test_increments_have_their_law_and_are_independent(noises):
    scaled = drawn(noises, 4000, 20, 0.01, rng=1, **THREE) / np.sqrt(0.03)
    points = np.rint(scaled).astype(int)
    np.testing.assert_allclose(scaled, points, atol=1e-12)
    # Neighbours in a stream share a word, so any three in a row must have the product's law.
    stream = points.transpose(1, 2, 0).reshape(4000, -1) + 1
    law = np.array([1, 4, 1]) / 6
    expected = np.einsum("i,j,k", law, law, law).ravel()
    for first in range(3):
        triples = stream[:, first : first + (stream.shape[1] - 2) // 3 * 3].reshape(-1, 3)
        counts = np.bincount(triples @ [9, 3, 1], minlength=27)
        assert stats.chisquare(counts, expected * counts.sum()).pvalue > 1e-4


@pytest.mark.parametrize("scheme", ["positive", "euler", "milstein"])
def test_geometric_noise_keeps_its_mean_and_second_moment(scheme):
    model, start = geometric(1)
    options = {"dt": 0.02, "paths": 200_000, "times": [1], "scheme": scheme, "rng": 2}
    last = model.simulate(start, 1, **options, **THREE)["X0"][:, 0]
    assert_mean(last, 1)
    assert_mean(last**2, np.exp(0.25), slack=1e-3)


def test_the_positive_scheme_keeps_its_second_order():
    """A step's three outcomes are all seen, so the mean of a power needs no sampling."""
    model, start = geometric(1, sigma=0.3)
    errors = []
    for steps in (8, 16, 32):
        run = model.simulate(start, 1 / steps, dt=1 / steps, paths=128, rng=1, **THREE)
        cubed = np.unique(run["X0"][:, -1]) ** 3 @ [1 / 6, 2 / 3, 1 / 6]
        errors.append(abs(cubed**steps - np.exp(3 * 0.09)))
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.05)


@every_model
def test_means_and_spreads_agree_with_normal_increments(model):
    options = {"dt": 0.02, "paths": 8000, "times": [1]}
    ours = model.simulate(start_of(model), 1, rng=1, **options, **THREE)["I"].reshape(8000, -1)
    normal = model.simulate(start_of(model), 1, rng=2, **options)["I"].reshape(8000, -1)
    centre = normal[:, 0].mean()
    assert_mean(ours[:, 0] - normal[:, 0], 0)
    assert_mean((ours[:, 0] - centre) ** 2 - (normal[:, 0] - centre) ** 2, 0)


@pytest.mark.parametrize("noise", [0.1, 0.9])
@pytest.mark.parametrize(
    "model",
    [SISV, SISV.to_custom(), MODELS["delayed"], MODELS["delayed"].to_custom()],
    ids=["sisv", "sisv-flows", "delayed", "delayed-flows"],
)
def test_a_table_of_factors_gives_the_bits_of_a_path_run_alone(model, noise):
    names = [name for name in model._description.values if name.startswith("noise")]
    model = model.replace(**{k: noise + 0 * np.array(model._description.values[k]) for k in names})
    options = {"dt": 0.02, "rng": 3, **THREE}
    together = stacked(model.simulate(start_of(model), 1, paths=70, **options))
    for path in (0, 63, 69):
        alone = stacked(model.simulate(start_of(model), 1, first_path=path, **options))
        assert_same_bits(together[:, [path]], alone)


def test_each_scenario_and_each_time_has_its_own_factors():
    noises = np.array([[0.1, 0.2, 0.15], [0.3, 0.0, 0.1]])
    start, options = start_of(GROUPS), {"dt": 0.02, "paths": 64, "rng": 1, **THREE}
    swept = GROUPS.simulate(start, 1, sweep={"noise_s": noises}, workers=1, **options)
    for k, noise in enumerate(noises):
        alone = GROUPS.replace(noise_s=noise).simulate(start, 1, **options)
        assert_same_bits(swept["S"][k], alone["S"])
    changing = GROUPS.replace(noise_s=se.Schedule.steps([0, 0.5], noises))
    first = changing.simulate(start, 1, **options | {"paths": 1})
    assert_same_bits(changing.simulate(start, 1, **options)["S"][:1], first["S"])


def test_uneven_times_and_pulses_keep_the_variance():
    model = se.CustomModel(
        flows=[se.Flow("X", None, "0*X")],
        noise={"X": "0.5*X"},
        pulses=[se.Pulse("X", None, "0.5*X", at=0.333)],
        parameters={},
        infected=["X"],
    )
    options = {"dt": 0.05, "paths": 100_000, "rng": 1, **THREE}
    run = model.simulate({"X": 1}, 1, times=[0.07, 1], outputs={"gone": "flow(X, None)"}, **options)
    assert_mean(run["X"][:, -1] ** 2, 0.25 * np.exp(0.25))


@pytest.mark.slow
def test_check_step_finds_the_bias_of_a_coarse_step():
    options = {"paths": 40_000, "rng": 1, "antithetic": True, "times": [4], **THREE}
    assert not SISV.check_step(SISV_START, 4, dt=0.2, scheme="euler", **options).ok
    assert SISV.check_step(SISV_START, 4, dt=0.05, **options).ok


def test_a_result_says_what_it_used_and_saves_it(tmp_path):
    run = SISV.simulate(SISV_START, 1, rng=1, **THREE)
    run.save(tmp_path / "run.npz")
    assert "three-point" in repr(se.load(tmp_path / "run.npz"))
    assert "three-point" not in repr(SISV.simulate(SISV_START, 1, rng=1))


def test_what_cannot_take_them_is_refused():
    town = se.SIR(r0=2, infectious_period=1, population=100)
    with pytest.raises(ValueError, match="scheme='binomial' takes none"):
        town.simulate({"I": 1}, 1, scheme="binomial", **THREE)
    with pytest.raises(ValueError, match="an array or 'three-point'; got 'two-point'"):
        SISV.simulate(SISV_START, 1, increments="two-point")
    feller = se.CustomModel(
        flows=[se.Flow(None, "I", "I")], noise={"I": "sqrt(I)"}, parameters={}, infected=["I"]
    )
    with pytest.raises(ValueError, match="wrong mean near zero"):
        feller.simulate({"I": 1}, 1, **THREE)
