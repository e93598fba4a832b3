import re

import numpy as np
import pytest

import stochepi as se
from cases import GROUP_START, GROUPS, ROOT, SCHEMES, assert_same_bits, contact_file, python

RATES = {"death": 0.01, "progression": 0.5, "recovery": 0.25}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_one_way_matrix_infects_from_its_column_to_its_row(scheme):
    model = se.MultiGroupSEIR(
        transmission=[[0, 1], [0, 0]], recruitment=0.1, death_s=0.1, death_e=0.1, death_i=0.1,
        progression=0.5, recovery=0.2, noise_e=0.1,
    )  # fmt: skip

    def final(infectious):
        return model.simulate({"S": 1, "E": 0, "I": infectious}, 5, scheme=scheme, rng=1)["I"][
            0, -1
        ]

    assert final([0, 0.1])[0] > 0.01
    assert final([0.1, 0])[1] == 0


def test_one_group_keeps_its_axis():
    model = se.MultiGroupSEIR(
        transmission=0.5, recruitment=0.1, death_s=0.1, death_e=0.1, death_i=0.1, progression=0.5,
        recovery=0.2,
    )  # fmt: skip
    assert model.simulate([1, 0, 0.1], 1, paths=4, times=[0, 1])["I"].shape == (4, 2, 1)


def test_tracking_the_recovered_changes_nothing_else():
    plain = GROUPS.simulate(GROUP_START, 5, paths=3, rng=1)
    tracked = GROUPS.replace(death_r=0).simulate(GROUP_START | {"R": 0}, 5, paths=3, rng=1)
    assert list(plain) == ["S", "E", "I"]
    assert_same_bits(tracked["I"], plain["I"])
    assert (np.diff(tracked["R"], axis=1) > 0).all()


@pytest.mark.parametrize("death", [0, 0.01])
def test_from_contacts_scales_contacts_per_head_to_r0(death):
    contacts, population = np.array([[8.0, 2.0], [0.5, 5.0]]), np.array([1e6, 3e6])
    model = se.MultiGroupSEIR.from_contacts(
        contacts, population, r0=2.5, **RATES | {"death": death}
    )
    scale = model.transmission * population / contacts
    np.testing.assert_allclose(scale, scale[0, 0])
    generation = population[:, None] * model.transmission * 0.5 / (0.5 + death) / (0.25 + death)
    assert max(abs(np.linalg.eigvals(generation))) == pytest.approx(2.5)
    resting = model.simulate({"S": population, "E": 0, "I": 0}, 100)["S"]
    np.testing.assert_allclose(resting[0, -1], population)


def test_from_contacts_allows_an_empty_group():
    model = se.MultiGroupSEIR.from_contacts(np.ones((3, 3)), [10, 0, 30], r0=2, **RATES)
    run = model.simulate({"S": [10, 0, 30], "E": 0, "I": [1, 0, 0]}, 20)
    assert np.isfinite(run["I"]).all()
    assert model.r0 == pytest.approx(2)


@pytest.mark.parametrize(
    ("contacts", "population", "changes", "message"),
    [
        (np.ones((2, 3)), [1, 1], {}, r"contacts must be a square matrix; got shape \(2, 3\)"),
        (np.ones((2, 2)), [1, 1, 1], {}, "population must .* 2 groups"),
        (np.zeros((2, 2)), [1, 1], {}, "r0 must be 0"),
        (np.ones((2, 2)), [1, 1], {"death": 0, "recovery": 0}, "R0 is infinite"),
    ],
)
def test_from_contacts_refuses(contacts, population, changes, message):
    with pytest.raises(ValueError, match=message):
        se.MultiGroupSEIR.from_contacts(contacts, population, r0=2, **RATES | changes)


def test_the_outbreak_example_on_japans_contacts():
    files = contact_file("mistry_japan_18.csv"), contact_file("mistry_japan_18_pop.csv")
    printed = python((ROOT / "examples/outbreak_peak.py").read_text(), *files).stdout
    assert "18 groups, 128,056,000 people, R0 = 2.50" in printed
    for line in printed.splitlines()[-2:]:
        median, _, low, high = (int(n.replace(",", "")) for n in re.findall(r"\d[\d,]*", line))
        assert low < median < high
