"""Each printed formula that has a counterexample fails here, beside the corrected one."""

import numpy as np
import pytest
from scipy.optimize import brentq

from cases import GROUPS, NONLINEAR, SIR_START, known_model, relative_drift


def test_zhao_and_jiangs_delta_without_c1_certifies_a_dying_disease():
    model = known_model("counterexample to Theorem 5 as printed")
    theorem = model.theorems()["ergodicity"]
    *hypotheses, last = theorem.conditions
    infectious = model.endemic_equilibrium()["I"]
    printed = last.rhs - (theorem.details["c1"] - 1) * model.noise[1] ** 2 * infectious / 2
    assert all(c.holds for c in hypotheses)
    assert last.lhs > printed
    assert not theorem.holds
    run = model.simulate(model.endemic_equilibrium(), 5000, paths=50, times=[5000], rng=1)
    assert np.median(run["I"]) < 1e-10


def test_zhao_and_jiangs_reproduction_numbers():
    for number, printed in ((6, 0.4), (7, 2.486)):
        model = known_model(f"Zhao & Jiang 2013, Example {number}").replace(noise=0)
        resting = model.simulate({"S": 1, "I": 0, "V": 0}, 200)["S"][0, -1]
        simulated = (
            model.transmission * resting / (model.death + model.recovery + model.disease_death)
        )
        assert model.r0 == pytest.approx(simulated)
        assert abs(printed - simulated) > 0.05


def test_zhous_printed_endemic_state_is_not_an_equilibrium():
    m = NONLINEAR.replace(noise=0)
    d, mu, eta, gamma = m.death, m.recovery, m.disease_death, m.waning
    k = d + mu + eta

    def printed(i):
        return (
            m.saturation * d * k * (d + gamma) * i**m.exponent
            + m.transmission * (d * (d + gamma) * (d + eta) + d * mu) * i
            + (d + gamma) * (d * k - m.recruitment * m.transmission)
        )

    for i in (brentq(printed, 0, 5), m.endemic_equilibrium()["I"]):
        state = {"S": (m.recruitment - k * i) / d, "I": i, "R": mu * i / d}
        assert relative_drift(m, state).max() > 0.01
    assert abs(printed(m.endemic_equilibrium()["I"])) > 0.01
    assert relative_drift(m, m.endemic_equilibrium()).max() < 1e-14


def test_zhous_printed_extinction_bound_condemns_a_persistent_disease():
    model = known_model("Zhou et al. 2014, Figure 3, transmission from the text")
    assert model.transmission**2 / (4 * model.noise**2) - 0.7 < 0
    assert not model.theorems()["extinction"].holds
    assert model.simulate(SIR_START, 1000, paths=100, times=[1000], rng=1)["I"].mean() > 0.2


def test_the_cofactors_are_a_left_null_vector_and_not_a_right_one():
    endemic = GROUPS.endemic_equilibrium()
    flows = endemic["S"][:, None] * GROUPS.transmission * endemic["I"]
    laplacian, c = np.diag(flows.sum(axis=1)) - flows, GROUPS.cofactors()
    np.testing.assert_allclose(c @ laplacian, 0, atol=1e-18)
    assert np.abs(laplacian @ c).max() > 1e-6


def test_theorem_6_1_without_its_sign_conditions_certifies_a_dying_disease():
    model = known_model("counterexample to Theorem 6.1 as printed")
    theorems = model.theorems()
    assert model.r0 > 1
    assert theorems["ergodicity"].conditions[-1].holds
    assert not theorems["ergodicity"].holds
    assert theorems["extinction"].holds


def test_theorem_5_1_without_its_square_admits_an_infinite_variance():
    model = GROUPS.replace(death_s=0.75, noise_s=1.3)
    assert (2 * model.death_s > model.noise_s).all()
    assert np.isinf(model.disease_free_law().var()).all()
    assert (
        model.theorems()["small_noise_extinction"]
        .failed[0]
        .text.startswith("2 death_s > noise_s^2")
    )
