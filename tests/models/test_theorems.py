"""The theorems against the invasion rate and the simulator."""

import numpy as np
import pytest
from scipy import stats

from cases import (
    GROUPS,
    MODELS,
    NONLINEAR,
    SIRS,
    SISV,
    every_kind,
    known_model,
    random_model,
    stacked,
    start_of,
    with_zeros,
    without_noise,
)
from stochepi._analysis.invasion import invasion_rate


@pytest.mark.parametrize(
    ("kind", "draws"),
    [("SIRS", 1500), ("SISV", 1500), ("NonlinearSIRS", 1500), ("MultiGroupSEIR", 250)],
)
@pytest.mark.slow
def test_no_theorem_that_holds_contradicts_the_invasion_rate(kind, draws):
    rng = np.random.default_rng(2)
    decided = {"dies out": 0, "persists": 0}
    for _ in range(draws):
        model = random_model(
            kind, rng, size=10 ** rng.uniform(-1, 3), noise=rng.choice([0.01, 1, 3])
        )
        if proved := {n: t for n, t in model.theorems().items() if t.holds and t.verdict}:
            rate = invasion_rate(model._theory, rng=0, work=3e6)
        for name, theorem in proved.items():
            decided[theorem.verdict] += 1
            sign = 1 if theorem.verdict == "persists" else -1
            assert sign * rate.value > -4 * rate.stderr, (name, model)
            if name.endswith("extinction"):
                assert rate.value <= theorem.bound + 4 * rate.stderr + 1e-12, (name, model)
    assert decided["persists"] >= 3
    assert decided["dies out"] >= 3 or kind == "SISV"  # whose paper has no extinction theorem


@every_kind
def test_zero_rates_never_break_a_theorem_or_the_report(kind):
    rng = np.random.default_rng(3)
    simulated = kind in ("DelayedSIRS", "MultiGroupSEIR")
    for draw in range(300):
        model = with_zeros(random_model(kind, rng), rng)
        for theorem in model.theorems().values():
            assert theorem.holds is not False or theorem.failed
            checked = [c for c in theorem.conditions if c.holds is not None]
            assert not np.isnan([(c.lhs, c.rhs) for c in checked]).any(), (theorem, model)
        if not simulated or draw < 60:
            assert "nan" not in str(model.analyze(rng=0, tol=0.05)), model


@pytest.mark.parametrize(
    ("model", "name", "failure"),
    [
        (without_noise(NONLINEAR), "extinction", "noise > 0"),
        (without_noise(SIRS), "ergodicity", "rank of noise == 4"),
        (SISV.replace(waning=0), "ergodicity", "waning > 0"),
        (SISV.replace(noise=(0.01, 0, 0.01)), "ergodicity", "sigma2 > 0"),
        (GROUPS.replace(noise_e=[1, 0, 1]), "extinction", "noise_e > 0 in group 1"),
        (
            GROUPS.replace(transmission=np.eye(3)),
            "ergodicity",
            "irreducible blocks of transmission == 1",
        ),
        (MODELS["delayed-saturating"], "ergodicity", "saturation == 0"),
    ],
)
def test_a_failed_hypothesis_is_named(model, name, failure):
    theorem = model.theorems()[name]
    assert theorem.holds is False
    assert theorem.failed[0].text == failure
    assert f"{failure}: no" in str(theorem)


def test_fus_ergodicity_is_never_claimed():
    assert (
        known_model("Fu, Figures 2 and 3").replace(noise=1e-9).theorems()["ergodicity"].holds
        is None
    )


def test_higher_moments_need_less_noise():
    model = known_model("Zhou et al. 2014, Figure 1b")
    assert [model.theorems(p=p)["moment_stability"].holds for p in (2, 2.2, 2.3)] == [
        True,
        True,
        False,
    ]
    with pytest.raises(ValueError, match="p must be finite and >= 2; got 1"):
        model.theorems(p=1)


def long_run(model, state, t_end=400):
    """Shaped (compartment, path, time[, group]), after a burn-in."""
    return stacked(
        model.simulate(state, t_end, paths=256, times=np.arange(t_end // 2, t_end), rng=1)
    )


def offsets(model, state, start):
    return long_run(model, start) - np.array(list(state.values()))[:, None, None]


def test_sisv_oscillation_bound():
    model = known_model("Zhao & Jiang 2013, Example 6")
    theorem = model.theorems()["disease_free_oscillation"]
    squares = (offsets(model, model.disease_free_equilibrium(), start_of(model)) ** 2).mean(
        axis=(1, 2)
    )
    assert theorem.details["weights"][1] == pytest.approx(theorem.details["weights"][2])
    assert theorem.bound / 10 < theorem.details["weights"] @ squares < theorem.bound


@pytest.mark.parametrize("noise", [0.01, 0.1])
def test_nonlinear_oscillation_bound_and_least_averages(noise):
    model = NONLINEAR.replace(noise=noise)
    endemic, theorems = model.endemic_equilibrium(), model.theorems()
    away = offsets(model, endemic, start_of(model))
    assert 0 < (away**2).sum(axis=0).mean() < theorems["endemic_oscillation"].bound
    assert theorems["persistence_in_mean"].holds == (noise == 0.01)
    if noise == 0.01:
        averages = away.mean(axis=(1, 2)) + list(endemic.values())
        assert (averages > theorems["persistence_in_mean"].details["least_averages"]).all()


@pytest.mark.parametrize("kernel", [None, "uniform"])
def test_delayed_oscillation_bound(kernel):
    model = known_model("Fu, Figure 1").replace(kernel=kernel)
    S, I, R = long_run(model, start_of(model), 2000)
    assert 0 < ((S - 1) ** 2 + I + R).mean() < model.theorems()["disease_free_oscillation"].bound


def test_group_oscillation_bound():
    model = known_model("three unequal groups, small noise").replace(
        noise_s=2e-3, noise_e=2e-3, noise_i=2e-3
    )
    theorem, endemic = model.theorems()["ergodicity"], model.endemic_equilibrium()
    squares = (offsets(model, endemic, endemic) ** 2).mean(axis=(1, 2))
    assert theorem.holds
    assert 0 < (theorem.details["weights"] * squares).sum() < theorem.bound


LAWFUL = {
    "sirs": SIRS.replace(transmission=0.2, noise=[[0.1, 0], [0.3, 0.4], [0, 0.2], [0, 0]]),
    "delayed": MODELS["delayed"].replace(transmission=0.1, noise=0.5),
    "sisv": SISV.replace(transmission=0.1, waning=0, noise=0.5),
    "groups": GROUPS.replace(transmission=GROUPS.transmission / 10, noise_s=[0.2, 0.3, 0.5]),
}


@pytest.mark.parametrize("model", LAWFUL.values(), ids=LAWFUL)
@pytest.mark.slow
def test_after_extinction_s_is_inverse_gamma(model):
    final = model.simulate(start_of(model), 150, dt=0.05, paths=8000, times=[150], rng=1)["S"][:, 0]
    uniform = model.disease_free_law().cdf(final)
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.01
    np.testing.assert_allclose(
        model.disease_free_law().mean(), model.disease_free_equilibrium()["S"]
    )


@pytest.mark.parametrize(
    ("model", "reason"),
    [(SISV, "coupled to V"), (NONLINEAR, "constant"), (without_noise(SIRS), "constant")],
)
def test_no_inverse_gamma_law(model, reason):
    with pytest.raises(ValueError, match=reason):
        model.disease_free_law()


def test_one_groups_law():
    assert GROUPS.replace(noise_s=[0, 0.2, 0]).disease_free_law(1).var() == pytest.approx(
        0.04 / 0.16
    )


@pytest.mark.parametrize("name", ["sirs-one-noise", "sirs-diagonal", "sirs-correlated"])
def test_stationary_moments_obey_their_identities(name):
    model = MODELS[name].replace(noise=2 * MODELS[name].noise)
    run = model.simulate(
        start_of(model), 200, dt=0.02, paths=1000, times=np.arange(40, 200, 0.5), rng=1
    )
    identities = model.moment_identities(run)
    for identity in identities:
        assert abs(identity.lhs - identity.rhs) < 4 * identity.stderr < 0.01 * identity.rhs
    without_ito = without_noise(model).moment_identities(run)[2]
    assert abs(without_ito.lhs - without_ito.rhs) > 10 * without_ito.stderr
