import numpy as np
import pytest
from scipy import integrate, stats

import stochepi as se
from cases import (
    DELAYED,
    GROUPS,
    MODELS,
    NONLINEAR,
    SIRS,
    SISV,
    assert_mean,
    every_model,
    known_model,
    start_of,
    tunable,
    without_noise,
)
from stochepi._analysis.invasion import invasion_rate

LARGE_NOISE = known_model("Yang & Mao multi-group, Figures 1 to 6")


def human(**changes):
    """An 80-year life and a 5-day infection, in days."""
    return se.MultiGroupSEIR.from_contacts(
        [[1.0]],
        [1e6],
        **{"r0": 1.3, "death": 1 / 29200, "progression": 1 / 3, "recovery": 0.2} | changes,
    )


@every_model
@pytest.mark.slow
def test_log_i_falls_at_the_invasion_rate(model):
    model = model.replace(transmission=model.transmission * (0.4 / model.r0))
    rate = model.invasion_rate(rng=1, tol=3e-4)
    run = model.simulate(start_of(model), 200, dt=0.02, paths=1000, times=[80, 200], rng=2)
    logs = np.log(run["I"].reshape(1000, 2, -1).sum(axis=2))
    assert_mean((logs[:, 1] - logs[:, 0]) / 120, rate.value, slack=3 * rate.stderr)
    assert rate.value < without_noise(model).invasion_rate().value - 0.002 or isinstance(
        model, se.SIRS
    )


@pytest.mark.parametrize(
    "model",
    [SISV, NONLINEAR, MODELS["sirs-diagonal"], MODELS["sirs-correlated"], DELAYED.replace(delay=0),
     without_noise(GROUPS), without_noise(MODELS["delayed-uniform"])],
)  # fmt: skip
def test_the_estimator_matches_the_closed_forms(model):
    exact, simulated = model.invasion_rate(), model.invasion_rate(method="simulate", rng=1)
    assert exact.exact
    assert not simulated.exact
    assert abs(simulated.value - exact.value) < 4 * simulated.stderr < 0.004


@pytest.mark.parametrize("name", ["sirs-diagonal", "sirs-deaths"])
@pytest.mark.slow
def test_error_bars_cover_at_their_stated_rate(name):
    exact = MODELS[name].invasion_rate().value
    rates = [
        invasion_rate(MODELS[name]._theory, method="simulate", rng=s, work=3e7) for s in range(100)
    ]
    z = np.array([(rate.value - exact) / rate.stderr for rate in rates])
    for width in (1, 2):
        covered = int((np.abs(z) < width).sum())
        assert stats.binomtest(covered, 100, 2 * stats.norm.cdf(width) - 1).pvalue > 0.001
    assert abs(z.mean()) < 0.4 + 3 / 10  # the bias allowed, and the error of this mean


def test_a_single_group_matches_the_furstenberg_khasminskii_integral():
    model = human(noise_e=1.2, noise_i=0.9, r0=3)
    a, r, eps = (
        (model.death_e + model.progression)[0],
        (model.death_i + model.recovery)[0],
        model.progression[0],
    )
    pressure, variance = 1e6 * model.transmission[0, 0], 1.2**2 + 0.9**2
    # y = log(E/I) is a diffusion whose stationary density is explicit.
    y = np.linspace(-12, 12, 20001)
    log_density = (
        2
        * (-pressure * np.exp(-y) - eps * np.exp(y) + (r - a + (0.9**2 - 1.2**2) / 2) * y)
        / variance
    )
    density = np.exp(log_density - log_density.max())
    exact = eps * (np.exp(y) @ density) / density.sum() - r - 0.9**2 / 2
    rate = model.invasion_rate(rng=1)
    assert abs(rate.value - exact) < 3.5 * rate.stderr < 0.003


@pytest.mark.parametrize("noise", [0.002, 0.02])
def test_human_time_scales_average_the_rate_over_the_law_of_s(noise):
    model = human(noise_s=noise)
    law = model.disease_free_law(0)

    def frozen_rate(s):
        a, r = (model.death_e + model.progression)[0], (model.death_i + model.recovery)[0]
        gain = model.progression[0] * model.transmission[0, 0] * s
        return (np.sqrt((a - r) ** 2 + 4 * gain) - a - r) / 2

    exact = integrate.quad(lambda u: frozen_rate(law.ppf(u)), 0, 1)[0]
    rate = model.invasion_rate(rng=1)
    assert abs(rate.value - exact) < 3.5 * rate.stderr < abs(exact - frozen_rate(1e6)) / 3


def test_tol_is_reached_and_a_seed_repeats_on_any_number_of_threads():
    model = GROUPS
    loose, tight = (model.invasion_rate(rng=1, tol=tol) for tol in (1e-3, 1e-4))
    assert tight.stderr <= 1e-4 < loose.stderr <= 1e-3
    unseeded = model.invasion_rate(tol=1e-3, workers=1)
    assert model.invasion_rate(rng=unseeded.seed, tol=1e-3, workers=3) == unseeded


def test_the_estimator_is_refused_where_a_heavy_tail_would_make_it_dishonest():
    with pytest.raises(ValueError, match="tail too heavy"):
        SIRS.replace(noise=[0, 3, 0.1, 0.1]).invasion_rate(method="simulate")


def test_a_discrete_kernel_keeps_its_weight_at_lag_zero():
    model = DELAYED.replace(noise=0, delay=2, kernel=stats.bernoulli(0.5))
    z = model.invasion_rate().value
    assert z + model._theory.removal == pytest.approx(
        model.r0 * model._theory.removal * (1 + np.exp(-z)) / 2
    )


def test_no_underflow_warning_where_the_start_decides_that_it_dies_out():
    closed = SISV.replace(
        recruitment=0, death=0, disease_death=0, recovery=1, vaccination=0.2, noise=0
    )
    assert closed.simulate([2, 0.01, 0], 4000).underflowed == 1
    one_way = without_noise(GROUPS).replace(transmission=[[3, 0, 0], [0.1, 0.1, 0], [0, 0, 0]])
    assert one_way.simulate({"S": 1, "E": 0, "I": [0, 0.1, 0]}, 8000, dt=0.1).underflowed == 1


def test_a_hopeless_tol_is_refused():
    with pytest.raises(ValueError, match=r"tol must be about .* got 1e-12"):
        LARGE_NOISE.invasion_rate(tol=1e-12)


def test_a_rate_far_below_the_range_of_floats_over_the_run():
    model = known_model("counterexample to Theorem 6.1 as printed")
    rate = model.invasion_rate(rng=1, tol=0.1)
    assert -50 < rate.value < model.theorems()["extinction"].bound


def test_a_reducible_model_grows_as_its_fastest_part():
    model = GROUPS.replace(transmission=[[0.1, 0, 0], [5, 0.9, 0], [0, 5, 0]])
    part = se.MultiGroupSEIR(**{k: v[1] for k, v in tunable(model).items()} | {"transmission": 0.9})
    whole, alone = model.invasion_rate(rng=1, tol=3e-4), part.invasion_rate(rng=2, tol=3e-4)
    assert abs(whole.value - alone.value) < 4 * np.hypot(whole.stderr, alone.stderr)


def test_without_a_cycle_the_rate_is_the_slowest_decay():
    rate = GROUPS.replace(transmission=np.eye(3, k=1)).invasion_rate()
    assert rate == se.InvasionRate(pytest.approx(-0.2 - 0.1**2 / 2))


def test_an_infinite_second_moment_gives_minus_infinity():
    assert SIRS.replace(noise=[0.1, 1.1, 0, 0]).invasion_rate().value == -np.inf


@pytest.mark.parametrize("kernel", ["uniform", stats.gamma(2, scale=0.4), lambda s: 1 + s])
@pytest.mark.parametrize("transmission", [0.01, 2])
def test_distributed_delay_rate_solves_its_characteristic_equation(kernel, transmission):
    model = DELAYED.replace(noise=0, delay=3, kernel=kernel, transmission=transmission)
    density = (lambda s: 1) if kernel == "uniform" else getattr(kernel, "pdf", kernel)
    z = model.invasion_rate().value
    mean = (
        integrate.quad(lambda s: density(s) * np.exp(-z * s), 0, 3)[0]
        / integrate.quad(density, 0, 3)[0]
    )
    assert z + model._theory.removal == pytest.approx(
        model.r0 * model._theory.removal * mean, rel=1e-6
    )


def test_an_underflow_that_the_model_would_undo_is_counted_and_warned_of():
    model = human(r0=2.5, progression=1, noise_i=0.01)
    start = {"S": 1e6, "E": 0, "I": [[1.0], [0.0], [1.0]]}
    with pytest.warns(se.StochepiWarning, match="in 2 of 3 paths the infection underflowed"):
        run = model.simulate(start, 40_000, rng=1)
    assert run.underflowed_paths.tolist() == [True, False, True]
    assert not run["I"][:, -1].any()


@pytest.mark.parametrize(
    "model",
    [
        SISV.replace(transmission=0.05),
        DELAYED.replace(transmission=0.05),
        LARGE_NOISE,
        human(death=0, r0=3),
        SIRS.replace(
            recruitment=0, death_s=0, death_i=0, death_r=0, transmission=0.01, noise=[0] * 4
        ),
    ],
)
@pytest.mark.parametrize("scheme", ["positive", "milstein"])
def test_an_underflow_is_only_counted_if_the_model_dies_out(model, scheme):
    start = dict.fromkeys(model.compartments, 1.0)
    run = model.simulate(start, 5000, dt=0.02, paths=3, scheme=scheme, rng=1)
    assert run.underflowed == 3
