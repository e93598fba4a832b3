import pickle
import re

import numpy as np
import pytest
from scipy import sparse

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


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_array, sparse.lil_matrix])
def test_a_sparse_matrix_is_the_dense_one(kind, tmp_path):
    rng = np.random.default_rng(0)
    links = rng.random((30, 30)) * (rng.random((30, 30)) < 0.2)
    rates = dict.fromkeys(["recruitment", "death_s", "death_e", "death_i", "noise_i"], 0.1)
    given = kind(links)
    dense, model = (
        se.MultiGroupSEIR(transmission=matrix, progression=1, recovery=1, **rates)
        for matrix in (links, given)
    )
    given *= 2
    start = {"S": 1, "E": 0, "I": np.eye(30)[0]}
    options = {"dt": 0.05, "paths": 65, "rng": 1, "sweep": {"transmission_factor": [1, 2]}}
    run = model.simulate(start, 2, **options)
    np.testing.assert_array_equal(run["I"], dense.simulate(start, 2, **options)["I"])
    assert sparse.issparse(model.transmission)
    assert str(model.analyze(rng=1, tol=0.01)) == str(dense.analyze(rng=1, tol=0.01))
    quiet = [m.replace(noise_i=0).critical("transmission").value for m in (model, dense)]
    assert quiet[0] == quiet[1]
    run.save(tmp_path / "run.npz")
    assert se.load(tmp_path / "run.npz").model == pickle.loads(pickle.dumps(model)) == model
    halved = [
        m.replace(transmission=se.Schedule.steps({0: 1, 1: 0.5}) * m.transmission)
        for m in (model, dense)
    ]
    np.testing.assert_array_equal(*(m.simulate(start, 2, rng=1)["I"] for m in halved))
    with pytest.raises(ValueError, match="stored entries of transmission must be finite and >= 0"):
        model.replace(transmission=-given)


def test_a_network_too_large_to_hold_with_its_zeros():
    ring = sparse.diags([0.3, 0.3], [0, -1], shape=(60_000, 60_000))
    rates = dict.fromkeys(["recruitment", "death_s", "death_e", "death_i"], 0)
    model = se.MultiGroupSEIR(transmission=ring, progression=1, recovery=1, **rates)
    seeded = np.arange(60_000) == 7
    run = model.simulate({"S": 1, "E": 0, "I": seeded * 0.5}, 0.1, dt=0.1, scheme="euler")
    assert np.flatnonzero(run["E"][0, -1]).tolist() == [7, 8]


@pytest.mark.parametrize("groups", [2, 3, 4, 7, 13])
def test_every_tiling_of_a_dense_matrix_sums_in_order(groups):
    rng = np.random.default_rng(groups)
    links, infectious = rng.random((groups, groups)), rng.random((65, groups))
    rates = dict.fromkeys(["recruitment", "death_s", "death_e", "death_i", "recovery"], 0)
    model = se.MultiGroupSEIR(transmission=links, progression=0, **rates)
    run = model.simulate({"S": 1, "E": 0, "I": infectious}, 2**-5, dt=2**-5, scheme="euler")
    forces = np.cumsum(links * infectious[:, None], axis=-1)[..., -1]
    np.testing.assert_array_equal(run["E"][:, 1], forces * 2**-5)
