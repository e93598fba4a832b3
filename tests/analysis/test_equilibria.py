import contextlib

import numpy as np
import pytest

import stochepi as se
from cases import (
    GROUPS,
    NONLINEAR,
    SIRS,
    SISV,
    every_kind,
    random_model,
    relative_drift,
    with_zeros,
)
from stochepi._checks.errors import UndefinedError
from stochepi._system.states import by_compartment


def at_r0(model, r0):
    return model.replace(transmission=model.transmission * (r0 / model.r0))


@every_kind
@pytest.mark.parametrize("size", [1e-3, 1, 1e9])
@pytest.mark.parametrize("r0", [1 + 1e-9, 1.001, 3, 1e4])
def test_the_drift_vanishes(kind, size, r0):
    rng = np.random.default_rng(0)
    for _ in range(10):
        model = at_r0(random_model(kind, rng, size, noise=0), r0)
        rest, endemic = model.disease_free_equilibrium(), model.endemic_equilibrium()
        assert np.all(endemic["I"] > 0)
        assert relative_drift(model, rest).max() < 1e-12
        assert relative_drift(model, endemic).max() < 1e-12
        assert model.reproduction_number(rest) == pytest.approx(r0, rel=1e-12)
        assert model.reproduction_number(endemic) == pytest.approx(1, rel=1e-12)
        assert at_r0(model, 1 - 1e-9).endemic_equilibrium() is None


@every_kind
def test_with_zero_rates_an_equilibrium_is_right_or_refused_with_a_reason(kind):
    rng = np.random.default_rng(1)
    checked = 0
    for _ in range(400):
        model = with_zeros(random_model(kind, rng, noise=0), rng)
        for state_of in (model._theory.disease_free_state, model._theory.endemic_state):
            with contextlib.suppress(UndefinedError):
                if (levels := state_of()) is not None:
                    state = by_compartment(levels, model._description)
                    assert relative_drift(model, state).max() < 1e-12, model
                    assert min(np.min(value) for value in state.values()) >= 0
                    checked += 1
    assert checked > 200


def test_just_above_threshold_the_infection_is_proportional_to_the_excess():
    small, double = (
        at_r0(GROUPS, 1 + excess).endemic_equilibrium()["I"] for excess in (1e-8, 2e-8)
    )
    np.testing.assert_allclose(double / small, 2, rtol=1e-5)


@pytest.mark.parametrize("layout", ["dense", "chain"])
@pytest.mark.parametrize("r0", [1.000001, 2.5])
@pytest.mark.slow
def test_five_hundred_groups(layout, r0):
    rng = np.random.default_rng(0)
    contacts = rng.random((500, 500))
    if layout == "chain":
        contacts = np.diag(rng.random(500)) + 1e-3 * (np.eye(500, k=1) + np.eye(500, k=-1))
    model = se.MultiGroupSEIR.from_contacts(
        contacts,
        10 ** rng.uniform(2, 7, 500),
        r0=r0,
        death=1 / 29200,
        progression=0.3,
        recovery=0.2,
    )
    endemic = model.endemic_equilibrium()
    assert endemic["I"].max() > 0
    assert relative_drift(model, endemic)[:, endemic["I"] > 1e-250].max() < 1e-12


def test_a_reducible_matrix_infects_only_downstream_of_a_reservoir():
    model = GROUPS.replace(transmission=[[0.01, 0, 0], [0.5, 2, 0], [0, 0.1, 0]])
    endemic = model.endemic_equilibrium()
    assert (endemic["I"] > 0).tolist() == [False, True, True]
    assert relative_drift(model, endemic).max() < 1e-12


def test_two_reservoirs_are_named():
    model = GROUPS.replace(transmission=[[2, 0, 0], [0, 0, 2], [0, 2, 0]])
    with pytest.warns(
        se.StochepiWarning, match=r"not unique: 2 sets of groups \(\[0\], \[1, 2\]\)"
    ):
        endemic = model.endemic_equilibrium()
    assert (endemic["I"] > 0).all()
    assert relative_drift(model, endemic).max() < 1e-12


def test_the_recovered_are_part_of_the_equilibrium_when_tracked():
    model = GROUPS.replace(death_r=0.05)
    assert relative_drift(model, model.endemic_equilibrium()).max() < 1e-12
    assert GROUPS.replace(death_r=0).endemic_equilibrium() is None


def test_a_closed_population_has_a_reproduction_number_but_no_r0():
    closed = SIRS.replace(recruitment=0, death_s=0, death_i=0, death_r=0)
    assert closed.reproduction_number({"S": 2, "I": 0.1, "R": 0}) == pytest.approx(1.5 * 2 / 0.4)
    np.testing.assert_allclose(closed.reproduction_number({"S": [0.4, 0.8]}), [1.5, 3])
    for ask in (lambda: closed.r0, closed.disease_free_equilibrium, closed.endemic_equilibrium):
        with pytest.raises(ValueError, match=r"not unique.*reproduction_number\(state\)"):
            ask()


def test_from_contacts_keeps_a_closed_population():
    model = se.MultiGroupSEIR.from_contacts(
        [[2, 1], [1, 3]], [10, 20], r0=2, death=0, progression=1, recovery=1
    )
    np.testing.assert_array_equal(model.disease_free_equilibrium()["S"], [10, 20])
    assert model.endemic_equilibrium() is None
    assert model.reproduction_number({"S": [5, 10]}) == pytest.approx(1)


@pytest.mark.parametrize("model", [SISV, NONLINEAR])
def test_births_without_deaths_have_only_an_endemic_state(model):
    model = model.replace(death=0)
    with pytest.raises(ValueError, match="grows for ever"):
        model.disease_free_equilibrium()
    assert relative_drift(model, model.endemic_equilibrium()).max() < 1e-12


@pytest.mark.parametrize("n", [20, 60, 300])
@pytest.mark.parametrize("layout", ["chain", "ring"])
def test_r0_when_infection_flows_mostly_one_way(n, layout):
    matrix = np.eye(n, k=-1) + 0.1 * np.eye(n, k=1) + 0.35 * np.eye(n)
    exact = 0.35 + 2 * 0.1**0.5 * np.cos(np.pi / (n + 1))
    if layout == "ring":
        matrix, exact = np.roll(np.diag(np.repeat([1.6, 0.4], n // 2)), 1, axis=0), 0.8
    for transmission in (matrix, matrix.T):
        model = se.MultiGroupSEIR(
            transmission=transmission, recruitment=1, death_s=1, death_e=0, death_i=0,
            progression=1, recovery=1,
        )  # fmt: skip
        assert model.r0 == pytest.approx(exact, rel=1e-12)
        assert model.endemic_equilibrium() is None
    assert model.invasion_rate().value == pytest.approx(exact**0.5 - 1, rel=1e-10)
