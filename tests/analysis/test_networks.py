"""The analysis of sparse networks, against the same matrix as an array, and closed forms."""

import numpy as np
import pytest
from scipy import optimize, sparse

import stochepi as se
from networks_of_towns import network
from stochepi import Flow
from stochepi._analysis import invasion
from stochepi._models.multigroup_seir import theorems
from stochepi._system import generations, matrices
from stochepi._system.dynamics import Dynamics

INFECTION, RECOVERY = Flow("S", "I", "0.5*S*(C @ (I/N))"), Flow("I", "R", "0.25*I")
LIVES = [Flow(None, "S", "0.01*N"), *(Flow(x, None, f"0.01*{x}") for x in "SIR")]
CLOSED = {"disease_free": {"S": "N"}}


def custom(*flows, infected=("I",), **options):
    def make(links, people):
        parameters = {"C": links, "N": people}
        return se.CustomModel(
            flows=flows, infected=infected, parameters=parameters, keep_sparse=True, **options
        )

    return make


def multigroup(links, people, **options):
    transmission = 0.5 * links @ sparse.diags(1 / people)
    rates = {"death_s": 0.01, "death_e": 0, "death_i": 0.01, "progression": 1, "recovery": 0.25}
    return se.MultiGroupSEIR(transmission=transmission, recruitment=people / 100, **rates | options)


def everyday(links, people, **options):
    return se.SIR(r0=2, infectious_period=4, population=people, contacts=links, **options)


MODELS = {
    "multigroup": multigroup,
    "everyday": everyday,
    "stages": lambda *given: everyday(*given, stages={"I": 2}, immune_period=50),
    "births": custom(INFECTION, RECOVERY, *LIVES),
    "frequency": custom(Flow("S", "I", "0.5*S*(C @ (I/(S + I + R)))"), RECOVERY, **CLOSED),
    "saturating": custom(Flow("S", "I", "0.5*S*(C @ (I/(N + 5*I)))"), RECOVERY, **CLOSED),
    "closed SIS": custom(INFECTION, Flow("I", "S", "0.25*I")),
    "water": custom(
        Flow("S", "I", "0.5*S*W/N"),
        RECOVERY,
        Flow(None, "W", "C @ I", new_cases=False),
        Flow("W", None, "W"),
        infected=("I", "W"),
        **CLOSED,
    ),
}
SHAPES = {"births": "hotspot", "multigroup": "reducible"}


def first_cases(towns):
    return {"I": np.where(np.arange(towns) == 0, 3, 0)}


def numbers_of(model, towns):
    report = model.analyze()
    found = model.outbreak(
        first_cases(towns) | ({} if report.disease_free else {"S": 1000}),
        t_end=1,
        paths=1,
        rng=1,
        scheme="exact",
    )
    numbers = {
        "r0": report.r0,
        "rate": report.invasion_rate and report.invasion_rate.value,
        "R": model.reproduction_number({"S": np.linspace(300, 490, towns), "I": 2}),
        "chance": found.probability,
        "attack rates": found.attack_rate_by_group,
        **{f"free {name}": x for name, x in (report.disease_free or {}).items()},
        **{f"endemic {name}": x for name, x in (report.endemic or {}).items()},
    }
    return (report.verdict, report.notes), {k: v for k, v in numbers.items() if v is not None}


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, SHAPES.get(name, "random")) for name in MODELS],
)
def test_the_sparse_analysis_is_the_dense_one(name, kind, monkeypatch):
    towns = 12
    links, people = network(kind, towns), np.linspace(500, 4300, towns)
    links = links / np.linalg.eigvals(links.toarray()).real.max()
    words, expected = numbers_of(MODELS[name](links.toarray(), people), towns)
    monkeypatch.setattr(matrices, "MOST_DENSE_GROUPS", 0)
    monkeypatch.setattr(generations, "_MOST_DENSE_TYPES", 0)
    monkeypatch.delattr(Dynamics, "jacobian")
    sparse_words, found = numbers_of(MODELS[name](links, people), towns)
    assert sparse_words == words
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        np.testing.assert_allclose(found[key], value, rtol=1e-6, atol=1e-7, err_msg=key)


@pytest.fixture
def ring(monkeypatch):
    """Every town is alike, so the network behaves as one town. Nothing may be made dense."""
    monkeypatch.delattr(Dynamics, "jacobian")
    for kind in (sparse.csr_array, sparse.csr_matrix, sparse.csc_array, sparse.coo_array):
        monkeypatch.setattr(kind, "toarray", None)
    towns = np.arange(1200)
    onward = sparse.csr_array((np.full(1200, 0.5), (towns, np.roll(towns, 1))))
    return onward + onward.T, np.full(1200, 1000.0)


def test_an_outbreak_on_a_ring_has_the_size_and_chance_of_one_town(ring):
    found = everyday(*ring).outbreak(first_cases(1200), paths=1, rng=1, scheme="exact", t_end=5)
    size = optimize.brentq(lambda z: z + np.expm1(-2 * z), 0.1, 1, xtol=1e-14)
    assert found.probability == pytest.approx(1 - 0.5**3, rel=1e-10)
    np.testing.assert_allclose(found.attack_rate_by_group, size, rtol=1e-10)
    assert len(str(found)) < 1500


@pytest.mark.parametrize("name", ["multigroup", "births"])
def test_a_ring_has_the_endemic_state_of_one_town(ring, name):
    report = MODELS[name](*ring).analyze()
    assert report.r0 == pytest.approx(0.5 / 0.26, rel=1e-11)
    np.testing.assert_allclose(report.endemic["S"], 1000 / report.r0, rtol=1e-10)
    assert report.verdict == "persists"
    assert len(str(report)) < 1500


def test_the_critical_factor_on_a_sparse_matrix_is_one_over_r0(ring):
    assert multigroup(*ring).critical("transmission").value == pytest.approx(0.26 / 0.5)


def test_a_report_leaves_out_what_has_no_sparse_method(ring):
    noisy = multigroup(*ring, death_e=0.01, noise_s=0.01, noise_e=0.01, noise_i=0.01)
    seasonal = everyday(*ring, lifespan=100).replace(r0=se.Schedule.seasonal(2, 0.1, period=365))
    for model in (noisy, seasonal):
        report = model.analyze()
        assert report.verdict == "undetermined"
        assert any("invasion rate was left out" in note for note in report.notes)
    assert noisy.analyze().theorems["ergodicity"].holds is None


def test_what_a_report_leaves_out_can_be_asked_for_by_name(monkeypatch):
    links, people = network("random", 12) / 8, np.linspace(500, 4300, 12)
    noise = {"death_e": 0.01, "noise_s": 0.01, "noise_e": 0.01, "noise_i": 0.01}

    def answers(model):
        rate = model.invasion_rate(rng=1, tol=0.01).value
        return [model.theorems()["ergodicity"].holds, rate, *model.cofactors(log=True)]

    expected = answers(multigroup(links.toarray(), people, **noise))
    monkeypatch.setattr(matrices, "MOST_DENSE_GROUPS", 0)
    for module in (invasion, theorems):
        monkeypatch.setattr(module, "MOST_FILLED_GROUPS", 0)
    model = multigroup(links, people, **noise)
    assert model.analyze().theorems["ergodicity"].holds is None
    assert answers(model) == pytest.approx(expected, rel=1e-6)


def test_a_report_on_separate_networks_stays_short():
    links = sparse.block_diag([network("random", 450) / 8] * 2)
    report = multigroup(links, np.full(900, 1000.0)).analyze()
    assert any("2 sets of groups" in note for note in report.notes)
    assert len(str(report)) < 2000


def test_a_one_way_chain_that_amplifies_has_no_endemic_state(monkeypatch):
    """Each case causes twenty in the next town, but the infection runs off the end."""
    monkeypatch.setattr(matrices, "MOST_DENSE_GROUPS", 0)
    links = sparse.diags([10.0, 0.2], [-1, 0], (30, 30))
    report = MODELS["births"](links, np.full(30, 1000.0)).analyze()
    assert report.r0 == pytest.approx(0.1 / 0.26)
    assert report.endemic is None
    assert report.verdict == "dies out"
